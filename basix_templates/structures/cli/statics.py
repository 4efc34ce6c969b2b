"""The commands' static analysis: of one set of loads, or of all load cases with their envelope."""

import argparse
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from ...meshes.geometry.frame import Frame
from ..cases import CaseTable, Name
from ..envelopes import Record, probe_entries
from ..errors import ModelWarning, warn
from ..load_cases import LoadCases, Recorded
from ..ranks import from_root
from ..tables import write_tables
from .output import LABEL, NUMBER, blocks_text, extreme_text, write
from .results import Findings
from .runtime import COMM, say

S = TypeVar("S", bound=Recorded)


@dataclass(frozen=True)
class Requests:
    """What is wanted of a static solution.

    Attributes:
        probes: Points, or the names of point groups.
        cuts: The points of each section cut, by its name.
        envelope: The cases or combinations to compare, or None for the default.
        shows: Whether to print tables and write pictures.
        writes_csv: Whether to write the tables to files.
    """

    probes: list[Any]
    cuts: dict[str, list[tuple[float, ...]]]
    envelope: list[str] | None
    shows: bool
    writes_csv: bool


def solves_all_cases(
    options: argparse.Namespace, table: CaseTable, kind: type[ModelWarning]
) -> bool:
    """Whether the options ask for all load cases. Refuses names that the model does not have."""
    is_all = table.has_names and options.case is None
    if options.envelope:
        table.enveloped(options.envelope)
    if not is_all:
        table.chosen(options.case)
    if options.envelope and not is_all:
        warn(["--envelope has no effect with --case."], kind)
    return is_all


def report_one(
    solution: Recorded,
    requests: Requests,
    stem: Path,
    findings: Findings,
    as_table: Callable[[Record], str],
) -> None:
    """Record a solution, and print and write what is requested. Collective."""
    record = solution.as_dict(requests.probes, requests.cuts)
    findings.solution, findings.static, findings.notes = solution, record, solution.notes
    if requests.shows:
        say(as_table(record))
        write(solution, stem)
    if requests.writes_csv:
        _write_csv(stem, requests, {solution.case: record})


def report_cases(
    cases: LoadCases[S, Any],
    requests: Requests,
    stem: Path,
    findings: Findings,
    as_table: Callable[[dict[str, Record], Record, list[str]], str],
) -> None:
    """The same for all load cases. Only their envelope gets a picture. Collective."""
    findings.static = cases.as_dict(requests.probes, requests.cuts, requests.envelope)
    records, bounds = findings.static["cases"], findings.static["envelope"]
    envelope = cases.envelope(requests.envelope)
    findings.solution, findings.notes = cases[cases.cases[0]], envelope.notes
    if requests.shows:
        say(as_table(records, bounds, envelope.notes))
        write(envelope, Path(f"{stem}_envelope"))
    if requests.writes_csv:
        _write_csv(stem, requests, records, bounds)


def envelope_text(
    heading: str, overview: Iterable[str], bounds: Record, frame: Frame, remarks: Iterable[str]
) -> str:
    """The overview of the cases, and the tables of their envelope."""
    extremes = [
        (f"{end} {name}", extreme)
        for name, both in bounds["ranges"].items()
        for end, extreme in both.items()
    ]
    blocks = [
        overview,
        [f"The envelope of {', '.join(bounds['names'])}"],
        _extreme_lines(extremes, frame),
        _extreme_lines(list(bounds.get("design_moments", {}).items()), frame),
        _bound_lines("reaction of", _reaction_rows(bounds, frame)),
    ]
    for probe in probe_entries(bounds):
        blocks.append(_bound_lines(f"probe {frame.user_place(probe['at'])}", _bounded(probe)))
    for name, cut in bounds["cuts"].items():
        blocks.append(_bound_lines(f"cut {name}, length {cut['length']:.6g}", _bounded(cut)))
    return blocks_text(heading, blocks, remarks)


def _write_csv(
    stem: Path, requests: Requests, records: Mapping[Name, Record], bounds: Record | None = None
) -> None:
    paths = from_root(COMM, lambda: write_tables(stem, records, bounds))
    if requests.shows:
        say(f"  Wrote {len(paths)} tables, {stem}_*.csv")


def _extreme_lines(rows: Sequence[tuple[str, Any]], frame: Frame) -> Iterator[str]:
    texts = [extreme_text(frame, extreme) for _, extreme in rows]
    width = max(map(len, texts), default=0)
    for (label, extreme), text in zip(rows, texts, strict=True):
        yield f"{label:{LABEL}}{text:{width}}  in {extreme['case']}"


def _reaction_rows(bounds: Record, frame: Frame) -> Iterator[tuple[str, Record]]:
    """A row for each support, and under one with several points a row for each of those."""
    columns: dict[str, list[Record]] = {}
    for column in bounds.get("column_reactions", ()):
        columns.setdefault(column["support"], []).append(column)
    for name, force in bounds["reactions"].items():
        yield from _components(name, force)
        if "reaction_moments" in bounds:
            yield from _components("  moment", bounds["reaction_moments"][name]["value"])
        if len(own := columns.get(name, [])) > 1:
            yield from ((f"  at {frame.user_place(c['at'])}", c["force"]) for c in own)


def _bounded(entry: Record) -> Iterator[tuple[str, Record]]:
    for key, value in entry.items():
        if isinstance(value, dict) or (isinstance(value, list) and isinstance(value[0], dict)):
            yield from _components(key, value)


def _components(label: str, value: Record | list[Record]) -> list[tuple[str, Record]]:
    if isinstance(value, dict):
        return [(label, value)]
    return [(f"{label} {axis}", part) for axis, part in zip("xyz", value, strict=True)]


def _bound_lines(heading: str, bounded: Iterable[tuple[str, Record]]) -> Iterator[str]:
    rows = list(bounded)
    width = max(LABEL, len(heading), *(len(label) for label, _ in rows))
    names = max((len(bound["min"]["case"]) for _, bound in rows), default=0)
    yield f"{heading:{width}}{'smallest':>{NUMBER}}{'':{names + 5}}{'largest':>{NUMBER}}"
    for label, bound in rows:
        least, most = (
            f"{end['value']:{NUMBER}.6g}  in {end['case']:{names}}" for end in bound.values()
        )
        yield f"{label:{width}}{least}{most}".rstrip()
