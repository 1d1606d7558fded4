"""The first-order methods that the paper compares. Each yields, without end, z and the projections it took."""
import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy.linalg as la

from example import Example

Iterates = Iterator[tuple[np.ndarray, np.ndarray | int]]
Method = Callable[[Example, np.ndarray, np.ndarray], Iterates]

ADMM_STEP = 2.0


def _pipg(p: Example, z: np.ndarray, w: np.ndarray, betas: Iterator[float]) -> Iterates:
    residual = p.residual(z)
    for beta in betas:
        z = p.project(z - p.gradient(z, w + beta * residual) / (p.lam + beta * p.sigma))
        residual = p.residual(z)
        w = w + beta * residual
        yield z, 1


def pipg_constant(p: Example, z: np.ndarray, w: np.ndarray, beta: float) -> Iterates:
    return _pipg(p, z, w, itertools.repeat(beta))


def pipg_varying(p: Example, z: np.ndarray, w: np.ndarray) -> Iterates:
    return _pipg(p, z, w, ((k + 1) * p.mu / (2 * p.sigma) for k in itertools.count(1)))


def chambolle_pock_constant(p: Example, z: np.ndarray, w: np.ndarray, beta: float) -> Iterates:
    while True:
        z, before = p.project(z - p.gradient(z, w) / (p.lam + beta * p.sigma)), z
        w = w + beta * p.residual(2 * z - before)
        yield z, 1


def chambolle_pock_varying(p: Example, z: np.ndarray, w: np.ndarray) -> Iterates:
    """With mu/2 |z|^2 taken implicitly, 1/alpha = lambda - mu + sigma beta, and beta/alpha growing by mu beta."""
    smooth = p.lam - p.mu
    beta, gamma, before = smooth / p.sigma, 1.0, z
    while True:
        w = w + beta * p.residual(z + gamma * (z - before))
        inverse_step = smooth + p.sigma * beta + p.mu
        z, before = p.project(z - p.gradient(z, w) / inverse_step), z
        grown = (math.sqrt(smooth**2 + 4 * p.sigma * beta * inverse_step) - smooth) / (2 * p.sigma)
        beta, gamma = grown, beta / grown
        yield z, 1


def admm(p: Example, z: np.ndarray, _: np.ndarray) -> Iterates:
    """Its multiplier belongs to y = z and not to Gz = g, so it starts at zero."""
    inverse = 1 / (p.H + 1 / ADMM_STEP)
    to_plane = la.inv(p.G @ (inverse * p.Gt.toarray()))
    w = np.zeros_like(z)
    while True:
        free = inverse * ((z - w) / ADMM_STEP - p.h)
        y = free - inverse * (p.Gt @ (to_plane @ p.residual(free)))
        z = p.project(y + w)
        w = w + y - z
        yield z, 1


def _minimise_lagrangian(p: Example, z: np.ndarray, v: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Nesterov's method from z; each run stops on its own, once its relative step is within the tolerance."""
    momentum = (math.sqrt(p.lam) - math.sqrt(p.mu)) / (math.sqrt(p.lam) + math.sqrt(p.mu))
    linear, y = p.h + p.Gt @ v, z
    moving, projections = np.ones(z.shape[1], bool), np.zeros(z.shape[1], int)
    while moving.any():
        step = (p.project(y - (p.H * y + linear) / p.lam) - z) * moving
        projections += moving
        moving &= np.linalg.norm(step, axis=0) > tolerance * np.linalg.norm(z, axis=0)
        z = z + step
        y = z + momentum * step
    return z, projections


def dual_fast_gradient(p: Example, z: np.ndarray, w: np.ndarray, inner_tolerance: float) -> Iterates:
    alpha = 1 / la.norm(p.Gt.toarray() / np.sqrt(p.H), 2) ** 2
    v = w
    for k in itertools.count():
        z, projections = _minimise_lagrangian(p, z, v, inner_tolerance)
        w, before = v + alpha * p.residual(z), w
        v = w + k / (k + 3) * (w - before)
        yield z, projections


# The paper does not give its constant beta: 1 is the plain choice, and 30 the best of 1, 3, 10, 30 and 100 at T = 25.
METHODS: dict[str, Method] = {
    "PIPG, varying": pipg_varying,
    "PIPG, β = 1": partial(pipg_constant, beta=1),
    "PIPG, β = 30": partial(pipg_constant, beta=30),
    "Chambolle-Pock, varying": chambolle_pock_varying,
    "Chambolle-Pock, β = 1": partial(chambolle_pock_constant, beta=1),
    "dual fast gradient, inner 1e-3": partial(dual_fast_gradient, inner_tolerance=1e-3),
    "dual fast gradient, inner 1e-4": partial(dual_fast_gradient, inner_tolerance=1e-4),
    "ADMM": admm,
}
