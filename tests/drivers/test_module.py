"""The generated Python module. tests/python.rs runs this with `mpcgen` on the path."""
import copy
import importlib.util
import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path
from types import ModuleType
from unittest import mock

import numpy as np

HERE = Path(__file__).resolve().parent
PROBLEMS = HERE.parents[1] / "benches" / "problems"
CUSTOM = """
name = "sets"
horizon = 1
dynamics = { A = [[0.5]], B = [[1, 1, 1]] }
cost = { R = { param = "weight", default = 1 } }
constraints = [{ on = "u", set = "sublevel", function = "custom", name = "length", level = 0.5 }]
"""


class Module(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.enterContext(mock.patch.dict(os.environ, CFLAGS="-O0 -Wall -Wextra -Werror"))

    def build(self, spec: Path, *options: str) -> ModuleType:
        command = ["mpcgen", "build", str(spec), "--lang", "c", "--python", "--out", str(self.folder), *options]
        path = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()[-1]
        found = importlib.util.spec_from_file_location("generated", path)
        assert found and found.loader
        module = importlib.util.module_from_spec(found)
        found.loader.exec_module(module)
        return module

    def test_it_replays_a_run_to_clarabels_answers(self) -> None:
        for name, precision in (("vehicle", "f64"), ("cartpole", "f32")):
            solver = self.build(PROBLEMS / name / "spec.toml", "--precision", precision).Solver()
            instances, expected = (
                [json.loads(line) for line in (PROBLEMS / name / file).read_text().splitlines()]
                for file in ("instances.jsonl", "expected.jsonl")
            )
            scale = np.abs([answer["u0"] for answer in expected]).max(axis=0)
            for instance, answer in zip(instances[:10], expected):
                x0, params = instance.pop("x0"), instance.pop("params", {})
                for key, value in (instance | params).items():
                    getattr(solver, f"set_{key}")(np.asfortranarray(value))
                self.assertEqual(solver.solve(x0), "solved")
                self.assertLess(np.abs((solver.u(0) - answer["u0"]) / scale).max(), 1e-3)
                self.assertAlmostEqual(solver.objective() / answer["objective"], 1, places=2)

    def test_settings_copies_and_wrong_input(self) -> None:
        module = self.build(PROBLEMS / "cartpole" / "spec.toml", "--set", "solver.method=pipg")
        solver, x0 = module.Solver(), [0.5, 0, 0.1, 0]
        solver.settings.tolerance, solver.settings.max_iterations = 0, 7
        twin = copy.copy(solver)
        self.assertEqual((solver.solve(x0), solver.info(), twin.info()), ("max_iterations", (7, 7, 0), (0, 0, 0)))
        twin.solve(np.c_[x0])
        np.testing.assert_array_equal(twin.x(), solver.x())
        self.assertEqual(solver.solve([np.nan, 0, 0, 0]), "invalid_input")

        for error, message, call in (
            (ValueError, r"x0 has shape \(3,\), but must have \(4,\)", lambda: solver.solve([1, 2, 3])),
            (ValueError, r"\(4, 20\), but must have \(4,\) or \(20, 4\)", lambda: solver.set_x_ref(np.ones((4, 20)))),
            (ValueError, "x_ref has rows of different lengths", lambda: solver.set_x_ref([[1, 2], [3]])),
            (TypeError, "x0 must hold real numbers", lambda: solver.solve([1j, 0, 0, 0])),
            (IndexError, "row 20 is outside", lambda: solver.u(20)),
            (IndexError, "row -1 is outside", lambda: solver.set_x_ref_at(-1, x0)),
            (AttributeError, "no setting tol", lambda: setattr(solver.settings, "tol", 1)),
            (ValueError, "must be from 0", lambda: setattr(solver.settings, "max_iterations", 2**32)),
        ):
            with self.subTest(message), self.assertRaisesRegex(error, message):
                call()
        with mock.patch.dict(os.environ, CC="no-such-compiler"), self.assertRaisesRegex(RuntimeError, "set CC"):
            module.Solver()
        self.build(PROBLEMS / "cartpole" / "spec.toml", "--set", "horizon=5")
        with self.assertRaisesRegex(RuntimeError, "reload"):
            module.Solver()

    def test_the_compiler_keeps_the_backslashes_of_its_path(self) -> None:
        module = self.build(PROBLEMS / "cartpole" / "spec.toml")
        for name in (r"C:\tools\cc", r"C:\Program Files\cc"):
            (self.folder / name).write_text('#!/bin/sh\nexec cc "$@"\n')
            (self.folder / name).chmod(0o755)
        for command in (
            r"{}/C:\tools\cc -O0",
            r"{}/C:\Program Files\cc",
            r'"{}/C:\Program Files\cc" -O0',
            r"'{}/C:\Program Files\cc' -O0 -g",
            r"{}/C:\Program\ Files\cc -g",
        ):
            with self.subTest(command), mock.patch.dict(os.environ, CC=command.format(self.folder)):
                self.assertEqual(module.Solver().solve([0, 0, 0, 0]), "solved")
        with mock.patch.dict(os.environ, CC='"cc'), self.assertRaisesRegex(RuntimeError, "cannot split CC"):
            module.Solver()

    def test_a_custom_set_takes_its_functions_from_c(self) -> None:
        (self.folder / "spec.toml").write_text(CUSTOM)
        module = self.build(self.folder / "spec.toml")
        with self.assertRaisesRegex(ValueError, "custom set"):
            module.Solver()
        solver = module.Solver(sources=[HERE / "norms.c"])
        solver.set_weight(2)
        solver.set_u_ref([3, 0, 4])
        self.assertEqual(solver.solve(0), "solved")
        np.testing.assert_allclose(solver.u(), [[0.3, 0, 0.4]], atol=1e-4)
        self.assertAlmostEqual(solver.objective(), 4.5**2, places=2)
