"""Reads a laminate from a TOML file."""

import difflib
import inspect
import os
import tomllib
from collections.abc import Iterable
from pathlib import Path

from .plies import Ply, SectionError

_PARAMETERS = inspect.signature(Ply).parameters
_REQUIRED = [name for name, found in _PARAMETERS.items() if found.default is found.empty]


def read_plies(path: str | os.PathLike[str]) -> list[Ply]:
    """Read the plies of a laminate from a TOML file.

    Each `[[ply]]` table describes one ply, with the arguments of `Ply` as its keys. Keys before the
    first table are defaults for all plies.

    Args:
        path: The TOML file, encoded in UTF-8.

    Returns:
        The plies in the file's order, which is from bottom to top.

    Raises:
        SectionError: The file is not valid TOML or has no plies, a key is unknown or missing, or a
            value is invalid.
    """
    try:
        # Windows editors put a byte order mark first.
        shared = tomllib.loads(Path(path).read_text("utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise SectionError(f"{path} is not valid TOML in UTF-8: {error}") from error
    _check_keys(shared, [*_PARAMETERS, "ply"], str(path))
    tables = shared.pop("ply", None)
    if not (tables and isinstance(tables, list) and all(isinstance(t, dict) for t in tables)):
        raise SectionError(f"{path} has no plies. Begin each with the line [[ply]].")
    plies = []
    for number, table in enumerate(tables, start=1):
        place, arguments = f"{path}, ply {number}", shared | table
        _check_keys(table, _PARAMETERS, place)
        if missing := [name for name in _REQUIRED if name not in arguments]:
            raise SectionError(f"{place}: give {' and '.join(missing)}.")
        try:
            plies.append(Ply(**arguments))
        except SectionError as error:
            raise SectionError(f"{place}: {error}") from None
    return plies


def _check_keys(given: Iterable[str], allowed: Iterable[str], place: str) -> None:
    known = list(allowed)
    for key in given:
        if key not in known:
            nearest = difflib.get_close_matches(key.lower(), known, n=1)
            hint = f"Did you mean {nearest[0]!r}?" if nearest else f"Use {', '.join(known)}."
            raise SectionError(f"{place}: the key {key!r} is unknown. {hint}")
