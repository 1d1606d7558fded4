"""Loads a generated module that has no lasting file. No other process can import it, so its pickles carry its text."""

import collections
import copy
import functools
import importlib.util
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ._cache import Libraries
from ._job import File

Files = dict[str, bytes]  # the module, its C and its header, by name

_libraries = Libraries()
# A solver for each hash of the C that has been unpickled, since a pool's worker gets the same with every task.
_unpickled: dict[str, Any] = {}


def new_solver(files: Files, sources: Sequence[File]) -> Any:
    with tempfile.TemporaryDirectory(prefix="mpcgen-", ignore_cleanup_errors=True) as folder:
        for name, content in files.items():
            Path(folder, name).write_bytes(content)
        (path,) = Path(folder).glob("*.py")
        found = importlib.util.spec_from_file_location(path.stem, path)
        assert found and found.loader
        module = importlib.util.module_from_spec(found)
        found.loader.exec_module(module)
        # The user's C may include headers that no hash covers.
        if not sources:
            vars(module)["_libraries"] = _libraries
        module.Info.__reduce__ = _reduce_info
        module.Solver.__reduce__ = lambda solver: (_unpickle_solver, (files, solver.__getstate__()))
        return module.Solver(sources)


def _unpickle_solver(files: Files, state: dict[str, Any]) -> Any:
    known = _unpickled.get(state["code"]) or new_solver(files, state["sources"])
    solver = copy.copy(known)
    solver._restore(state)
    _unpickled[state["code"]] = known
    return solver


def _reduce_info(info: Any) -> tuple[Any, ...]:
    return _unpickle_info, (info._fields, tuple(info))


def _unpickle_info(fields: tuple[str, ...], values: tuple[int, ...]) -> Any:
    return _info_type(fields)(*values)


@functools.cache
def _info_type(fields: tuple[str, ...]) -> type:
    return type("Info", (collections.namedtuple("Info", fields),), {"__slots__": (), "__reduce__": _reduce_info})
