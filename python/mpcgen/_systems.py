"""Spells a system of python-control or SciPy in the keys of a spec. Sampling and realising it are the command's job."""

import math
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._command import SpecError
from ._toml import plain


def _is_from(module: str, classes: str, value: Any) -> bool:
    """Whoever has a system has imported its library, so neither is a dependency."""
    return isinstance(value, tuple(getattr(sys.modules.get(module), name, ()) for name in classes.split()))


def is_system(value: Any) -> bool:
    of_control = "InputOutputSystem StateSpace TransferFunction"
    return _is_from("control", of_control, value) or _is_from("scipy.signal", "lti dlti", value)


def split(dynamics: Any) -> tuple[Any, dict[str, Any]]:
    """The system in a value of `dynamics`, or None; and the keys beside it."""
    if not isinstance(dynamics, Mapping):
        return (dynamics if is_system(dynamics) else None), {}
    system = dynamics.get("system")
    if system is not None and not is_system(system):
        raise SpecError(f"`dynamics.system` is of type {type(system).__name__}, not of python-control or SciPy")
    return system, plain({key: value for key, value in dynamics.items() if key != "system"}, "dynamics")


def expand(spec: Mapping[str, Any]) -> dict[str, Any]:
    """A plain copy of a spec, with keys in place of its system."""
    system, dynamics = split(spec.get("dynamics"))
    if system is None:
        return plain(spec)
    tree = plain({**spec, "dynamics": dynamics})
    add_model(tree, system)
    if tree["dynamics"]["continuous"] and "dt" not in dynamics:
        raise SpecError(
            "`dynamics` is a continuous system, so the controller needs a sample time: "
            'write "dynamics": {"system": system, "dt": 0.1}'
        )
    return plain(tree)


def add_model(tree: dict[str, Any], system: Any) -> None:
    """Adds the system to a spec whose `dynamics` is a table. Names that the spec has win over the system's."""
    if not isinstance(tree.setdefault("outputs", {}), dict):
        raise SpecError('`outputs` must be a dict, such as {"names": ["temperature"]}')
    for key, table in [("transfer", tree), *((key, tree["dynamics"]) for key in ("A", "B", "f"))]:
        if key in table:
            raise SpecError(f"the model is given twice, as a system and by `{key}`: remove one")
    if _is_from("scipy.signal", "ZerosPolesGain", system):
        system = system.to_tf()
    if _is_from("control", "StateSpace", system) or _is_from("scipy.signal", "StateSpace", system):
        _add_sampling(tree["dynamics"], system.dt)
        _add_matrices(tree, system)
    elif _is_from("control", "TransferFunction", system):
        _add_sampling(tree["dynamics"], system.dt)
        _add_transfer(tree, system, [list(zip(*row)) for row in zip(system.num, system.den)])
    elif _is_from("scipy.signal", "TransferFunction", system):
        _add_sampling(tree["dynamics"], system.dt)
        _add_transfer(tree, system, [[(num, system.den)] for num in np.atleast_2d(system.num)])
    else:
        raise SpecError(
            f"`dynamics` is a {type(system).__name__}, but must be a state-space system or a transfer function. "
            "A nonlinear model is written as text, in `dynamics.f`"
        )


def _add_sampling(dynamics: dict[str, Any], dt: Any) -> None:
    """A system's dt is 0 or None if it is continuous, and True if it is discrete with no stated time."""
    if dynamics.setdefault("continuous", not dt) != (not dt):
        raise SpecError(f"`dynamics.continuous` contradicts the system, whose dt is {dt}: remove that key")
    if dt and dt is not True:
        given = dynamics.setdefault("dt", dt)
        if not (isinstance(given, int | float | np.number) and math.isclose(given, dt)):
            raise SpecError(f"`dynamics.dt` is {given}, but the system is sampled at {dt}: remove that key")


def _labels(system: Any, kind: str) -> list[str] | None:
    """python-control's names, unless they are such as `x[0]`, which it makes up."""
    labels = getattr(system, f"{kind}_labels", None)
    return list(labels) if labels and all(label.isidentifier() and label.isascii() for label in labels) else None


def _names(key: str, given: Any, labels: list[str] | None, prefix: str, count: int) -> list[str]:
    if given is None or given == count:
        return labels or [f"{prefix}{index}" for index in range(count)]
    if not isinstance(given, list) or len(given) != count:
        raise SpecError(f"`{key}` is {given!r}, but the system has {count}: give a list with a name for each")
    return given


def _keep_order(key: str, given: Any, labels: list[str] | None) -> Any:
    """The spec's names or else the system's. The same names in another order would swap signals unseen."""
    if labels and isinstance(given, list) and given != labels and sorted(map(str, given)) == sorted(labels):
        raise SpecError(f"`{key}` is {given}, but the system has them in the order {labels}: use that order")
    return labels if given is None else given


def _add_inputs(tree: dict[str, Any], system: Any, count: int) -> tuple[list[int], list[int]]:
    """Names the system's inputs, and returns the columns of those that are moved and of the disturbances."""
    labels = _labels(system, "input")
    given = [] if "E" in tree["dynamics"] else tree.get("disturbances", [])
    size = len(given) if isinstance(given, list) else given
    if not isinstance(size, int) or not 0 <= size < count:
        raise SpecError(f"`disturbances` is {given!r}, but must be some of the system's {count} inputs, and not all")

    def find(names: Any, others: list[int]) -> list[int]:
        if labels and isinstance(names, list) and all(name in labels for name in names):
            return [labels.index(name) for name in names]
        return others

    inputs = tree.get("inputs")
    not_inputs = [column for column in range(count) if column not in find(inputs, [])]
    measured = find(given, not_inputs[len(not_inputs) - size :])
    rest = [column for column in range(count) if column not in measured]
    tree["inputs"] = _names("inputs", inputs, labels and [labels[column] for column in rest], "u", len(rest))
    if measured:
        tree["disturbances"] = _names("disturbances", given, labels and [labels[j] for j in measured], "d", size)
    return find(inputs, rest), measured


def _add_matrices(tree: dict[str, Any], system: Any) -> None:
    dynamics, outputs = tree["dynamics"], tree["outputs"]
    a, b, c, d = map(np.asanyarray, (system.A, system.B, system.C, system.D))
    if not b.size:
        raise SpecError("the system in `dynamics` needs at least one state and one input")
    moved, measured = _add_inputs(tree, system, b.shape[1])
    tree["states"] = _keep_order("states", tree.get("states"), _labels(system, "state"))
    dynamics.update(A=a, B=b[:, moved], **({"E": b[:, measured]} if measured else {}))
    if not c.size or outputs.keys() & {"C", "h"}:
        tree["outputs"] = outputs or None
        return
    if np.ma.filled(d[:, measured], 1).any():
        raise SpecError("the system's D leads a disturbance straight to an output: give it as a transfer function")
    outputs["names"] = _keep_order("outputs.names", outputs.get("names"), _labels(system, "output"))
    outputs.update(C=c, D=outputs.get("D", d[:, moved]))


def _add_transfer(tree: dict[str, Any], system: Any, rows: list[list[tuple[Any, Any]]]) -> None:
    """`rows` has a numerator and a denominator for each output and input."""
    moved, measured = _add_inputs(tree, system, len(rows[0]))
    sources = dict(zip(moved + measured, tree["inputs"] + (tree["disturbances"] if measured else [])))
    given = _keep_order("outputs.names", tree["outputs"].get("names"), _labels(system, "output"))
    names = tree["outputs"]["names"] = _names("outputs.names", given, None, "y", len(rows))
    variable = None if tree["dynamics"]["continuous"] else "z"
    tree["transfer"] = [
        {"from": source, "to": name, "variable": variable, "num": row[column][0], "den": row[column][1]}
        for name, row in zip(names, rows)
        for column, source in sources.items()
        if np.any(row[column][0])
    ]
    if not tree["transfer"]:
        raise SpecError("the transfer function in `dynamics` is zero, so no input moves an output")
