"""PIQP with its multistage factorisation. This is the wheel's binary, which has BLASFEO built in, and its own clock."""
import time
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import piqp
import scipy.sparse as sp

from form import BIG, Form
from model import Map, Model, model_of
from problem import Problem, Unsupported
from replay import Plan, Run
from solvers.peer import Peer, Settings

FACTORISATIONS = ("sparse_multistage", "sparse_ldlt", "sparse_ldlt_cond")


@dataclass(frozen=True)
class SelfTimed:
    """Replays a run as c/driver.c does, but through PIQP's Python interface."""

    arguments: dict[str, Any]
    updates: list[dict[str, Any]]  # for each instance, the data that differ from the one before
    first_inputs: np.ndarray  # the places of u0
    settings: Settings

    def size(self, run: Run) -> None:
        return None

    def _solver(self) -> Any:
        solver, chosen = piqp.SparseSolver(), self.settings
        s = solver.settings
        s.compute_timings = True
        s.kkt_solver = getattr(piqp.KKTSolver, FACTORISATIONS[int(chosen["factorisation"])])
        s.eps_abs = s.eps_duality_gap_abs = chosen["tol"]
        s.eps_rel = s.eps_duality_gap_rel = chosen["tol"] * chosen["relative"]
        s.check_duality_gap = bool(chosen["check_gap"])
        s.preconditioner_iter = int(chosen["scaling"])
        s.preconditioner_scale_cost = bool(chosen["scale_cost"])
        s.preconditioner_reuse_on_update = bool(chosen["keep_scaling"])
        s.tau = chosen["tau"]
        solver.setup(**self.arguments)
        return solver

    def run(self, problem: Problem, plan: Plan) -> Run:
        count, nu = problem.u0.shape
        seconds, iterations = np.full(count, np.inf), np.zeros(count)
        unsolved, u0 = np.zeros(count, bool), np.zeros((count, nu))
        replays, stop, begin = 0, False, time.monotonic()
        while not stop and (replays < plan.replays or time.monotonic() - begin < plan.seconds):
            solver = self._solver()
            replays, spent = replays + 1, 0.0
            for k, update in enumerate(self.updates):
                solver.update(**update)
                unsolved[k] |= solver.solve() != piqp.PIQP_SOLVED
                info = solver.result.info
                taken = info.update_time + info.solve_time
                seconds[k], iterations[k], u0[k] = min(seconds[k], taken), info.iter, solver.result.x[self.first_inputs]
                spent += taken
                miss = unsolved[k] or problem.error(u0[: k + 1]) > plan.error_limit
                if stop := (miss and np.isfinite(plan.error_limit)) or spent > plan.budget:
                    break
        n = int(np.isfinite(seconds).sum())
        return Run(seconds[:n], iterations[:n], int(unsolved.sum()), problem.error(u0[:n]), n == count, replays)


def _in_stage_order(model: Model) -> np.ndarray:
    """Each slack goes behind the last variable that its row reads, which keeps the matrices block tridiagonal."""
    first = model.first
    reads = model.matrix(lambda f: f.G)[0].tocsr()
    last = [reads[row].indices.max(initial=0) for row in np.flatnonzero(first.soft)]
    return np.argsort(np.r_[np.arange(len(first.h)), last], kind="stable")


def _data(problem: Problem) -> tuple[dict[str, Any], list[dict[str, Any]], np.ndarray]:
    """The arguments of the set-up and of each update. Rows become equalities and variables' bounds where they can."""
    model = model_of(problem)
    order, slackened = _in_stage_order(model), dict[int, Form]()

    def hard(form: Form) -> Form:
        if id(form) not in slackened:
            slackened[id(form)] = form.with_slacks()
        return slackened[id(form)]

    def along_run(vector: Map) -> np.ndarray:
        factors = np.column_stack([problem.rows[:, list(term)].prod(axis=1) for term in vector.terms])
        return vector.base + (sp.csr_matrix(vector.gain) @ factors.T).T

    lower = along_run(model.vector(lambda f: hard(f).lo - hard(f).g))
    upper = along_run(model.vector(lambda f: hard(f).hi - hard(f).g))
    lower[lower < -BIG / 2], upper[upper > BIG / 2] = -np.inf, np.inf
    G, values = model.matrix(lambda f: hard(f).G[:, order])
    G.data = ((values.base == 1) & ~values.gain.any(axis=1)) + 1.0  # 2 for a constant one
    is_equality = (lower == upper).all(axis=0)
    is_box = (G.getnnz(axis=1) == 1) & (np.ravel(G.sum(axis=1)) == 2) & ~is_equality
    x_l, x_u = (np.full((len(problem.rows), len(order)), side) for side in (-np.inf, np.inf))
    for row, column in zip(np.flatnonzero(is_box), G.tocsr()[is_box].indices):
        x_l[:, column] = np.maximum(x_l[:, column], lower[:, row])
        x_u[:, column] = np.minimum(x_u[:, column], upper[:, row])
    general = ~is_box & ~is_equality & (np.isfinite(lower) | np.isfinite(upper)).any(axis=0)
    series = {
        "c": along_run(model.vector(lambda f: hard(f).h[order])),
        "b": np.c_[along_run(model.vector(lambda f: f.e)), lower[:, is_equality]],
        "x_l": x_l,
        "x_u": x_u,
    }
    matrices = {"A": model.matrix(lambda f: sp.vstack([hard(f).E, hard(f).G[is_equality]], "csr")[:, order])}
    if general.any():
        series |= {"h_l": lower[:, general], "h_u": upper[:, general]}
        matrices["G"] = model.matrix(lambda f: hard(f).G[general][:, order])
    series |= {name: along_run(entries) for name, (_, entries) in matrices.items()}

    def argument(name: str, k: int) -> Any:
        if name not in matrices:
            return series[name][k].copy()
        pattern = matrices[name][0]
        return sp.csc_matrix((series[name][k].copy(), pattern.indices, pattern.indptr), pattern.shape)

    def is_new(rows: np.ndarray, k: int) -> bool:
        return bool((rows[k] != (rows[k - 1] if k else rows)).any())

    P = sp.triu(hard(model.first).H[order][:, order], format="csc")
    updates = [{n: argument(n, k) for n, rows in series.items() if is_new(rows, k)} for k in range(len(problem.rows))]
    return {"P": P} | {name: argument(name, 0) for name in series}, updates, np.argsort(order)[: problem.spec.nu]


class Piqp(Peer):
    version = version("piqp")
    note = "self-reported time of its update and solve"
    options = {
        "check_gap": (1, 0),
        "relative": (0, 1),
        "factorisation": (0, 1, 2),
        "scaling": (10, 0),
        "scale_cost": (0, 1),
        "keep_scaling": (1, 0),
        "tau": (0.99, 0.999),
    }

    def __init__(self, problem: Problem, store: Path) -> None:
        if model_of(problem).first.cones:
            raise Unsupported("cones")
        self.data = _data(problem)

    def runner(self, settings: Settings) -> SelfTimed:
        return SelfTimed(*self.data, settings)
