"""The parts of a model summary, which shows the user what is about to be solved."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from .._typing import Array
from ..meshes.geometry.mesh import SurfaceMesh
from ..meshes.readers.contents import Ignored
from .cases import CaseTable, Name
from .cell_sections import CellSections

# A label and its text.
Row = tuple[str, str]

_PROPERTIES = {"thickness": "thickness", "young": "Young's modulus", "poisson": "Poisson's ratio"}
# Against a vector's largest component, one below this is printed as zero.
_ROUND_OFF = 1e-9


def summary_text(mesh: SurfaceMesh, rows: Iterable[Row]) -> str:
    """The mesh's name, its extent and its cells, and then some rows."""
    all_rows = [*_mesh_rows(mesh), *rows, *_ignored_rows(mesh.groups.ignored)]
    return "\n".join([mesh.source, *(f"  {label:17}{text}" for label, text in all_rows)])


def counted(count: int, noun: str) -> str:
    """A number with its noun."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def span(values: Array) -> str:
    """The range of some values."""
    least, most = values.min(), values.max()
    return f"{least:.6g}" if least == most else f"{least:.6g} to {most:.6g}"


def in_words(vector: Array, digits: int = 7, floor: float = 0.0) -> str:
    """A vector, without the components that are round-off or below a floor."""
    tidy = np.where(np.abs(vector) > max(_ROUND_OFF * np.abs(vector).max(), floor), vector, 0.0)
    return f"({', '.join(f'{x:.{digits}g}' for x in tidy)})"


def section_rows(mesh: SurfaceMesh, sections: CellSections) -> Iterator[Row]:
    """The materials, and the mass if it is known."""
    if not sections.is_laminate.all():
        yield from ((label, span(sections.isotropic[name])) for name, label in _PROPERTIES.items())
    areas = np.bincount(sections.rows, mesh.areas, len(sections.laminates))
    for (label, section), area in zip(sections.laminates, areas, strict=False):
        angles = "/".join(f"{ply.angle:g}" for ply in section.plies)
        name = "" if label is None else f"{label}: "
        yield "plies", f"{name}[{angles}], {section.thickness:.6g} thick, on an area of {area:.7g}"
    if sections.has_mass:
        masses = sections.table.inertia[sections.rows, 0]
        density = span(masses / sections.thickness)
        yield "mass", f"{masses @ mesh.areas:.7g}, from a density of {density}"


def case_rows(
    table: CaseTable, rows_of: Callable[[Name], Iterable[Row]], total_of: Callable[[Name], str]
) -> Iterator[Row]:
    """The rows of each case's loads under its name, and each combination with its total load."""
    for case in table.cases:
        if case is None:
            yield from rows_of(case)
        else:
            yield "load case", case
            yield from ((f"  {label}", text) for label, text in rows_of(case))
    for name, factors in table.combinations.items():
        terms = " + ".join(f"{factor:g} {case}" for case, factor in factors.items())
        yield "combination", f"{name} = {terms.replace('+ -', '- ')}; total load {total_of(name)}"


def _mesh_rows(mesh: SurfaceMesh) -> Iterator[Row]:
    low, high = (mesh.frame.place(end(mesh.nodes, axis=(0, 1))) for end in (np.min, np.max))
    pieces = counted(int(mesh.edges.pieces.max()) + 1, "piece")
    yield "area", f"{mesh.areas.sum():.7g} in {pieces}, from {low} to {high}"
    elements = mesh.groups.element_of
    split = np.unique(elements[mesh.groups.corner_counts[elements] > mesh.shape.count])
    origin = f", with {counted(len(split), 'quadrilateral')} split" if len(split) else ""
    yield "cells", counted(len(mesh.cells), mesh.shape.cell.name) + origin


def _ignored_rows(ignored: Ignored) -> Iterator[Row]:
    """What the file says about the structure, and the model leaves out."""
    parts = list(dict.fromkeys(ignored.entries))
    if types := [name for name, count in ignored.beams.items() if count]:
        parts.insert(0, f"{counted(ignored.beams.total(), 'beam element')} ({', '.join(types)})")
    if parts:
        yield "ignored", ", ".join(parts)
