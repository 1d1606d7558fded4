"""The arguments of `simulate`, as a scenario file."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from . import _systems, _toml
from ._command import SpecError
from ._job import Job, Spec

_DEFAULT_STEPS = 100


def write(job: Job, scenario: Spec | None, keys: Mapping[str, Any]) -> Path | None:
    """Lays `keys` over the scenario. A file that nothing changes is used as it is, so that messages point into it."""
    given = {key: value for key, value in keys.items() if value is not None}
    if isinstance(scenario, str | os.PathLike):
        path = Path(scenario)
        if not given:
            return path
        scenario = _toml.read(path).unwrap()
        _toml.move_files(scenario, lambda name: str(path.parent / name))
    elif not isinstance(scenario, Mapping | None):
        raise SpecError(f"a scenario is a path or a dict, but this is of type {type(scenario).__name__}")
    merged = {**(scenario or {}), **given}
    for key in ("params", "noise"):
        parts = [part.get(key) for part in (scenario or {}, given)]
        if isinstance(parts[0], Mapping) and isinstance(parts[1], Mapping):
            merged[key] = {**parts[0], **parts[1]}
    if not merged:
        return None
    tree = _toml.plain({**merged, "plant": _plant(job, merged.get("plant"))})
    _file_long_arrays(job, tree)
    return job.write("scenario", tree)


def _plant(job: Job, plant: Any) -> Any:
    """With keys in place of its system, if it is or has one."""
    plant = {"dynamics": plant} if _systems.is_system(plant) else plant
    system, dynamics = _systems.split(plant.get("dynamics")) if isinstance(plant, Mapping) else (None, {})
    if system is None:
        return plant
    # The plant has the controller's inputs, whatever the system calls them.
    model = job.run("check", warn=False)
    found = re.findall(r"^(inputs|disturbances) +\d+ \((.*)\)$", model, re.MULTILINE)
    tree = _toml.plain({**plant, "dynamics": dynamics}, "plant") | {key: names.split(", ") for key, names in found}
    _systems.add_model(tree, system)
    return tree | {"inputs": None, "disturbances": None} | ({} if "\noutputs " in model else {"outputs": None})


def _file_long_arrays(job: Job, tree: dict[str, Any]) -> None:
    """A scenario takes a row for each step only from a data file. The command tells such rows from one constant."""
    steps = tree.get("steps", _DEFAULT_STEPS)
    params, plant = (table if isinstance(table := tree.get(key), dict) else {} for key in ("params", "plant"))
    places = [(tree, key) for key in ("x_ref", "u_ref", "y_ref", "d")]
    places += [(params, key) for key in params] + [(plant, key) for key in ("input_bias", "output_bias")]
    for table, key in places:
        try:
            array = np.array(table[key], float)
        except (KeyError, TypeError, ValueError, OverflowError):
            continue
        is_flat = array.squeeze().ndim < 2
        if array.size > 1 and (not is_flat or (isinstance(steps, int) and array.size >= steps)):
            table[key] = {"file": str(job.write_array(key, array.ravel() if is_flat else array))}
