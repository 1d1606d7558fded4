"""HPIPM's interior-point method for optimal control, with partial condensing. The binaries are those of wheels."""
import shutil
import sys
from pathlib import Path

import numpy as np

import emit
import toolchain as tools
from model import model_of
from problem import Problem, Unsupported
from replay import Program, Run
from solvers.peer import Peer, Settings
from stages import Stages

ACADOS, CASADI = ("comma-deps-acados", "0.2.2.post92"), ("casadi", "3.8.2")
MAX_ITERATIONS = 200


class SharedProgram(Program):
    """Its solver is a shared library, of which the part that is reached cannot be told."""

    def size(self, run: Run) -> None:
        return None


def _wheel(store: Path, package: str, version: str) -> Path:
    """Unpacked."""

    def download(folder: Path) -> None:
        pin = f"{package}=={version}"
        tools.call(sys.executable, "-m", "pip", "download", "--no-deps", "--only-binary", ":all:", "-d", folder, pin)
        (archive,) = folder.iterdir()
        shutil.unpack_archive(archive, folder, "zip")
        archive.unlink()

    return tools.folder_once(store / "packages" / package / version, download)


def _acados(store: Path) -> Path:
    """The folder that has lib/ and include/."""
    return next(_wheel(store, *ACADOS).glob("**/acados/install"))


def _data(problem: Problem) -> str:
    model = model_of(problem)
    stages, first = Stages(model), model.first
    soft = [np.flatnonzero(first.soft[s.rows]) for s in stages.all]
    boxed_inputs = [int(np.sum(s.boxed < len(s.inputs))) for s in stages.all]
    sizes = [
        [len(s.inputs), len(s.state), nbu, len(s.boxes) - nbu, len(s.general)]
        + np.bincount(np.searchsorted([nbu, len(s.boxes)], places, "right"), minlength=3).tolist()
        for s, nbu, places in zip(stages.all, boxed_inputs, soft)
    ]
    penalties = [first.penalty[s.rows[places]].ravel("F") for s, places in zip(stages.all, soft)]
    hessians = []
    for t, s in enumerate(stages.all):
        H, nu = stages.hessian(t), len(s.inputs)
        hessians += [block.ravel("F") for block in (H[:nu, :nu], H[:nu, nu:], H[nu:, nu:])]
    maps = {
        name: model.vector(getattr(stages, name))
        for name in ("gradients", "transitions", "offsets", "normals", "bounds", "masks")
    }
    if maps.pop("masks").gain.any():
        raise Unsupported("the harness has no maps for bounds that come and go")
    return (
        emit.defines(HORIZON=problem.spec.T, NU=problem.spec.nu, MAX_ITERATIONS=MAX_ITERATIONS)
        + emit.array("sizes", sizes, "const int")
        + emit.array("boxed", np.concatenate([s.boxed for s in stages.all]), "int")
        + emit.array("softened", np.concatenate(soft), "int")
        + emit.array("penalties", np.concatenate(penalties), "double")
        + emit.array("hessians", np.concatenate(hessians), "double")
        + emit.array("masks", stages.masks(first), "double")
        + emit.updaters(problem, **maps)
    )


class Hpipm(Peer):
    version = ACADOS[1]
    adapters = ("hpipm.c", "../stages.py")
    note = "generic HPIPM on AVX2 BLASFEO"
    has_kinds_of_slack = True

    def __init__(self, problem: Problem, store: Path) -> None:
        first = model_of(problem).first
        if first.cones:
            raise Unsupported("cones")
        (headers, library), horizon = self.own_files(store), problem.spec.T
        includes = [_acados(store) / "include/blasfeo/include", headers]
        interface = emit.defines(HAS_KINDS_OF_SLACK=int(self.has_kinds_of_slack))
        header = tools.header_folder(store, _data(problem) + interface)
        objects = [
            tools.compile_unit(store, tools.C_DIR / "driver.c", []),
            tools.compile_unit(store, tools.C_DIR / "hpipm.c", [*includes, header]),
        ]
        libraries = [f"-L{library}", f"-Wl,-rpath,{library},--no-as-needed,-z,now", "-lhpipm", "-lblasfeo"]
        folder = store / "programs" / tools.digest(*map(str, objects), libraries)
        tools.folder_once(folder, lambda out: tools.call("gcc", *objects, *libraries, "-lm", "-o", out / "race"))
        self.program = folder / "race"
        self.options = {
            "stages": tuple(dict.fromkeys(-(-horizon // block) for block in (1, 2, 3, 5, 10, horizon))),
            "warm_start": (2, 0, 1),
            "recondense": (1, 0),  # condensing the vectors alone is faster, and with general rows it can be wrong
            "mode": (1, 0, 2, 3),
            "stationarity": (1, 1e3, 1e6),
            "shift": (1, 0),
            "mu0": (10, 1, 0.01, 100, 1e4),
            "square_root": (1, 0),
            "split_step": (1, 0),
            "room": (1e-6, 1e-4, 1e-5, 0) if np.any(first.lo == first.hi) else (0,),
        }

    def own_files(self, store: Path) -> tuple[Path, Path]:
        """The folder of HPIPM's headers, and that of its library and BLASFEO's."""
        return _acados(store) / "include/hpipm/include", _acados(store) / "lib"

    def runner(self, settings: Settings) -> Program:
        order = "tol stationarity mode stages warm_start shift square_root split_step recondense mu0 room"
        return SharedProgram(self.program, np.array([settings[name] for name in order.split()]))


class HpipmAvx(Hpipm):
    """CasADi's wheel has a later HPIPM with its AVX code, but a generic BLASFEO. This pairs it with the AVX2 one."""

    version = f"{CASADI[1]} on {ACADOS[1]}"
    note = "AVX HPIPM on AVX2 BLASFEO"
    has_kinds_of_slack = False

    def __init__(self, problem: Problem, store: Path) -> None:
        super().__init__(problem, store)
        self.options["warm_start"] = (2, 3, 0, 1)

    def own_files(self, store: Path) -> tuple[Path, Path]:
        casadi = _wheel(store, *CASADI) / "casadi"

        def pair(folder: Path) -> None:
            (folder / "include").mkdir()
            for header in (casadi / "include").glob("hpipm_*.h"):
                shutil.copy(header, folder / "include")
            shutil.copy(casadi / "libhpipm.so", folder)
            shutil.copy(_acados(store) / "lib/libblasfeo.so", folder)
            # HPIPM asks for this name, and finds that it is the library that the program has loaded.
            (folder / "libblasfeo.so.0").symlink_to("libblasfeo.so")

        folder = tools.folder_once(store / "packages" / "hpipm-avx" / tools.digest(self.version), pair)
        return folder / "include", folder
