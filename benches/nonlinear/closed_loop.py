#!/usr/bin/env python3
"""Closes each problem's loop with converged solves and with one linearization a step, and compares their costs.

Both meet the references, the params and the noise of the recorded run. It exits with 1 if one linearization a step,
after a first solve that has converged, costs over 10% more. Arguments after the first go to `mpcgen build`.
"""

import importlib
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from reference import Model

HERE = Path(__file__).resolve().parent
MOST_EXCESS = 0.1


class Run:
    """A recorded run, and what one of its steps costs."""

    def __init__(self, folder: Path) -> None:
        self.instances, expected = (
            [json.loads(line) for line in (folder / f"{name}.jsonl").read_text().splitlines()]
            for name in ("instances", "expected")
        )
        self.row = row = Model(folder / "spec.toml", is_one_row=True)
        self.measure = ca.Function("measure", [row.z, row.data], [row.objective, row.limits])
        self.softens = np.array(ca.evalf(ca.jacobian(row.limits, row.z[row.nu + row.nx :])))
        steps = zip(self.instances, expected, self.instances[1:])
        self.noise = [after["x0"] - self.step(before, before["x0"], want["u0"]) for before, want, after in steps]

    def first_row(self, instance: dict[str, Any]) -> dict[str, Any]:
        return instance | {"params": {name: np.ravel(value)[0] for name, value in instance.get("params", {}).items()}}

    def step(self, instance: dict[str, Any], x: Any, u: Any) -> np.ndarray:
        params = self.row.defaults | self.first_row(instance)["params"]
        return self.row.step(x, u, list(params.values())).full().ravel()

    def cost(self, solver: Any, first: int, later: int) -> tuple[float, float]:
        """The sum of the stage costs, and the worst miss of a hard box, with these budgets of linearizations."""
        solver.settings.max_linearizations = first
        x, u, total, worst = np.array(self.instances[0]["x0"]), np.zeros(self.row.nu), 0.0, 0.0
        for instance, noise in zip(self.instances, self.noise):
            given = {key: value for key, value in instance.items() if key.endswith("_ref")} | instance.get("params", {})
            for name, value in given.items():
                getattr(solver, f"set_{name}")(value)
            solver.solve(x)
            solver.settings.max_linearizations = later
            data = self.row.pack(self.first_row(instance) | {"x0": x, "u_prev": u})
            u = solver.u(0)
            x = self.step(instance, x, u) + noise
            misses = -self.measure(np.r_[u, x, np.zeros(self.softens.shape[1])], data)[1].full().ravel()
            slacks = (self.softens * misses[:, None]).max(0, initial=0)
            total += float(self.measure(np.r_[u, x, slacks], data)[0])
            worst = max(worst, misses[~self.softens.any(1)].max(initial=0))
        return total, worst


def main() -> int:
    if len(sys.argv) < 2 or sys.argv[1].startswith("-"):
        sys.exit(f"usage: closed_loop.py MPCGEN [ARGUMENTS]\n{__doc__}")
    print(f"{'problem':16}{'converged':>12}{'real-time':>12}{'after the first':>18}{'worst miss':>12}")
    excesses = []
    with tempfile.TemporaryDirectory() as scratch:
        sys.path.append(scratch)
        for spec in sorted(HERE.glob("*/spec.toml")):
            build = [
                Path(sys.argv[1]).resolve(),
                "build",
                spec,
                "--lang=c",
                "--python",
                "--out",
                Path(scratch, spec.parent.name),
            ]
            subprocess.run([*map(str, build), *sys.argv[2:]], check=True, stdout=subprocess.DEVNULL)
            importlib.invalidate_caches()
            module, run = importlib.import_module(f"{spec.parent.name}.{spec.parent.name}"), Run(spec.parent)
            most = module.Solver().settings.max_linearizations
            costs, misses = zip(*(run.cost(module.Solver(), *budget) for budget in ((most, most), (1, 1), (most, 1))))
            excesses.append(costs[2] / costs[0] - 1)
            more = f"{costs[1] / costs[0] - 1:+12.1%}{excesses[-1]:+18.1%}"
            print(f"{spec.parent.name:16}{costs[0]:12.1f}{more}{max(misses):12.1e}", flush=True)
    return int(not np.max(excesses) <= MOST_EXCESS)


if __name__ == "__main__":
    sys.exit(main())
