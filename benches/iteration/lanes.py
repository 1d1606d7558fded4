#!/usr/bin/env python3
"""Times one PIPG iteration of the generated code: as scalar C, as vector C and as vector Rust."""
import argparse
import tempfile
from pathlib import Path

from timing import FIXED_PIPG, Subject


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mpcgen", type=Path)
    parser.add_argument("problems", type=Path, nargs="+", help="folders with spec.toml and instances.jsonl")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="overrides a key of each spec")
    args = parser.parse_args()
    print(f"{'problem':14}{'scalar ns':>10}{'vector ns':>10}{'Rust ns':>10}{'scalar / vector':>17}{'Rust / C':>10}")
    for problem in filter(Path.is_dir, args.problems):
        with tempfile.TemporaryDirectory() as scratch:
            subject = Subject(args.mpcgen, problem, FIXED_PIPG + args.set, Path(scratch))
            scalar = subject.time_c(f"-D{subject.name.upper()}_LANES=1")
            vector, rust = subject.time_c(), subject.time_rust()
        times = f"{scalar:10.0f}{vector:10.0f}{rust:10.0f}{scalar / vector:17.2f}{rust / vector:10.2f}"
        print(f"{problem.name:14}{times}", flush=True)


if __name__ == "__main__":
    main()
