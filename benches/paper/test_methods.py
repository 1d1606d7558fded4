"""Each method against Clarabel, and PIPG's counts against those of a separate implementation."""
import itertools
import unittest

import numpy as np

from example import Example
from measure import mean_projections
from methods import METHODS, pipg_varying

# horizon: sigma, and the mean projections to 1e-3 and to 1e-5
RECORDED = {
    5: (4.934132, 195, 364),
    15: (5.272757, 349, 4000),
    25: (5.302902, 360, 2781),
    35: (5.311378, 410, 1731),
    45: (5.314897, 389, 1390),
}


class Methods(unittest.TestCase):
    def test_each_converges_to_clarabels_answer(self) -> None:
        # From rest, the limits on thrust and speed meet at a stage, and every method crawls at the end.
        for p, iterations, limit in ((Example(5, [-2.6, 0.3, 0.1, 0.1]), 5000, 2e-4), (Example(25), 5000, 1e-2)):
            for name, method in METHODS.items():
                with self.subTest(name, horizon=p.horizon):
                    z, _ = next(itertools.islice(method(p, *p.random_start(2, seed=1)), iterations, None))
                    self.assertLess(np.abs(z - p.optimum).max(), limit)

    def test_varying_steps_take_the_recorded_counts(self) -> None:
        for horizon, (sigma, *counts) in RECORDED.items():
            p = Example(horizon)
            self.assertAlmostEqual(p.sigma, sigma, places=6)
            measured = mean_projections(p, pipg_varying(p, *p.random_start(20, seed=1)), 20)
            np.testing.assert_allclose(measured, counts, rtol=0.1)
