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
    keys = list(dict.fromkeys([*arguments, *COMMON_OPTIONS, *options]))
    path = Path(path)
    try:
        # Windows editors put a byte order mark first.
        table = tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise ModelError(f"The model file {path} cannot be read: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise ModelError(f"{path} is not in UTF-8. Save it with that encoding.") from None
    except tomllib.TOMLDecodeError as error:
        raise ModelError(f"{path} is not valid TOML: {error}") from None
    try:
        _check_keys(table, keys)
        found = _arguments(table, path.parent)
        if "mesh" not in found:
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


def _check_keys(table: Mapping[str, Any], keys: Collection[str]) -> None:
    """TOML puts every key that follows a table's heading into that table."""
    for key in table:
        if key in ("json", "output"):
            raise ModelError(f"{key!r} is no key of a model file. Give it on the command line.")
        known_name(key.replace("-", "_"), keys, "the key")
    if isinstance(table.get("case"), dict):
        raise ModelError("the key 'case' chooses one load case. Define each one as [cases.NAME].")
    cases, combinations = (table.get(key, {}) for key in ("cases", "combinations"))
    for name, value in combinations.items() if isinstance(combinations, dict) else ():
        if name.replace("-", "_") in keys and not _is_factors(value, cases):
            raise ModelError(
                f"the key {name!r} follows [combinations]. Move it above the first table."
            )


def _is_factors(value: object, cases: object) -> bool:
    return isinstance(value, dict) and isinstance(cases, dict) and value.keys() <= cases.keys()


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
    if key in _FILES and not (key == "plies" and isinstance(value, dict)):
        if not isinstance(value, str):
            raise ModelError(f"the key {key!r} needs the name of one file, not {value!r}.")
        return folder / value
    if key in ("column", "cut") and isinstance(value, list):
        return _listed(key, value)
    if not isinstance(value, dict):
        return value
    _check_depth(key, value)
    if key in _OWN_NAMES:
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


def _listed(key: str, entries: list[Any]) -> list[Any]:
    """One point may stand for a list of columns, and one cut's points for a list of cuts."""
    depth, first = 0, entries
    while isinstance(first, list) and first:
        depth, first = depth + 1, first[0]
    if key == "cut":
        return [entries] if depth == 2 and len(entries[0]) <= 3 else entries
    points = [entries] if depth == 1 and isinstance(first, int | float) else entries
    return [place(point) if isinstance(point, str) else point for point in points]


def _check_depth(key: str, table: Mapping[str, Any]) -> None:
    """TOML reads a name with a dot as a table within a table."""
    for name, entry in table.items():
        inner = entry.values() if key == "combinations" and isinstance(entry, dict) else [entry]
        if key != "cases" and any(isinstance(part, dict) for part in inner):
            raise ModelError(
                f"in the table {key!r}, {name!r} holds a table of its own. If it is part of a name "
                "with a dot, put that name in quotes."
            )


def _label(key: str, text: str) -> object:
    if text == _WHOLE_MESH:
        return None
    return place(text) if key in _BY_POINT else text


def _has_truth_value(value: object) -> bool:
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return isinstance(value, bool) or any(map(_has_truth_value, parts))
