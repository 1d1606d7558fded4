"""Builds the race's solvers for a Cortex-M4F, and replays a run on QEMU."""
import contextlib
import os
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np

import toolchain as tools
from problem import ERROR_LIMIT, Problem
from replay import Program

HERE = Path(__file__).resolve().parent
GCC = ["arm-none-eabi-gcc", "-mcpu=cortex-m4", "-mthumb", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard"]
QEMU = ["qemu-system-arm", "-M", "mps2-an386", "-nographic", "-nic", "none", "-semihosting", "-icount", "shift=0"]
RUST_TARGET = "thumbv7em-none-eabihf"
MANIFEST = """[package]
name = "adapter"
edition = "2021"
[workspace]
[lib]
path = "adapter.rs"
crate-type = ["staticlib"]
[dependencies]
solver = {{ path = "code", package = "{name}" }}
[profile.release]
panic = "abort"
lto = true
opt-level = "{level}"
codegen-units = 1
"""


@dataclass(frozen=True)
class Replay:
    instructions: np.ndarray
    stack: int
    unsolved: int
    error: float

    @property
    def passes(self) -> bool:
        return not self.unsolved and self.error <= ERROR_LIMIT


def link(store: Path, objects: Sequence[Path], count_setup: bool = True) -> Path:
    """As the race's: the image, and beside it the part that the solver's calls reach."""
    folder = Path(tempfile.mkdtemp(dir=store))
    roots = ["-urace_solve", *["-urace_setup"] * count_setup]
    tools.call("arm-none-eabi-ld", "-r", "--gc-sections", *roots, *objects, "-o", folder / "counted.o")
    layout = ["--specs=rdimon.specs", "-Wl,--section-start=.vectors=0,--gc-sections,-uvectors"]
    tools.call(*GCC, "-O2", *layout, HERE / "driver.c", *objects, "-lm", "-o", folder / "image")
    return folder / "image"


@contextlib.contextmanager
def cross_compiling(*options: object) -> Iterator[None]:
    """While this lasts, the race's own code for each solver builds it for the chip."""

    def compile_unit(store: Path, source: Path, includes: Sequence[Path], flags: Sequence[str] = ()) -> Path:
        folders = [*includes, tools.C_DIR]
        command = [*GCC, *options, *tools.SECTIONS, *flags, *(f"-I{folder}" for folder in folders), "-c", source]
        folder = store / "chip" / tools.digest(*map(str, command), source, HERE / "single.h")
        return tools.folder_once(folder, lambda out: tools.call(*command, "-o", out / "unit.o")) / "unit.o"

    with mock.patch.multiple(tools, compile_unit=compile_unit, link=link):
        yield


def cross_compile_rust(name: str, scratch: Path, for_size: bool) -> Program:
    """From the crate and the adapter that the race has left in `scratch`."""
    (scratch / "Cargo.toml").write_text(MANIFEST.format(name=name, level="z" if for_size else "s"))
    target = scratch.parent / "target"  # shared, so that `core` is built once
    command = ["cargo", "build", "--quiet", "--release", f"--target={RUST_TARGET}", f"--target-dir={target}"]
    environment = os.environ | {"RUSTFLAGS": "-Ctarget-cpu=cortex-m4 -Aunused"}
    if not Path(tools.call("rustc", "--print=target-libdir", f"--target={RUST_TARGET}").strip()).exists():
        command.append("-Zbuild-std=core")
        environment |= {"RUSTC": "/usr/bin/rustc", "RUSTC_BOOTSTRAP": "1"}
    subprocess.run(command, cwd=scratch, env=environment, check=True)
    return Program(link(scratch, [target / RUST_TARGET / "release" / "libadapter.a"]), np.zeros(0))


def flash_and_ram(program: Program) -> tuple[int, int]:
    table = tools.call("arm-none-eabi-size", program.path.with_name("counted.o"))
    text, data, bss = map(int, table.splitlines()[1].split()[:3])
    return text + data, data + bss


def symbols(program: Program) -> list[str]:
    """Of all that the solver's calls reach, be it defined there or not."""
    table = tools.call("arm-none-eabi-objdump", "--reloc", program.path.with_name("counted.o"))
    return [line.split()[-1] for line in table.splitlines() if " R_ARM_" in line]


def replay(program: Program, problem: Problem, timeout: float = 300) -> Replay:
    nu = problem.spec.nu
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        table = np.r_[problem.rows.shape, nu, np.c_[problem.changed, problem.rows].ravel()]
        table.astype(np.float32).tofile(scratch / "instances")
        program.config.astype(np.float32).tofile(scratch / "config")
        command = [*QEMU, "-kernel", str(program.path)]
        run = subprocess.run(command, cwd=scratch, input="", capture_output=True, text=True, timeout=timeout)
        if run.returncode:
            raise tools.ToolError(f"the chip ended with code {run.returncode}\n{run.stdout}{run.stderr}")
        rows = np.fromfile(scratch / "results", np.float32).astype(float).reshape(-1, 4 + nu)
    return Replay(rows[:, 0], int(rows[:, 1].max()), int(np.count_nonzero(rows[:, 2])), problem.error(rows[:, 4:]))
