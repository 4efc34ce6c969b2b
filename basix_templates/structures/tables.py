"""Writes results as tables of comma-separated values (CSV)."""

import csv
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ..fem.io.files import replacing
from .cases import Name
from .envelopes import Record, probe_entries

# A spreadsheet takes these for a formula, a number, a date or a truth value, even within quotes.
_FORMULA, _NUMBER = r"[=+\-@].*", r"[.,(]?\d[\d\s.,:/e%+\-)]*"
_DATE = r"[\d\s./-]*(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[\d\s.,/-]*\d"
_NOT_TEXT = re.compile(rf"\s*({_FORMULA}|{_NUMBER}|{_DATE}|true|false)", re.DOTALL | re.IGNORECASE)

Row = dict[str, Any]


def write_tables(
    stem: str | os.PathLike[str], records: Mapping[Name, Record], envelope: Record | None = None
) -> list[Path]:
    """Write `stem_extremes.csv` and the like, on this rank. Returns their paths."""
    tables: dict[str, list[Row]] = {}
    for case, record in records.items():
        for table, row in _rows(record):
            tables.setdefault(table, []).append(row if case is None else {"case": case, **row})
    for table, row in _rows(envelope or {}):
        tables.setdefault(f"envelope_{table}", []).append(row)
    paths = [Path(f"{os.fspath(stem).removesuffix('.csv')}_{table}.csv") for table in tables]
    for path, rows in zip(paths, tables.values(), strict=True):
        _write(path, rows)
    return paths


def _rows(record: Record) -> Iterator[tuple[str, Row]]:
    for result, both in record.get("ranges", {}).items():
        for end, extreme in both.items():
            yield "extremes", _extreme_row(result, end, extreme)
    for result, extreme in record.get("design_moments", {}).items():
        yield "extremes", _extreme_row(result, "min" if "top" in result else "max", extreme)
    for name, force in record.get("reactions", {}).items():
        entry = {"support": name, "force": force}
        if moment := record.get("reaction_moments", {}).get(name):
            entry |= {"moment": moment["value"], "at": moment["at"]}
        yield "reactions", _flat(entry)
    for column in record.get("column_reactions", ()):
        yield "columns", _flat(column)
    for probe in probe_entries(record):
        yield "probes", _flat(probe)
    for name, cut in record.get("cuts", {}).items():
        yield "cuts", _flat({"cut": name, **cut})


def _extreme_row(result: str, end: str, extreme: Record) -> Row:
    """A singular extreme has no value."""
    is_singular = bool(extreme.get("singular"))
    value = None if is_singular else extreme["value"]
    row = {"result": result, "end": end, "value": value, "singular": is_singular}
    return _flat(row | {key: extreme[key] for key in ("case", "at") if key in extreme})


def _flat(entry: Record) -> Row:
    """A column for each component of a vector, and for each part of a bound."""
    row: Row = {}
    for key, value in entry.items():
        if key == "at":
            row |= dict(zip("xyz", value, strict=False))
        elif key in ("axes", "ply_stresses"):
            continue
        elif isinstance(value, list):
            row |= _flat({f"{key}_{axis}": part for axis, part in zip("xyz", value, strict=True)})
        elif isinstance(value, dict):
            for end, bound in value.items():
                row |= {f"{key}_{end}": bound["value"], f"{key}_{end}_case": bound["case"]}
        else:
            row[key] = int(value) if isinstance(value, bool) else value
    return row


def _write(path: Path, rows: list[Row]) -> None:
    # Without a byte order mark, Excel does not read UTF-8.
    with (
        replacing(path) as temporary,
        open(temporary, "w", encoding="utf-8-sig", newline="") as file,
    ):
        writer = csv.DictWriter(file, list(rows[0]), quoting=csv.QUOTE_NONNUMERIC)
        writer.writeheader()
        writer.writerows({key: _as_text(value) for key, value in row.items()} for row in rows)


def _as_text(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and _NOT_TEXT.fullmatch(value) else value
