"""Reads a spec with expressions and solves its instances with IPOPT, apart from the product."""

import re
import tomllib
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

FUNCTIONS = {name: getattr(ca, name) for name in "sin cos tan asin acos atan atan2 tanh exp log sqrt".split()}
FUNCTIONS |= {"abs": ca.fabs, "min": ca.fmin, "max": ca.fmax, "pi": np.pi}


class Model:
    """Covers what the problems here use: diagonal weights, prices, scalar parameters, moves, and the simple sets."""

    def __init__(self, path: Path, is_one_row: bool = False) -> None:
        self.doc = d = tomllib.loads(path.read_text())
        if is_one_row:
            d["horizon"], d["cost"] = 1, {key: weight for key, weight in d["cost"].items() if key != "terminal"}
        self.T, self.nx, self.nu = d["horizon"], len(d["states"]), len(d["inputs"])
        self.defaults = {v["param"]: v["default"] for v in d.get("define", {}).values() if isinstance(v, dict)}
        self.defaults |= dict.fromkeys(d.get("disturbances", []), 0)
        x, u, p = ca.SX.sym("x", self.nx), ca.SX.sym("u", self.nu), ca.SX.sym("p", len(self.defaults))
        names = FUNCTIONS | dict(zip(d["states"] + d["inputs"], ca.vertsplit(ca.vertcat(x, u))))
        names |= {name: p[list(self.defaults).index(name)] for name in d.get("disturbances", [])}

        def read(text: str) -> Any:
            """By Python's own grammar, which is the spec's. So give it only specs that you trust."""
            return ca.SX(eval(text.replace("^", "**"), {"__builtins__": {}}, names))

        for key, v in d.get("define", {}).items():
            names[key] = p[list(self.defaults).index(v["param"])] if isinstance(v, dict) else read(str(v))
        self.f = ca.Function("f", [x, u, p], [ca.vertcat(*map(read, d["dynamics"]["f"]))])
        h = ca.vertcat(ca.SX(0, 1), *map(read, d.get("outputs", {}).get("h", [])))
        self.h, self.ny = ca.Function("h", [x, u, p], [h]), h.shape[0]
        self.feeds = [ca.depends_on(h[i], u) for i in range(self.ny)]
        self.step = ca.Function("step", [x, u, p], [self.discretise(x, u, p)])
        self.assemble()

    def discretise(self, x: Any, u: Any, p: Any) -> Any:
        dynamics = self.doc["dynamics"]
        if not dynamics.get("continuous"):
            return self.f(x, u, p)
        count = dynamics.get("substeps", 1)
        dt = dynamics["dt"] / count
        for _ in range(count):
            k1 = self.f(x, u, p)
            k2 = self.f(x + dt / 2 * k1, u, p)
            k3 = self.f(x + dt / 2 * k2, u, p)
            x = x + dt / 6 * (k1 + 2 * k2 + 2 * k3 + self.f(x + dt * k3, u, p))
        return x

    def select(self, on: str | list[str]) -> list[tuple[str, int]]:
        sizes, picks = {"x": self.nx, "u": self.nu, "du": self.nu, "y": self.ny}, []
        named = {n: (k, i) for k, key in (("x", "states"), ("u", "inputs")) for i, n in enumerate(self.doc[key])}
        named |= {name: ("y", i) for i, name in enumerate(self.doc.get("outputs", {}).get("names", []))}
        for item in [on] if isinstance(on, str) else on:
            if item in named:
                picks.append(named[item])
                continue
            ((kind, a, b),) = re.findall(r"^(x|u|du|y)(?:\[(\d+)(?:\.\.(\d+))?\])?$", item)
            picks += [(kind, i) for i in (range(int(a), int(b or int(a) + 1)) if a else range(sizes[kind]))]
        return picks

    def assemble(self) -> None:
        """The cost is |residuals|^2 / 2 + prices . slacks, over z = (u_0, x_1, .., u_{T-1}, x_T, slacks)."""
        T, nx, nu = self.T, self.nx, self.nu
        Z, P = ca.SX.sym("z", nu + nx, T), ca.SX.sym("p", len(self.defaults), T)
        x0, u_prev = ca.SX.sym("x0", nx), ca.SX.sym("u_prev", nu)
        refs = {k: ca.SX.sym(k, n, T) for k, n in (("x", nx), ("u", nu), ("y", self.ny))}
        empty: list[list[Any]] = [[] for _ in range(7)]
        residuals, defects, limits, cones, slacks, prices, needed = empty
        blocks = self.doc.get("moves", T)
        moves, priced = range(blocks) if isinstance(blocks, int) else np.cumsum([0, *blocks])[:-1], 0
        for t in range(T):
            cost = {key: v["stages"][t] if isinstance(v, dict) else v for key, v in self.doc["cost"].items()}
            u, after, before = Z[:nu, t], Z[nu:, t], Z[nu:, t - 1] if t else x0
            du = u - (Z[:nu, t - 1] if t else u_prev)
            early = {"x": before, "u": u, "du": du, "y": self.h(before, u, P[:, t])}
            late = {"x": after, "y": self.h(after, u, P[:, t])}
            y = ca.vertcat(ca.SX(0, 1), *[(early if feeds else late)["y"][i] for i, feeds in enumerate(self.feeds)])
            last = t == T - 1 and "terminal" in cost
            errors = {
                "terminal" if last else "Q": after - refs["x"][:, t],
                "R": u - refs["u"][:, t],
                "R_rate": du,
                "Qy": (y - refs["y"][:, t]) * (ca.DM(np.array(self.feeds, float)) if last else 1),
            }
            residuals += [ca.DM(np.sqrt(cost[key])) * e for key, e in errors.items() if key in cost]
            defects.append(self.step(before, u, P[:, t]) - after)
            defects += [] if t in moves else [du]
            signals = {"x_price": after, "u_price": u, "y_price": y}
            priced += sum(ca.sum1(ca.DM(cost[key]) * signal) for key, signal in signals.items() if key in cost)
            for c in (c for c in self.doc.get("constraints", []) if t == T - 1 or c.get("at") != "terminal"):
                picks = self.select(c["on"])
                has_input = any(k in ("u", "du") or (k == "y" and self.feeds[i]) for k, i in picks)
                if isinstance(c.get("at"), list) and not c["at"][0] <= t + (not has_input) <= c["at"][1]:
                    continue
                v = ca.vertcat(*[(early if has_input else late)[k][i] for k, i in picks])
                if c["set"] not in ("box", "point"):
                    e = v - ca.DM(c.get("center", c.get("apex", 0)))
                    cones.append(
                        ca.vertcat(c["radius"], e) if c["set"] == "ball" else ca.vertcat(c["slope"] * e[-1], e[:-1])
                    )
                    continue
                bounds = [
                    np.broadcast_to(c.get(k, c.get("value", none)), len(picks))
                    for k, none in (("lower", -np.inf), ("upper", np.inf))
                ]
                for i, (lower, upper) in enumerate(zip(*bounds)):
                    if lower == upper and "soft" not in c:
                        defects.append(v[i] - lower)
                        continue
                    slack = ca.SX.sym("s") if "soft" in c else 0
                    if "soft" in c:
                        slacks.append(slack)
                        needed.append(ca.fmax(0, ca.fmax(lower - v[i], v[i] - upper)))
                        prices.append(c["soft"].get("linear", 0))
                        limits.append(slack)
                        residuals.append(np.sqrt(c["soft"].get("quadratic", 0)) * slack)
                    limits += [
                        gap + slack for gap, b in ((v[i] - lower, lower), (upper - v[i], upper)) if np.isfinite(b)
                    ]
        self.z = ca.vertcat(ca.vec(Z), *slacks)
        self.data = ca.vertcat(x0, u_prev, *map(ca.vec, refs.values()), ca.vec(P))
        self.residuals, self.defects, self.limits = (ca.vertcat(*v) for v in (residuals, defects, limits))
        self.cones, self.prices = cones, np.r_[np.zeros(Z.numel()), prices]
        self.objective = ca.sumsqr(self.residuals) / 2 + ca.dot(ca.DM(self.prices), self.z) + priced
        smooth = [
            1 - ca.sumsqr(c[1:] / c[0]) if c[0].is_constant() else c[0] - ca.sqrt(ca.sumsqr(c[1:]) + 1e-12)
            for c in cones
        ]
        self.nlp = {
            "x": self.z,
            "p": self.data,
            "f": self.objective,
            "g": ca.vertcat(self.defects, self.limits, *smooth),
        }
        self.solvers: dict[bool, Any] = {}
        self.needed = ca.Function("needed", [ca.vec(Z), self.data], [ca.vertcat(ca.SX(0, 1), *needed)])

    def ranges(self) -> np.ndarray:
        """The width of each input's hard box, or NaN."""
        widths = np.full(self.nu, np.nan)
        for c in self.doc.get("constraints", []):
            if c["set"] == "box" and "soft" not in c and {"lower", "upper"} <= set(c):
                picks = self.select(c["on"])
                for (kind, i), width in zip(picks, np.broadcast_to(np.subtract(c["upper"], c["lower"]), len(picks))):
                    if kind == "u":
                        widths[i] = np.fmin(widths[i], width)
        return widths

    def obeys_dynamics(self, instance: dict[str, Any], u: np.ndarray, x: np.ndarray) -> bool:
        """To 1e-3 of each state's size."""
        data = self.pack(instance)
        params = data[len(data) - self.T * len(self.defaults) :].reshape(self.T, -1)
        defects = np.array(self.step(np.c_[instance["x0"], x[:-1].T], u.T, params.T)).T - x
        return bool(np.all(np.abs(defects) <= 1e-3 * np.maximum(np.abs(x).max(0), 1e-3 * np.abs(x).max())))

    def pack(self, instance: dict[str, Any]) -> np.ndarray:
        sizes = {"x_ref": self.nx, "u_ref": self.nu, "y_ref": self.ny}
        refs = [np.broadcast_to(np.array(instance.get(k, 0), float), (self.T, n)).ravel() for k, n in sizes.items()]
        given = instance.get("params", {}) | dict(zip(self.doc.get("disturbances", []), instance.get("d", [])))
        params = [np.broadcast_to(given.get(k, v), self.T) for k, v in self.defaults.items()]
        return np.concatenate(
            [instance["x0"], instance.get("u_prev", np.zeros(self.nu)), *refs, np.array(params).T.ravel()]
        )

    def solve(self, instance: dict[str, Any], u: Any, x: Any, polish: bool = False) -> dict[str, Any]:
        """The local optimum from the plan (u, x). A polish has so small a barrier that an optimum stays put."""
        if polish not in self.solvers:
            near = {"mu_init": 1e-6, "bound_push": 1e-8, "bound_frac": 1e-8} if polish else {"mu_init": 1e-2}
            options = {"print_level": 0, "sb": "yes", "tol": 1e-10, "bound_relax_factor": 0, "max_iter": 1000} | near
            self.solvers[polish] = ca.nlpsol(
                "ipopt",
                "ipopt",
                self.nlp,
                {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "ipopt": options},
            )
        solver, plan = self.solvers[polish], np.c_[u, x].ravel()
        upper = np.where(np.arange(self.nlp["g"].shape[0]) < self.defects.shape[0], 0, np.inf)
        data = self.pack(instance)
        answer = solver(x0=np.r_[plan, self.needed(plan, data).full().ravel()], p=data, lbg=0, ubg=upper)
        z = np.array(answer["x"])[: len(plan)].reshape(self.T, -1)
        return {
            "ok": solver.stats()["success"],
            "u": z[:, : self.nu],
            "x": z[:, self.nu :],
            "objective": float(answer["f"]),
        }
