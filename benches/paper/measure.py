"""What the two figures show, for the NumPy methods and for mpcgen."""
import itertools
import json
import subprocess
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from example import Example
from methods import Iterates, Method

TOLERANCES = (1e-3, 1e-5)
BUDGET = 30_000  # projections in one run


@dataclass(frozen=True)
class History:
    iterations: np.ndarray
    distance: np.ndarray  # |z - z*|^2
    violation: np.ndarray  # |Gz - g|^2


def history(p: Example, iterations: Iterable[int], points: Iterable[np.ndarray]) -> History:
    rows = [(k, np.sum((z - p.optimum) ** 2), np.sum(p.residual(z) ** 2)) for k, z in zip(iterations, points)]
    return History(*np.transpose(rows))


def method_history(p: Example, method: Method, length: int) -> History:
    return history(p, range(1, length + 1), (z for z, _ in method(p, *p.random_start(1, seed=0))))


def mean_projections(p: Example, iterates: Iterates, runs: int) -> np.ndarray:
    """For each tolerance, the mean count at which max |Gz - g| first meets it; infinite if a run is over budget."""
    spent, first = np.zeros(runs), np.full((len(TOLERANCES), runs), np.inf)
    for z, projections in iterates:
        spent += projections
        met = (np.abs(p.residual(z)).max(axis=0) <= np.c_[list(TOLERANCES)]) & (spent <= BUDGET)
        first = np.where(met, np.minimum(first, spent), first)
        if (np.isfinite(first[-1]) | (spent > BUDGET)).all():
            break
    return first.mean(axis=1)


def mpcgen_points(p: Example, tool: str) -> dict[int, np.ndarray]:
    """The default method's answer on a cold start, by budget, up to the one that solves to 1e-10.

    Each is projected on Z, as the other methods' iterates are: a Newton step meets Gz = g by leaving Z.
    """
    points = {}
    for budget in sorted({round(1.05**k) for k in range(190)}):
        command = [tool, "solve", str(p.folder / "spec.toml"), str(p.folder / "instances.jsonl")]
        command += ["--set", "solver.tolerance=1e-10", "--set", f"solver.max_iterations={budget}"]
        answer = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
        points[budget] = p.project(np.c_[answer["u"], answer["x"]].reshape(-1, 1))
        if answer["status"] != "max_iterations":
            break
    return points


def as_iterates(points: dict[int, np.ndarray]) -> Iterates:
    return ((points[k], k - before) for before, k in itertools.pairwise([0, *points]))
