"""Builds the race's solvers for AArch64 Linux, and runs them under QEMU's user mode."""
import json
import os
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np

import replay
import toolchain as tools
from problem import Problem
from solvers import mpcgen

GCC = ["aarch64-linux-gnu-gcc", "-O2"]
QEMU = "qemu-aarch64"
RUST_TARGET = "aarch64-unknown-linux-gnu"
CALL = tools.call
ONCE = replay.Plan(replays=1, seconds=0)


def rust_compiler(store: Path) -> list[str]:
    """Rustup's, if it has the library for the target. Else Debian's, with a `core` that is built in `store`."""
    flags = [f"--target={RUST_TARGET}"]
    if Path(CALL("rustc", "--print=target-libdir", *flags).strip()).exists():
        return ["rustc", *flags]
    store.mkdir(parents=True, exist_ok=True)
    for name, text in (
        ("Cargo.toml", '[package]\nname = "empty"\nedition = "2021"\n[workspace]\n[lib]\npath = "lib.rs"\n'),
        ("lib.rs", "#![no_std]\n"),
    ):
        (store / name).write_text(text)
    command = ["cargo", "build", "--release", "-Zbuild-std=core", "--target-dir=.", "--message-format=json", *flags]
    environment = os.environ | {"RUSTC": "/usr/bin/rustc", "RUSTC_BOOTSTRAP": "1", "RUSTFLAGS": "-Cpanic=abort"}
    built = subprocess.run([*command, "--quiet"], cwd=store, env=environment, check=True, stdout=subprocess.PIPE)
    files = [Path(name) for line in built.stdout.splitlines() for name in json.loads(line).get("filenames", ())]
    folders = {file.parent for file in files if file.name.startswith(("libcore", "libcompiler_builtins"))}
    return ["/usr/bin/rustc", *flags, *(f"-L{folder}" for folder in folders)]


@dataclass(frozen=True)
class Builder:
    """Lends the race's own code for each language a cross compiler. Only one can be at work in a process."""

    tool: Path
    rustc: Sequence[str]

    def build(self, problem: Problem, language: str, arguments: Sequence[str], scratch: Path, lanes: bool) -> Path:
        """Without `lanes` the code is scalar: the compiler may not vectorise it either."""

        def compile_unit(store: Path, source: Path, includes: Sequence[Path]) -> Path:
            flags = [f"-D{problem.spec.name.upper()}_LANES=1", "-fno-tree-vectorize"] * (not lanes)
            unit = Path(tempfile.mkdtemp(dir=store)) / "unit.o"
            warnings = ["-Wall", "-Wextra", "-Wconversion", "-Werror"] * (source.parent != tools.C_DIR)
            CALL(*GCC, *flags, *warnings, *(f"-I{path}" for path in (*includes, tools.C_DIR)), "-c", source, "-o", unit)
            return unit

        def link(store: Path, objects: Sequence[Path]) -> Path:
            # Not static: the driver restores the program's memory, which would then hold the C library's too.
            CALL(*GCC, tools.C_DIR / "driver.c", *objects, "-lm", "-o", store / "race")
            return store / "race"

        def call(program: object, *words: object) -> str:
            if program != "rustc":
                return CALL(program, *words)
            if not lanes:
                # Rust has no switch for it, so make the test for NEON lanes fail.
                source = scratch / "code" / "src" / "lanes.rs"
                source.write_text(source.read_text().replace('target_endian = "little"', 'target_endian = "big"'))
            strict = ["-Dwarnings"] * ("--crate-name=solver" in words)
            scalar = ["-Cno-vectorize-loops", "-Cno-vectorize-slp"] * (not lanes)
            return CALL(*self.rustc, *strict, *scalar, *(word for word in words if word != "-Ctarget-cpu=native"))

        build = mpcgen.build_rust if language == "Rust" else mpcgen.build_c
        with mock.patch.multiple(tools, compile_unit=compile_unit, link=link, call=call):
            return build(problem, str(self.tool), arguments, scratch).path


def emulator() -> list[str]:
    libc = Path(CALL(GCC[0], "-print-file-name=libc.so.6").strip()).resolve()
    return [QEMU, "-L", str(libc.parents[1])]


def run(program: Path, problem: Problem) -> replay.Run:
    """The whole run, against the recorded answers."""
    with mock.patch.object(replay, "call", lambda *words, timeout: CALL(*emulator(), *words, timeout=timeout)):
        return replay.Program(program, np.zeros(0)).run(problem, ONCE)


def instructions_per_iteration(program: Path, problem: Problem) -> float:
    """Over the first solve. QEMU logs each instruction with the name of its function."""
    count = 0

    def trace(*words: object, timeout: float) -> None:
        nonlocal count
        # QEMU 8.1 renamed the option.
        single = "-one-insn-per-tb" if "one-insn-per-tb" in CALL(QEMU, "-h") else "-singlestep"
        command = [*emulator(), single, "-d", "exec,nochain", *map(str, words)]
        log = subprocess.run(command, check=True, stderr=subprocess.PIPE, timeout=timeout).stderr
        count = log.count(b"\n", log.index(b" race_solve\n"), log.index(b" race_iterations\n"))

    with mock.patch.object(replay, "call", trace):
        first = replay.Program(program, np.zeros(0)).run(problem, replay.Plan(replays=1, seconds=0, budget=0))
    return count / float(first.iterations[0])
