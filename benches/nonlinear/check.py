#!/usr/bin/env python3
"""Holds mpcgen's answers against IPOPT's, by the rule in README.md. Arguments after -- go to `mpcgen solve`."""
import argparse
import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

from reference import Model

ERROR_LIMIT = 1e-3
COLD_INSTANCES = 20


def read_lines(text: str) -> list[Any]:
    return [json.loads(line) for line in text.splitlines()]


def check(mpcgen: Path, folder: Path, is_cold: bool, extra: list[str]) -> tuple[bool, str]:
    instances, expected = (read_lines((folder / f"{name}.jsonl").read_text()) for name in ("instances", "expected"))
    scale = np.abs([want["u0"] for want in expected]).max(0)
    scale = np.maximum(scale, 0.01 * scale.max())
    if is_cold:
        instances, expected = instances[:COLD_INSTANCES], expected[:COLD_INSTANCES]
        extra = ["--set=solver.warm_start=off", *extra]
    command = [str(mpcgen), "solve", str(folder / "spec.toml"), "-", *extra]
    run = subprocess.run(command, input="\n".join(map(json.dumps, instances)), capture_output=True, text=True)
    if run.returncode:
        return False, f"exit {run.returncode}: {' '.join(run.stderr.split())[:120]}"
    answers, model = read_lines(run.stdout), Model(folder / "spec.toml")
    errors, worse = [], 0
    for instance, want, got in zip(instances, expected, answers, strict=True):
        ours = np.array(got["u"][0], float)
        error = np.abs((ours - want["u0"]) / scale).max()
        if got["status"] == "solved" and not error <= ERROR_LIMIT:
            near = model.solve(instance, got["u"], got["x"], polish=True)
            error = np.abs((ours - near["u"][0]) / scale).max()
            worse += near["objective"] > 1.01 * want["objective"]
        errors.append(error)
    unsolved = sum(answer["status"] != "solved" for answer in answers)
    counts = [answer["linearizations"] for answer in answers]
    report = f"error {np.max(errors):.1e}, {unsolved} unsolved, {worse} at a worse optimum"
    passes = np.max(errors) <= ERROR_LIMIT and not unsolved and worse <= 0.05 * len(answers)
    return bool(passes), f"{report}, linearizations {np.mean(counts):.1f} / {max(counts)}"


def main() -> int:
    cut = sys.argv.index("--") if "--" in sys.argv else len(sys.argv)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mpcgen", type=Path)
    parser.add_argument("folders", type=Path, nargs="*", help="all six by default")
    parser.add_argument("--cold", action="store_true", help=f"solve each of the first {COLD_INSTANCES} instances cold")
    args = parser.parse_args(sys.argv[1:cut])
    folders = args.folders or sorted(spec.parent for spec in Path(__file__).resolve().parent.glob("*/spec.toml"))
    failed = []
    for folder in folders:
        passes, report = check(args.mpcgen.resolve(), folder, args.cold, sys.argv[cut + 1 :])
        print(f"{folder.name:16} {'pass' if passes else 'FAIL'}  {report}", flush=True)
        failed += [] if passes else [folder.name]
    print(f"{len(folders) - len(failed)} of {len(folders)} pass", *failed)
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
