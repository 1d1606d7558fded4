"""Builds a spec's C solver, and runs instances through it."""

import importlib.util
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Answer:
    status: str
    u: np.ndarray
    x: np.ndarray
    objective: float
    linearizations: int


def load(mpcgen: Path, spec: Path, out: Path, *arguments: str) -> Any:
    """The generated Python module's `Solver`."""
    command = [str(mpcgen), "build", str(spec), "--lang=c", "--python", f"--out={out}", *arguments]
    subprocess.run(command, capture_output=True, check=True)
    found = importlib.util.spec_from_file_location("solver", next(out.glob("*.py")))
    assert found and found.loader
    module = importlib.util.module_from_spec(found)
    found.loader.exec_module(module)
    return module.Solver()


def answer(solver: Any, instance: dict[str, Any]) -> Answer:
    for key, value in (instance | instance.get("params", {})).items():
        if hasattr(solver, f"set_{key}"):
            getattr(solver, f"set_{key}")(value)
    if guess := instance.get("guess"):
        rows = (
            np.broadcast_to(guess[key], (solver.HORIZON, size)) for key, size in (("u", solver.NU), ("x", solver.NX))
        )
        for row, (u, x) in enumerate(zip(*rows)):
            solver.set_guess_at(row, u, x)
    status = solver.solve(instance["x0"])
    u, x = np.array(solver.u(), float), np.array(solver.x(), float)
    return Answer(status, u, x, solver.objective(), solver.info().linearizations)
