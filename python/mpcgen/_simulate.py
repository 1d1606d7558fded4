"""`simulate`, and the run that it returns."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _scenario
from ._job import Precision, Spec, job_on


@dataclass(frozen=True, repr=False, eq=False)
class Run:
    """A closed loop. Each array has a row for each step: at time t[k] the state was x[k], and u[k] was applied."""

    t: NDArray[np.float64]
    x: NDArray[np.float64]
    u: NDArray[np.float64]
    y: NDArray[np.float64]
    d: NDArray[np.float64]
    status: list[str]
    iterations: NDArray[np.int64]
    objective: NDArray[np.float64]
    states: list[str]
    inputs: list[str]
    outputs: list[str]
    disturbances: list[str]
    summary: str
    svg: str

    def __repr__(self) -> str:
        return self.summary

    def _repr_svg_(self) -> str:
        return self.svg


def simulate(
    spec: Spec,
    scenario: Spec | None = None,
    *,
    precision: Precision | None = None,
    seed: int | None = None,
    plane: Sequence[str] | None = None,
    **keys: Any,
) -> Run:
    """Closes the loop as `mpcgen simulate` does, with no compiler. A notebook shows the result as its plot.

    `keys` are those of a scenario: steps, x0, u_prev, x_ref, u_ref, y_ref, d, params, preview, noise and plant. They
    override `scenario`, a path or a dict. A reference may have a row for each step, and `plant` may be a system.
    `plane` names two states, whose path is added to the plot.
    """
    with job_on(spec) as job:
        plot, arrays = job.folder / "run.svg", job.folder / "run.json"
        summary = job.run(
            "simulate",
            scenario=_scenario.write(job, scenario, keys),
            precision=precision,
            seed=seed,
            plane=plane if isinstance(plane, str | None) else ",".join(map(str, plane)),
            plot=plot,
            json=arrays,
        )
        run = json.loads(arrays.read_bytes())
        run |= {key: np.array(run[key], float) for key in ("t", "x", "u", "y", "d", "objective")}
        run |= {"iterations": np.array(run["iterations"], np.int64)}
        return Run(**run, summary=summary.rstrip(), svg=plot.read_text(encoding="utf-8"))
