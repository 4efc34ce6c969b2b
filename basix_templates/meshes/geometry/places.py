"""The lines and points that a user names, as parts of a mesh."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from ..._typing import Array
from ..errors import MeshError
from .edges import components
from .groups import CELLS, LINES, NODES, POINTS
from .locating import Hits, locate, project
from .mesh import SurfaceMesh
from .shapes import TRIANGLE

# As a barycentric coordinate: how far outside the mesh a point may lie, as one on a curved rim
# does that is typed with four digits.
_MARGIN = 5e-3
# And within which it lies on an edge or a vertex.
_ON_EDGE = 1e-6
# Against the mesh's size, how far a point may lie off its plane.
_OFF_PLANE = 1e-3
# Against a cell's radius, how far a point may lie off a surface in space. The flat cells of a
# cylinder with 12 facets miss it by about as much.
_OFF_SURFACE = 0.1
# So many cells lie around a node of a regular mesh, and so between two lines that cross there.
_CELLS_AT_A_CROSSING = 6


class Places(NamedTuple):
    """Parts of a mesh.

    Attributes:
        lines: Edges, as pairs of vertices.
        points: In local coordinates.
        vertices: For each point, the vertex that its file names, or -1.
        cells: Those of a region. Then the lines are all their edges.
        warnings: About these.
    """

    lines: Array
    points: Array
    vertices: Array
    cells: Array = np.empty(0, np.int64)
    warnings: tuple[str, ...] = ()


def places_at(points: Array) -> Places:
    """Points that are given by their local coordinates."""
    return Places(np.empty((0, 2), np.int64), points, np.full(len(points), -1))


def places_of(mesh: SurfaceMesh, label: str | int | None, *kinds: str) -> Places:
    """The lines and points of a group of one of these kinds. With no label, the boundary."""
    lines, nodes = np.empty((0, 2), np.int64), np.empty(0, np.int64)
    if label is None:
        return Places(mesh.edges.ends[mesh.edges.boundary], mesh.vertices[nodes], nodes)
    groups, warnings = mesh.groups, []
    found = groups.find(label, *kinds)
    if _is_region(mesh, label, found):
        cells = groups.cells(label)
        lines = mesh.edges.ends[np.unique(mesh.edges.of_cells[cells])]
        return Places(lines, mesh.vertices[nodes], nodes, cells)
    if LINES in found:
        lines = groups.line_ends(found[LINES])
        if lines.min() < 0 or mesh.edges.between(lines).min() < 0:
            raise MeshError(
                f"The line group {label!r} does not run along the edges of the cells. Make it a "
                "part of the surface (in Gmsh: Curve In Surface, or BooleanFragments)."
            )
    elif NODES in found:
        lines, nodes = _lines_and_nodes(mesh, found[NODES], has_lines=LINES in kinds)
        if len(covered := _covered_cells(mesh, found[NODES])):
            warnings.append(
                f"The node set {label!r} has all the nodes of {len(covered)} cells, as at "
                f"{mesh.frame.place(mesh.middles(covered[:1])[0])}, so edges across them count "
                "too. If it stands for lines, keep them two cells apart, or give each its own set."
            )
    if POINTS in found:
        nodes = np.r_[nodes, np.unique(groups.first_nodes[found[POINTS], 0])]
    points = local_points(mesh, groups.points[nodes], f"A point of {label!r}", in_space=True)
    return Places(lines, points, groups.vertex_of[nodes], warnings=tuple(warnings))


def _is_region(mesh: SurfaceMesh, label: str | int, found: dict[str, Array]) -> bool:
    """Whether a group has only cells, or cells and the node set of just those cells.

    Abaqus and Gmsh write both sets for a face. For an edge, Abaqus lists the cells beside it.
    """
    if set(found) != {CELLS, NODES}:
        return set(found) == {CELLS}
    listed = mesh.groups.vertex_of[found[NODES]]
    return np.array_equal(
        np.unique(listed[listed >= 0]), np.unique(mesh.cells[mesh.groups.cells(label)])
    )


def _covered_cells(mesh: SurfaceMesh, nodes: Array) -> Array:
    """The cells whose corners are all listed, but for the few where two lines meet."""
    vertices = mesh.groups.vertex_of[nodes]
    near = mesh.cells_around(vertices[vertices >= 0])
    covered = near[np.isin(mesh.cells[near], vertices).all(axis=1)]
    # Each cell is linked to its edges, which are numbered after the cells.
    edges, sides = np.unique(mesh.edges.of_cells[covered].ravel(), return_inverse=True)
    count = len(covered)
    cells = np.arange(count).repeat(mesh.shape.count)
    patches = components(count + len(edges), cells, count + sides)[:count]
    return covered[np.bincount(patches)[patches] > _CELLS_AT_A_CROSSING]


def _lines_and_nodes(mesh: SurfaceMesh, nodes: Array, has_lines: bool) -> tuple[Array, Array]:
    """A node set as the lines that it runs along, and its other nodes."""
    nodes, edges = np.unique(nodes), mesh.edges
    vertices = mesh.groups.vertex_of[nodes]
    listed = vertices[(vertices >= 0) & has_lines]
    sides = edges.of_cells[mesh.cells_around(listed)]
    ends = edges.ends[sides]
    is_line = np.isin(ends, listed).all(axis=2)
    # An edge that cuts across a corner or a junction, or from rim to rim, is no part of a line.
    is_line &= (edges.counts[sides] == 1) | ~edges.is_on_rim[ends].all(axis=2)
    filled = sides[is_line.all(axis=1) & (mesh.shape is TRIANGLE)]
    lengths = np.linalg.norm(mesh.chords(filled.ravel()), axis=1).reshape(filled.shape)
    longest = (lengths * (edges.counts[filled] > 1)).argmax(axis=1)
    chords = filled[np.arange(len(filled)), longest]
    lines = edges.ends[np.setdiff1d(sides[is_line], chords[edges.counts[chords] > 1])]
    is_mid_side = (vertices < 0) & mesh.groups.is_used[nodes] & (len(lines) > 0)
    return lines, nodes[~np.isin(vertices, lines) & ~is_mid_side]


def local_points(mesh: SurfaceMesh, points: Array, what: str, in_space: bool = False) -> Array:
    """From a flat mesh's two coordinates, or from the file's own."""
    frame = mesh.frame
    if points.shape[1] == 2 and not in_space:
        return points - frame.offset
    heights = np.abs(frame.heights(points))
    if frame.dimension == 2 and (heights > _OFF_PLANE * frame.size).any():
        raise MeshError(f"{what} lies {heights.max():.3g} off the mesh's plane. Move it there.")
    return frame.local(points)


def typed_points(mesh: SurfaceMesh, points: Iterable[npt.ArrayLike], what: str) -> Array:
    """Local coordinates of points that a user gives, as X, Y, Z or on a flat mesh as X, Y."""
    dimension = mesh.frame.dimension
    local = [np.empty((0, dimension))]
    for point in points:
        try:
            given = np.array(point, dtype=np.float64)
        except (TypeError, ValueError):
            given = np.empty(0)
        if given.shape not in [(dimension,), (3,)] or not np.isfinite(given).all():
            place = "X,Y of two" if dimension == 2 else "X,Y,Z of three"
            raise MeshError(f"{what} needs a place {place} finite numbers, not {point!r}.")
        local.append(local_points(mesh, given[None], what))
    return np.concatenate(local)


def cells_at(mesh: SurfaceMesh, points: Array, what: str) -> Hits:
    """The cells that each point lies in: several, if it is on an edge."""
    if mesh.frame.dimension == 2:
        hits = locate(mesh, points, _MARGIN)
        misfits, absence = np.maximum(-hits.depths, 0), "outside the mesh or in a hole"
    else:
        hits, gaps = project(mesh, points, _OFF_SURFACE)
        misfits, absence = gaps, "off the mesh's surface"
    least = np.full(len(points), np.inf)
    np.minimum.at(least, hits.points, misfits)
    if len(outside := np.flatnonzero(np.isinf(least))):
        raise MeshError(
            f"{what} at {mesh.frame.place(points[outside[0]])} lies {absence}. The mesh reaches "
            f"{mesh.extent()}."
        )
    widths = np.sqrt(mesh.areas[hits.cells]) if mesh.frame.dimension == 3 else 1
    hits = hits.chosen(misfits <= least[hits.points] + _ON_EDGE * widths)
    return hits._replace(reference=mesh.shape.clamped(hits.reference))
