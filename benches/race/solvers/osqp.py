"""OSQP's embedded code generation, on the sparse QP."""
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import osqp
import scipy.sparse as sp

import emit
import toolchain as tools
from form import Form
from model import model_of
from problem import Problem, Unsupported
from replay import Program
from solvers.peer import Peer, Settings

MAX_ITERATIONS = 100_000


class Osqp(Peer):
    version = version("osqp")
    adapters = ("osqp.c",)

    def __init__(self, problem: Problem, store: Path) -> None:
        self.problem, self.store, self.model = problem, store, model_of(problem)
        self.programs: dict[tuple[bool, int, float | None], Path] = {}
        if self.model.first.cones:
            raise Unsupported("cones")
        new_matrices = self.model.varies(lambda f: sp.vstack([f.E, f.G]))
        self.options = {
            "adaptive_interval": (25, 0, 100),
            "rho": (0.1, 1, 10, 100, 1e3, 1e4, 0.01, 0.3, 3, 30, 300),
            "relative": (1, 0),
            "unit_slacks": (1, 0) if self.model.first.soft.any() else (0,),
            "scaling": (10, 0),
            "shift": (1, 0),
            "check_interval": (5, 1, 2, 10, 25),
            "alpha": (1.6, 1.0, 1.3, 1.8),
            "check_gap": (0, 1),
            "vectors_only": (0,) if new_matrices else (0, 1),
        }

    def _qp(self, unit_slacks: bool) -> tuple[tuple[Any, ...], str]:
        """OSQP's (P, q, A, l, u) for the first instance, and the C that updates them."""

        def hard(part: Callable[[Form], Any]) -> Callable[[Form], Any]:
            return lambda f: part(f.with_slacks(unit_slacks))

        first, row = self.model.first.with_slacks(unit_slacks), self.problem.rows[0]
        A, values = self.model.matrix(hard(lambda f: sp.vstack([f.E, f.G])))
        q = self.model.vector(hard(lambda f: f.h))
        lower = self.model.vector(hard(lambda f: np.r_[f.e, f.lo - f.g]))
        upper = self.model.vector(hard(lambda f: np.r_[f.e, f.hi - f.g]))
        return (sp.triu(first.H, format="csc"), q(row), A, lower(row), upper(row)), (
            emit.defines(NU=self.problem.spec.nu, N=A.shape[1], M=A.shape[0], NNZ=A.nnz, MAX_ITERATIONS=MAX_ITERATIONS)
            + emit.array("next_var", first.next_var, "const int")
            + emit.array("next_row", np.r_[first.next_eq, len(first.e) + first.next_row], "const int")
            + emit.updaters(self.problem, q=q, lower=lower, upper=upper, A_values=values)
        )

    def _build(self, unit_slacks: bool, scaling: int, fixed_rho: float | None) -> Path:
        """With `fixed_rho`, the smaller solver that holds one factorisation; else one that can refactor."""
        data, text = self._qp(unit_slacks)
        header = tools.header_folder(self.store, text)

        def generate(out: Path) -> None:
            solver = osqp.OSQP()
            solver.setup(*data, scaling=scaling, rho=fixed_rho or 0.1, verbose=False, polishing=False)
            kind = "vectors" if fixed_rho else "matrices"
            solver.codegen(str(out), parameters=kind, extension_name=None, force_rewrite=True, prefix="mpc_")
            (out / "config").mkdir()  # apart, so that problems share the library's objects
            configure = (out / "osqp_configure.h").read_text()
            (out / "osqp_configure.h").unlink()
            (out / "config" / "osqp_configure.h").write_text(configure[configure.index("#ifndef") :])

        key = tools.digest(self.version, self.problem.digest, text, scaling, fixed_rho)
        code = tools.folder_once(self.store / "osqp" / key, generate)
        includes = [code / "config", code / "inc" / "public", code / "inc" / "private"]
        objects = [tools.compile_unit(self.store, c, includes) for c in sorted(code.glob("src/*.c"))]
        objects.append(tools.compile_unit(self.store, code / "mpc_workspace.c", includes))
        objects.append(tools.compile_unit(self.store, tools.C_DIR / "osqp.c", [*includes, header]))
        return tools.link(self.store, objects)

    def runner(self, settings: Settings) -> Program:
        fixed_rho = settings["rho"] if settings["vectors_only"] else None
        build = bool(settings["unit_slacks"]), int(settings["scaling"]), fixed_rho
        if build not in self.programs:
            self.programs[build] = self._build(*build)
        order = ("tol", "relative", "rho", "adaptive_interval", "check_interval", "alpha", "check_gap", "shift")
        return Program(self.programs[build], np.array([settings[name] for name in order]))
