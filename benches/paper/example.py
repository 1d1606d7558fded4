"""The keep-out example as min z'Hz/2 + h'z subject to Gz = g and z in Z, with Clarabel's answer."""
import sys
from pathlib import Path

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

HERE = Path(__file__).resolve().parent
sys.path.append(str(HERE.parent / "race"))

from oracle import Spec, read_lines  # noqa: E402

HORIZONS = (5, 15, 25, 35, 45)


class Example:
    """A point z = (u_0, x_1, ..., u_{T-1}, x_T) is a column, so that many runs advance together."""

    def __init__(self, horizon: int, x0: list[float] | None = None) -> None:
        self.folder = HERE / f"keep_out_{horizon}"
        self.horizon = horizon
        spec = Spec(self.folder / "spec.toml")
        (instance,) = read_lines(self.folder / "instances.jsonl")
        instance["x0"] = x0 or instance["x0"]
        H, h, _ = spec.quadratic(instance)
        G, g = spec.equalities(instance)
        self.H, self.h = np.diag(H)[:, None], h[:, None]  # H is diagonal
        self.G, self.Gt, self.g = sp.csr_matrix(G), sp.csr_matrix(G.T), g[:, None]
        self.mu, self.lam, self.sigma = float(self.H.min()), float(self.H.max()), float(la.norm(G, 2)) ** 2

        halfspace, speed, thrust = spec.doc["constraints"]
        self._normals = np.array(halfspace["normal"]["stages"])[:, :, None]
        self._clearance, self._speed, self._thrust = halfspace["lower"], speed["radius"], thrust["radius"]
        answer = spec.solve(instance)
        self.optimum = np.c_[answer["u"], answer["x"]].reshape(-1, 1)

    def random_start(self, runs: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """z and w from a standard normal."""
        random = np.random.default_rng(seed)
        return random.standard_normal((len(self.h), runs)), random.standard_normal((len(self.g), runs))

    def gradient(self, z: np.ndarray, w: np.ndarray) -> np.ndarray:
        """Of the Lagrangian, in z."""
        return self.H * z + self.h + self.Gt @ w

    def residual(self, z: np.ndarray) -> np.ndarray:
        return self.G @ z - self.g

    def project(self, z: np.ndarray) -> np.ndarray:
        stages = z.reshape(self.horizon, 3, 2, -1).copy()
        thrust, position, velocity = stages[:, 0], stages[:, 1], stages[:, 2]
        for vector, radius in ((thrust, self._thrust), (velocity, self._speed)):
            vector *= radius / np.maximum(np.sqrt(_dot(vector, vector)), radius)
        lack = np.maximum(self._clearance - _dot(self._normals, position), 0)
        position += self._normals * (lack / _dot(self._normals, self._normals))
        return stages.reshape(z.shape)


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Of the plane vectors of each stage and run."""
    return a[:, :1] * b[:, :1] + a[:, 1:] * b[:, 1:]
