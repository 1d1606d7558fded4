#!/usr/bin/env python3
"""Runs the public models of cases/ in compiled code, and holds each answer against IPOPT. README.md has the rules.

Arguments after -- go to mpcgen.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import tomllib
from multiprocessing import Pool
from pathlib import Path
from typing import Any

import numpy as np

from compiled import Answer, answer, load
from reference import Model

CASES = Path(__file__).resolve().parent / "cases"
ERROR_LIMIT, MOST_EXCESS, MOST_LINEARIZATIONS = 1e-3, 1e-2, 150


def read_lines(path: Path) -> list[Any]:
    return [json.loads(line) for line in path.read_text().splitlines()]


def fault(model: Model, instance: dict[str, Any], got: Answer, record: dict[str, Any], scale: np.ndarray) -> str | None:
    if got.status != "solved" or got.linearizations > MOST_LINEARIZATIONS:
        return f"{got.status} after {got.linearizations} linearizations"
    if not model.obeys_dynamics(instance, got.u, got.x):
        return "solved, but it misses the dynamics"

    def agrees(u0: Any, objective: float) -> bool:
        excess = (got.objective - objective) / max(abs(objective), record["least_objective"])
        return bool(
            excess <= MOST_EXCESS and (np.abs((got.u[0] - u0) / scale).max() <= ERROR_LIMIT or abs(excess) < 1e-7)
        )

    if agrees(record["u0"], record["objective"]):
        return None
    near = model.solve(instance, got.u, got.x, polish=True)
    is_right = near["ok"] and agrees(near["u"][0], near["objective"])
    return None if is_right else f"solved at {got.objective:.6g}, from where IPOPT goes to {near['objective']:.6g}"


def replay(mpcgen: Path, folder: Path, arguments: list[str]) -> tuple[bool, str]:
    model, records, counts = Model(folder / "spec.toml"), read_lines(folder / "expected.jsonl"), []
    scale = np.where(np.isfinite(model.ranges()), model.ranges(), np.abs([each["u0"] for each in records]).max(0))
    least = {"least_objective": 1e-3 * abs(records[0]["objective"])}
    with tempfile.TemporaryDirectory() as out:
        solver = load(mpcgen, folder / "spec.toml", Path(out), *arguments)
    for line, (instance, record) in enumerate(zip(read_lines(folder / "instances.jsonl"), records, strict=True), 1):
        got = answer(solver, instance)
        counts.append(got.linearizations)
        if found := fault(model, instance, got, record | least, scale):
            return False, f"line {line}: {found}"
    return True, f"linearizations {np.mean(counts):.1f} / {max(counts)}"


def closed_loop(mpcgen: Path, folder: Path, arguments: list[str]) -> tuple[bool, str]:
    goal = tomllib.loads((folder / "expected.toml").read_text())
    with tempfile.TemporaryDirectory() as out:
        files = [str(folder / "spec.toml"), f"--scenario={folder / 'scenario.toml'}", f"--json={out}/run.json"]
        subprocess.run([mpcgen, "simulate", *files, *arguments], capture_output=True, check=True)
        states = np.array(json.loads(Path(out, "run.json").read_text())["x"])
    miss = np.abs(states[-len(states) // 10 :] - goal["x"]).max()
    return miss <= goal["within"], f"the last tenth of the run is within {miss:.1g} of its goal"


def check(job: tuple[Path, Path, list[str]]) -> tuple[bool, str]:
    mpcgen, folder, extra = job
    own = (folder / "arguments").read_text().split() if (folder / "arguments").exists() else []
    rule = closed_loop if (folder / "scenario.toml").exists() else replay
    return rule(mpcgen, folder, own + extra)


def main() -> int:
    cut = sys.argv.index("--") if "--" in sys.argv else len(sys.argv)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mpcgen", type=Path)
    parser.add_argument("names", nargs="*", help="all by default")
    args = parser.parse_args(sys.argv[1:cut])
    folders = [CASES / name for name in args.names] or sorted(CASES.iterdir())
    failures = 0
    with Pool() as pool:
        results = pool.imap(check, [(args.mpcgen.resolve(), folder, sys.argv[cut + 1 :]) for folder in folders])
        for folder, (passes, report) in zip(folders, results):
            print(f"{folder.name:30}{'pass' if passes else 'FAIL'}  {report}", flush=True)
            failures += not passes
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
