"""The nonlinear problems, as the linear race's driver replays them."""
import sys
import tomllib
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path += [str(HERE.parent / "race"), str(HERE.parent / "embedded")]

from problem import Problem

FOLDERS = sorted(spec.parent for spec in HERE.glob("*/spec.toml"))
REAL_TIME = "--set=solver.max_linearizations=1"


class Outline:
    """As much of a spec as the driver needs."""

    def __init__(self, path: Path) -> None:
        self.path, self.doc = path, tomllib.loads(path.read_text())
        self.name, self.nu = self.doc["name"], len(self.doc["inputs"])


def load(folder: Path) -> Problem:
    return Problem(folder, Outline)
