"""The model summary, which shows the user what is about to be solved."""

from collections.abc import Iterator

import numpy as np

from ..._arguments import argument
from ...meshes.geometry.frame import Frame
from ...meshes.geometry.mesh import SurfaceMesh
from ...structures.cases import Name
from ...structures.summary import case_rows, counted, section_rows, span, summary_text
from .loads import Loads
from .model import Model
from .supports import Support


def model_summary(model: Model) -> str:
    """The plate's size, material, supports and loads."""
    mesh = model.mesh

    def load_rows(case: Name) -> Iterator[tuple[str, str]]:
        return _loads(mesh, model.loads[case])

    def total_load(name: Name) -> str:
        return f"{model.summed_loads(model.table.factors(name)).total(mesh):.7g}"

    rows = [
        *_plane(mesh.frame),
        *_smoothing(model),
        *section_rows(mesh, model.sections),
        *_supports(model),
        *model.springs.rows,
        *case_rows(model.table, load_rows, total_load),
    ]
    return summary_text(mesh, rows)


def _plane(frame: Frame) -> Iterator[tuple[str, str]]:
    if not np.array_equal(frame.axes, np.eye(3)):
        axes = ("({:.6g}, {:.6g}, {:.6g})".format(*axis) for axis in frame.axes.round(6) + 0.0)
        yield "plane", "the plate's x, y and z run along {}, {} and {}".format(*axes)


def _smoothing(model: Model) -> Iterator[tuple[str, str]]:
    if len(model.bent_edges):
        edges = counted(len(model.bent_edges), "straight edge")
        switch = argument("keep_straight", True)
        yield "smoothed", f"{edges} made into smooth curves; {switch} leaves them"


def _supports(model: Model) -> Iterator[tuple[str, str]]:
    mesh, supports = model.mesh, model.supports
    edges = np.flatnonzero(supports.kinds != Support.FREE)
    count = len(supports.given)
    lengths = np.bincount(supports.edge_owners[edges], mesh.lengths(edges), count)
    points = np.bincount(supports.points(mesh).owners, minlength=count)
    cells = np.flatnonzero(supports.cell_owners >= 0)
    areas = np.bincount(supports.cell_owners[cells], mesh.areas[cells], count)
    extents = zip(supports.given, areas, lengths, points.tolist(), strict=True)
    for support, area, length, point_count in extents:
        parts = [f"area {area:.7g}"] if area else [f"length {length:.7g}"] * bool(length)
        if point_count:
            parts.append(counted(point_count, "point"))
        if support.kind != Support.FREE and not support.compliance:
            extent = " and ".join(parts) or "nowhere, since others take its place"
            yield "support", f"{support.name}: {support.kind.name.lower()}, {extent}"
    free = mesh.edges.boundary[supports.kinds[mesh.edges.boundary] == Support.FREE]
    if len(free):
        yield "free edges", f"length {mesh.lengths(free).sum():.7g}"
    if (is_bedded := model.foundation > 0).any():
        modulus, area = span(model.foundation[is_bedded]), mesh.areas[is_bedded].sum()
        yield "foundation", f"modulus {modulus} on an area of {area:.7g}"


def _loads(mesh: SurfaceMesh, loads: Loads) -> Iterator[tuple[str, str]]:
    yield from (("load", f"{name}: {total:.7g}") for name, total in loads.totals)
    if loads.temperatures.any():
        yield "temperature", f"top less bottom: {span(loads.temperatures)}"
    if loads.is_given:
        parts = {name: value for name, value in loads.parts(mesh).items() if value}
        total = f"{sum(parts.values()):.7g}"
        details = ", ".join(f"{value:.7g} on {name}" for name, value in parts.items())
        yield "total load", f"{total}: {details}" if len(parts) > 1 else total
