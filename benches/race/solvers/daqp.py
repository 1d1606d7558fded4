"""DAQP, a dual active-set solver, on the condensed QP."""
from pathlib import Path

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.linalg import splu

import emit
import toolchain as tools
from form import Form
from model import model_of
from problem import Problem, Unsupported
from replay import Program
from solvers.peer import Peer, Settings

KEEP, SHIFT, COLD = range(3)  # what becomes of the last active set; as in daqp_common.h


class Daqp(Peer):
    version = "0.11.0"
    adapters = ("daqp_common.h", "daqp_fixed.c", "daqp_varying.c")
    flags: tuple[str, ...] = ()

    def __init__(self, problem: Problem, store: Path) -> None:
        self.problem, self.store, self.model = problem, store, model_of(problem)
        self.builds: dict[bool, tuple[Path, np.ndarray]] = {}
        spec, first = problem.spec, self.model.first
        if first.cones:
            raise Unsupported("cones")
        self.code = tools.fetch(store, "daqp", self.version) / "csrc"
        stages = np.arange(spec.n).reshape(spec.T, -1)
        self.u, self.x = stages[:, : spec.nu].ravel(), stages[:, spec.nu :]

        # DAQP takes bounds on the variables as its first rows.
        bounds: dict[int, int] = {}
        if not self.model.varies(lambda f: f.G):
            for i, row in enumerate(first.G):
                if row.data.tolist() == [1] and not first.soft[i]:
                    bounds.setdefault(row.indices[0], i)
        simple = [bounds[j] for j in self.u] if all(j in bounds for j in self.u) else []
        self.order = np.r_[simple, np.setdiff1d(np.arange(len(first.g)), simple)].astype(int)
        self.n_simple = len(simple)

        self.varying = self.model.varies(lambda f: sp.vstack([f.E, f.G]))
        self.options = {
            "start": (KEEP, SHIFT, COLD),
            "orthonormal": (0,) if self.varying else (0, 1),
            "try_unconstrained": (1, 0) if self.varying else (0,),
            # Its soft rows need a quadratic weight: where the spec has none, this share of the linear one.
            "curvature": (1e-4, 1e-2, 1, 1e-6) if (first.penalty[first.soft, 1] == 0).any() else (0,),
        }

    def _fixed(self, orthonormal: bool) -> tuple[str, np.ndarray]:
        """Set up once, as z = z_free(row) + Z w with z_free the optimum without inequalities.

        The w are the inputs, or else a basis in which the Hessian is I; that one needs no prestabilising.
        """
        f, nu = self.model.first, self.problem.spec.nu
        kkt = splu(sp.bmat([[f.H, f.E.T], [f.E, None]], "csc"))

        def free(form: Form) -> np.ndarray:
            return kkt.solve(np.r_[-form.h, form.e])[: len(form.h)]

        if orthonormal:
            Z = la.qr(f.E.T.toarray())[0][:, len(f.e) :]
        else:
            Z = np.eye(len(f.h))[:, self.u]
            Z[self.x.ravel()] = -splu(f.E[:, self.x.ravel()].tocsc()).solve(f.E[:, self.u].toarray())
        H = Z.T @ (f.H @ Z)
        unit = la.solve_triangular(la.cholesky(H), Z.T, trans="T").T
        n_simple = 0 if orthonormal else self.n_simple
        A = f.G[self.order[n_simple:]] @ (unit if orthonormal else Z)
        text = emit.defines(MS=n_simple, HAS_HESSIAN=not orthonormal) + emit.array("to_u0", unit[:nu])
        text += emit.updaters(
            self.problem,
            u0_free=self.model.vector(lambda f: free(f)[:nu]),
            value=self.model.vector(lambda f: (f.G @ free(f) + f.g)[self.order]),
            lower=self.model.vector(lambda f: f.lo[self.order]),
            upper=self.model.vector(lambda f: f.hi[self.order]),
        )
        return text, np.r_[A.ravel(), [] if orthonormal else H.ravel()]

    def _varying(self) -> tuple[str, np.ndarray]:
        """The stage data that daqp_varying.c condenses at every solve."""
        spec, model, H = self.problem.spec, self.model, self.model.first.H.toarray()
        u, x, general = self.u.reshape(spec.T, -1), self.x, self.order[self.n_simple :]

        def blocks(f: Form, columns: np.ndarray) -> np.ndarray:
            E = -f.E.toarray().reshape(spec.T, spec.nx, -1)
            return np.ravel([E[t][:, columns[t]] for t in range(spec.T)])

        rows, values = model.matrix(lambda f: f.G[general].T)
        return (
            emit.defines(MS=self.n_simple, NX=spec.nx, T=spec.T)
            + emit.array("Q", [H[np.ix_(k, k)] for k in x]) + emit.array("H_inputs", H[np.ix_(self.u, self.u)])
            + emit.array("G_start", rows.indptr, "const int") + emit.array("G_column", rows.indices, "const int")
            + emit.updaters(
                self.problem,
                A=model.vector(lambda f: blocks(f, np.roll(x, 1, axis=0))), B=model.vector(lambda f: blocks(f, u)),
                e=model.vector(lambda f: f.e), h=model.vector(lambda f: f.h), G=values,
                lower=model.vector(lambda f: (f.lo - f.g)[self.order]),
                upper=model.vector(lambda f: (f.hi - f.g)[self.order]),
            )
        ), np.zeros(0)

    def _build(self, orthonormal: bool) -> tuple[Path, np.ndarray]:
        text, data = self._varying() if self.varying else self._fixed(orthonormal)
        later = np.argsort(self.order)[self.model.first.next_row[self.order]]
        moved = np.flatnonzero(later != np.arange(len(later)))
        earlier = np.full(len(later), -1)
        earlier[later[moved]] = moved
        text += emit.defines(NU=self.problem.spec.nu, N=len(self.u), M_ROWS=len(later))
        text += emit.array("earlier_row", earlier, "const int")
        includes = [self.code / "include"]
        objects = [tools.compile_unit(self.store, c, includes, self.flags) for c in sorted(self.code.glob("src/*.c"))]
        adapter = tools.C_DIR / ("daqp_varying.c" if self.varying else "daqp_fixed.c")
        header = tools.header_folder(self.store, text)
        objects.append(tools.compile_unit(self.store, adapter, [*includes, header], self.flags))
        return tools.link(self.store, objects, count_setup=False), data

    def runner(self, settings: Settings) -> Program:
        orthonormal = bool(settings["orthonormal"])
        if orthonormal not in self.builds:
            self.builds[orthonormal] = self._build(orthonormal)
        program, data = self.builds[orthonormal]
        linear, quadratic = self.model.first.penalty[self.order].T
        quadratic = np.where(quadratic > 0, quadratic, settings["curvature"] * linear)
        reciprocal = np.divide(1, quadratic, out=np.zeros_like(quadratic), where=quadratic > 0)
        head = [settings[name] for name in ("tol", "start", "try_unconstrained")]
        return Program(program, np.r_[head, linear, reciprocal, data])


class DaqpOwnFlags(Daqp):
    """With the floating-point flags of DAQP's own build, which let gcc vectorise its dot products."""

    note = "DAQP's own floating-point flags"
    flags = ("-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math")
