"""The band of cells along a section cut, and which parts of them lie in front of it.

A cut lies just in front of its plane. So whatever is on the plane counts as being behind the cut.
The one exception is the end of a supported line that lies in front, since its reaction is finite
only together with that of the line.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from .clipping import (
    Pieces,
    clipped,
    clipped_segments,
    levels_at,
    may_reach_zero,
    plane_levels,
    whole_cells,
)
from .edges import components
from .mesh import SurfaceMesh

# A node is on a plane within both of these: against the mesh's size, as six digits tell, and
# against the width of its cells.
_ON_PLANE, _ON_PLANE_IN_CELLS = 1e-5, 1e-3
# Against a cell's width, a shorter chord only touches it.
_TOUCHING = 1e-9
# A curved side is clipped in so many straight parts.
_SIDE_PARTS = 64


class Cut(NamedTuple):
    """The part of a plane that lies in front of some other planes, its `bounds`."""

    plane: Array
    bounds: Array


@dataclass(frozen=True)
class Band:
    """The cells that a cut crosses, and those that have a part in front and a vertex on it.

    Arrays have a row for each cell. The labels of pieces are those rows.

    Attributes:
        cells: Their numbers, ascending.
        levels: At their nodes. The front is where the level is positive.
        corners_in_front: For each corner, whether it is.
        chords: The segments in which the plane crosses the cells.
        inner_chords: Their parts within the cut's bounds.
        shares: The length of a cell's inner chords against that of its chords, or 1 if it has none.
    """

    cells: Array
    levels: Array
    corners_in_front: Array
    chords: Pieces
    inner_chords: Pieces
    shares: Array

    def rows(self, cells: Array) -> Array:
        """Those of some of its cells."""
        return np.searchsorted(self.cells, cells)

    def pieces_in(self, pieces: Pieces) -> Array:
        """The numbers of those of some pieces that lie in its cells."""
        return np.flatnonzero(np.isin(pieces.cells, self.cells))

    def front_of(self, mesh: SurfaceMesh, pieces: Pieces) -> Pieces:
        """Of some triangles in its cells, the parts in front. A label is the place of the whole."""
        numbered = pieces._replace(labels=np.arange(len(pieces.cells)))
        return clipped(mesh.shape, numbered, self.levels[self.rows(pieces.cells)])[0]

    def sides(self, mesh: SurfaceMesh, parts: int = 1) -> Pieces:
        """The cells' sides, each in some parts. A label is a side's place among all in the band."""
        points = mesh.shape.on_sides(np.linspace(0, 1, parts + 1))
        of_one_cell = np.stack([points[:, :-1], points[:, 1:]], axis=2).reshape(-1, 2, 2)
        labels = np.arange(len(self.cells) * mesh.shape.count).repeat(parts)
        corners = np.tile(of_one_cell, (len(self.cells), 1, 1))
        return Pieces(self.cells[labels // mesh.shape.count], corners, labels)

    def front_sides(self, mesh: SurfaceMesh) -> Pieces:
        """The parts of `sides` that lie in front."""
        parts = self.sides(mesh, _SIDE_PARTS if mesh.degree > 1 else 1)
        values = levels_at(mesh.shape, self.levels[self.rows(parts.cells)], parts.corners)
        is_ahead = (values > 0).any(axis=1)
        return clipped_segments(parts.chosen(is_ahead), values[is_ahead])


def band_of(mesh: SurfaceMesh, cut: Cut, is_supported: Array) -> Band | None:
    """None if the cut has no length in the mesh. `is_supported` has a flag for each edge."""
    cells, levels, tolerances = _snapped_levels(mesh, cut.plane)
    _, chords = clipped(mesh.shape, whole_cells(mesh.shape, cells), levels)
    inner = chords
    for bound in cut.bounds:
        values = plane_levels(_ends(mesh, inner), bound)
        margins = tolerances[inner.labels].min(axis=1, keepdims=True)
        inner = clipped_segments(inner, np.where(np.abs(values) > margins, values, 0.0))
    inner_lengths, lengths = (_lengths(mesh, part, len(cells)) for part in (inner, chords))
    is_crossed = inner_lengths > _TOUCHING * np.sqrt(mesh.areas[cells])
    if not is_crossed.any():
        return None
    corners = slice(mesh.shape.count)
    is_on_cut = levels[:, corners] == 0
    for bound in cut.bounds:
        is_on_cut &= plane_levels(mesh.nodes[cells, corners], bound) >= -tolerances[:, corners]
    spokes = _spokes(mesh, cells, levels, is_on_cut)
    touches = _touches_in_front(spokes, is_crossed, is_on_cut.shape)
    is_ahead = touches.any(axis=1)
    is_front_spoke = np.where(is_crossed[spokes.rows], spokes.is_ahead, is_ahead[spokes.rows])
    front, others = (
        spokes.vertices[is_supported[spokes.edges] & is_on_side]
        for is_on_side in (is_front_spoke, ~is_front_spoke)
    )
    is_front_end = np.isin(mesh.cells[cells], np.setdiff1d(front, others))
    is_member = is_crossed | is_ahead | is_front_end.any(axis=1)
    rows = np.cumsum(is_member) - 1

    def of_members(segments: Pieces) -> Pieces:
        own = segments.chosen(is_crossed[segments.labels])
        return own._replace(labels=rows[own.labels])

    shares = np.divide(inner_lengths, lengths, out=np.ones(len(cells)), where=is_crossed)
    in_front = np.where(is_crossed[:, None], levels[:, corners] > 0, is_ahead[:, None] & ~touches)
    return Band(
        cells=cells[is_member],
        levels=np.where(is_crossed[:, None], levels, 1.0 * is_ahead[:, None])[is_member],
        corners_in_front=(in_front | is_front_end)[is_member],
        chords=of_members(chords),
        inner_chords=of_members(inner),
        shares=shares[is_member],
    )


def _snapped_levels(mesh: SurfaceMesh, plane: Array) -> tuple[Array, Array, Array]:
    """The cells near a plane, their nodes' levels, and within what those count as zero."""
    levels, widest = plane_levels(mesh.nodes, plane), _ON_PLANE * mesh.frame.size
    cells = np.flatnonzero(may_reach_zero(mesh, np.where(np.abs(levels) > widest, levels, 0.0)))
    nodes, numbers = np.unique(mesh.node_numbers()[cells], return_inverse=True)
    numbers = numbers.reshape(len(cells), mesh.nodes.shape[1])
    tolerances = np.full(len(nodes), widest)
    np.minimum.at(tolerances, numbers, _ON_PLANE_IN_CELLS * np.sqrt(mesh.areas[cells, None]))
    tolerances = tolerances[numbers]
    return cells, np.where(np.abs(levels[cells]) > tolerances, levels[cells], 0.0), tolerances


def _ends(mesh: SurfaceMesh, segments: Pieces) -> Array:
    return mesh.shape.mapped_rows(mesh.nodes[segments.cells], segments.corners)[0]


def _lengths(mesh: SurfaceMesh, segments: Pieces, count: int) -> Array:
    """Their sum for each label."""
    steps = np.diff(_ends(mesh, segments), axis=1)[:, 0]
    return np.bincount(segments.labels, np.linalg.norm(steps, axis=1), count)


class _Spokes(NamedTuple):
    """The cells' sides that leave a vertex on the cut. One with both ends there counts twice.

    Attributes:
        rows: Each one's cell, as its place among the cells near the cut.
        corners: The cell's corner that is on the cut.
        vertices: That corner's vertex.
        edges: The side's edge.
        is_ahead: Whether it leaves the vertex towards a positive level.
    """

    rows: Array
    corners: Array
    vertices: Array
    edges: Array
    is_ahead: Array


def _spokes(mesh: SurfaceMesh, cells: Array, levels: Array, is_on_cut: Array) -> _Spokes:
    shape = mesh.shape
    rows, sides, ends = np.nonzero(is_on_cut[:, shape.sides])
    corners = shape.sides[sides, ends]
    beside_ends = shape.on_sides(np.array([1, _SIDE_PARTS - 1]) / _SIDE_PARTS)[sides, ends]
    is_ahead = levels_at(shape, levels[rows], beside_ends[:, None])[:, 0] > 0
    edges, vertices = mesh.edges.of_cells[cells[rows], sides], mesh.cells[cells[rows], corners]
    return _Spokes(rows, corners, vertices, edges, is_ahead)


def _touches_in_front(spokes: _Spokes, is_crossed: Array, shape: tuple[int, ...]) -> Array:
    """For each cell's corners, whether the cell touches the cut there and belongs to the front.

    Around a vertex, the front goes on from cell to cell until it meets the cut or the boundary.
    Where a cut ends at a re-entrant corner, that takes it across the cut's plane.
    """
    pairs = np.column_stack([spokes.edges, spokes.vertices])
    shared, numbers = np.unique(pairs, axis=0, return_inverse=True)
    # Each corner of a cell that is not crossed links its two spokes.
    is_link, count = ~is_crossed[spokes.rows], len(shared) + int(np.prod(shape))
    corners = len(shared) + np.ravel_multi_index((spokes.rows, spokes.corners), shape)
    fans = components(count, numbers[is_link], corners[is_link])
    meets_front, meets_back = (
        np.bincount(fans[numbers[~is_link & is_on_side]], minlength=count) > 0
        for is_on_side in (spokes.is_ahead, ~spokes.is_ahead)
    )
    return (meets_front & ~meets_back)[fans[len(shared) :]].reshape(shape)
