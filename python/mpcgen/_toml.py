"""Python's values as TOML. It knows no key of a spec but `file`, whose paths it keeps pointing at their files."""

import json
import numbers
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit
from tomlkit.exceptions import TOMLKitError

from ._command import SpecError


def plain(value: Any, place: str = "") -> Any:
    """A copy that has only dicts, lists, numbers, flags and text. A key whose value is None is left out."""
    if isinstance(value, Mapping):
        for key in value:
            if not isinstance(key, str):
                raise SpecError(f"{place or 'the dict'} has the key {key!r}, but a key must be text")
        prefix = f"{place}." if place else ""
        return {key: plain(item, prefix + key) for key, item in value.items() if item is not None}
    if isinstance(value, str | os.PathLike):
        return str.__str__(os.fsdecode(value))
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Real):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    if isinstance(value, Sequence) and not isinstance(value, bytes):
        return [plain(item, f"{place}[{index}]") for index, item in enumerate(value)]
    if hasattr(value, "toarray"):
        return plain(value.toarray(), place)
    if hasattr(value, "__array__") and not isinstance(value, np.generic):
        array = np.asanyarray(value)
        if isinstance(array, np.ma.MaskedArray) and np.ma.getmaskarray(array).any():
            raise SpecError(f"`{place}` has masked values: give numbers in their place, as `filled` does")
        # A `pattern` is of ones and zeros.
        return plain((array.astype(int) if array.dtype == bool and array.ndim else array).tolist(), place)
    found = "None" if value is None else f"of type {type(value).__name__}"
    raise SpecError(f"`{place}` is {found}, but must be a real number, an array, text, a list or a dict")


def text(tree: Mapping[str, Any]) -> str:
    """Laid out as a person would write it, since it is shown in messages and saved."""
    values, tables = tomlkit.document(), tomlkit.document()
    for key, value in tree.items():
        if isinstance(value, dict):
            tables.add(key, _table(value))
        elif value and isinstance(value, list) and all(isinstance(item, dict) for item in value):
            tables.add(key, tomlkit.items.AoT([_table(item) for item in value]))
        else:
            values.add(key, _item(value))
    return "\n".join(filter(None, [values.as_string(), tables.as_string()]))


def _table(fields: dict[str, Any]) -> tomlkit.items.Table:
    table = tomlkit.table()
    for key, value in fields.items():
        table.add(key, _item(value))
    return table


def _item(value: Any) -> tomlkit.items.Item:
    """Inner tables are inline, which keeps their keys in order. A matrix has a line for each row."""
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _item(item) for key, item in value.items()})
        return table
    if not isinstance(value, list):
        return tomlkit.item(value)
    if len(value) > 1 and isinstance(value[0], list | dict):
        return tomlkit.items.Array([_item(item) for item in value], tomlkit.items.Trivia(), multiline=True)
    # Built whole, since appending takes quadratic time.
    comma = tomlkit.ws(", ")
    parts = [part for item in value for part in (comma, _item(item))]
    return tomlkit.items.Array(parts[1:], tomlkit.items.Trivia())


def read(path: Path) -> tomlkit.TOMLDocument:
    """With its comments, in any of the encodings that the command reads."""
    try:
        data = path.read_bytes()
        return tomlkit.parse(data.decode(json.detect_encoding(data), errors="replace"))
    except (OSError, TOMLKitError) as error:
        raise SpecError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None


def move_files(tree: Any, move: Callable[[str], str]) -> None:
    """Changes the path of each `{ file = .. }`."""
    if isinstance(tree, list):
        for item in tree:
            move_files(item, move)
    elif isinstance(tree, dict):
        if isinstance(tree.get("file"), str):
            tree["file"] = move(str(tree["file"]))
        for key, value in tree.items():
            # The keys of [define] are the user's names, and `file` may be one.
            move_files(list(value.values()) if key == "define" and isinstance(value, dict) else value, move)
