"""Dicts as specs, `save`, `build`, and what is said of bad ones."""

import os
import tomllib
from pathlib import Path
from unittest import mock

import numpy as np
import scipy.io
import scipy.sparse

import mpcgen
from common import ROOT, A, B, InFolder, cart, command


def spec_hash(path: str | Path) -> str:
    done = command("check", str(path))
    assert done.returncode == 0, done.stderr
    return done.stdout.split()[-1]


class Specs(InFolder):
    def test_each_benchmark_is_the_same_problem_as_a_dict(self) -> None:
        for name in ("battery", "column", "keep_out", "rocket", "vehicle"):
            path = ROOT / "benches" / "problems" / name / "spec.toml"
            os.chdir(path.parent)
            saved = mpcgen.save(tomllib.loads(path.read_text()), self.folder / f"{name}.toml")
            self.assertEqual(spec_hash(saved), spec_hash(path), name)

    def test_values_of_numpy_and_scipy_keep_every_digit(self) -> None:
        a = np.asfortranarray(A / 3)
        spec = cart(
            horizon=np.int64(20),
            states=np.array(["p", "v"]),
            moves=None,
            dynamics={"A": {"param": "A", "default": a, "pattern": a != 0, "per_stage": np.True_}, "B": B[:, 0]},
            cost={"Q": scipy.sparse.eye(2), "R": np.float32(0.1)},
            constraints=({"on": "u", "set": "box", "lower": -np.inf, "upper": np.array(1e-300), "at": range(2)},),
        )
        saved = tomllib.loads(mpcgen.save(spec, "cart.toml").read_text())
        expected = cart(
            states=["p", "v"],
            dynamics={
                "A": {"param": "A", "default": a.tolist(), "pattern": [[1, 1], [0, 1]], "per_stage": True},
                "B": [0.005, 0.1],
            },
            cost={"Q": [[1, 0], [0, 1]], "R": float(np.float32(0.1))},
            constraints=[{"on": "u", "set": "box", "lower": -np.inf, "upper": 1e-300, "at": [0, 1]}],
        )
        self.assertEqual(saved, expected)
        self.assertIs(spec["dynamics"]["A"]["default"], a)

    def test_definitions_keep_their_order_and_their_text(self) -> None:
        define = {"gain": {"param": "gain", "default": np.float64(2)}, "file": "gain / 4", "push": "file * tanh(u0)"}
        spec = {"name": "lag", "horizon": 3, "states": ["s"], "inputs": 1, "define": define, "cost": {"Q": 1, "R": 1}}
        saved = mpcgen.save({**spec, "dynamics": {"f": np.array(["s + push"])}}, "elsewhere/lag.toml")
        self.assertEqual(list(tomllib.loads(saved.read_text())["define"].items()), list(define.items()))
        solver = mpcgen.solver(saved)
        solver.set_gain(4)
        solver.set_guess_at(0, -0.5, 0.5)
        self.assertEqual(solver.solve(1), "solved")
        np.testing.assert_allclose(solver.x(0), 1 + np.tanh(solver.u(0)), atol=1e-5)
        self.assertGreater(solver.info().linearizations, 1)

    def test_data_files_are_found_from_wherever_the_spec_is_saved(self) -> None:
        name = 'a "model" é\n.mat'
        scipy.io.savemat(name, {"A": A})
        expected = spec_hash(mpcgen.save(cart(), "plain.toml"))
        first = mpcgen.save(cart(dynamics={"A": {"file": Path(name), "name": "A"}, "B": B}), "one/cart.toml")
        first.write_text("# A remark.\n" + first.read_text(), encoding="utf-16")
        second = mpcgen.save(first, "two/deep/cart.toml")
        self.assertEqual([spec_hash(first), spec_hash(second)], [expected, expected])
        self.assertEqual(tomllib.loads(second.read_text())["dynamics"]["A"]["file"], f"../../{name}")
        self.assertTrue(second.read_text().startswith("# A remark."))

    def test_a_bad_spec_has_the_commands_message_and_replaces_nothing(self) -> None:
        before = mpcgen.save(cart(), "cart.toml").read_text()
        Path("bad.toml").write_text(before.replace("horizon", "horizn"))
        with mock.patch.dict(os.environ, CLICOLOR_FORCE="1"), self.assertRaises(mpcgen.SpecError) as raised:
            mpcgen.solver("bad.toml")
        self.assertEqual(f"error: {raised.exception}", command("check", "bad.toml").stderr.strip())

        for spec, message in (
            (cart(horizn=3), r"unknown key `horizn`(?s:.*)--> <spec>:\d(?s:.*)did you mean `horizon`"),
            (cart(name='a"\n[solver]'), "cannot name the solver"),
            (cart(**{"a = 1\n[b]": 1}), "unknown key `a = 1"),
            (cart(dynamics={"A": A * np.nan, "B": B}), "`A`"),
            (cart(dynamics={"A": A * 1j, "B": B}), r"`dynamics.A\[0\]\[0\]` is of type complex"),
            (cart(dynamics={"A": [[1, None]]}), r"`dynamics.A\[0\]\[1\]` is None"),
            (cart(dynamics={"A": np.zeros((0, 0)), "B": B}), "`A`"),
            (cart(dynamics=np.sin), "`dynamics` is of type ufunc"),
            (cart(cost={1: 2}), "cost has the key 1"),
            ("-missing.toml", "cannot read -missing.toml"),
            ([1], "a spec is a path or a dict"),
        ):
            for call in (mpcgen.solver, mpcgen.simulate, mpcgen.build, lambda spec: mpcgen.save(spec, "cart.toml")):
                with self.subTest(message), self.assertRaisesRegex(mpcgen.SpecError, message):
                    call(spec)
        with self.assertRaises(IsADirectoryError):
            mpcgen.save(cart(), self.folder)
        self.assertEqual(sorted(os.listdir()), ["bad.toml", "cart.toml"])
        self.assertEqual(Path("cart.toml").read_text(), before)

    def test_the_package_has_the_commands_version(self) -> None:
        self.assertEqual(command("--version").stdout, f"mpcgen {mpcgen.__version__}\n")

    def test_a_warning_points_at_the_callers_line(self) -> None:
        with self.assertWarnsRegex(mpcgen.SpecWarning, "`dt` has no effect") as raised:
            mpcgen.simulate(cart(dynamics={"A": A, "B": B, "dt": 0.1}), steps=1)
        self.assertEqual(raised.filename, __file__)

    def test_build_writes_what_the_command_does_and_spares_other_files(self) -> None:
        files = mpcgen.build(cart(), lang="c", out=Path("-firmware/mpc"), precision="f32")
        mpcgen.save(cart(), "cart.toml")
        listed = command("build", "cart.toml", "--lang", "c", "--precision", "f32").stdout.split()
        self.assertEqual([file.read_text() for file in files], [Path(file).read_text() for file in listed])
        self.assertIn(Path("-firmware/mpc/cart.c"), files)
        self.assertIn(Path("cart/src/lib.rs"), mpcgen.build("cart.toml"))

        files[0].write_text("mine")
        with self.assertRaisesRegex(mpcgen.SpecError, "will not be overwritten"):
            mpcgen.build(cart(), lang="c", out="-firmware/mpc")
        with self.assertRaisesRegex(mpcgen.SpecError, "possible values: rust, c"):
            mpcgen.build(cart(), lang="ada")
