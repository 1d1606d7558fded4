#!/usr/bin/env python3
"""Replays swing_up and drone on an emulated Cortex-M4F in f32, and prints flash, RAM, stack and instructions.

It exits with 1 if a converged solver misses the accuracy rule, or any needs a double or a library's mathematics.
"""

import argparse
import re
import sys
import tempfile
from pathlib import Path

import problems  # puts the linear race and its chip on the path

# isort: split
import chip
from solvers import mpcgen

FORBIDDEN = re.compile(r"__aeabi_(d\w+|\w+2d)$|^(sqrt|sin|cos|exp|log)f?$|by_newton|panic|abort")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mpcgen", type=Path)
    tool, failures = str(parser.parse_args().mpcgen.resolve()), []
    print(f"{'problem':10}{'solver':17}{'flash':>8}{'RAM':>8}{'stack':>7}{'mean':>11}{'worst':>11}    error")
    with tempfile.TemporaryDirectory() as shared:
        for name in ("swing_up", "drone"):
            problem = problems.load(problems.HERE / name)
            for language, is_real_time in (("C", False), ("Rust", False), ("C", True)):
                arguments = ["--precision=f32", *[problems.REAL_TIME] * is_real_time]
                scratch = Path(tempfile.mkdtemp(dir=shared))
                if language == "Rust":
                    mpcgen.build_rust(problem, tool, arguments, scratch)
                    program = chip.cross_compile_rust(name, scratch, for_size=False)
                else:
                    with chip.cross_compiling("-O2"):
                        program = mpcgen.build_c(problem, tool, arguments, scratch)
                replay, (flash, ram) = chip.replay(program, problem), chip.flash_and_ram(program)
                label = language + ", real-time" * is_real_time
                counts = f"{replay.instructions.mean():11.0f}{replay.instructions.max():11.0f}"
                print(f"{name:10}{label:17}{flash:8}{ram:8}{replay.stack:7}{counts}{replay.error:9.1e}", flush=True)
                faults = sorted(
                    {f"it reaches {symbol}" for symbol in chip.symbols(program) if FORBIDDEN.search(symbol)}
                )
                faults += ["it misses the accuracy rule"] * (not (is_real_time or replay.passes))
                failures += [f"{name} in {label}: {fault}" for fault in faults]
    print(*failures, sep="\n", file=sys.stderr)
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
