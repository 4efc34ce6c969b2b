"""Refuses a mesh whose cells are degenerate or cover each other."""

import numpy as np

from ..._typing import Array
from ..errors import MeshError
from ..geometry import shapes
from ..geometry.locating import locate, near_pairs
from ..geometry.mesh import FlatMesh

# A cell's area against the square of its size, below which round-off decides its shape.
_FLAT = 1e-10
# Against an edge's length: what is closer than this touches. It allows for a file of six digits.
TOUCHING = 1e-3
# Overlaps are sought at these fractions of each boundary edge, this far into its cell.
_FRACTIONS = np.array([0.02, 0.5, 0.98])
_DEPTH = 0.01


def check_cells(mesh: FlatMesh) -> None:
    """Each cell by itself."""
    sizes = ((mesh.nodes - mesh.nodes[:, :1]) ** 2).sum(axis=2).max(axis=1)
    bad = np.flatnonzero(shapes.least_determinants(mesh.nodes) <= _FLAT * sizes)
    if len(bad):
        remedy = "Mesh that area again."
        if mesh.plane.precision > TOUCHING * np.sqrt(np.median(sizes)):
            remedy = (
                "Its coordinates may have too few digits: save it with more, or nearer the origin."
            )
        raise MeshError(
            f"{mesh.source} has {len(bad)} degenerate cell(s), flat or folded over; the first is "
            f"near {mesh.plane.place(mesh.middles(bad[:1])[0])}. {remedy}"
        )


def check_neighbours(mesh: FlatMesh) -> None:
    """Two cells at an edge must lie on its two sides, and agree on its shape."""
    edges, corners = mesh.edges, mesh.nodes[:, :3]
    orientations = np.sign(
        shapes.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    )
    # Side 1 alone runs against the way round the cell.
    is_left = orientations[:, None] * np.array([1, -1, 1]) * np.where(mesh.runs_backwards(), -1, 1)
    balance = np.bincount(edges.of_cells.ravel(), is_left.ravel())
    if len(bad := np.flatnonzero((edges.counts > 2) | (np.abs(balance) > 1))):
        raise _overlap(mesh, mesh.edge_place(bad[0]))
    if mesh.degree == 1:
        return
    gaps = mesh.side_points(edges.first_side) - mesh.side_points(edges.last_side)
    lengths = np.linalg.norm(mesh.chords(np.arange(len(edges))), axis=1)
    if len(bad := np.flatnonzero(np.abs(gaps).max(axis=(1, 2)) > TOUCHING * lengths)):
        raise MeshError(
            f"Two cells of {mesh.source} give their common edge near {mesh.edge_place(bad[0])} "
            "different shapes, which leaves a gap. Let them share its mid-side nodes."
        )


def check_overlaps(mesh: FlatMesh) -> None:
    """Where proper neighbours cover a place twice, a boundary edge runs through another cell."""
    cells, sides = np.divmod(mesh.edges.first_side[mesh.edges.boundary], 3)
    reference = (1 - _DEPTH) * shapes.on_sides(_FRACTIONS) + _DEPTH * shapes.CORNERS[:, None]
    points = shapes.positions(mesh.nodes[cells], reference.reshape(-1, 2))
    points = points.reshape(len(cells), 3, -1, 2)[np.arange(len(cells)), sides].reshape(-1, 2)
    hits = locate(mesh, points, 0)
    covered = hits.points[hits.cells != cells[hits.points // len(_FRACTIONS)]]
    if len(covered):
        raise _overlap(mesh, mesh.plane.place(points[covered.min()]))
    _check_crossings(mesh)


def _check_crossings(mesh: FlatMesh) -> None:
    """Long, thin cells can cross with none of the points above inside the other."""
    edges = mesh.edges.boundary[is_straight(mesh, mesh.edges.boundary)]
    ends = mesh.vertices[mesh.edges.ends[edges]]
    middles, lengths = ends.mean(axis=1), np.linalg.norm(mesh.chords(edges), axis=1)

    def straddles(line: Array, other: Array) -> Array:
        direction = (ends[line, 1:] - ends[line, :1]) / lengths[line, None, None]
        heights = shapes.cross(direction, ends[other] - ends[line, :1])
        tolerance = TOUCHING * np.maximum(lengths[line], lengths[other])
        return (heights.min(axis=1) < -tolerance) & (heights.max(axis=1) > tolerance)

    for first, second in near_pairs(middles, middles, lengths) if len(edges) else ():
        if len(bad := first[straddles(first, second) & straddles(second, first)]):
            raise _overlap(mesh, mesh.edge_place(edges[bad[0]]))


def is_straight(mesh: FlatMesh, edges: Array) -> Array:
    """Whether each of some edges is, as far as the file's digits tell."""
    chords = mesh.chords(edges)
    lengths = np.linalg.norm(chords, axis=1)
    offsets = mesh.side_points(mesh.edges.first_side[edges])
    offsets -= mesh.vertices[mesh.edges.ends[edges, :1]]
    heights = np.abs(shapes.cross(chords[:, None], offsets)).max(axis=1, initial=0) / lengths
    return heights <= mesh.plane.noise(lengths)


def _overlap(mesh: FlatMesh, place: str) -> MeshError:
    return MeshError(
        f"{mesh.source} has overlapping cells near {place}: a patch drawn over the surface, a "
        "fold, or a curved seam whose two sides have different nodes. Make the surfaces share "
        "their borders (in Gmsh: BooleanFragments or Coherence), and mesh again."
    )
