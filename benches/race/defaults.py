#!/usr/bin/env python3
"""Times the Riccati method with one of its defaults changed, and prints each figure over that of the default."""
import argparse
import tempfile
from pathlib import Path
from statistics import geometric_mean

import numpy as np

from problem import Problem
from replay import Plan, Program
from solvers import mpcgen

CHANGES = {"stage": ["--set=codegen.unroll=stage"], "full": ["--set=codegen.unroll=full"], "no-phase": []}
# No key of the spec turns the PIPG phase off, so its branch is cut out of the C.
PHASE = "    integer pass;\n    if (s->is_cut == 0) {\n"
TURNS, TURN = 4, Plan(replays=2, seconds=0.1)


def build(tool: str, problem: Problem, change: str | None, scratch: Path) -> Program:
    source = mpcgen.generate_c(problem, tool, ["--set=solver.method=riccati", *CHANGES.get(change or "", [])], scratch)
    if change == "no-phase":
        before, after = source.read_text().split(PHASE)
        source.write_text(before + PHASE.replace("s->is_cut == 0", "0") + after)
    return mpcgen.compile_c(problem, scratch)


def measure(tool: str, problem: Problem, change: str) -> np.ndarray:
    """The mean time, the worst and the size, over the default's. The two take turns, so that both meet any drift."""
    with tempfile.TemporaryDirectory() as shared:
        programs = [build(tool, problem, each, Path(tempfile.mkdtemp(dir=shared))) for each in (None, change)]
        turns = [[program.run(problem, TURN) for program in programs] for _ in range(TURNS)]
        figures = []
        for program, runs in zip(programs, zip(*turns)):
            if not runs[0].passes:
                raise SystemExit(f"{problem.label} misses the accuracy rule")
            seconds = np.min([run.seconds for run in runs], axis=0)
            figures.append(np.array([seconds.mean(), seconds.max(), program.size(runs[0])]))
    return figures[1] / figures[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mpcgen")
    parser.add_argument("change", choices=CHANGES, help="a value of codegen.unroll, or no PIPG phase")
    parser.add_argument("problems", nargs="+", type=Path, metavar="PROBLEM_DIR")
    args = parser.parse_args()
    print(f"{'problem':20}{'mean':>8}{'worst':>8}{'size':>8}")
    rows = []
    for problem in map(Problem, filter(Path.is_dir, args.problems)):
        rows.append(measure(args.mpcgen, problem, args.change))
        print(f"{problem.label:20}", *(f"{ratio:8.2f}" for ratio in rows[-1]), sep="", flush=True)
    print(f"{'geometric mean':20}", *(f"{geometric_mean(column):8.2f}" for column in zip(*rows)), sep="")


if __name__ == "__main__":
    main()
