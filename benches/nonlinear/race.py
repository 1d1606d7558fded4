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
from choices import tuned
from problem import Problem
from replay import Plan, Run
from solvers import mpcgen
from solvers.peer import Runner, Settings

MODES = {"converged": (acados_peer.Sqp, []), "real-time": (acados_peer.RealTime, [problems.REAL_TIME])}
BUILDS = {"C": mpcgen.build_c, "Rust": mpcgen.build_rust}
ROUNDS, EACH_ROUND = 15, Plan(3, 0.05)


def times(seconds: np.ndarray) -> str:
    return f"{1e6 * seconds.mean():8.1f} /{1e6 * seconds.max():8.1f}"


def words(settings: Settings) -> str:
    return " ".join(f"{name}={value:g}" for name, value in settings.items())


def in_turns(runners: dict[str, Runner], problem: Problem) -> dict[str, Run]:
    """The fastest run of each. They take turns, so that a slow spell of the machine falls on all of them."""
    rounds = [{name: runner.run(problem, EACH_ROUND) for name, runner in runners.items()} for _ in range(ROUNDS)]
    return {name: min((runs[name] for runs in rounds), key=lambda run: run.seconds.sum()) for name in runners}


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
    print(f"{'mean / worst µs':26}{'C':>18}{'Rust':>18}{'acados':>18}  acados / C  Rust / C  its run and settings")
    for folder in (folder.resolve() for folder in args.folders):
        problem = problems.load(folder)
        for mode, (peer, extra) in MODES.items():
            choice = None if args.alone else tuned(peer, problem, store)
            with tempfile.TemporaryDirectory() as scratch:
                own: dict[str, Runner] = {
                    language: build(problem, tool, extra, Path(tempfile.mkdtemp(dir=scratch)))
                    for language, build in BUILDS.items()
                }
                runs = in_turns(own | ({"acados": choice[0]} if isinstance(choice, tuple) else {}), problem)
            judged = [name for name in runs if mode == "converged" or name == "acados"]
            failures += [f"{folder.name}, {mode}: {name} misses the rule" for name in judged if not runs[name].passes]
            ours, rust = (runs[language].seconds for language in BUILDS)
            line = f"{folder.name:15}{mode:11}{times(ours)}{times(rust)}"
            if not isinstance(choice, tuple):
                print(f"{line}{'-':>18}{'-':>12}{rust.mean() / ours.mean():10.2f}", flush=True)
                continue
            theirs, settings = runs["acados"], words(choice[1])
            leads[mode].append(theirs.seconds.mean() / ours.mean())
            ratios = f"{leads[mode][-1]:12.1f}{rust.mean() / ours.mean():10.2f}"
            verdict = f"error {theirs.error:.1e}, {theirs.unsolved} unsolved"
            print(f"{line}{times(theirs.seconds)}{ratios}  {verdict}; {settings}", flush=True)
    for mode, lead in leads.items():
        if lead:
            print(f"{mode}: {np.exp(np.log(lead).mean()):.1f} times acados (geometric mean), least {min(lead):.1f}")
    print(*failures, sep="\n", file=sys.stderr)
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
