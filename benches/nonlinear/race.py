#!/usr/bin/env python3
"""Times mpcgen's C and Rust against acados, converged and with one linearization a step. README.md has the rules."""
import os

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

import problems  # puts the linear race on the path

# isort: split
import acados_peer
from replay import Plan
from solvers import mpcgen

MODES = {"converged": ("SQP", []), "real-time": ("SQP_RTI", [problems.REAL_TIME])}
BUILDS = {"C": mpcgen.build_c, "Rust": mpcgen.build_rust}


def times(seconds: np.ndarray) -> str:
    return f"{1e6 * seconds.mean():8.1f} /{1e6 * seconds.max():8.1f}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mpcgen", type=Path)
    parser.add_argument("folders", type=Path, nargs="*", default=problems.FOLDERS, help="all six by default")
    parser.add_argument("--cache", type=Path, default=Path("~/.cache/mpcgen-race"), help="for acados and its builds")
    parser.add_argument("--alone", action="store_true", help="leave acados out")
    args = parser.parse_args()
    store, tool = args.cache.expanduser().resolve(), str(args.mpcgen.resolve())
    leads: dict[str, list[float]] = {mode: [] for mode in MODES}
    failures = []
    print(f"{'mean / worst µs':26}{'C':>18}{'Rust':>18}{'acados':>18}  acados / C  Rust / C  its set-up")
    for folder in (folder.resolve() for folder in args.folders):
        problem = problems.load(folder)
        for mode, (method, extra) in MODES.items():
            runs = {}
            for language, build in BUILDS.items():
                with tempfile.TemporaryDirectory() as scratch:
                    runs[language] = build(problem, tool, extra, Path(scratch)).run(problem, Plan(5, 0.5))
                if mode == "converged" and not runs[language].passes:
                    failures.append(f"{folder.name} in {language} misses the accuracy rule")
            peer = None if args.alone else acados_peer.best(folder, method, store)
            ours, rust = (runs[language].seconds for language in BUILDS)
            line = f"{folder.name:15}{mode:11}{times(ours)}{times(rust)}"
            if peer is None:
                print(f"{line}{'-':>18}{'-':>12}{rust.mean() / ours.mean():10.2f}", flush=True)
                continue
            leads[mode].append(peer.seconds.mean() / ours.mean())
            ratios = f"{leads[mode][-1]:12.1f}{rust.mean() / ours.mean():10.2f}"
            print(f"{line}{times(peer.seconds)}{ratios}  {peer.set_up}, {peer.misses} off by 1e-3", flush=True)
    for mode, found in leads.items():
        if found:
            print(f"{mode}: {np.exp(np.log(found).mean()):.1f} times acados (geometric mean), least {min(found):.1f}")
    print(*failures, sep="\n", file=sys.stderr)
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
