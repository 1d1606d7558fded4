"""Random nonlinear problems, each as a spec and a way to draw its first instances."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

Random = np.random.Generator


@dataclass(frozen=True)
class Plant:
    spec: dict[str, Any]
    draw: Callable[[Random], dict[str, Any]]
    noise: float | list[float]  # on the state, in each sample


def toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml(each)}" for key, each in value.items()) + " }"
    if isinstance(value, (list, np.ndarray)):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(value) if isinstance(value, (str, bool)) else f"{value:.4g}"


def spec_text(spec: dict[str, Any]) -> str:
    return "".join(f"{key} = {toml(value)}\n" for key, value in spec.items())


def around(random: Random, value: float, factor: float) -> float:
    return float(f"{value * factor ** random.uniform(-1, 1):.3g}")


def box(on: Any, lower: Any, upper: Any, **more: Any) -> dict[str, Any]:
    bounds = {key: bound for key, bound in (("lower", lower), ("upper", upper)) if bound is not None}
    return {"on": on, "set": "box"} | bounds | more


def sampled(dt: float, f: list[str], substeps: int = 1) -> dict[str, Any]:
    return {"continuous": True, "dt": dt, "substeps": substeps, "f": f}


def pendulums(random: Random) -> Plant:
    """A pole on a cart, to be swung up or caught. Its cost tracks the angle, or the height of the tip."""
    length, bob, force = around(random, 0.7, 2), around(random, 0.2, 3), around(random, 25, 2)
    define = {"mass": f"1 + {bob} * sin(a)^2", "push": f"force - {bob * length:.4g} * sin(a) * w^2"}
    f = ["v", "w", f"(push + {9.81 * bob:.4g} * cos(a) * sin(a)) / mass"]
    f += [f"(push * cos(a) + {9.81 * (1 + bob):.4g} * sin(a)) / ({length} * mass)"]
    spec: dict[str, Any] = {
        "horizon": int(random.integers(12, 31)),
        "states": ["p", "a", "v", "w"],
        "inputs": ["force"],
    }
    spec |= {"define": define, "dynamics": sampled(around(random, 0.05, 1.4), f)}
    weights = [around(random, 3, 10), around(random, 10, 3), 0.1, around(random, 0.05, 3)]
    spec |= {"cost": {"Q": weights, "R": around(random, 0.01, 10)}, "constraints": [box("u", -force, force)]}
    if random.random() < 0.5:
        spec["outputs"] = {"h": ["sin(a)", "cos(a) - 1"]}
        spec["cost"] |= {"Q": [weights[0], 0, *weights[2:]], "Qy": weights[1]}
    if random.random() < 0.5:
        spec["constraints"].append(box("p", -2, 2, soft={"linear": around(random, 100, 10), "quadratic": 10}))
    return Plant(spec, lambda random: {"x0": random.uniform(-1, 1, 4) * [1, 3.2, 1, 2]}, 0.005)


def obstacles(random: Random) -> Plant:
    """A vehicle that has to pass a disc on the way to its goal. One start in four aims straight at the centre."""
    radius, is_car = around(random, 0.7, 1.5), random.random() < 0.5
    spec: dict[str, Any] = {
        "horizon": int(random.integers(12, 26)),
        "states": ["e", "n", "a", "b"],
        "inputs": ["p", "q"],
    }
    f = ["b * cos(a)", "b * sin(a)", "b * tan(0.6 * q)", "p - 0.3 * b"] if is_car else ["a", "b", "p - a", "q - b"]
    square = "e^2 + (n - side)^2"
    clearance, least = (square, radius**2) if random.random() < 0.5 else (f"sqrt({square})", radius)
    soft = {"soft": {"linear": around(random, 300, 5)}} if random.random() < 0.3 else {}
    spec |= {"define": {"side": {"param": "side", "default": 0}}, "dynamics": sampled(around(random, 0.25, 1.4), f)}
    spec |= {"outputs": {"h": [clearance]}, "cost": {"Q": [1, 1, 0.01, 0.05], "R": around(random, 0.3, 5)}}
    spec["constraints"] = [box("u", -1, 1), box("y", least, None, **soft)]
    if random.random() < 0.3:
        spec["constraints"].append(box("du", -0.5, 0.5))

    def draw(random: Random) -> dict[str, Any]:
        aside = random.uniform(-1, 1, 3) * (random.random() < 0.75)
        x0 = [-radius - random.uniform(1, 2), aside[0], 0.3 * aside[1], 0.5 * is_car]
        return {"x0": x0, "x_ref": [2.5, 0, 0, 0], "u_prev": [0, 0], "params": {"side": 0.3 * aside[2]}}

    return Plant(spec, draw, 0.001)


def reactors(random: Random) -> Plant:
    """A -> B -> C in a stirred tank that is paid for B, and pays for heat."""
    first, second = around(random, 1.5, 2), around(random, 0.4, 2)
    rates = {"r1": f"{first} * exp({around(random, 5, 1.5)} * (1 - 350 / T)) * A^{random.integers(1, 3)}"}
    rates["r2"] = f"{second} * exp({around(random, 12, 1.5)} * (1 - 350 / T)) * B"
    f = ["flow * (1 - A) - r1", "r1 - r2 - flow * B", f"flow * (330 - T) + {around(random, 20, 2)} * r1 + heat"]
    spec: dict[str, Any] = {
        "horizon": int(random.integers(10, 26)),
        "states": ["A", "B", "T"],
        "inputs": ["flow", "heat"],
    }
    spec |= {"define": rates, "dynamics": sampled(around(random, 0.15, 1.5), f, int(random.integers(1, 4)))}
    spec |= {"outputs": {"h": ["flow * B"]}, "cost": {"y_price": -1, "u_price": [around(random, 0.1, 2), 2e-4]}}
    spec["cost"]["R_rate"] = [around(random, 0.05, 10), around(random, 1e-5, 10)]
    spec["constraints"] = [box("u", [0.1, -40], [3, 80]), box("T", None, round(around(random, 370, 1.02)))]
    if random.random() < 0.3:
        spec["moves"] = 4

    def draw(random: Random) -> dict[str, Any]:
        return {"x0": random.uniform([0.1, 0, 320], [1, 0.5, 355]), "u_prev": random.uniform([0.1, -40], [3, 40])}

    return Plant(spec, draw, [1e-3, 1e-3, 0.05])


def least_times(random: Random) -> Plant:
    """A boat in a current, or a mass with drag, that has to arrive as soon as it can. The time is an input."""
    horizon, is_boat, most = int(random.integers(10, 26)), random.random() < 0.5, around(random, 2, 1.5)
    boat = [f"cos(c) + {around(random, 0.1, 2)} * b", "sin(c)", "push"]
    f = boat if is_boat else ["b", f"push - {around(random, 0.2, 3)} * b * sqrt(b^2 + 0.1)", "push^2"]
    spec: dict[str, Any] = {"horizon": horizon, "states": ["a", "b", "c"], "inputs": ["push", "time"]}
    spec["dynamics"] = sampled(1 / horizon, [f"time * ({rate})" for rate in f])
    spec["cost"] = {"u_price": [0, 1 / horizon], "R": [around(random, 0.003, 5), 0]}
    held = box("du[1]", 0, 0, at=[1, horizon - 1])
    spec["constraints"] = [
        box("u", [-most, 0.2], [most, around(random, 20, 2)]),
        held,
        box("x[0..2]", 0, 0, at="terminal"),
    ]

    def draw(random: Random) -> dict[str, Any]:
        x0 = [-random.uniform(3, 5), random.uniform(-1, 1), random.uniform(-1, 1) * is_boat]
        return {"x0": x0, "u_prev": [0, 5]}

    return Plant(spec, draw, 0.002)


def networks(random: Random) -> Plant:
    """Random couplings through bounded functions, in mixed units, with a curved output that has a weight or a limit."""
    nx, nu = int(random.integers(2, 6)), int(random.integers(1, 4))
    states, inputs = [f"x{i}" for i in range(nx)], [f"u{j}" for j in range(nu)]
    units = 10.0 ** (random.integers(-2, 3, nx + nu) * (random.random() < 0.5))
    define = {f"z{k}": f"{name} / {unit:g}" for k, (name, unit) in enumerate(zip(states + inputs, units))}

    def curved(count: int) -> str:
        shapes = ["sin({})", "tanh({}) * cos({})", "{0} / (1 + {1}^2)", "atan({} * {})", "exp(-{}^2)"]
        return f"{random.normal():.2f} * " + str(random.choice(shapes)).format(*random.choice(list(define)[:count], 2))

    def rate(i: int) -> str:
        linear = [f"{random.normal(-0.5 * (k == i), 0.6):.2f} * z{k}" for k in range(nx + nu) if random.random() < 0.7]
        return f"{units[i]:g} * ({' + '.join([*linear, f'z{nx + i % nu}', curved(nx + nu), curved(nx + nu)])})"

    f, dt = [rate(i) for i in range(nx)], around(random, 0.15, 1.5)
    stepped = {"f": [f"{name} + {dt} * {each}" for name, each in zip(states, f)]}
    spec: dict[str, Any] = {
        "horizon": int(random.integers(8, 21)),
        "states": states,
        "inputs": inputs,
        "define": define,
    }
    spec |= {"dynamics": sampled(dt, f) if random.random() < 0.7 else stepped}
    spec |= {"outputs": {"h": [f"z0 + {curved(nx + nu * int(random.integers(2)))}"]}}
    spec["cost"] = {
        "Q": 1 / units[:nx] ** 2,
        "R": around(random, 0.1, 10) / units[nx:] ** 2,
        "Qy": around(random, 1, 10),
    }
    spec["constraints"] = [box("u", -2 * units[nx:], 2 * units[nx:])]
    if random.random() < 0.5:
        spec["constraints"].append(box("y", -1.5, 1.5, soft={"linear": around(random, 10, 10), "quadratic": 10}))
    if random.random() < 0.3:
        spec["cost"]["x_price"] = random.normal(size=nx) / units[:nx]

    def draw(random: Random) -> dict[str, Any]:
        return {"x0": random.uniform(-1.5, 1.5, nx) * units[:nx], "y_ref": [random.uniform(-1, 1)]}

    return Plant(spec, draw, list(0.005 * units[:nx]))


FAMILIES = {family.__name__: family for family in (pendulums, obstacles, reactors, least_times, networks)}
