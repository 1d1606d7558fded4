"""Systems of python-control and SciPy. Their own simulations say what the plant of a run has to do."""

from typing import Any

import control
import numpy as np
import scipy.signal

import mpcgen
from common import A, B, InFolder, cart

LAG = control.tf([2, 1], [6, 5, 1])
# Both paths into the first output integrate, which takes one state and not two.
TANKS = control.tf([[[1], [-2]], [[0], [1, 3]]], [[[1, 0], [2, 1, 0]], [[1], [4, 2, 1]]])


def tracker(dynamics: Any, **changes: Any) -> dict[str, Any]:
    return {"name": "plant", "horizon": 40, "dynamics": dynamics, "cost": {"Qy": 1, "R_rate": 0.1}, **changes}


def sampled(system: Any) -> Any:
    """Entry by entry, since python-control needs Slycot for more."""
    outputs, inputs = range(system.noutputs), range(system.ninputs)
    parts = [[control.c2d(system[i, j], 0.5) if system.num[i][j].any() else None for j in inputs] for i in outputs]
    num = [[part.num[0][0] if part else [0] for part in row] for row in parts]
    return control.tf(num, [[part.den[0][0] if part else [1] for part in row] for row in parts], 0.5)


def response(system: Any, u: np.ndarray) -> np.ndarray:
    """Of a discrete transfer function, from rest."""
    y = np.zeros((len(u), system.noutputs))
    for i, j in np.ndindex(system.noutputs, system.ninputs):
        num, den = system.num[i][j], system.den[i][j]
        y[:, i] += scipy.signal.lfilter(np.pad(num, (len(den) - len(num), 0)), den, u[:, j])
    return y


class Systems(InFolder):
    def test_each_form_of_the_cart_gives_the_run_of_its_matrices(self) -> None:
        expected = mpcgen.simulate(cart(), x0=[1, 0], steps=30)
        continuous, discrete = ([[0, 1], [0, 0]], [[0], [1]], [[1, 0]], 0), (A, B, [[1, 0]], 0)
        for dynamics, dt in (
            (control.ss(*discrete, 0.1), 0.1),
            (control.ss(*discrete, True), 1),
            ({"system": control.ss(*continuous), "dt": 0.1}, 0.1),
            (scipy.signal.StateSpace(*discrete, dt=0.1), 0.1),
            (scipy.signal.dlti(*discrete), 1),
            ({"system": scipy.signal.lti(*continuous), "dt": 0.1}, 0.1),
        ):
            run = mpcgen.simulate(cart(dynamics=dynamics), x0=[1, 0], steps=30)
            np.testing.assert_allclose(run.u, expected.u, atol=1e-6)
            np.testing.assert_array_equal(run.y, run.x[:, :1])
            self.assertEqual(run.t[1], dt)

    def test_transfer_functions_respond_as_their_libraries_say_and_settle(self) -> None:
        lag, tanks = sampled(LAG), sampled(TANKS)
        late = lag * control.tf([1], [1] + [0] * 22, 0.5)
        pulses = control.tf([0.1, 0.4, 0.3, 0.2], [1, 0, 0, 0, 0], 0.5)
        direct = control.tf([1, -0.5], [1, -0.8], 0.5)
        for dynamics, truth in (
            ({"system": LAG, "dt": 0.5}, lag),
            ({"system": LAG, "dt": 0.5, "delay": 11}, late),
            ({"system": TANKS, "dt": 0.5}, tanks),
            ({"system": scipy.signal.lti([2, 1], [6, 5, 1]), "dt": 0.5}, lag),
            ({"system": scipy.signal.lti([], [-1 / 3], 1 / 3), "dt": 0.5}, lag),
            (scipy.signal.dlti(lag.num[0][0], lag.den[0][0], dt=0.5), lag),
            *((system, system) for system in (lag, late, tanks, pulses, direct)),
        ):
            with self.subTest(dynamics):
                target = [1, 0][: truth.noutputs]
                run = mpcgen.simulate(tracker(dynamics), y_ref=target, steps=150)
                self.assertEqual(set(run.status), {"solved"})
                np.testing.assert_allclose(run.y, response(truth, run.u), atol=1e-8)
                np.testing.assert_allclose(run.y[-1], target, atol=1e-4)

    def test_labels_name_the_signals_and_pick_the_disturbances(self) -> None:
        labels = {"states": ["air"], "inputs": ["outside", "heat"], "outputs": ["felt"]}
        room = control.ss([[0.9]], [[0.1, 0.5]], [[2]], [[0, 0.25]], 1, **labels)
        run = mpcgen.simulate(tracker(room, disturbances=["outside"]), y_ref=1, d=3, steps=5)
        self.assertEqual(run.states + run.inputs + run.disturbances + run.outputs, ["air", "heat", "outside", "felt"])
        np.testing.assert_allclose(run.x[1:], (0.9 * run.x + 0.1 * run.d + 0.5 * run.u)[:-1])
        np.testing.assert_allclose(run.y, 2 * run.x + 0.25 * run.u)

        # Without labels, they are the last inputs.
        row = control.tf([[[1], [3]]], [[[2, 1], [5, 1]]])
        spec = tracker({"system": row, "dt": 0.5}, inputs=["valve"], disturbances=1, outputs={"names": ["level"]})
        run = mpcgen.simulate(spec, d=1, steps=20)
        self.assertEqual(run.inputs + run.disturbances + run.outputs, ["valve", "d0", "level"])
        np.testing.assert_allclose(run.y, response(sampled(row), np.hstack([run.u, run.d])), atol=1e-9)

    def test_the_plant_may_be_a_system_of_another_kind(self) -> None:
        spec = mpcgen.save(tracker({"system": LAG, "dt": 0.5}, inputs=["valve"]), "lag.toml")
        worse = 1.2 * LAG * control.tf([1], [0.3, 1])
        for plant in (worse, sampled(worse), control.ss(worse), {"dynamics": control.ss(sampled(worse))}):
            run = mpcgen.simulate(spec, y_ref=1, plant=plant, steps=200)
            np.testing.assert_allclose(run.y, response(sampled(worse), run.u), atol=1e-8)
            self.assertAlmostEqual(run.y[-1, 0], 1, places=4)
        run = mpcgen.simulate(cart(), x0=[1, 0], plant=control.ss(A, 2 * B, np.eye(2), 0, True), steps=2)
        np.testing.assert_allclose(run.x[1], A @ run.x[0] + 2 * B @ run.u[0])

    def test_what_cannot_be_meant_is_refused(self) -> None:
        named = control.ss(A, B, [[1, 0]], 0, 0.1, states=["p", "v"])
        for spec, message in (
            (tracker(LAG), "needs a sample time"),
            (tracker({"system": named, "dt": 0.2}), "sampled at 0.1"),
            (tracker({"system": named, "continuous": True}), "contradicts"),
            (tracker({"system": named, "A": A}), "given twice"),
            (tracker({"system": (A, B)}), "of type tuple"),
            (tracker(named, states=["v", "p"]), "in the order"),
            (tracker(named, inputs=["a", "b"]), "the system has 1"),
            (tracker(named, disturbances=["wind"]), "and not all"),
            (tracker(named, outputs=["p"]), "must be a dict"),
            (tracker(control.ss([[0.5]], [[1, 1]], [[1]], [[0, 1]], 1), disturbances=1), "straight to an output"),
            (tracker(control.tf([1, 0, 0], [1, 1], 1)), "improper"),
            (tracker(control.tf([0], [1], 1)), "is zero"),
            (tracker(control.nlsys(lambda t, x, u, params: x, states=1, inputs=1)), "`dynamics.f`"),
            (tracker(control.frd(LAG, [1, 2])), "must be a state-space system or a transfer function"),
        ):
            with self.subTest(message), self.assertRaisesRegex(mpcgen.SpecError, message):
                mpcgen.simulate(spec)
