#!/usr/bin/env python3
"""Runs both languages on an emulated AArch64, and counts what NEON saves of a PIPG iteration's instructions.

It exits with 1 if a solver misses the accuracy rule against Clarabel's answers, or the lanes save too little.
"""
import argparse
import itertools
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "race"))

import aarch64
from problem import Problem

ROOT = Path(__file__).resolve().parents[2]
LANGUAGES = ("C", "Rust")
# Of the scalar code's instructions.
MOST_SHARE = {"f64": 0.65, "f32": 0.4}
# Each method in each precision, with boxes, halfspaces, cones, soft limits and matrices that change.
RUNS = [
    ("aircraft", "active-set", "f64"),
    ("quadrotor", "active-set", "f32"),
    ("vehicle", "riccati", "f64"),
    ("rocket", "riccati", "f32"),
    ("keep_out", "pipg", "f64"),
    ("rocket", "pipg", "f32"),
]
PIPG_INSTANCES = 10  # each takes a thousand iterations, and the emulator is slow
COUNTED = ["keep_out", "quadrotor"]
FIXED_PIPG = ["--set=solver.method=pipg", "--set=solver.tolerance=0", "--set=solver.max_iterations=100"]

Outcome = tuple[str, bool]  # a line to print, and whether it passes


def check(builder: aarch64.Builder, language: str, name: str, method: str, precision: str) -> Outcome:
    problem = Problem(ROOT / "benches" / "problems" / name)
    if method == "pipg":
        problem.rows, problem.changed, problem.u0 = (
            table[:PIPG_INSTANCES] for table in (problem.rows, problem.changed, problem.u0)
        )
    arguments = [f"--precision={precision}", f"--set=solver.method={method}"]
    with tempfile.TemporaryDirectory() as scratch:
        run = aarch64.run(builder.build(problem, language, arguments, Path(scratch), lanes=True), problem)
    return f"{name:14}{precision:5}{language:6}{method:12}error {run.error:.1e}, {run.unsolved} unsolved", run.passes


def count(builder: aarch64.Builder, language: str, name: str, precision: str) -> Outcome:
    problem = Problem(ROOT / "benches" / "problems" / name)

    def instructions(lanes: bool, *more: str) -> float:
        arguments = [f"--precision={precision}", *FIXED_PIPG, *more]
        with tempfile.TemporaryDirectory() as scratch:
            program = builder.build(problem, language, arguments, Path(scratch), lanes)
            return aarch64.instructions_per_iteration(program, problem)

    scalar, vector = instructions(False), instructions(True)
    line = f"{name:14}{precision:5}{language:6}{scalar:7.0f} scalar{vector:7.0f} NEON   {vector / scalar:.2f}"
    if language == "Rust":
        line += f"{instructions(True, '--set=codegen.forbid_unsafe=true'):7.0f} without unsafe"
    return line, vector <= MOST_SHARE[precision] * scalar


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mpcgen", type=Path)
    parser.add_argument("problems", nargs="*", default=COUNTED, help="those of benches/problems to count on")
    parser.add_argument("--cache", type=Path, default=ROOT / "target" / "aarch64-core", help="for Rust's library")
    args = parser.parse_args()
    builder = aarch64.Builder(args.mpcgen.resolve(), aarch64.rust_compiler(args.cache.resolve()))
    failures = 0
    with ProcessPoolExecutor() as pool:
        jobs = [pool.submit(check, builder, language, *run) for run, language in itertools.product(RUNS, LANGUAGES)]
        for name, precision, language in itertools.product(args.problems, MOST_SHARE, LANGUAGES):
            jobs.append(pool.submit(count, builder, language, name, precision))
        for job in jobs:
            line, passes = job.result()
            print(line + "   FAILS" * (not passes), flush=True)
            failures += not passes
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
