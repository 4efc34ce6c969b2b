"""The model summary, which shows the user what is about to be solved."""

from collections.abc import Iterator

import numpy as np

from ..._arguments import argument
from ...structures.cases import Name
from ...structures.summary import (
    Row,
    case_rows,
    counted,
    in_words,
    section_rows,
    span,
    summary_text,
)
from .axes import FACING_DEGREES
from .loads import Loads
from .model import Model

# No more directions than this are listed.
_MOST_DIRECTIONS = 3
# Against the sum of all forces' magnitudes, a total below this is printed as zero.
_CANCELLED = 1e-6


def model_summary(model: Model) -> str:
    """The shell's size, shape, sections, supports and loads."""

    def total_load(name: Name) -> str:
        loads = model.summed_loads(model.table.factors(name))
        return in_words(loads.total, floor=_floor(loads))

    rows = [
        *_shape(model),
        ("normals", _normals(model)),
        ("local x", _local_x(model)),
        *section_rows(model.mesh, model.sections),
        *_supports(model),
        *(spring.row(model.mesh) for spring in model.springs.entries),
        *case_rows(model.table, lambda case: _loads(model, model.loads[case]), total_load),
    ]
    return summary_text(model.mesh, rows)


def _shape(model: Model) -> Iterator[Row]:
    mesh, geometry = model.mesh, model.geometry
    if count := len(geometry.bent_edges):
        switch = argument("keep_straight", True)
        edges = counted(count, "straight edge")
        yield "smoothed", f"{edges} bent to a smooth surface; {switch} leaves them"
    for name, lines in [
        ("kinks", geometry.kinks),
        ("junctions", np.flatnonzero(mesh.edges.counts > 2)),
    ]:
        if len(lines):
            yield name, f"length {mesh.lengths(lines).sum():.7g}, as at {mesh.edge_place(lines[0])}"


def _normals(model: Model) -> str:
    mesh, sheets = model.mesh, model.geometry.sheets
    areas = np.bincount(sheets.of_cells, mesh.areas)
    largest = areas.argmax()
    if sheets.point_outwards[largest]:
        text = "inwards" if model.geometry.is_flipped[largest] else "outwards"
    else:
        cell = np.flatnonzero(sheets.of_cells == largest)[:1]
        normal = mesh.shape.normals(mesh.nodes[cell], mesh.shape.middle)[0, 0]
        direction = in_words((normal / np.linalg.norm(normal)).round(3))
        text = f"along {direction} at {mesh.frame.place(mesh.middles(cell)[0])}"
    if len(areas) > 1:
        text += f", on the largest of {len(areas)} sheets"
    return f"{text}; they point to the top face"


def _local_x(model: Model) -> str:
    parts = []
    for is_facing in (False, True):
        cells = np.flatnonzero(model.is_facing == is_facing)
        directions = model.directions[cells]
        is_new = np.diff(directions, axis=0, prepend=np.nan).any(axis=1)
        names = [in_words(row, 4) for row in np.unique(directions[is_new], axis=0)]
        listed = " or ".join(names) if len(names) <= _MOST_DIRECTIONS else "each region's direction"
        if len(cells) and is_facing:
            near = f"whose normal is within {FACING_DEGREES} degrees of the given direction"
            parts.append(f"of {listed} in the {counted(len(cells), 'cell')} {near}")
        elif len(cells):
            parts.append(f"of {listed}")
    return "the projection " + ", and ".join(parts)


def _supports(model: Model) -> Iterator[Row]:
    mesh = model.mesh
    is_free = mesh.edges.counts == 1
    for support in model.supports:
        is_free[support.edges] = False
        parts = [f"length {mesh.lengths(support.edges).sum():.7g}"] if len(support.edges) else []
        if len(support.cells):
            parts = [f"area {mesh.areas[support.cells].sum():.7g}"]
        if len(support.vertices):
            parts.append(counted(len(support.vertices), "point"))
        extent = " and ".join(parts) or "nowhere, since others take its place"
        case = "" if support.case is None else f" in the load case {support.case}"
        yield "support", f"{support.name}: {support.kind.text}{case}, {extent}"
    if is_free.any():
        yield "free edges", f"length {mesh.lengths(np.flatnonzero(is_free)).sum():.7g}"


def _floor(loads: Loads) -> float:
    """Forces that cancel, as a pressure's on a tube do, leave the error of the mesh's shape."""
    return _CANCELLED * np.abs(loads.moments[:, 0]).sum()


def _loads(model: Model, loads: Loads) -> Iterator[Row]:
    mesh, floor = model.mesh, _floor(loads)
    yield from (("load", f"{name}: {in_words(total, floor=floor)}") for name, total in loads.totals)
    if len(edges := np.flatnonzero(loads.line_moments.any(axis=1))):
        yield "load", f"line moments: {in_words(mesh.lengths(edges) @ loads.line_moments[edges])}"
    for name, values in zip(("mean", "top less bottom"), loads.temperatures.T, strict=True):
        if values.any():
            yield "temperature", f"{name}: {span(values)}"
    if model.is_loaded:
        yield "total load", in_words(loads.total, floor=floor)
