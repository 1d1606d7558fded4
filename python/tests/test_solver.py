"""`solver`: its answers, its compiler and its cache."""

import copy
import multiprocessing
import operator
import os
import pickle
import shutil
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np
import scipy.linalg
import scipy.signal

import mpcgen
from common import ROOT, A, B, InFolder, cart

PROGRAM = "import mpcgen; s = mpcgen.solver('cart.toml'); print(s.solve([-9, 0]), round(s.u(0)[0], 6))"


class Solver(InFolder):
    def start(self) -> subprocess.Popen[str]:
        return subprocess.Popen([sys.executable, "-c", PROGRAM], stdout=subprocess.PIPE, text=True)

    def finish(self, process: subprocess.Popen[str], u: float = 1.0) -> None:
        self.assertEqual(process.communicate()[0], f"solved {u}\n")

    def test_it_is_the_regulator_until_a_limit_is_met(self) -> None:
        cost_to_go = scipy.linalg.solve_discrete_are(A, B, np.diag([10, 1]), 0.1)
        gain = np.linalg.solve(0.1 + B.T @ cost_to_go @ B, B.T @ cost_to_go @ A)
        for precision, real in (("f64", np.float64), ("f32", np.float32)):
            first, second = (mpcgen.solver(cart(), precision=precision) for _ in range(2))
            second.set_x_ref([5, 0])
            self.assertEqual([first.solve([0.01, 0]), second.solve([0, 0])], ["solved", "solved"])
            np.testing.assert_allclose(first.u(0), -gain @ [0.01, 0], rtol=1e-4)
            np.testing.assert_allclose(copy.copy(second).u(0), 1, rtol=1e-5)
            self.assertEqual((first.x().dtype, first.x().shape), (real, (first.HORIZON, first.NX)))

    def test_a_pickle_needs_no_file_and_goes_on_in_another_process(self) -> None:
        solver = mpcgen.solver(cart(), precision="f32")
        solver.set_x_ref([5, 0])
        solver.solve([0, 0])
        shutil.rmtree("cache")
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            info = pool.submit(operator.methodcaller("info"), solver).result()
            twins = list(pool.map(copy.deepcopy, [solver, solver]))
        self.assertEqual(pickle.loads(pickle.dumps(info))._asdict(), solver.info()._asdict())
        twins[0].set_x_ref([-5, 0])
        for each in (solver, *twins):
            self.assertEqual(each.solve([0.1, 0]), "solved")
        np.testing.assert_array_equal(twins[1].x(), solver.x())
        self.assertEqual((twins[1].info(), round(twins[0].u(0)[0])), (solver.info(), -1))

    def test_masked_values_are_refused_in_specs_and_scenarios(self) -> None:
        hidden = np.ma.array([10, 1], mask=[False, True])
        system = scipy.signal.StateSpace(np.ma.masked_equal(A, 0.1), B, [[1, 0]], 0, dt=0.1)
        for place, call in (
            ("cost.Q", lambda: mpcgen.solver(cart(cost={"Q": hidden, "R": 1}))),
            ("cost.R", lambda: mpcgen.solver(cart(cost={"Q": 1, "R": np.ma.masked}))),
            ("dynamics.A", lambda: mpcgen.solver(cart(dynamics=system))),
            ("x0", lambda: mpcgen.simulate(cart(), x0=hidden)),
            (r"x_ref\[0\]", lambda: mpcgen.simulate(cart(), steps=3, x_ref=[hidden] * 3)),
        ):
            with self.subTest(place), self.assertRaisesRegex(mpcgen.SpecError, f"`{place}` has masked values"):
                call()

    def test_each_content_is_compiled_once_and_damage_is_mended(self) -> None:
        compiler, log = self.folder / "counting", self.folder / "log"
        compiler.write_text(f'#!/bin/sh\necho >>"{log}"\nexec cc "$@"\n')
        compiler.chmod(0o755)
        os.environ["CC"] = str(compiler)

        def compilations(u: float = 1.0) -> int:
            log.write_text("")
            self.finish(self.start(), u)
            return len(log.read_text())

        Path("most.csv").write_text("1")
        mpcgen.save(cart(constraints=[{"on": "u", "set": "box", "upper": {"file": "most.csv"}}]), "cart.toml")
        for process in [self.start() for _ in range(3)]:
            self.finish(process)
        self.assertEqual(compilations(), 0)
        for library in Path("cache").glob("*/*"):
            library.write_bytes(library.read_bytes()[:5000])
        self.assertEqual([compilations(), compilations()], [1, 0])
        Path("most.csv").write_text("0.5")
        self.assertEqual(compilations(0.5), 1)
        os.environ["CFLAGS"] = "-O0 -DOTHER"
        self.assertEqual(compilations(0.5), 1)
        os.environ["MPCGEN_CACHE"] = "most.csv/no/folder"
        self.assertEqual(compilations(0.5), 1)

    def test_the_cache_drops_its_oldest_and_nothing_else(self) -> None:
        mpcgen.solver(cart(horizon=2))
        (oldest,) = Path("cache").glob("*/*")
        os.utime(oldest, (0, 0))
        other = shutil.copy2(oldest, oldest.with_name("other.so"))
        with mock.patch("mpcgen._cache.MOST_KEPT", 1):
            mpcgen.solver(cart(horizon=3))
        self.assertEqual((oldest.exists(), other.exists(), len(os.listdir(other.parent))), (False, True, 2))

    def test_a_custom_set_takes_its_functions_from_c(self) -> None:
        limit = {"on": "u", "set": "sublevel", "function": "custom", "name": "length", "level": 0.5}
        spec = cart(name="sets", horizon=1, dynamics={"A": 0.5, "B": [[1, 1, 1]]}, cost={"R": 1}, constraints=[limit])
        solver = mpcgen.solver(spec, sources=[ROOT / "tests" / "drivers" / "norms.c"])
        solver.set_u_ref([3, 0, 4])
        solver = pickle.loads(pickle.dumps(solver))
        self.assertEqual(solver.solve(0), "solved")
        np.testing.assert_allclose(solver.u(0), [0.3, 0, 0.4], atol=1e-4)

    def test_with_no_compiler_it_says_how_to_get_one(self) -> None:
        os.environ["PATH"] = str(self.folder)
        os.environ.pop("CC", None)
        with mock.patch.dict(sys.modules, ziglang=None), self.assertRaisesRegex(RuntimeError, "pip install ziglang"):
            mpcgen.solver(cart())
