#!/usr/bin/env python3
"""Runs awkward plants from random and bad starts, and lets IPOPT judge each status. Other arguments go to mpcgen.

It exits with 1 if an answer is `solved` and wrong, or `infeasible` beside a plan that is not.
"""
import argparse
import json
import subprocess
import sys
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from reference import Model

HERE = Path(__file__).resolve().parent
STEPS = 4  # after each jump of the state


@dataclass(frozen=True)
class Plant:
    spec: str
    least: list[float]  # of x0
    most: list[float]
    given: dict[str, Any] = field(default_factory=dict)
    starts: tuple[list[float], ...] = ()  # that are tried first


HOVER = [0.0, 0, 0, 1, *[0] * 9]
PLANTS = [
    Plant("awkward/tanks", [0, 0], [3, 3], {"x_ref": [0, 2], "d": [0.1]}, ([0, 0], [1e-4, 1e-4], [4, 0])),
    Plant("awkward/unicycle", [-3, -3, -3], [3, 3, 3], {}, ([0, 1, 0], [0, 0, 0])),
    Plant("awkward/pendulum", [-3, -4], [3, 4], {}, ([0, 0],)),
    Plant("awkward/fermenter", [0.6, 0.05], [2.4, 4]),
    Plant("awkward/magnet", [0.006, -0.1, 0.5], [0.014, 0.1, 1.5], {"x_ref": [0.01, 0, 0], "u_ref": [10]}),
    Plant("awkward/arm", [-3, 0.8], [3, 2.5], {"y_ref": [1.6, 1.3]}, ([0, 0],)),
    Plant("awkward/oscillator", [-2, -2], [2, 2]),
    Plant("awkward/train", [0, -5], [1e4, 40], {"x_ref": [0, 35]}, ([0, 0], [0, 60])),
    Plant("awkward/valve", [0.01], [30], {"y_ref": [1.5]}, ([1e-6],)),
    Plant("awkward/pillar", [-3, -3], [0, 3], {"x_ref": [2, 2]}, ([-2, -2], [0, 0], [-1, -1])),
    Plant("swing_up/spec", [-2, -4, -3, -6], [2, 4, 3, 6], {}, ([0, np.pi, 0, 0],)),
    Plant("reactor/spec", [0.1, 300], [1, 375], {"x_ref": [0.5, 350], "u_ref": [300]}, ([1, 420], [0.5, 350])),
    Plant("obstacle_car/spec", [0, -2, -0.4, 0], [28, 2, 0.4, 14], {"x_ref": [0, 0, 0, 10]}, ([10, 0, 0, 0],)),
    Plant("round_keep_out/spec", [-4, -3, -0.2, -0.2], [-1, 3, 0.2, 0.2], {"x_ref": [2.9, 0.3, 0, 0]}),
    Plant(
        "lander/spec",
        [-600, -600, 300, -30, -30, -50, 1700],
        [600, 600, 1200, 30, 30, 0, 1900],
        {"u_ref": [0, 0, 6600]},
    ),
    Plant(
        "drone/spec",
        [-3, -3, -3, 0.8, -0.4, -0.4, -0.4, *[-3] * 6],
        [3, 3, 3, 1, 0.4, 0.4, 0.4, *[3] * 6],
        {"x_ref": HOVER, "u_ref": [1.84] * 4},
    ),
]


def closed_loops(plant: Plant, model: Model, jumps: int, solve: Any) -> list[dict[str, Any]]:
    """After each jump, a few noisy steps under the solver's own first plan."""
    random = np.random.default_rng(1)
    starts = [*plant.starts, *random.uniform(plant.least, plant.most, (jumps, model.nx)).tolist()]
    firsts = [{"x0": x0, "u_prev": plant.given.get("u_ref", [0] * model.nu)} | plant.given for x0 in starts]
    instances = []
    for first, answer in zip(firsts, solve(firsts, "--set=solver.warm_start=off")):
        instances.append(first)
        for u, x in list(zip(answer["u"], answer["x"]))[: STEPS * (answer["status"] == "solved")]:
            noise = 1e-3 * np.subtract(plant.most, plant.least) * random.standard_normal(model.nx)
            instances.append(first | {"x0": np.add(x, noise).tolist(), "u_prev": u})
    return instances


def judge(model: Model, instance: dict[str, Any], answer: dict[str, Any], scale: np.ndarray) -> str:
    """The status, and what IPOPT has against it."""
    u, x, status = np.array(answer["u"], float), np.array(answer["x"], float), answer["status"]
    near = model.solve(instance, u, x, polish=True)
    if status == "solved":
        is_off = not np.abs((near["u"][0] - u[0]) / scale).max() <= 1e-3
        is_better = near["objective"] <= answer["objective"] + 1e-7 * abs(answer["objective"])
        return "WRONG" if near["ok"] and is_off and is_better else "unconfirmed" if is_off else status
    if status == "infeasible":
        is_near = np.abs((near["u"] - u) / scale).max() <= 0.05
        return "WRONG" if near["ok"] and is_near else status + " (locally)" * near["ok"]
    return status + " (IPOPT too)" * (not near["ok"])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mpcgen", type=Path)
    parser.add_argument("--only", default="", help="a part of the plants' names")
    parser.add_argument("--jumps", type=int, default=10, help="random starts for each plant")
    parser.add_argument("--verbose", action="store_true", help="print each instance that is not solved")
    args, extra = parser.parse_known_args()
    total: Counter[str] = Counter()
    for plant in (plant for plant in PLANTS if args.only in plant.spec):
        path = HERE / f"{plant.spec}.toml"

        def solve(instances: list[Any], *more: str, path: Path = path) -> list[Any]:
            command = [str(args.mpcgen.resolve()), "solve", str(path), "-", *more, *extra]
            lines = "\n".join(map(json.dumps, instances))
            output = subprocess.run(command, input=lines, capture_output=True, text=True, check=True).stdout
            return [json.loads(line) for line in output.splitlines()]

        model = Model(path)
        instances = closed_loops(plant, model, args.jumps, solve)
        answers = solve(instances)
        inputs = np.array([answer["u"][0] for answer in answers])
        scale = np.maximum(np.ptp(inputs, axis=0), np.abs(inputs).max(0) / 10)
        verdicts = [judge(model, *pair, scale) for pair in zip(instances, answers)]
        total.update(verdicts)
        counts = [answer["linearizations"] for answer in answers]
        found = ", ".join(f"{count} {verdict}" for verdict, count in Counter(verdicts).most_common())
        print(f"{model.doc['name']:15} linearizations {np.mean(counts):5.1f} / {max(counts):3}  {found}", flush=True)
        for k, verdict in enumerate(verdicts):
            if verdict == "WRONG" or (args.verbose and verdict != "solved"):
                work = [answers[k][key] for key in ("linearizations", "iterations", "objective")]
                print(f"    {k} {verdict}: x0 = {np.round(instances[k]['x0'], 4).tolist()}", *work)
    print(", ".join(f"{count} {verdict}" for verdict, count in total.most_common()))
    return int("WRONG" in total)


if __name__ == "__main__":
    sys.exit(main())
