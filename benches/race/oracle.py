"""Reads a spec and solves its instances with Clarabel, apart from the product."""
import json
import re
import tomllib
from functools import partial
from pathlib import Path
from typing import Any

import clarabel
import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

Instance = dict[str, Any]
Row = tuple[np.ndarray, int | None, float]  # of A, the slack that it takes, and of b


class Spec:
    def __init__(self, path: Path) -> None:
        self.path = Path(path)
        self.doc = d = tomllib.loads(self.path.read_text())
        self.name, self.T = d["name"], d["horizon"]
        self.nx, self.nu = self.at(d["dynamics"]["B"], 0, {}).shape
        self.C = np.array(d["outputs"]["C"], float) if "outputs" in d else np.zeros((0, self.nx))
        self.size = {"x": self.nx, "u": self.nu, "du": self.nu, "y": len(self.C)}
        self.names = {n: (kind, i) for kind, key in (("x", "states"), ("u", "inputs"))
                      if isinstance(d.get(key), list) for i, n in enumerate(d[key])}
        self.n = self.T * (self.nx + self.nu)

    def at(self, v: Any, row: int, inst: Instance) -> np.ndarray:
        """A value at per-stage row `row`, with the instance's parameters applied."""
        if not isinstance(v, dict):
            return np.array(v, float)
        if "stages" in v:
            return np.array(v["stages"][row], float)
        given = inst.get("params", {}).get(v["param"])
        if given is None:
            return self.at(v["default"], row, inst)
        return np.array(given[row] if v.get("per_stage") else given, float)

    def weight(self, v: Any, row: int, inst: Instance, n: int) -> np.ndarray:
        w = self.at(v, row, inst)
        return w if w.ndim == 2 else np.diag(np.broadcast_to(w, n))

    def field(self, table: dict[str, Any], row: int, inst: Instance, key: str, default: Any = None) -> np.ndarray:
        return self.at(table.get(key, default), row, inst)

    def dynamics(self, t: int, inst: Instance) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        d = self.doc["dynamics"]
        A, B = self.at(d["A"], t, inst), self.at(d["B"], t, inst)
        c = self.at(d.get("c", [0] * self.nx), t, inst)
        if d.get("continuous"):
            M = np.zeros((self.nx + self.nu + 1,) * 2)
            M[: self.nx] = np.c_[A, B, c]
            M = la.expm(M * d["dt"])[: self.nx]
            A, B, c = M[:, : self.nx], M[:, self.nx : -1], M[:, -1]
        return A, B, c

    def signal(self, kind: str, t: int, inst: Instance) -> tuple[np.ndarray, np.ndarray]:
        """(M, m) with signal = M z + m, for z = (u_0, x_1, ..., u_{T-1}, x_T)."""
        w = self.nx + self.nu
        if kind == "y":
            M, m = self.signal("x", t, inst)
            return self.C @ M, self.C @ m
        if kind == "du":
            M, m = self.signal("u", t, inst)
            if t == 0:
                return M, -np.array(inst.get("u_prev", m), float)
            return M - self.signal("u", t - 1, inst)[0], m
        n = self.size[kind]
        if kind == "x" and t == 0:
            return np.zeros((n, self.n)), np.array(inst["x0"], float)
        return np.eye(n, self.n, t * w if kind == "u" else (t - 1) * w + self.nu), np.zeros(n)

    def select(self, on: str | list[str]) -> list[tuple[str, int]]:
        out = []
        for item in [on] if isinstance(on, str) else on:
            if item in self.names:
                out.append(self.names[item])
                continue
            match = re.fullmatch(r"(x|u|du|y)(?:\[(\d+)(?:\.\.(\d+))?\])?", item)
            if not match:
                raise ValueError(f"{self.path}: unknown selector {item}")
            kind, a, b = match.groups()
            span = range(self.size[kind]) if a is None else range(int(a), int(b or int(a) + 1))
            out += [(kind, i) for i in span]
        return out

    def reference(self, key: str, n: int, inst: Instance) -> np.ndarray:
        return np.broadcast_to(np.array(inst.get(key, np.zeros(n)), float), (self.T, n))

    def costs(self, inst: Instance) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Terms (W, M, m), each worth 1/2 |M z + m|^2_W."""
        cost, terms = self.doc["cost"], []
        for i in range(self.T):
            last = i == self.T - 1 and "terminal" in cost
            for key, kind, t in (("Q", "x", i + 1), ("Qy", "y", i + 1), ("R", "u", i), ("R_rate", "du", i)):
                n = self.size[kind]
                if last and key == "Q":
                    W = self.terminal(inst)
                elif key in cost and not (last and key == "Qy"):
                    W = self.weight(cost[key], i, inst, n)
                else:
                    continue
                M, m = self.signal(kind, t, inst)
                terms.append((W, M, m - self.reference(kind + "_ref", n, inst)[i]))
        return terms

    def terminal(self, inst: Instance) -> np.ndarray:
        cost = self.doc["cost"]
        if cost["terminal"] != "lqr":
            return self.weight(cost["terminal"], 0, inst, self.nx)
        A, B, _ = self.dynamics(0, inst)
        return la.solve_discrete_are(A, B, self.weight(cost["Q"], 0, inst, self.nx),
                                     self.weight(cost["R"], 0, inst, self.nu))

    def constraints(self, inst: Instance) -> list[tuple[str, np.ndarray, np.ndarray, Any, Any]]:
        """Terms (set, M, m, data, soft): M z + m lies in a 'box', 'ball' or 'cone'."""
        terms = []
        for c in self.doc.get("constraints", []):
            picks = self.select(c["on"])
            first = 0 if any(k in ("u", "du") for k, _ in picks) else 1
            span = c.get("at", [first, first + self.T - 1])
            lo, hi = (self.T, self.T) if span == "terminal" else span
            for t in range(lo, hi + 1):
                sig = {k: self.signal(k, t, inst) for k in {k for k, _ in picks}}
                M = np.array([sig[k][0][i] for k, i in picks])
                m = np.array([sig[k][1][i] for k, i in picks])
                get = partial(self.field, c, t - first, inst)
                kind = c["set"]
                data: Any
                if kind in ("polytope", "halfspace"):
                    F = np.atleast_2d(get("F" if kind == "polytope" else "normal"))
                    M, m, kind = F @ M, F @ m, "box"
                if kind == "box":
                    data = [np.broadcast_to(get(k, v), len(m)) for k, v in (("lower", -np.inf), ("upper", np.inf))]
                elif kind == "point":
                    kind, data = "box", [np.broadcast_to(get("value"), len(m))] * 2
                elif kind in ("ball", "ellipsoid"):
                    m, data = m - get("center", 0), float(get("radius"))
                    if kind == "ellipsoid":
                        L = la.cholesky(get("P"))
                        M, m, kind = L @ M, L @ m, "ball"
                elif kind == "cone":
                    m, data = m - get("apex", 0), float(get("slope", 1))
                terms.append((kind, M, m, data, c.get("soft")))
        return terms

    def equalities(self, inst: Instance) -> tuple[np.ndarray, np.ndarray]:
        rows, rhs = [], []
        for t in range(self.T):
            A, B, c = self.dynamics(t, inst)
            (X, x), (U, _), (N, _) = (self.signal(k, s, inst) for k, s in (("x", t), ("u", t), ("x", t + 1)))
            rows.append(N - A @ X - B @ U)
            rhs.append(A @ x + c)
        return np.vstack(rows), np.concatenate(rhs)

    def quadratic(self, inst: Instance) -> tuple[np.ndarray, np.ndarray, float]:
        H, h, const = np.zeros((self.n, self.n)), np.zeros(self.n), 0.0
        for W, M, m in self.costs(inst):
            on = np.flatnonzero(np.abs(M).sum(0))
            H[np.ix_(on, on)] += M[:, on].T @ W @ M[:, on]
            h += M.T @ (W @ m)
            const += float(0.5 * m @ W @ m)
        return H, h, const

    def conic(self, inst: Instance) -> tuple[Any, ...]:
        """(P, q, const, A, b, n_zero, n_nonneg, soc sizes) with b - A z in the cones; soft boxes get slacks."""
        H, h, const = self.quadratic(inst)
        zero: list[Row] = [(r, None, b) for r, b in zip(*self.equalities(inst))]
        nonneg: list[Row] = []
        socs: list[list[Row]] = []
        slacks: list[dict[str, float]] = []
        for kind, M, m, data, soft in self.constraints(inst):
            if kind == "box":
                for r, off, lo, hi in zip(M, m, *data):
                    s = None
                    if soft and (np.isfinite(lo) or np.isfinite(hi)):
                        s = len(slacks)
                        slacks.append(soft)
                        nonneg.append((0 * r, s, 0.0))
                    if lo == hi and not soft:
                        zero.append((r, None, hi - off))
                        continue
                    nonneg += [(sign * r, s, sign * (b - off)) for sign, b in ((1, hi), (-1, lo)) if np.isfinite(b)]
            elif soft:
                raise NotImplementedError("soft balls and cones")
            elif kind == "ball":
                socs.append([(0 * M[0], None, data)] + [(-r, None, o) for r, o in zip(M, m)])
            else:
                socs.append([(-data * M[-1], None, data * m[-1])] + [(-r, None, o) for r, o in zip(M[:-1], m[:-1])])
        rows = zero + nonneg + [r for s in socs for r in s]
        S = np.zeros((len(rows), len(slacks)))
        for i, (_, s, _) in enumerate(rows):
            if s is not None:
                S[i, s] = -1
        P = la.block_diag(H, np.diag([float(s.get("quadratic", 0)) for s in slacks])) if slacks else H
        q = np.r_[h, [s.get("linear", 0) for s in slacks]]
        A = np.c_[np.array([r for r, _, _ in rows]), S]
        return P, q, const, A, np.array([b for _, _, b in rows]), len(zero), len(nonneg), [len(s) for s in socs]

    def solve(self, inst: Instance) -> dict[str, Any]:
        P, q, const, A, b, nz, nl, socs = self.conic(inst)
        cones = [clarabel.ZeroConeT(nz), clarabel.NonnegativeConeT(nl), *map(clarabel.SecondOrderConeT, socs)]
        for tol in (1e-12, 1e-10, 1e-9):
            s = clarabel.DefaultSettings()
            s.verbose, s.tol_gap_abs, s.tol_gap_rel, s.tol_feas = False, tol, tol, max(tol, 1e-11)
            r = clarabel.DefaultSolver(sp.csc_matrix(np.triu(P)), q, sp.csc_matrix(A), b, cones, s).solve()
            if str(r.status) in ("Solved", "PrimalInfeasible"):
                break
        if str(r.status) != "Solved":
            return {"status": "infeasible" if "Infeasible" in str(r.status) else str(r.status)}
        z = np.array(r.x[: self.n]).reshape(self.T, -1)
        return {"status": "solved", "u": z[:, : self.nu], "x": z[:, self.nu :], "objective": r.obj_val + const}


def read_lines(path: Path) -> list[dict[str, Any]]:
    return [json.loads(line) for line in Path(path).read_text().splitlines() if line.strip()]
