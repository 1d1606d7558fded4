#!/usr/bin/env python3
"""Replays runs on an emulated Cortex-M4F in f32, and prints flash, RAM, stack and instructions.

It exits with 1 if a solver of mpcgen's misses the accuracy rule or a limit on its size, needs a double or a library's
square root, or can panic.
"""
import argparse
import re
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "race"))

import chip
import peers
from problem import ERROR_LIMIT, Problem
from replay import Program
from solvers import mpcgen

MOST_STACK = 2000
DOUBLES = re.compile(r"__aeabi_(d\w+|\w+2d)$")
# Those, a square root by a call, and what the Rust adapter's panic handler calls.
FORBIDDEN = re.compile(rf"{DOUBLES.pattern}|sqrt|by_newton|panic|abort")


@dataclass(frozen=True)
class Subject:
    problem: str
    smallest: bool = False
    most_flash_and_ram: tuple[int, int] | None = None
    forbid_unsafe: bool = False

    @property
    def arguments(self) -> list[str]:
        smallest = ["--set=solver.method=pipg", "--set=codegen.optimize=size"] * self.smallest
        return ["--precision=f32", *smallest, *["--set=codegen.forbid_unsafe=true"] * self.forbid_unsafe]


SUBJECTS = [
    Subject("keep_out"),
    Subject("rocket"),
    Subject("rocket", forbid_unsafe=True),
    Subject("masses"),
    Subject("quadrotor", most_flash_and_ram=(48_000, 16_000)),
    Subject("quadrotor", forbid_unsafe=True),
    Subject("quadrotor", smallest=True, most_flash_and_ram=(12_000, 6_000)),
]


def build(tool: str, subject: Subject, problem: Problem, language: str, scratch: Path) -> Program:
    if language == "Rust":
        mpcgen.build_rust(problem, tool, subject.arguments, scratch)
        return chip.cross_compile_rust(problem.spec.name, scratch, subject.smallest)
    with chip.cross_compiling("-Os" if subject.smallest else "-O2"):
        return mpcgen.build_c(problem, tool, subject.arguments, scratch)


def faults(subject: Subject, program: Program, replay: chip.Replay) -> list[str]:
    # Without `unsafe`, indices are checked and there is no instruction for the root.
    forbidden = DOUBLES if subject.forbid_unsafe else FORBIDDEN
    found = sorted({f"it reaches {name}" for name in chip.symbols(program) if forbidden.search(name)})
    # PIPG may spend its budget on a right answer that single precision cannot confirm; the table shows how often.
    is_right = replay.error <= ERROR_LIMIT if subject.smallest else replay.passes
    found += ["it misses the accuracy rule"] * (not is_right)
    found += [f"its stack is not under {MOST_STACK}"] * (replay.stack >= MOST_STACK)
    for name, size, most in zip(("flash", "RAM"), chip.flash_and_ram(program), subject.most_flash_and_ram or ()):
        found += [f"its {name} is over {most}"] * (size > most)
    return found


def show(problem: str, solver: str, sizes: tuple[object, object], replay: chip.Replay) -> None:
    counts = f"{replay.instructions.mean():11.0f}{replay.instructions.max():11.0f}"
    verdict = f"{replay.error:9.1e}{replay.unsolved:10}"
    print(f"{problem:11}{solver:18}{sizes[0]:>8}{sizes[1]:>8}{replay.stack:7}{counts}{verdict}", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mpcgen", type=Path)
    parser.add_argument("--peers", action="store_true", help="also run DAQP and OSQP on quadrotor and masses")
    parser.add_argument("--cache", type=Path, default=Path("~/.cache/mpcgen-race"), help="the race's")
    args = parser.parse_args()
    problems = {subject.problem: Problem(chip.HERE.parent / "problems" / subject.problem) for subject in SUBJECTS}
    print(f"{'problem':11}{'solver':18}{'flash':>8}{'RAM':>8}{'stack':>7}{'mean':>11}{'worst':>11}    error  unsolved")
    failures = []
    with tempfile.TemporaryDirectory() as shared:
        for subject in SUBJECTS:
            for language in ("Rust",) if subject.forbid_unsafe else ("C", "Rust"):
                problem = problems[subject.problem]
                label = language + ", smallest" * subject.smallest + ", no unsafe" * subject.forbid_unsafe
                scratch = Path(tempfile.mkdtemp(dir=shared))
                program = build(str(args.mpcgen.resolve()), subject, problem, language, scratch)
                replay = chip.replay(program, problem)
                show(subject.problem, label, chip.flash_and_ram(program), replay)
                failures += [f"{subject.problem} in {label}: {fault}" for fault in faults(subject, program, replay)]
    for name in ("quadrotor", "masses") * args.peers:
        for peer in peers.NAMES:
            show(name, peer, ("-", "-"), peers.best(peer, problems[name], args.cache.expanduser().resolve()))
    print(*failures, sep="\n", file=sys.stderr)
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
