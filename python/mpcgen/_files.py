"""`build` and `save`, which leave files."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

from . import _atomic, _systems, _toml
from ._job import File, Precision, Spec, job_on


def build(
    spec: Spec,
    lang: Literal["rust", "c"] = "rust",
    out: File | None = None,
    *,
    precision: Precision | None = None,
    python: bool = False,
) -> list[Path]:
    """Writes the solver as `mpcgen build` does, and returns the paths of its files.

    The folder `out` has the spec's name by default. With lang="c", `python` adds a module that needs only NumPy.
    """
    with job_on(spec) as job:
        listed = job.run("build", lang=lang, out=out and os.fspath(out), precision=precision, python=python)
    return [Path(line) for line in listed.splitlines()]


def save(spec: Spec, path: File) -> Path:
    """Checks a spec, and writes it as a TOML file, in place of any file of that name. Returns the path."""
    with job_on(spec) as job:
        job.run("check")
    path = Path(path)
    source = Path() if isinstance(spec, Mapping) else Path(spec).parent

    def move(name: str) -> str:
        file = source / name
        if os.path.isabs(name):
            return name
        return Path(os.path.relpath(file.parent.resolve() / file.name, path.parent.resolve())).as_posix()

    if isinstance(spec, Mapping):
        tree = _systems.expand(spec)
        _toml.move_files(tree, move)
        text = _toml.text(tree)
    else:
        document = _toml.read(Path(spec))
        _toml.move_files(document, move)
        text = document.as_string()
    path.parent.mkdir(parents=True, exist_ok=True)
    _atomic.write(path, text.encode())
    return path
