"""Generates a problem's solver, compiles it with a driver, and times the iterations of a cold solve."""
import json
import shutil
import subprocess
import tomllib
from collections.abc import Sequence
from pathlib import Path

HERE = Path(__file__).resolve().parent
GCC = ["gcc", "-O3", "-march=native"]
RUSTC = ["rustc", "--edition=2021", "-Copt-level=3", "-Ctarget-cpu=native"]
# Each solve then runs exactly this many iterations, with their restarts and residuals.
FIXED_PIPG = ["solver.method=pipg", "solver.tolerance=0", "solver.max_iterations=1000"]


class Subject:
    """A problem folder with overrides of its spec. Times are nanoseconds per iteration, from its first x0."""

    def __init__(self, mpcgen: Path, problem: Path, settings: Sequence[str], scratch: Path) -> None:
        spec = problem.resolve() / "spec.toml"
        first = json.loads((problem / "instances.jsonl").read_text().splitlines()[0])
        self.name: str = tomllib.loads(spec.read_text())["name"]
        self.start = ", ".join(repr(float(value)) for value in first["x0"])
        self.scratch = scratch
        overrides = [f"--set={setting}" for setting in settings]
        for language in ("c", "rust"):
            self.run(mpcgen.resolve(), "build", spec, "--lang", language, "--out", language, *overrides)

    def run(self, *command: object) -> str:
        words = [str(word) for word in command]
        return subprocess.run(words, cwd=self.scratch, check=True, stdout=subprocess.PIPE, text=True).stdout

    def time_c(self, *flags: str) -> float:
        macros = [f'-DHEADER="{self.name}.h"', f"-DAPI(what)={self.name}_##what", f"-DSTART={self.start}"]
        self.run(*GCC, *flags, *macros, "-Ic", HERE / "driver.c", f"c/{self.name}.c", "-lm", "-o", "driver")
        return float(self.run("./driver"))

    def time_rust(self) -> float:
        (self.scratch / "start.rs").write_text(f"[{self.start}]")
        shutil.copy(HERE / "driver.rs", self.scratch)
        self.run(*RUSTC, "--crate-type=lib", "--crate-name=solver", "rust/src/lib.rs")
        self.run(*RUSTC, "--extern=solver=libsolver.rlib", "driver.rs")
        return float(self.run("./driver"))

    def sizes(self) -> tuple[int, int]:
        """Of the program last timed: the bytes of code and constants, and those of RAM."""
        text, data, bss = (int(word) for word in self.run("size", "driver").splitlines()[1].split()[:3])
        return text, data + bss
