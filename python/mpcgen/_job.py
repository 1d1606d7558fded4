"""A spec as the command takes it: a file, in a temporary folder if it was a dict."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from . import _command, _systems, _toml

File = str | os.PathLike[str]
Spec = File | Mapping[str, Any]
Precision = Literal["f32", "f64"]


class Job:
    """Runs commands on one spec, and has a folder for what they read and write."""

    def __init__(self, spec: Spec, folder: Path) -> None:
        self.folder = folder
        self._labels: dict[Path, str] = {}
        if isinstance(spec, Mapping):
            self.spec = self.write("spec", _systems.expand(spec))
        elif isinstance(spec, str | os.PathLike):
            self.spec = Path(spec)
        else:
            raise _command.SpecError(f"a spec is a path or a dict, but this is of type {type(spec).__name__}")

    def write(self, label: str, tree: dict[str, Any]) -> Path:
        """The data files that a dict names are relative to the working folder."""
        _toml.move_files(tree, lambda name: str(Path(name).absolute()))
        path = self.folder / f"{label}.toml"
        path.write_text(_toml.text(tree), encoding="utf-8", errors="replace")
        self._labels[path] = f"<{label}>"
        return path

    def write_array(self, label: str, array: NDArray[np.float64]) -> Path:
        path = self.folder / f"{len(self._labels)}.npy"
        np.save(path, array)
        self._labels[path] = f"<the array {label}>"
        return path

    def run(self, command: str, *, warn: bool = True, **options: Any) -> str:
        """An option that is None or False is left out."""
        given = {name: value for name, value in options.items() if value is not None and value is not False}
        flags = [f"--{name}" if value is True else f"--{name}={value}" for name, value in given.items()]
        return _command.run([command, *flags, "--", str(self.spec)], self._labels, warn)


@contextmanager
def job_on(spec: Spec) -> Iterator[Job]:
    with tempfile.TemporaryDirectory(prefix="mpcgen-", ignore_cleanup_errors=True) as folder:
        yield Job(spec, Path(folder))
