"""TinyMPC: ADMM with one cached Riccati gain, hence an infinite-horizon terminal cost whatever the spec says."""
from pathlib import Path

import numpy as np
import scipy.linalg as la
from numpy.typing import ArrayLike

import toolchain as tools
from form import BIG
from oracle import Spec
from problem import Problem, Unsupported
from replay import Program
from solvers.peer import Peer, Settings

MAX_ITERATIONS = 10_000


class Limits:
    """The constraints on one signal, x or u, as TinyMPC takes them."""

    def __init__(self, size: int, stages: int) -> None:
        self.lower, self.upper = np.full((size, stages), -BIG), np.full((size, stages), BIG)
        self.cones = np.zeros((0, 2))  # first component, slope
        self.halfspaces = np.zeros((0, size + 1))  # normal, upper bound

    @property
    def copies(self) -> int:
        """Each kind of constraint has its own copy of the signal, and adds rho once."""
        return 1 + bool(len(self.cones)) + bool(len(self.halfspaces))


def _limits(spec: Spec) -> dict[str, Limits]:
    limits = {"x": Limits(spec.nx, spec.T + 1), "u": Limits(spec.nu, spec.T)}
    for c in spec.doc.get("constraints", []):
        kinds, index = map(list, zip(*spec.select(c["on"])))
        if "soft" in c:
            raise Unsupported("soft constraints")
        if set(kinds) not in ({"x"}, {"u"}):
            raise Unsupported("rate, output or mixed constraints")
        own, lower, upper = limits[kinds[0]], c.get("lower", -BIG), c.get("upper", BIG)
        if c["set"] == "box":
            first = int(kinds[0] == "x")
            span = c.get("at", [first, spec.T])
            start, last = (spec.T, spec.T) if span == "terminal" else span
            block = index, slice(start, last + 1)
            own.lower[block] = np.maximum(own.lower[block].T, lower).T
            own.upper[block] = np.minimum(own.upper[block].T, upper).T
        elif c["set"] in ("polytope", "halfspace") and "at" not in c:
            F = np.atleast_2d(c.get("F", c.get("normal"))) @ np.eye(len(own.lower))[index]
            rows = np.r_[np.c_[F, np.broadcast_to(upper, len(F))], -np.c_[F, np.broadcast_to(lower, len(F))]]
            own.halfspaces = np.r_[own.halfspaces, rows[rows[:, -1] < BIG]]
        elif c["set"] == "cone" and not {"at", "apex"} & set(c) and np.diff(index).tolist() == [1, 1]:
            own.cones = np.r_[own.cones, [[index[0], c.get("slope", 1)]]]
        else:
            raise Unsupported(f"this kind of {c['set']}")
    return limits


def _riccati(A: np.ndarray, B: np.ndarray, Q: np.ndarray, R: np.ndarray) -> np.ndarray:
    """The stationary cost-to-go or, where there is none, that of a long horizon."""
    try:
        return la.solve_discrete_are(A, B, Q, R)
    except (la.LinAlgError, ValueError):
        P = Q
        for _ in range(1000):
            P = Q + A.T @ P @ (A - B @ np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A))
        return P


class Tinympc(Peer):
    version = "0.0.8"
    adapters = ("tinympc.cpp",)
    tightest = 1e-6
    options = {
        "rho": (1, 10, 100, 1e3, 0.1, 0.01, 1e-3, 1e-4, 0.3, 3, 30),
        "state_unit": (1, 10, 1e3),  # states are divided by this, which weakens rho on them
        "check_interval": (2, 1, 5, 10),
    }

    def __init__(self, problem: Problem, store: Path) -> None:
        self.problem, spec = problem, problem.spec
        cost = spec.doc["cost"]
        tables = [spec.doc["dynamics"], cost, *spec.doc.get("constraints", [])]
        if any(isinstance(v, dict) and k != "soft" for table in tables for k, v in table.items()):
            raise Unsupported("run-time or per-stage data")
        if {"Qy", "R_rate"} & set(cost):
            raise Unsupported("output or rate costs")
        self.Q, self.R = (spec.weight(cost.get(k, 0), 0, {}, n) for k, n in (("Q", spec.nx), ("R", spec.nu)))
        if any((W != np.diag(np.diag(W))).any() for W in (self.Q, self.R)):
            raise Unsupported("full weights")
        self.limits = _limits(spec)

        # The sdist holds two copies of the solver; this is the newer one, with cones.
        code = tools.fetch(store, "tinympc", self.version) / "tinympc" / "TinyMPC"
        includes = [code / "src" / "tinympc", code / "include" / "Eigen"]
        sources = [includes[0] / f"{name}.cpp" for name in ("admm", "tiny_api", "rho_benchmark")]
        sources.append(tools.C_DIR / "tinympc.cpp")
        objects = [tools.compile_unit(store, c, includes, ["-DNDEBUG"]) for c in sources]
        self.program = tools.link(store, objects, count_setup=False)

    def runner(self, settings: Settings) -> Program:
        spec, rho, unit = self.problem.spec, settings["rho"], settings["state_unit"]
        A, B, c = spec.dynamics(0, {})
        B, c, Q = B / unit, c / unit, self.Q * unit**2
        rho_x, rho_u = (rho * self.limits[k].copies * np.eye(spec.size[k]) for k in "xu")
        P = _riccati(A, B, Q + rho_x, self.R + rho_u)
        Quu_inv = np.linalg.inv(self.R + rho_u + B.T @ P @ B)
        # Its terminal weight is P - rho_x, but it forms the linear term with P: this map of the reference mends that.
        terminal = np.eye(spec.nx) - np.linalg.solve(P, rho_x)
        parts: list[ArrayLike] = [settings["tol"], rho, unit, settings["check_interval"], MAX_ITERATIONS]
        parts += [spec.nx, spec.nu, spec.T]
        for name in ("x0", "x_ref", "u_ref"):
            i = self.problem.inputs.get(name)
            parts.append([i.bit, i.span.start, i.shape[1] if len(i.shape) == 2 else 0] if i else [0, 0, 0])
        parts += [A, B, c, np.diag(Q), np.diag(self.R), Quu_inv @ B.T @ P @ A, P, Quu_inv, terminal]
        for own, scale in ((self.limits["x"], unit), (self.limits["u"], 1)):
            parts += [own.lower / scale, own.upper / scale, len(own.cones), own.cones]
            parts += [len(own.halfspaces), own.halfspaces[:, :-1], own.halfspaces[:, -1] / scale]
        return Program(self.program, np.concatenate([np.ravel(part, "F") for part in parts]))
