#!/usr/bin/env python3
"""Plays noisy closed loops of random nonlinear plants through compiled solvers, and lets IPOPT judge each answer.

It exits with 1 if an answer is wrong, or if f64 solves under 99% of what IPOPT solves from the same start.
"""

import argparse
import json
import sys
import tempfile
from collections import Counter
from multiprocessing import Pool
from pathlib import Path
from typing import Any

import numpy as np

from compiled import Answer, answer, load
from families import FAMILIES, Plant, spec_text
from reference import Model

ERROR_LIMIT = 1e-3
TIE = 1e-7  # of the cost
PRECISIONS = ("f64", "f32")


def closed_loops(plant: Plant, solver: Any, random: np.random.Generator, episodes: int, steps: int) -> list[Any]:
    """Each instance with its answer. An episode starts cold, and ends early unless it is solved."""
    played = []
    for _ in range(episodes):
        instance = plant.draw(random) | {"is_cold": True}
        solver.reset()
        for _ in range(steps):
            instance |= {key: np.float32(instance[key]).tolist() for key in ("x0", "u_prev") if key in instance}
            played.append((instance, got := answer(solver, instance)))
            if got.status != "solved":
                break
            x0 = got.x[0] + np.multiply(plant.noise, random.standard_normal(solver.NX))
            instance = instance | {"x0": x0, "u_prev": got.u[0], "is_cold": False}
    return played


def first_plan(model: Model, instance: dict[str, Any], last: Answer) -> tuple[np.ndarray, np.ndarray]:
    """The last plan moved on, or the rollout of the held input."""
    if not instance["is_cold"]:
        return np.r_[last.u[1:], last.u[-1:]], np.r_[last.x[1:], last.x[-1:]]
    u, x = np.tile(instance.get("u_prev", np.zeros(model.nu)), (model.T, 1)), [instance["x0"]]
    for row in u:
        x.append(model.step(x[-1], row, [instance["params"][key] for key in model.defaults]).full().ravel())
    return u, np.array(x[1:])


def judge(model: Model, instance: dict[str, Any], got: Answer, last: Answer) -> str:
    near, ranges = model.solve(instance, got.u, got.x, polish=True), model.ranges()
    if got.status == "solved":
        if not model.obeys_dynamics(instance, got.u, got.x):
            return "WRONG solved"
        if np.abs((near["u"][0] - got.u[0]) / ranges).max() <= ERROR_LIMIT:
            return "solved"
        is_better = near["objective"] < got.objective - TIE * abs(got.objective)
        return "WRONG solved" if near["ok"] and is_better else "unconfirmed"
    if got.status == "infeasible" and near["ok"] and np.abs((near["u"] - got.u) / ranges).max() <= 0.05:
        return "WRONG infeasible"
    return (
        f"missed: {got.status}"
        if model.solve(instance, *first_plan(model, instance, last))["ok"]
        else "IPOPT fails too"
    )


def soak(job: tuple[argparse.Namespace, str, int]) -> list[tuple[str, str, int]]:
    """For each instance in each precision: that, the verdict, and the linearizations."""
    args, family, seed = job
    random = np.random.default_rng([list(FAMILIES).index(family), seed])
    plant, results = FAMILIES[family](random), []
    with tempfile.TemporaryDirectory() as scratch:
        folder = (args.keep or Path(scratch)) / f"{family}_{seed}"
        folder.mkdir(parents=True, exist_ok=True)
        (spec := folder / "spec.toml").write_text(spec_text({"name": "plant"} | plant.spec))
        double, single = (load(args.mpcgen, spec, Path(scratch, each), f"--precision={each}") for each in PRECISIONS)
        model, played = Model(spec), closed_loops(plant, double, random, args.episodes, args.steps)
        (folder / "instances.jsonl").write_text("".join(json.dumps(instance) + "\n" for instance, _ in played))
    last = [played[0][1]] * 2
    for k, (instance, exact) in enumerate(played):
        if instance["is_cold"]:
            single.reset()
        rough, verdicts = answer(single, instance), [judge(model, instance, exact, last[0])]
        # So near to a confirmed plan, IPOPT would have nothing to add.
        is_same = verdicts == ["solved"] == [rough.status] and model.obeys_dynamics(instance, rough.u, rough.x)
        is_same = is_same and np.abs((rough.u - exact.u) / model.ranges()).max() <= 0.5 * ERROR_LIMIT
        verdicts.append("solved" if is_same else judge(model, instance, rough, last[1]))
        last = [exact, rough]
        for precision, verdict, got in zip(PRECISIONS, verdicts, last):
            results.append((precision, verdict, got.linearizations))
            if "WRONG" in verdict or (args.verbose and verdict != "solved"):
                print(f"  {folder.name} #{k} {precision}: {verdict} after {got.linearizations}", flush=True)
    return results


def report(title: str, results: list[tuple[str, str, int]]) -> None:
    for precision in PRECISIONS:
        verdicts = [verdict for kind, verdict, _ in results if kind == precision]
        counts = [count for kind, _, count in results if kind == precision]
        found = ", ".join(f"{count} {verdict}" for verdict, count in Counter(verdicts).most_common())
        print(f"{title:12} {precision}  linearizations {np.mean(counts):4.1f} / {max(counts):3}  {found}", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mpcgen", type=Path)
    parser.add_argument("--family", choices=FAMILIES, action="append")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--plants", type=int, default=20, help="in each family")
    parser.add_argument("--episodes", type=int, default=21, help="cold starts of each plant")
    parser.add_argument("--steps", type=int, default=10, help="in each episode")
    parser.add_argument("--keep", type=Path, help="a folder for each plant's spec and instances")
    parser.add_argument("--verbose", action="store_true", help="print each instance that is not confirmed")
    args = parser.parse_args()
    total = []
    with Pool() as pool:
        for family in args.family or FAMILIES:
            jobs = [(args, family, args.first_seed + k) for k in range(args.plants)]
            results = [result for plant in pool.imap_unordered(soak, jobs) for result in plant]
            report(family, results)
            total += results
    report("all", total)
    double = [verdict for precision, verdict, _ in total if precision == "f64" and verdict != "IPOPT fails too"]
    is_wrong = any("WRONG" in verdict for _, verdict, _ in total)
    return int(is_wrong or sum("missed" in verdict for verdict in double) > 0.01 * len(double))


if __name__ == "__main__":
    sys.exit(main())
