"""The compiled observer, through its Python module, against a Kalman filter from SciPy's Riccati solver."""
import importlib
import json
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_discrete_are

Array = NDArray[np.float64]


def kalman_gain(a: Array, c: Array, process: Array, measurement: Array) -> Array:
    p = solve_discrete_are(a.T, c.T, np.diag(process**2), np.diag(measurement**2))
    return np.array(p @ c.T @ np.linalg.inv(c @ p @ c.T + np.diag(measurement**2)))


class Filter(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def mpcgen(self, arguments: str, observer: str, **arrays: Array) -> str:
        """Runs a command on a spec whose numbers are in a .npz file."""
        np.savez(self.folder / "model.npz", **arrays)
        value = {name: f'{{ file = "model.npz", name = "{name}" }}' for name in arrays}
        (self.folder / "spec.toml").write_text(f"""name = "filtered"
            horizon = 10
            dynamics = {{ A = {value["A"]}, B = {value["B"]} }}
            outputs.C = {value["C"]}
            cost = {{ Q = 1, R = 1 }}
            [observer]
            process_noise = {value["process"]}
            measurement_noise = {value["measurement"]}
            {observer}""")
        command = ["mpcgen", *arguments.split(), "spec.toml"]
        return subprocess.run(command, cwd=self.folder, check=True, capture_output=True, text=True).stdout

    def printed_gain(self, observer: str, **arrays: Array) -> Array:
        lines = self.mpcgen("check", observer, **arrays).splitlines()
        return np.array(json.loads(next(line for line in lines if line.startswith("observer gain")).split(None, 2)[2]))

    def test_gains_of_random_plants(self) -> None:
        random = np.random.default_rng(1)
        for _ in range(20):
            nx, ny = random.integers(1, 7), random.integers(1, 4)
            a, b, c = (random.normal(size=size) for size in [(nx, nx), (nx, 1), (ny, nx)])
            a *= random.uniform(0.5, 1.2) / max(abs(np.linalg.eigvals(a)))
            process, measurement = (10 ** random.uniform(-2, 1, size) for size in (nx, ny))
            gain = self.printed_gain("offset_free = false", A=a, B=b, C=c, process=process, measurement=measurement)
            np.testing.assert_allclose(gain, kalman_gain(a, c, process, measurement), rtol=1e-6, atol=1e-9)

    def test_gain_with_a_load_at_the_input(self) -> None:
        a, b, c = np.array([[1, 0.1], [0, 1]]), np.array([[0.005], [0.1]]), np.array([[1.0, 0]])
        process, measurement = np.array([0.001, 0.002]), np.array([0.01])
        gain = self.printed_gain("disturbance_noise = 0.004", A=a, B=b, C=c, process=process, measurement=measurement)
        # Within the horizon, a unit load moves the position by 1/2.
        whole = np.block([[a, b], [np.zeros((1, 2)), np.ones((1, 1))]])
        expected = kalman_gain(whole, np.c_[c, 0], np.r_[process, 0.008], measurement)
        np.testing.assert_allclose(gain, expected, rtol=1e-6)

    def test_steps_with_lost_samples_and_overruled_inputs(self) -> None:
        random = np.random.default_rng(2)
        a, b, c = 0.4 * random.normal(size=(3, 3)), random.normal(size=(3, 2)), random.normal(size=(3, 3))
        process, measurement = np.array([0.1, 0.2, 0.3]), np.array([0.05, 0.5])
        arrays = {"A": a, "B": b, "C": c, "process": process, "measurement": measurement}
        self.mpcgen("build --lang c --python --out .", 'offset_free = false\nmeasured = ["y[2]", "y[0]"]', **arrays)
        sys.path.insert(0, str(self.folder))
        module = importlib.import_module("filtered")
        solver, told, c = module.Solver(), module.Solver(), c[[2, 0]]
        gain, x = kalman_gain(a, c, process, measurement), np.array([1.0, -2, 0.5])
        solver.set_estimate(x)
        for step in range(30):
            y = np.where(random.random(2) < 0.3, np.nan, random.normal(size=2))
            x = x + gain @ np.nan_to_num(y - c @ x)
            self.assertEqual((solver.step(y), told.solve(x)), ("solved", "solved"))
            u = solver.u(0)
            np.testing.assert_allclose(u, told.u(0), atol=1e-8)
            np.testing.assert_allclose(solver.estimate(), a @ x + b @ u, atol=1e-8)
            if step % 4 == 0:
                u = random.normal(size=2)
                solver.set_u_prev(u)
            x = a @ x + b @ u
        solver.set_estimate([0, np.nan, 0])
        self.assertEqual([solver.step([0, 0]) for _ in range(2)], ["invalid_input", "solved"])
        solver.set_estimate([0, 0, 0])
        self.assertEqual(solver.step([0, 0]), "solved")
