#!/usr/bin/env python3
"""Times one PIPG iteration of the generated code: as scalar C, as vector C and as vector Rust.

Each solve starts cold and runs exactly 1000 iterations, with their restarts and residuals.
"""
import argparse
import json
import shutil
import subprocess
import tempfile
import tomllib
from pathlib import Path

HERE = Path(__file__).resolve().parent
SETTINGS = ["solver.method=pipg", "solver.tolerance=0", "solver.max_iterations=1000"]
GCC = ["gcc", "-O3", "-march=native"]
RUSTC = ["rustc", "--edition=2021", "-Copt-level=3", "-Ctarget-cpu=native"]


def run(folder: Path, *command: object) -> str:
    return subprocess.run([str(word) for word in command], cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


def measure(mpcgen: Path, problem: Path, settings: list[str], scratch: Path) -> tuple[float, float, float]:
    spec = problem / "spec.toml"
    name = tomllib.loads(spec.read_text())["name"]
    first = json.loads((problem / "instances.jsonl").read_text().splitlines()[0])
    start = ", ".join(repr(float(value)) for value in first["x0"])
    for language in ("c", "rust"):
        run(scratch, mpcgen, "build", spec, "--lang", language, "--out", language, *(f"--set={s}" for s in settings))

    def time_c(*flags: str) -> float:
        macros = [f'-DHEADER="{name}.h"', f"-DAPI(what)={name}_##what", f"-DSTART={start}"]
        run(scratch, *GCC, *flags, *macros, "-Ic", HERE / "driver.c", f"c/{name}.c", "-lm", "-o", "driver")
        return float(run(scratch, "./driver"))

    def time_rust() -> float:
        (scratch / "start.rs").write_text(f"[{start}]")
        shutil.copy(HERE / "driver.rs", scratch)
        run(scratch, *RUSTC, "--crate-type=lib", "--crate-name=solver", "rust/src/lib.rs")
        run(scratch, *RUSTC, "--extern=solver=libsolver.rlib", "driver.rs")
        return float(run(scratch, "./driver"))

    return time_c(f"-D{name.upper()}_LANES=1"), time_c(), time_rust()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mpcgen", type=Path)
    parser.add_argument("problems", type=Path, nargs="+", help="folders with spec.toml and instances.jsonl")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="overrides a key of each spec")
    args = parser.parse_args()
    print(f"{'problem':14}{'scalar ns':>10}{'vector ns':>10}{'Rust ns':>10}{'scalar / vector':>17}{'Rust / C':>10}")
    for problem in filter(Path.is_dir, args.problems):
        with tempfile.TemporaryDirectory() as scratch:
            scalar, vector, rust = measure(args.mpcgen.resolve(), problem.resolve(), SETTINGS + args.set, Path(scratch))
        times = f"{scalar:10.0f}{vector:10.0f}{rust:10.0f}{scalar / vector:17.2f}{rust / vector:10.2f}"
        print(f"{problem.name:14}{times}", flush=True)


if __name__ == "__main__":
    main()
