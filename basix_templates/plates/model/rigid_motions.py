"""The rigid motions, lifting and tilting, that a plate's supports allow."""

import numpy as np

from ..._typing import Array
from ...meshes.geometry.mesh import SurfaceMesh
from ...structures.supports import RigidMotions
from .springs import Springs
from .supports import FIXES_SLOPE, Supports

# Supports count as collinear within this fraction of their extent, since a file may have only six
# digits.
_IN_LINE = 1e-4
# Sample points along an edge: enough to tell a curved edge from a straight one.
_FRACTIONS = np.array([0.0, 0.5, 1.0])


def rigid_motions_of(
    mesh: SurfaceMesh, supports: Supports, springs: Springs, foundation: Array
) -> RigidMotions:
    """Each piece has the rigid motions w = a + b x + c y that nothing resists."""
    pieces = mesh.edges.pieces
    count = pieces.max() + 1
    points, cells = _supported_points(mesh, supports, springs, foundation)
    point_pieces = pieces[cells]
    sizes = np.bincount(point_pieces, minlength=count)
    centres = _sums(point_pieces, points, count) / np.maximum(sizes, 1)[:, None]
    normals, slope_cells = _resisted_slopes(mesh, supports, springs)
    # Each matrix has trace 1, spread over the directions in which it resists tilting.
    spread = _directions(point_pieces, points - centres[point_pieces], count)
    slopes = _directions(pieces[slope_cells], normals, count)
    motions = (sizes == 0) + (np.linalg.eigvalsh(spread + slopes) <= _IN_LINE**2).sum(axis=1)
    if not motions.any():
        return RigidMotions(0, "")
    middle = mesh.frame.place(mesh.middles(pieces == np.flatnonzero(motions)[0]).mean(axis=0))
    what = "The plate" if count == 1 else f"The separate piece around {middle}"
    return RigidMotions(
        int(motions.sum()),
        f"{what} can move freely: its supports do not stop it from lifting or tilting. "
        "Clamp an edge, or support edges or points that are not all on one line.",
    )


def _supported_points(
    mesh: SurfaceMesh, supports: Supports, springs: Springs, foundation: Array
) -> tuple[Array, Array]:
    """Points whose deflection is resisted, and their cells."""
    edges = np.union1d(supports.fixed_edges, np.flatnonzero(springs.against_deflection))
    bedded = np.flatnonzero(foundation)
    on_edges = mesh.along(edges, _FRACTIONS)[0].reshape(-1, 2)
    edge_cells = np.repeat(mesh.edges.first_side[edges] // 3, len(_FRACTIONS))
    columns, column_cells, _ = supports.points(mesh)
    points = np.vstack([on_edges, columns, mesh.nodes[bedded, :3].reshape(-1, 2)])
    return points, np.r_[edge_cells, column_cells, np.repeat(bedded, 3)]


def _resisted_slopes(
    mesh: SurfaceMesh, supports: Supports, springs: Springs
) -> tuple[Array, Array]:
    """Directions in which the slope is resisted, and their cells."""
    edges = np.flatnonzero(np.isin(supports.kinds, FIXES_SLOPE) | (springs.against_rotation > 0))
    normals = mesh.chords(edges)[:, ::-1] * np.array([1, -1])
    cells = np.unique(springs.footprints.pieces(mesh)[0].cells)
    both_axes = (np.sqrt(mesh.areas[cells, None, None]) * np.eye(2)).reshape(-1, 2)
    return np.vstack([normals, both_axes]), np.r_[mesh.edges.first_cells(edges), cells.repeat(2)]


def _sums(pieces: Array, values: Array, count: int) -> Array:
    return np.column_stack([np.bincount(pieces, column, count) for column in values.T])


def _directions(pieces: Array, vectors: Array, count: int) -> Array:
    """For each piece the sum of its vectors' outer products, scaled to a trace of 1 or 0."""
    products = (vectors[:, :, None] * vectors[:, None, :]).reshape(-1, 4)
    sums = _sums(pieces, products, count).reshape(-1, 2, 2)
    traces = np.trace(sums, axis1=1, axis2=2)
    return sums / np.where(traces > 0, traces, 1)[:, None, None]
