"""Reads a model file: the arguments of a plate or a shell, and a command's options, in TOML."""

import inspect
import os
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from .cases import known_name
from .description import place
from .errors import ModelError

# The options of both commands that a model file may have.
COMMON_OPTIONS = ("degree", "modes", "buckling", "probe", "cut", "case", "envelope", "csv")
# In a table of values by group, this stands for the whole mesh.
_WHOLE_MESH = "*"
# The keys whose values are the names of files, and those whose tables may have points as keys.
_FILES = ("mesh", "boundary", "plies")
_BY_POINT = ("support", "displacement", "spring", "rotation_spring", "force")
_SWITCHES = ("keep_straight", "join", "slit", "csv", "nonlinear")
# These are switches for shells, but may have other values too.
_MAYBE_SWITCHES = ("flip", "buckling")
# The names in their tables are no groups of the mesh.
_OWN_NAMES = ("combinations", "cut")


def is_model_file(path: Path) -> bool:
    """Whether a command's first argument is one, and not a mesh."""
    return path.suffix.lower() == ".toml"


def model_arguments(
    path: str | os.PathLike[str], structure: type, options: Collection[str]
) -> dict[str, Any]:
    """Those of a file's values that are arguments of `Plate` or `Shell`."""
    parameters = inspect.signature(structure).parameters
    return {
        key: value
        for key, value in read_model(path, structure, options).items()
        if key in parameters
    }


def read_model(
    path: str | os.PathLike[str], structure: type, options: Collection[str]
) -> dict[str, Any]:
    """A file's values as Python takes them.

    Args:
        path: The file.
        structure: The class whose arguments it may have as keys.
        options: Its command's own options that it may have too, besides the `COMMON_OPTIONS`.
    """
    arguments = [name for name in inspect.signature(structure).parameters if name != "comm"]
    keys = [*arguments, *COMMON_OPTIONS, *options]
    path = Path(path)
    try:
        # Windows editors put a byte order mark first.
        table = tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise ModelError(f"The model file {path} cannot be read: {error.strerror}.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise ModelError(f"{path} is not a TOML file in UTF-8: {error}") from None
    try:
        found = _arguments(table, path.parent)
        for key in found:
            known_name(key, keys, "the key")
        if not isinstance(found.get("mesh"), Path):
            raise ModelError('give the mesh before the first table, as in mesh = "slab.msh".')
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None
    return found


def merged(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, Any]:
    """Two sets of arguments as one. The second adds to lists, and overrides group by group."""
    arguments = dict(first)
    for key, value in second.items():
        own = arguments.get(key)
        if own is None:
            arguments[key] = value
        elif isinstance(value, dict):
            arguments[key] = (own if isinstance(own, dict) else {None: own}) | value
        elif isinstance(value, list) and isinstance(own, list | dict):
            arguments[key] = [*(own.items() if isinstance(own, dict) else own), *value]
        elif value:
            arguments[key] = value
    return arguments


def _arguments(table: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """A key may be spelt as its flag is, with hyphens."""
    arguments = {}
    for spelling, value in table.items():
        if (key := spelling.replace("-", "_")) in arguments:
            raise ModelError(f"the key {key!r} is given twice, in two spellings. Keep one.")
        arguments[key] = _value(key, value, folder)
    return arguments


def _value(key: str, value: object, folder: Path) -> object:
    if key in _SWITCHES and not isinstance(value, bool):
        raise ModelError(f"the key {key!r} needs true or false, without quotes, not {value!r}.")
    if key not in _SWITCHES + _MAYBE_SWITCHES and _has_truth_value(value):
        raise ModelError(f"the key {key!r} has true or false where it needs a value.")
    if key in _FILES and isinstance(value, str):
        return folder / value
    if not isinstance(value, dict) or key in _OWN_NAMES:
        return value
    if key == "cases":
        return {
            name: _arguments(loads, folder) if isinstance(loads, dict) else loads
            for name, loads in value.items()
        }
    by_label = {_label(key, text): _value(key, entry, folder) for text, entry in value.items()}
    if len(by_label) < len(value):
        raise ModelError(f"the table {key!r} has the same point twice. Keep one entry for it.")
    return by_label


def _label(key: str, text: str) -> object:
    if text == _WHOLE_MESH:
        return None
    return place(text) if key in _BY_POINT else text


def _has_truth_value(value: object) -> bool:
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return isinstance(value, bool) or any(map(_has_truth_value, parts))
