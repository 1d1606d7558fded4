"""Keeps each peer's tuned settings in the cache."""
import inspect
import pickle
from pathlib import Path

import toolchain as tools
from problem import Problem, Unsupported
from solvers.peer import Peer, Runner, Settings, Skipped
from tune import tune

HERE = Path(__file__).resolve().parent
SHARED_SOURCES = (  # those that a cached choice depends on, besides the peer's own
    "oracle.py", "problem.py", "form.py", "model.py", "emit.py", "toolchain.py", "replay.py", "tune.py",
    "solvers/conic.py", "c/driver.c", "c/race.h",
)
Choice = tuple[Runner, Settings] | Unsupported | Skipped


def tuned(peer: type[Peer], problem: Problem, store: Path) -> Choice:
    """The peer at its best settings, or why there is none; kept in the cache."""

    def choose(out: Path) -> None:
        choice: Choice
        try:
            prepared = peer(problem, store)
            settings = tune(prepared, problem)
            choice = prepared.runner(settings), settings
        except (Unsupported, Skipped) as reason:
            choice = reason
        (out / "choice.pickle").write_bytes(pickle.dumps(choice))

    sources = [Path(inspect.getfile(peer)), *(HERE / s for s in SHARED_SOURCES)]
    sources += [tools.C_DIR / name for name in peer.adapters]
    key = tools.digest(problem.digest, peer.version, tools.compiler_id(), str(store), *sources)
    folder = tools.folder_once(store / "choices" / f"{problem.label}-{peer.__name__.lower()}-{key}", choose)
    return pickle.loads((folder / "choice.pickle").read_bytes())
