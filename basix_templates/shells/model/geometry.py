"""The surface on which a shell is solved: oriented, smoothed, and of the displacement's degree."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..._arguments import argument
from ..._typing import Array
from ...meshes.geometry.groups import LINES, NODES
from ...meshes.geometry.mesh import SurfaceMesh
from ...meshes.geometry.places import places_of
from ...meshes.geometry.sheets import Sheets, joint_angles, oriented, with_reversed
from ...meshes.repair.creases import Creases
from ...meshes.repair.facets import curves_of
from ...meshes.repair.smoothing import about_area
from .description import Description

# Curved cells of a smooth surface meet at smaller angles.
_LEAST_KINK = np.radians(5)
# Cells are facets if their curvature leaves this share of the angle between their chords.
_FACETED = 0.5


@dataclass(frozen=True)
class Geometry:
    """What has been found in a mesh, and done to it.

    Attributes:
        sheets: The sheets, as they were before any was flipped.
        is_flipped: For each sheet, whether the user has reversed its normals.
        kinks: The edges at which a sheet has a kink.
        bent_edges: The edges that were straight in the file, and are curved here.
    """

    sheets: Sheets
    is_flipped: Array
    kinks: Array
    bent_edges: Array


def prepared(
    mesh: SurfaceMesh, given: Description, lines: Sequence[Array]
) -> tuple[SurfaceMesh, Geometry, list[str]]:
    """The mesh to solve on, its record, and warnings. `lines` are pairs of vertices."""
    mesh, sheets = oriented(mesh)
    is_flipped = np.full(len(sheets.point_outwards), given.flip is True or given.flip is np.True_)
    for label in _labels(given.flip):
        is_flipped[sheets.of_cells[mesh.groups.cells(label)]] = True
    if is_flipped.any():
        mesh = with_reversed(mesh, is_flipped[sheets.of_cells])
    named = [places_of(mesh, label, LINES, NODES).lines for label in _labels(given.kink)]
    kinks = mesh.edges.between(np.vstack([np.empty((0, 2), np.int64), *named]))
    warnings = [_ONE_SIDED] if sheets.is_one_sided else []
    if mesh.is_straight(np.arange(len(mesh.edges))).all():
        mesh, kinks, bent, about_facets = _smoothed(mesh, kinks, lines, given.keep_straight)
        warnings += about_facets
    else:
        sides, _, angles = joint_angles(mesh)
        edges = mesh.edges.of_cells.flat[sides]
        is_kink = np.abs(angles) > _LEAST_KINK
        if is_kink.any():
            warnings += _about_facets(mesh, kinks, edges[is_kink], angles[is_kink])
        kinks, bent = np.unique(edges[is_kink]), kinks[:0]
    # Only then are rigid rotations among the displacements.
    mesh = mesh.with_degree(given.degree)
    return mesh, Geometry(sheets, is_flipped, kinks, bent), warnings


_ONE_SIDED = (
    "The surface has only one side, as a Möbius strip has. So its normals reverse along some line, "
    "and with them the signs of moments and pressures, and the order of plies."
)


def _labels(given: Iterable[str | int] | str | int | None) -> list[str | int]:
    if given is None or isinstance(given, bool | np.bool_):
        return []
    return [given] if isinstance(given, str | int) else list(given)


def _about_facets(mesh: SurfaceMesh, named: Array, kinks: Array, angles: Array) -> list[str]:
    """A mesh with any curved edge is not smoothed, so the facets in its other parts stay."""
    creases, of_facets = Creases(mesh.with_degree(1), named), np.full(len(mesh.edges), np.inf)
    is_curve = creases.is_smooth & ~creases.is_flat
    of_facets[creases.edges[is_curve]] = np.abs(creases.angles[is_curve])
    if not len(facets := kinks[np.abs(angles) > _FACETED * of_facets[kinks]]):
        return []
    return [
        f"The mesh has curved cells, so it is not smoothed. But {len(facets)} of its kinks seem to "
        f"be those of facets, as near {mesh.edge_place(facets[0])}. If they are, the moments and "
        "stresses there can be a hundred times too large. Put the middle nodes on the true "
        f"surface, or use cells without middle nodes. Name true kinks in {argument('kink')}."
    ]


def _about_doubtful(mesh: SurfaceMesh, edges: Array) -> list[str]:
    return [
        f"{len(edges)} edges, as near {mesh.edge_place(edge)}, are taken for slight kinks. If the "
        "surface is smooth there, the results can be far off: give each curve four facets or more, "
        f"or use curved cells. If they are true kinks, name their group in {argument('kink')}."
        for edge in edges[:1]
    ]


def _smoothed(
    mesh: SurfaceMesh, kinks: Array, lines: Sequence[Array], keep_straight: bool
) -> tuple[SurfaceMesh, Array, Array, list[str]]:
    """The mesh, its kinks, the edges that have been bent, and warnings."""
    faceted = mesh.with_degree(1)
    curves = curves_of(faceted, kinks, [np.unique(mesh.edges.between(pairs)) for pairs in lines])
    doubts = [] if keep_straight else _about_doubtful(mesh, curves.doubtful)
    if not len(curves.edges):
        return faceted, curves.kinks, curves.edges, doubts
    if keep_straight:
        warning = (
            f"{len(curves.edges)} straight edges seem to stand for curves, as near "
            f"{mesh.edge_place(curves.edges[0])}. If they do, each facet bends by itself, and the "
            "moments and stresses can be a hundred times too large. Leave out "
            f"{argument('keep_straight', True)}, unless the shell really has these facets."
        )
        return faceted, curves.kinks, curves.edges[:0], [warning]
    smooth, bent, cramped = curves.applied(faceted)
    warnings = doubts + about_area(faceted, smooth)
    if len(cramped):
        warnings.append(
            f"The surface near {mesh.edge_place(cramped[0])} keeps {len(cramped)} straight "
            "edge(s), since bending would fold their cells. The moments there are unreliable. "
            "Mesh it finer, or with curved cells."
        )
    return smooth, curves.kinks, bent, warnings
