#!/usr/bin/env python3
"""Times embedded MPC solvers, compiled as C, on closed-loop runs. See README.md."""
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy loads

import argparse
import json
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import report
import toolchain as tools
from choices import tuned
from problem import Problem, Unsupported
from replay import Plan
from report import Result
from solvers import daqp, hpipm, mpcgen, osqp, piqp, qoco, qocogen, tinympc
from solvers.peer import Peer

PEERS: dict[str, type[Peer]] = {
    "osqp": osqp.Osqp, "daqp": daqp.Daqp, "tinympc": tinympc.Tinympc, "qocogen": qocogen.Qocogen, "qoco": qoco.Qoco,
    "daqp-fp": daqp.DaqpOwnFlags, "hpipm": hpipm.Hpipm, "hpipm-avx": hpipm.HpipmAvx, "piqp": piqp.Piqp,
}
DEFAULT_PEERS = "osqp,daqp-fp,hpipm,hpipm-avx,piqp,tinympc,qocogen,qoco"
FINAL = Plan(replays=5, seconds=1.0, budget=30)


def race_peer(name: str, problem: Problem, store: Path) -> Result:
    choice = tuned(PEERS[name], problem, store)
    if isinstance(choice, Exception):
        return Result(problem.label, name, "n/a" if isinstance(choice, Unsupported) else "skipped", str(choice))
    runner, settings = choice
    run = runner.run(problem, FINAL)
    return report.measured(problem.label, name, run, runner.size(run), settings, PEERS[name].note)


def race_mpcgen(name: str, problem: Problem, tool: str, extra: str) -> Result:
    with tempfile.TemporaryDirectory() as scratch:
        build = mpcgen.build_rust if name == "mpcgen-rust" else mpcgen.build_c
        program = build(problem, tool, shlex.split(extra), Path(scratch))
        run = program.run(problem, FINAL)
        return report.measured(problem.label, name, run, program.size(run), {}, extra)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="+", type=Path, metavar="PROBLEM_DIR")
    parser.add_argument("--solvers", default=DEFAULT_PEERS, help=f"of {','.join(PEERS)}; default: %(default)s")
    parser.add_argument("--mpcgen", metavar="PATH", help="also race the solver that this mpcgen generates")
    parser.add_argument("--mpcgen-rust", action="store_true", help="time its Rust beside its C")
    parser.add_argument("--mpcgen-args", default="", metavar="WORDS", help="passed on to `mpcgen build`")
    parser.add_argument("--json", type=Path, metavar="OUT")
    parser.add_argument("--cache", type=Path, default=Path("~/.cache/mpcgen-race"), metavar="DIR")
    words = sys.argv[1:]
    if "--mpcgen-args" in words[:-1]:  # its value may itself look like an option
        k = words.index("--mpcgen-args")
        words[k : k + 2] = [f"--mpcgen-args={words[k + 1]}"]
    args = parser.parse_args(words)
    names = [*filter(None, args.solvers.split(",")), *["mpcgen"] * bool(args.mpcgen)]
    names += ["mpcgen-rust"] * args.mpcgen_rust
    args.solvers = list(dict.fromkeys(names))
    if unknown := set(names) - {*PEERS, *report.OWN}:
        parser.error(f"unknown solver: {', '.join(sorted(unknown))}")
    if set(names) & set(report.OWN) and not args.mpcgen:
        parser.error("the solver mpcgen needs --mpcgen PATH")
    try:
        args.problems = [Problem(path) for path in args.problems if not path.is_file()]  # a glob may match files
    except (OSError, ValueError) as error:
        parser.error(str(error))
    if not args.problems:
        parser.error("no problem folder given")
    if len({p.label for p in args.problems}) < len(args.problems):
        parser.error("two problem folders have the same name")
    return args


def main() -> int:
    args = parse_arguments()
    store = args.cache.expanduser().resolve()
    results = []
    print(report.HEADER, flush=True)
    for problem in args.problems:
        for name in args.solvers:
            try:
                if name in report.OWN:
                    result = race_mpcgen(name, problem, args.mpcgen, args.mpcgen_args)
                else:
                    result = race_peer(name, problem, store)
            except (tools.ToolError, subprocess.TimeoutExpired) as error:
                print(error, file=sys.stderr)
                result = Result(problem.label, name, "failed", str(error).splitlines()[0])
            results.append(result)
            print(report.line(result), flush=True)
    summary = report.speedups(results)
    if args.mpcgen:
        print(*report.speedup_lines(summary), sep="\n")
    if "mpcgen-rust" in args.solvers:
        print(*report.rust_lines(results), sep="\n")
    if args.json:
        args.json.write_text(json.dumps(report.document(results, summary), indent=1) + "\n")
    return int(any(r.status == "failed" for r in results))


if __name__ == "__main__":
    sys.exit(main())
