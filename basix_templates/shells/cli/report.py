"""A shell's results as a table, and as JSON."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...meshes.geometry.frame import Frame
from ...structures.cli.output import blocks_text, range_lines, table_lines
from ...structures.cli.results import Findings
from ...structures.cli.statics import envelope_text
from ...structures.envelopes import Record
from ..analysis.resultants import BOTTOM, DISPLACEMENTS, FORCES, MOMENTS, SHEAR_FORCES, TOP
from ..results.solution import Solution
from ..shell import Shell

_SIGNS = (
    "Displacements and reactions are along the mesh's axes, and each reaction's moment is about "
    "its support's centre. All else is in the local axes. Forces n and q and moments m are per "
    "length. A positive moment puts the bottom face in tension."
)
# Against the largest of its kind, a number below this is printed as zero.
_ROUND_OFF = 1e-9
_RESULTANTS = [f"{kind} {axis}" for kind in ("force", "moment") for axis in "xyz"]


def as_json(shell: Shell, found: Findings) -> str:
    """The results as one line of JSON."""
    return found.as_json(shell, ("model", "degree", "cells", "dofs"))


def as_table(solution: Solution, record: Record, frame: Frame) -> str:
    """The static results as a table, from the solution and its `as_dict`."""
    probes = record["probes"]
    # A displacement that a support fixes is evaluated as round-off.
    ends = [end for name in DISPLACEMENTS for end in solution.ranges[name].values()]
    floor = _ROUND_OFF * max(abs(end["value"] or 0) for end in ends)
    ranges = copy.deepcopy(solution.ranges)
    for end in (end for name in DISPLACEMENTS for end in ranges[name].values()):
        end["value"] = end["value"] if abs(end["value"] or 0) > floor else 0.0
    probes = [probe | {"u": [x if abs(x) > floor else 0.0 for x in probe["u"]]} for probe in probes]
    blocks = [
        _path(solution),
        range_lines(frame, ranges),
        _reactions(solution, frame),
    ]
    for names in (DISPLACEMENTS, (*FORCES, *SHEAR_FORCES), MOMENTS, TOP, BOTTOM):
        blocks.append(_probes(probes, names, frame))
    cuts = [(name, _tidy([c["force"], c["moment"]], frame)) for name, c in record["cuts"].items()]
    blocks.append(table_lines(cuts, ["cut", *_RESULTANTS]))
    case = f"{solution.case}: " if solution.case else ""
    return blocks_text(case + _heading(solution), blocks, [_SIGNS, *solution.notes])


def cases_as_table(
    first: Solution, records: dict[str, Record], bounds: Record, notes: list[str], frame: Frame
) -> str:
    """A row for each load case and combination, and the tables of their envelope."""
    rows = []
    for name, record in records.items():
        total = _tidy([record["total_load"], [0, 0, 0]], frame)[:3]
        peaks = [record["ranges"][f"{face}_mises"]["max"] for face in ("top", "bottom")]
        stress = max(peaks, key=lambda peak: peak["value"])
        rows.append((name, [*total, None if stress.get("singular") else stress["value"]]))
    overview = table_lines(rows, ["loads", "total x", "total y", "total z", "von Mises"])
    return envelope_text(_heading(first), overview, bounds, frame, [_SIGNS, *notes])


def _heading(solution: Solution) -> str:
    return (
        f"{solution.model}, degree {solution.degree}: {solution.cells} cells, {solution.dofs} "
        f"DOFs, {solution.connected_dofs} connected, {solution.seconds:.2f} s"
    )


def _tidy(force_and_moment: list[list[float]], frame: Frame) -> list[float]:
    """Their six components, without those that are round-off."""
    values = np.array(force_and_moment)
    sizes = np.abs(values) / np.array([[1], [frame.size]])
    return np.where(sizes > _ROUND_OFF * sizes.max(), values, 0.0).ravel().tolist()


def _path(solution: Solution) -> Iterator[str]:
    if not solution.path:
        return
    steps = len(solution.path) - 1
    yield f"results at the load factor {solution.load_factor:.6g}, after {steps} steps"
    if solution.limit_factor is None:
        yield "no limit load on the way"
    else:
        total = np.linalg.norm(solution.total_load) * solution.limit_factor
        yield f"limit load at the factor {solution.limit_factor:.6g}: a total force of {total:.6g}"


def _reactions(solution: Solution, frame: Frame) -> Iterator[str]:
    forces = np.array(list(solution.reactions.values()))
    moments = np.array([moment["value"] for moment in solution.reaction_moments.values()])
    floor = _ROUND_OFF * max(np.abs(forces).max(), np.abs(moments).max() / frame.size)
    total, forces = (np.where(np.abs(f) > floor, f, 0) for f in (forces.sum(axis=0), forces))
    moments = np.where(np.abs(moments) > floor * frame.size, moments, 0)
    rows = list(zip(solution.reactions, np.hstack([forces, moments]), strict=True))
    return table_lines(rows + [("sum", total)] * (len(rows) > 1), ["reaction of", *_RESULTANTS])


def _probes(probes: list[dict[str, Any]], names: tuple[str, ...], frame: Frame) -> Iterator[str]:
    rows = []
    for probe in probes:
        values = probe["u"] if names is DISPLACEMENTS else [probe[name] for name in names]
        rows.append((frame.user_place(probe["at"]), values))
    return table_lines(rows, ["probe", *names])
