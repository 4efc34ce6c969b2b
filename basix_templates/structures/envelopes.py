"""The least and the greatest of some load cases' results, with the case that gives each."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from .._typing import Array
from .cases import about
from .extremes import TIE

# A solution's results as plain lists and dictionaries, with the keys of the commands' JSON.
Record: TypeAlias = dict[str, Any]

# These entries say where a result is, and are the same in every case.
_PLACES = {"at", "axes", "length", "normal", "singular", "support"}
_BOUNDED = ("reactions", "reaction_moments", "column_reactions", "probes", "design_probes", "cuts")


def enveloped(records: Mapping[str, Record]) -> Record:
    """The envelope of some cases' records."""
    first = next(iter(records.values()))
    found: Record = {"names": list(records), "ranges": {}}
    for result in first["ranges"]:
        both = _part(records, "ranges", result)
        found["ranges"][result] = {
            end: _governing(_part(both, end), sign) for end, sign in (("min", -1), ("max", 1))
        }
    for result in first.get("design_moments", ()):
        sign = -1 if result.startswith("m_top") else 1
        governing = _governing(_part(records, "design_moments", result), sign)
        found.setdefault("design_moments", {})[result] = governing
    return found | {key: _bounds(_part(records, key)) for key in _BOUNDED if key in first}


def bounds_of_lists(lists: Mapping[str, Sequence[Any]]) -> list[Any]:
    """The bounds of each entry of some cases' lists."""
    return [_bounds(_part(lists, index)) for index in range(len(next(iter(lists.values()))))]


def bounds_of_entries(entries: Mapping[str, Mapping[str, Any]]) -> Record:
    """Some cases' dictionaries, as one in which each number has become a `min` and a `max`."""
    first = next(iter(entries.values()))
    # A support or a cut may have any name, but only the entry of a place has a tuple for "at".
    places = _PLACES if isinstance(first.get("at"), tuple) else set()
    return {key: first[key] if key in places else _bounds(_part(entries, key)) for key in first}


def pointwise(
    samples: Iterable[Mapping[str, tuple[Array, Array]]],
) -> dict[str, tuple[Array, Array]]:
    """From each case's lower and upper values of some results, the least and the greatest."""
    found: dict[str, tuple[Array, Array]] = {}
    for case in samples:
        for name, (low, high) in case.items():
            least, most = found.get(name, (low, high))
            found[name] = np.minimum(least, low), np.maximum(most, high)
    return found


def probe_entries(record: Record) -> list[Record]:
    """Its probes, each with the design moments there if it has those."""
    probes: list[Record] = record.get("probes", [])
    designs: list[Record] = record.get("design_probes", probes)
    return [probe | design for probe, design in zip(probes, designs, strict=True)]


def notes_of(notes: Mapping[str, list[str]]) -> list[str]:
    """Each note of some cases once. One that not all have names the first that has it."""
    cases: dict[str, list[str]] = {}
    for case, own in notes.items():
        for note in own:
            cases.setdefault(note, []).append(case)
    return [about(own[0], note) if len(own) < len(notes) else note for note, own in cases.items()]


def _bounds(values: Mapping[str, Any]) -> Record | list[Any]:
    first = next(iter(values.values()))
    if isinstance(first, list):
        return bounds_of_lists(values)
    if isinstance(first, dict):
        return bounds_of_entries(values)
    entries = {case: {"value": value} for case, value in values.items()}
    return {"min": _governing(entries, -1), "max": _governing(entries, 1)}


def _part(values: Mapping[str, Any], *keys: str | int) -> dict[str, Any]:
    for key in keys:
        values = {case: value[key] for case, value in values.items()}
    return dict(values)


def _governing(entries: Mapping[str, Record], sign: int) -> Record:
    """The first entry whose value is greatest, times the sign. One without a value is unbounded."""
    values = {case: entry["value"] for case, entry in entries.items()}
    heights = {case: math.inf if value is None else sign * value for case, value in values.items()}
    # So that round-off does not choose between equal cases.
    least = max(heights.values()) - TIE * max(abs(value or 0) for value in values.values())
    case = next(case for case, height in heights.items() if height >= least)
    return {**entries[case], "case": case}
