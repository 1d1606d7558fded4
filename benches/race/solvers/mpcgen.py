"""mpcgen, at its default settings, through its generated API, in C or in Rust."""
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import toolchain as tools
from problem import Input, Problem
from replay import Program

RUST_FLAGS = ["-Copt-level=3", "-Ctarget-cpu=native", "-Cpanic=abort"]


def _per_stage_params(node: object) -> set[str]:
    if isinstance(node, dict):
        if node.get("per_stage") and "param" in node:
            return {node["param"]}
        node = list(node.values())
    return {name for child in node for name in _per_stage_params(child)} if isinstance(node, list) else set()


def _staged(problem: Problem, i: Input) -> bool:
    return i.name in _per_stage_params(problem.spec.doc) if i.is_param else len(i.shape) == 2


def _c_setter(problem: Problem, i: Input) -> str:
    name, start = f"{problem.spec.name}_set_{i.name}", i.span.start
    if not _staged(problem, i):
        return f"{name}(solver, row + {start});"
    stages = i.shape[0]
    return f"for (int t = 0; t < {stages}; t++) {name}_at(solver, t, row + {start} + t * {len(i.span) // stages});"


def _rust_setter(problem: Problem, i: Input) -> str:
    name, start = f"solver.set_{i.name}", i.span.start
    if not _staged(problem, i):
        return f"{name}(at(row, {start}));"
    stages = i.shape[0]
    return f"for t in 0..{stages} {{ {name}_at(t, at(row, {start} + t * {len(i.span) // stages})); }}"


def build_c(problem: Problem, tool: str, extra: Sequence[str], scratch: Path) -> Program:
    """Generates and compiles the solver in `scratch`, so that nothing of it is cached."""
    generate_c(problem, tool, extra, scratch)
    return compile_c(problem, scratch)


def generate_c(problem: Problem, tool: str, extra: Sequence[str], scratch: Path) -> Path:
    """Returns the path of the solver's source."""
    tools.call(tool, "build", problem.spec.path, "--lang", "c", "--out", scratch / "code", *extra)
    return scratch / "code" / f"{problem.spec.name}.c"


def compile_c(problem: Problem, scratch: Path) -> Program:
    name, code = problem.spec.name, scratch / "code"
    setters = "".join(
        f"    if (changed & {i.bit}u) {_c_setter(problem, i)}\n" for i in problem.inputs.values() if i.name != "x0"
    )
    header = tools.header_folder(
        scratch,
        f'#include "{name}.h"\n#define API(what) {name}_##what\n'
        f"#define X0_START {problem.inputs['x0'].span.start}\n#define VARYING {problem.changed[0]}u\n"
        f"static inline void set_inputs({name}_solver *solver, const {name}_real *row, unsigned changed) {{\n"
        f"{setters}}}\n",
    )
    objects = [tools.compile_unit(scratch, c, [code]) for c in sorted(code.glob("*.c"))]
    adapter = tools.compile_unit(scratch, tools.C_DIR / "mpcgen.c", [header, code])
    return Program(tools.link(scratch, [adapter, *objects]), np.zeros(0))


def build_rust(problem: Problem, tool: str, extra: Sequence[str], scratch: Path) -> Program:
    """The same for the Rust crate, which is compiled apart from its adapter, as the C is."""
    code, adapter = scratch / "code", scratch / "adapter.rs"
    tools.call(tool, "build", problem.spec.path, "--lang", "rust", "--out", code, *extra)
    setters = "".join(
        f"    if changed & {i.bit} != 0 {{ {_rust_setter(problem, i)} }}\n"
        for i in problem.inputs.values()
        if i.name != "x0"
    )
    adapter.write_text(
        (tools.C_DIR / "mpcgen.rs").read_text()
        + f"const X0_START: usize = {problem.inputs['x0'].span.start};\nconst VARYING: u32 = {problem.changed[0]};\n"
        + f"unsafe fn set_inputs(solver: &mut Solver, row: *const Real, changed: u32) {{\n{setters}}}\n"
    )
    solver, library = scratch / "libsolver.rlib", scratch / "libadapter.a"
    rustc = ["rustc", "--edition=2021", *RUST_FLAGS]
    tools.call(*rustc, "--crate-type=lib", "--crate-name=solver", code / "src" / "lib.rs", "-o", solver)
    tools.call(*rustc, "--crate-type=staticlib", f"--extern=solver={solver}", adapter, "-o", library)
    return Program(tools.link(scratch, [library]), np.zeros(0))
