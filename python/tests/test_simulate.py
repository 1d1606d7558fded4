"""`simulate`: its scenario, and the run that it returns."""

import csv
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

import mpcgen
from common import A, B, InFolder, cart, command


class Simulate(InFolder):
    def test_it_is_the_run_of_the_command(self) -> None:
        mpcgen.save(cart(states=["p", "v"]), "cart.toml")
        run = mpcgen.simulate("cart.toml", x0=np.array([[1], [0]]), steps=50, plane=["p", "v"])
        done = command(*"simulate cart.toml --x0 1,0 --steps 50 --csv run.csv --plot run.svg --plane p,v".split())
        rows = list(csv.DictReader(Path("run.csv").read_text().splitlines()))
        self.assertEqual(run.x.tolist(), [[float(row["p"]), float(row["v"])] for row in rows])
        self.assertEqual(run.iterations.tolist(), [int(row["solver.iterations"]) for row in rows])
        np.testing.assert_allclose(run.x[1:], (run.x @ A.T + run.u @ B.T)[:-1], atol=1e-15)
        self.assertEqual((run.status, run.y.shape), (["solved"] * 50, (50, 0)))
        self.assertEqual((repr(run), run._repr_svg_()), (done.stdout.rstrip(), Path("run.svg").read_text()))
        self.assertTrue(ElementTree.fromstring(run.svg).tag.endswith("svg"))

    def test_values_may_have_a_row_for_each_step(self) -> None:
        spec = cart(
            dynamics={"A": {"param": "A", "default": A}, "B": B, "E": [0, 1]},
            cost={"Q": 1, "R": 0.1},
            constraints=[{"on": "u", "set": "box", "upper": {"param": "most", "default": 1}}],
        )
        ramp = np.linspace(0.1, 0.2, 8)
        run = mpcgen.simulate(spec, steps=8, x_ref=np.outer(ramp, [900, 0]), d=ramp, params={"most": ramp, "A": A / 2})
        np.testing.assert_allclose(np.hstack([run.u, run.d]), np.c_[ramp, ramp])
        np.testing.assert_allclose(run.x[1:], (run.x @ A.T / 2 + run.u @ B.T + run.d * [0, 1])[:-1])
        # As many steps as states: this is still one reference.
        short, long = (mpcgen.simulate(cart(), x_ref=[0.01, 0], steps=steps) for steps in (2, 3))
        np.testing.assert_array_equal(short.u, long.u[:2])

    def test_keys_override_a_scenario_in_another_folder(self) -> None:
        Path("runs").mkdir()
        Path("runs/ref.csv").write_text("3,0\n")
        Path("runs/a.toml").write_text('steps = 4\nx_ref = { file = "ref.csv" }\nnoise = { process = 1e-4 }')
        self.assertEqual(len(mpcgen.simulate(cart(), "runs/a.toml").u), 4)
        runs = [mpcgen.simulate(cart(), "runs/a.toml", steps=120, seed=seed).x[-1, 0] for seed in (1, 1, 2)]
        self.assertTrue(runs[0] == runs[1] != runs[2])
        self.assertAlmostEqual(runs[0], 3, places=2)

    def test_a_bad_scenario_is_a_spec_error(self) -> None:
        for keys, message in (
            ({"xref": [1, 0]}, r"unknown key `xref`(?s:.*)<scenario>(?s:.*)`x_ref`"),
            ({"x0": [1, 2, 3]}, "`x0` has 3 numbers, but needs 2"),
            ({"x_ref": np.ones((100, 3))}, "`x_ref` has rows of 3 numbers, but needs 2(?s:.*)<the array x_ref>"),
            ({"steps": "many"}, "`steps`"),
            ({"scenario": "missing.toml", "steps": 3}, "cannot read missing.toml"),
            ({"precision": "f16"}, "f32, f64"),
        ):
            with self.subTest(message), self.assertRaisesRegex(mpcgen.SpecError, message):
                mpcgen.simulate(cart(), **keys)
