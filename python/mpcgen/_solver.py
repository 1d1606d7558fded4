"""`solver`: the generated C, compiled and loaded by its generated Python module."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _module
from ._job import File, Precision, Spec, job_on


class Solver(Protocol):
    """The type of what `solver` returns. Its setters follow the spec, and `help` on a solver lists them."""

    HORIZON: int
    NX: int
    NU: int
    NY: int
    STATES: tuple[str, ...]
    INPUTS: tuple[str, ...]

    @property
    def settings(self) -> Any: ...
    def solve(self, x0: ArrayLike) -> str: ...
    def step(self, y: ArrayLike) -> str: ...
    def u(self, row: int | None = None) -> NDArray[np.floating[Any]]: ...
    def x(self, row: int | None = None) -> NDArray[np.floating[Any]]: ...
    def estimate(self) -> NDArray[np.floating[Any]]: ...
    def objective(self) -> float: ...
    def info(self) -> Any: ...
    def reset(self) -> None: ...
    def __getattr__(self, setter: str) -> Callable[..., None]: ...


def solver(spec: Spec, precision: Precision | None = None, *, sources: Sequence[File] = ()) -> Solver:
    """A new solver, which runs the C that `build` writes. That is compiled once, and then kept on disk.

    `sources` are the C files that define the functions of custom sets.
    """
    with job_on(spec) as job:
        job.run("build", lang="c", python=True, out=job.folder, precision=precision)
        files = {path.name: path.read_bytes() for path in job.folder.iterdir() if path.suffix in (".py", ".c", ".h")}
    made: Solver = _module.new_solver(files, sources)
    return made
