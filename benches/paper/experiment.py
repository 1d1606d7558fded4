#!/usr/bin/env python3
"""Repeats the experiment of the PIPG paper: prints its counts and draws its two figures. See docs/paper.md."""
import argparse
import shutil
from pathlib import Path

import numpy as np

import figures
import measure
from example import HERE, HORIZONS, Example
from methods import METHODS


def print_table(counts: dict[str, np.ndarray]) -> None:
    for column, tolerance in enumerate(measure.TOLERANCES):
        print(f"\n| to {tolerance:.0e} |", *(f"T = {horizon} |" for horizon in HORIZONS))
        print("| --- |" + " ---: |" * len(HORIZONS))
        for name, table in counts.items():
            print(f"| {name} |", *(f"{count:.0f} |" if np.isfinite(count) else "- |" for count in table[:, column]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mpcgen", default="mpcgen", metavar="PATH", help="default: the one on the PATH")
    parser.add_argument("--runs", type=int, default=200, help="random starts for each count; default: %(default)s")
    parser.add_argument("--out", type=Path, default=HERE.parents[1] / "docs" / "images", metavar="DIR")
    args = parser.parse_args()
    if not shutil.which(args.mpcgen):
        parser.error(f"cannot run {args.mpcgen}: build it with `cargo build --release` and give --mpcgen its path")
    if args.runs < 1:
        parser.error("--runs must be at least 1")
    args.out.mkdir(parents=True, exist_ok=True)

    examples = {horizon: Example(horizon) for horizon in HORIZONS}
    ours = {horizon: measure.mpcgen_points(p, args.mpcgen) for horizon, p in examples.items()}

    histories = {name: measure.method_history(examples[25], method, 10_000) for name, method in METHODS.items()}
    histories[figures.OURS] = measure.history(examples[25], ours[25].keys(), ours[25].values())
    figures.convergence(histories, args.out / "paper_convergence.svg")

    counts = {}
    for name, method in METHODS.items():
        print(f"running {name}", flush=True)
        runs = ((p, method(p, *p.random_start(args.runs, seed=p.horizon))) for p in examples.values())
        counts[name] = np.array([measure.mean_projections(p, iterates, args.runs) for p, iterates in runs])
    counts[figures.OURS] = np.array(
        [measure.mean_projections(p, measure.as_iterates(ours[horizon]), 1) for horizon, p in examples.items()]
    )
    figures.projections(counts, args.out / "paper_projections.svg")
    print_table(counts)


if __name__ == "__main__":
    main()
