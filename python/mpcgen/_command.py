"""Runs the `mpcgen` command, and turns its messages into exceptions and warnings."""

import functools
import importlib.metadata
import inspect
import os
import re
import subprocess
import warnings
from collections.abc import Mapping
from pathlib import Path

_BAD_INPUT = 2


class SpecError(ValueError):
    """A spec, a scenario or an argument is at fault. The message has the place, the cause and the mend."""

    __module__ = "mpcgen"


class SpecWarning(UserWarning):
    """A spec works, but may not say what was meant."""

    __module__ = "mpcgen"


@functools.cache
def program() -> Path:
    """The command that came with this package. The path may have another version of it, or none."""
    site = Path(__file__).parent.parent
    name = "mpcgen.exe" if os.name == "nt" else "mpcgen"
    # `pip install --target` moves scripts away from where it records them.
    places = [site / "bin" / name]
    for distribution in importlib.metadata.distributions(name="mpcgen"):
        places += [Path(file.locate()) for file in distribution.files or () if file.name == name]
    for place in places:
        if place.is_file():
            return place.resolve()
    raise RuntimeError("the mpcgen package has lost its command: install it again with pip")


def run(arguments: list[str], labels: Mapping[Path, str], warn: bool = True) -> str:
    """Returns what the command prints. In messages, `labels` stand for the temporary files."""
    # Jupyter asks its children for colours, even through a pipe.
    environment = {**os.environ, "NO_COLOR": "1"}
    done = subprocess.run([program(), *arguments], stdin=subprocess.DEVNULL, capture_output=True, env=environment)
    text = done.stderr.decode(errors="replace")
    for path, label in labels.items():
        text = text.replace(str(path), label)
    errors = []
    for message in filter(None, map(str.strip, re.split(r"^(?=error: |warning: )", text, flags=re.MULTILINE))):
        if not message.startswith("warning: "):
            errors.append(message.removeprefix("error: "))
        elif warn:
            warnings.warn(message.removeprefix("warning: "), SpecWarning, stacklevel=_depth())
    if done.returncode == 0:
        return done.stdout.decode(errors="replace")
    cause = "\n".join(errors)
    if done.returncode == _BAD_INPUT:
        raise SpecError(cause)
    if done.returncode == 1:
        raise OSError(cause)
    raise RuntimeError(f"the mpcgen command ended with status {done.returncode}\n{cause}".strip())


def _depth() -> int:
    """The `stacklevel` that makes a warning point at the user's line."""
    frame, depth = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__package__") == __package__:
        frame, depth = frame.f_back, depth + 1
    return depth
