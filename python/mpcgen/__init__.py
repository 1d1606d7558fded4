"""Model predictive controllers: design them here, and ship them as C or Rust.

A spec is the path of a TOML file, or a dict with the same keys. The values of a dict may be NumPy arrays, and its
`dynamics` may be a system of python-control or SciPy. The `mpcgen` command does all the work and all the checks.
"""

import importlib.metadata as _metadata

from ._command import SpecError, SpecWarning
from ._files import build, save
from ._simulate import Run, simulate
from ._solver import Solver, solver

__version__ = _metadata.version("mpcgen")
__all__ = ["Run", "Solver", "SpecError", "SpecWarning", "build", "save", "simulate", "solver"]
