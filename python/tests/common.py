"""What the tests share. They run against an installed wheel; .ci/wheel builds one."""

import contextlib
import os
import subprocess
import sysconfig
import tempfile
import unittest
import warnings
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
A, B = np.array([[1, 0.1], [0, 1]]), np.array([[0.005], [0.1]])


def cart(**changes: Any) -> dict[str, Any]:
    return {
        "name": "cart",
        "horizon": 20,
        "dynamics": {"A": A, "B": B},
        "cost": {"Q": np.diag([10, 1]), "R": 0.1, "terminal": "lqr"},
        "constraints": [{"on": "u", "set": "box", "lower": -1, "upper": 1}],
        **changes,
    }


def command(*arguments: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run([Path(sysconfig.get_path("scripts"), "mpcgen"), *arguments], capture_output=True, text=True)


class InFolder(unittest.TestCase):
    """Works in an empty folder, with an empty cache. A warning is a failure."""

    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.enterContext(contextlib.chdir(self.folder))
        self.enterContext(mock.patch.dict(os.environ, MPCGEN_CACHE=str(self.folder / "cache"), CFLAGS="-O0"))
        self.enterContext(warnings.catch_warnings())
        warnings.simplefilter("error", UserWarning)
