"""The generated Python module. tests/python.rs runs this with `mpcgen` on the path."""
import copy
import importlib.util
import json
import multiprocessing
import operator
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import unittest
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from types import ModuleType
from typing import Any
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
WATCHED = """
name = "watched"
horizon = 3
dynamics = { A = 0.9, B = 1 }
outputs = { C = 1 }
observer = {}
cost = { Qy = 1, R_rate = 1 }
constraints = [{ on = "u", set = "box", lower = -1, upper = { param = "most", default = 1 } }]
"""


def stepped(solver: Any) -> Any:
    solver.step(0.2)
    return solver


class InFolder(unittest.TestCase):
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

    def watched(self, *options: str) -> ModuleType:
        (self.folder / "spec.toml").write_text(WATCHED)
        return self.build(self.folder / "spec.toml", *options)


class Module(InFolder):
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

    def test_a_masked_number_counts_as_a_nan(self) -> None:
        fresh = self.watched().Solver()
        fresh.step(0.5)

        def after(reading: Any) -> tuple[str, list[float]]:
            solver = copy.copy(fresh)
            return solver.step(reading), solver.estimate().tolist()

        hidden = np.ma.array([7], mask=True)
        for reading in (hidden, hidden.astype(np.float32), [hidden], np.ma.masked, (np.ma.masked,)):
            self.assertEqual(after(reading), after(np.nan))
        self.assertEqual(after(np.ma.array([7], mask=False)), after(7))
        self.assertNotEqual(after(7), after(np.nan))

        self.assertEqual(copy.copy(fresh).solve(hidden), "invalid_input")
        for setter, value in (("set_most", hidden), ("set_y_ref", [[0], hidden, [0]]), ("set_u_prev", hidden)):
            solver = copy.copy(fresh)
            getattr(solver, setter)(value)
            self.assertEqual(solver.solve(0), "invalid_input", setter)
        with self.assertRaises(TypeError):
            fresh.u(np.ma.array(1, mask=True))
        with self.assertRaises(TypeError):
            fresh.settings.max_iterations = np.ma.array(1, mask=True)

    def test_a_pickle_goes_on_in_another_process(self) -> None:
        self.watched()
        self.enterContext(mock.patch.object(sys, "path", [str(self.folder), *sys.path]))
        module = importlib.import_module("watched")
        self.addCleanup(sys.modules.pop, "watched")
        solver = module.Solver()
        solver.set_y_ref(0.7)
        solver.settings.max_iterations = 77
        solver.step(0.1)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            twins = [pool.submit(stepped, solver).result(), stepped(copy.deepcopy(solver))]
            self.assertEqual(pool.submit(operator.methodcaller("info"), solver).result(), solver.info())
        stepped(solver)
        for twin in twins:
            np.testing.assert_array_equal([twin.u(0), twin.estimate()], [solver.u(0), solver.estimate()])
            self.assertEqual(twin.settings.max_iterations, 77)

        saved = pickle.dumps(solver)
        with (self.folder / "watched.c").open("a") as source:
            source.write("/* changed */\n")
        with self.assertRaisesRegex(ValueError, "other C files"):
            pickle.loads(saved)

    def test_copies_keep_the_attributes_of_a_subclass(self) -> None:
        solver = type("Logged", (self.watched().Solver,), {})()
        solver.log = [1]
        shallow, deep = copy.copy(solver), copy.deepcopy(solver)
        solver.log.append(2)
        self.assertEqual((shallow.log, deep.log), ([1, 2], [1]))


class OtherSystems(InFolder):
    """Each system is imitated, by its name and by programs on the path."""

    def setUp(self) -> None:
        super().setUp()
        self.programs, self.temporary = self.folder / "bin", self.folder / "temp"
        for folder in (self.programs, self.temporary):
            folder.mkdir()
        self.enterContext(mock.patch.object(tempfile, "tempdir", str(self.temporary)))
        self.path = os.environ["PATH"]
        os.environ.pop("CC", None)

    def module_on(self, system: str) -> ModuleType:
        with mock.patch.object(sys, "platform", system):
            module = self.watched()
        os.environ["PATH"] = str(self.programs)
        return module

    def program(self, name: str, script: str) -> None:
        (self.programs / name).write_text(f"#!/bin/sh\nPATH='{self.path}'\n{script}\n")
        (self.programs / name).chmod(0o755)

    def zig(self, name: str) -> Path:
        """Installs a `ziglang`, which leaves the returned file when it is run."""
        (self.programs / "ziglang.py").touch()
        self.enterContext(mock.patch.object(sys, "path", [str(self.programs), *sys.path]))
        self.program(name, f'touch "{self.folder}/ran"; shift 2; exec gcc -fPIC "$@"')
        return self.folder / "ran"

    def test_windows_cannot_delete_a_loaded_library(self) -> None:
        module, unlink = self.module_on("win32"), os.unlink
        self.zig("zig.exe")

        def refuse_if_loaded(path: Any, **options: Any) -> None:
            if str(path).endswith(".dll"):
                raise PermissionError(13, "Access is denied", path)
            unlink(path, **options)

        busy = self.temporary / "mpcgen-library-of-another-process"
        busy.mkdir()
        for name in ("layout.c", "new.dll"):
            (busy / name).touch()
        with mock.patch("os.unlink", refuse_if_loaded):
            self.assertEqual(module.Solver().step(0), "solved")
        (left,) = (path for path in self.temporary.glob("*/*") if path.parent != busy)
        self.assertEqual(left.suffix, ".dll")
        os.environ["CFLAGS"] = "-O0"
        module.Solver()
        self.assertEqual(list(self.temporary.iterdir()), [busy])

    def test_clang_for_microsofts_linker_exports_every_call(self) -> None:
        """The library is real, but has no C library to link with, and cannot be loaded here."""
        module, objdump = self.module_on("win32"), shutil.which("objdump", path=self.path)
        (self.folder / "math.h").write_text("double sqrt(double);\n")
        (self.folder / "runtime.c").write_text("int _fltused;\ndouble sqrt(double a) { return a; }\n")
        bare = f"-ffreestanding -nostdlib -mno-stack-arg-probe -Wl,-noentry {self.folder}/runtime.c"
        self.program("clang", f'exec clang --target=x86_64-pc-windows-msvc -fuse-ld=lld {bare} "$@"')

        def load(path: str) -> None:
            raise OSError(subprocess.check_output([str(objdump), "-p", path], text=True))

        with mock.patch("ctypes.CDLL", load), mock.patch.dict(sys.modules, ziglang=None):
            with self.assertRaisesRegex(RuntimeError, "cannot load what clang has built") as caught:
                module.Solver()
        for call in "init reset solve step get_u get_x get_estimate objective set_most set_y_ref_at".split():
            self.assertIn(f"] watched_{call}\n", str(caught.exception))
        self.assertIn("] mpcgen_layout\n", str(caught.exception))

    def test_a_compiler_that_does_not_work_gives_way_to_zig(self) -> None:
        module = self.module_on("darwin")
        for name in ("cc", "gcc", "clang"):
            self.program(name, "echo 'No developer tools were found' >&2; exit 1")
        with mock.patch.dict(sys.modules, ziglang=None):
            with self.assertRaisesRegex(RuntimeError, "(?s)No developer tools.*pip install ziglang"):
                module.Solver()
        ran = self.zig("zig")
        with mock.patch.dict(os.environ, CC="cc"), self.assertRaisesRegex(RuntimeError, "No developer tools"):
            module.Solver()
        self.assertEqual((module.Solver().step(0), ran.exists()), ("solved", True))

    def test_the_stubs_of_macos_are_not_even_run(self) -> None:
        module, ran = self.module_on("darwin"), self.zig("zig")
        os.environ["PATH"] += ":/usr/bin"
        for status in (0, 2):
            self.program("xcode-select", f"exit {status}")
            self.assertEqual((module.Solver().step(0), ran.exists()), ("solved", status != 0))
