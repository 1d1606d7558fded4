#!/usr/bin/env python3
"""How much ten times the horizon multiplies the time per iteration, the RAM, and all of the memory."""
import argparse
import tempfile
import tomllib
from pathlib import Path

from timing import FIXED_PIPG, Subject

METHODS = {"pipg": FIXED_PIPG, "riccati": ["solver.form=riccati"], "auto": []}


def measure(mpcgen: Path, problem: Path, settings: list[str]) -> tuple[float, int, int]:
    with tempfile.TemporaryDirectory() as scratch:
        subject = Subject(mpcgen, problem, settings, Path(scratch))
        time = subject.time_c()
        code, ram = subject.sizes()
    return time, ram, code + ram


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mpcgen", type=Path)
    parser.add_argument("problems", type=Path, nargs="+", help="folders whose spec has no value for each stage")
    args = parser.parse_args()
    print(f"{'problem':14}{'method':9}{'time':>7}{'RAM':>7}{'memory':>8}")
    for problem in filter(Path.is_dir, args.problems):
        horizon = tomllib.loads((problem / "spec.toml").read_text())["horizon"]
        for method, settings in METHODS.items():
            overrides = ([*settings, f"horizon={rows}"] for rows in (horizon, 10 * horizon))
            short, long = (measure(args.mpcgen, problem, each) for each in overrides)
            time, ram, memory = (after / before for before, after in zip(short, long, strict=True))
            print(f"{problem.name:14}{method:9}{time:7.1f}{ram:7.1f}{memory:8.1f}", flush=True)


if __name__ == "__main__":
    main()
