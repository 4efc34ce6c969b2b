"""A plate's results as a table, and as JSON."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from ...meshes.geometry.frame import Frame
from ...structures.cli.output import blocks_text, extreme_text, range_lines, table_lines
from ...structures.cli.results import Findings
from ...structures.cli.statics import envelope_text
from ...structures.envelopes import Record
from ..analysis.sampling import RESULTS
from ..analysis.wood_armer import DESIGN_MOMENTS
from ..plate import Plate
from ..results.solution import Solution

_CUT_FORCES = ("length", "shear_force", "bending_moment", "twisting_moment")


def as_json(plate: Plate, found: Findings) -> str:
    """The results as one line of JSON."""
    return found.as_json(plate, ("method", "cells", "dofs"))


def as_table(solution: Solution, record: Record, frame: Frame, thickness: float) -> str:
    """The static results as a table.

    Args:
        solution: The solution.
        record: Its results as a dictionary.
        frame: Decides the digits of places.
        thickness: The plate's largest thickness.
    """
    signs = (
        "Moments and shear forces are physical, per unit length: m = t^3 / 12 D sym(grad phi), "
        "with phi near grad w, and q = -div m. The paper's M is m / t^3, here "
        f"m * {thickness**-3:.6g}."
    )
    peaks = [f"peak {name:12}{extreme_text(frame, peak)}" for name, peak in solution.peaks.items()]
    design = [
        f"peak {name:12}{extreme_text(frame, peak)}"
        for name, peak in solution.design_moments.items()
    ]
    cuts = [(name, [cut[key] for key in _CUT_FORCES]) for name, cut in record["cuts"].items()]
    blocks: list[Iterable[str]] = [
        peaks,
        range_lines(frame, solution.ranges),
        ["Wood-Armer design moments", *design],
        _reactions(solution, frame),
        _probes(record["probes"], frame, RESULTS),
        _probes(record["design_probes"], frame, DESIGN_MOMENTS),
        table_lines(cuts, ["cut", "length", "shear force", "bending", "twisting"]),
    ]
    case = f"{solution.case}: " if solution.case else ""
    return blocks_text(case + _heading(solution), blocks, [signs, *solution.notes])


def cases_as_table(
    first: Solution, records: dict[str, Record], bounds: Record, notes: list[str], frame: Frame
) -> str:
    """A row for each load case and combination, and the tables of their envelope."""
    rows = []
    for name, record in records.items():
        deflections = [end["value"] for end in record["ranges"]["w"].values()]
        rows.append((name, [record["total_load"], sum(record["reactions"].values()), *deflections]))
    overview = table_lines(rows, ["loads", "total load", "reactions", "min w", "max w"])
    return envelope_text(_heading(first), overview, bounds, frame, notes)


def _heading(solution: Solution) -> str:
    heading = (
        f"{solution.method}, degree {solution.degree}: {solution.cells} cells, {solution.dofs} "
        f"DOFs, {solution.connected_dofs} connected, {solution.seconds:.2f} s"
    )
    if solution.estimated_error is not None:
        heading += f", estimated error {solution.estimated_error:.2g}"
    return heading


def _reactions(solution: Solution, frame: Frame) -> Iterator[str]:
    """A row for each support, and under one with several points a row for each of those."""
    parts = defaultdict(list)
    for column in solution.column_reactions:
        label = f"  at {frame.user_place(column['at'])}"
        parts[column["support"]].append((label, [column["force"]]))
    rows = []
    for name, force in solution.reactions.items():
        rows.append((f"reaction of {name}", [force]))
        if len(parts[name]) > 1:
            rows += parts[name]
    if len(solution.reactions) > 1:
        rows.append(("sum of reactions", [sum(solution.reactions.values())]))
    return table_lines(rows, digits=7)


def _probes(probes: Sequence[Record], frame: Frame, names: Sequence[str]) -> Iterator[str]:
    rows = [(frame.user_place(p["at"]), [p[name] for name in names]) for p in probes]
    return table_lines(rows, ["probe", *names])
