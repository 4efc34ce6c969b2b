"""The ways in which a plate's supports let it lift or tilt."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...meshes.geometry.mesh import FlatMesh
from .supports import HOLDS_SLOPE, Supports

# Supports that leave one line by less than this share of their length lie on it, as far as a file
# of six digits tells.
_IN_LINE = 1e-4
# Where along an edge it is looked at: enough to tell a curved one from a straight one.
_FRACTIONS = np.array([0.0, 0.5, 1.0])


class Freedom(NamedTuple):
    """How many rigid motions are left, and if any, why that rules a static solution out."""

    motions: int
    complaint: str


def freedom_of(mesh: FlatMesh, supports: Supports, foundation: Array) -> Freedom:
    """Each piece has the rigid motions w = a + b x + c y that nothing resists."""
    pieces = mesh.edges.pieces
    count = pieces.max() + 1
    points, cells = _held_points(mesh, supports, foundation)
    held = pieces[cells]
    sizes = np.bincount(held, minlength=count)
    centres = _sums(held, points, count) / np.maximum(sizes, 1)[:, None]
    normals, turned = _held_slopes(mesh, supports)
    # Each is 1 in all, spread over the directions in which it resists tilting.
    spread = _directions(held, points - centres[held], count)
    slopes = _directions(pieces[turned], normals, count)
    motions = (sizes == 0) + (np.linalg.eigvalsh(spread + slopes) <= _IN_LINE**2).sum(axis=1)
    if not motions.any():
        return Freedom(0, "")
    middle = mesh.plane.place(mesh.middles(pieces == np.flatnonzero(motions)[0]).mean(axis=0))
    what = "The plate" if count == 1 else f"The separate piece around {middle}"
    return Freedom(
        int(motions.sum()),
        f"{what} can move freely: its supports do not stop it from lifting or tilting. "
        "Clamp an edge, or support edges or points that are not all on one line.",
    )


def _held_points(mesh: FlatMesh, supports: Supports, foundation: Array) -> tuple[Array, Array]:
    """Points whose deflection is resisted, and their cells."""
    edges, bedded = supports.held_edges, np.flatnonzero(foundation)
    on_edges = mesh.along(edges, _FRACTIONS)[0].reshape(-1, 2)
    edge_cells = np.repeat(mesh.edges.first_side[edges] // 3, len(_FRACTIONS))
    columns, column_cells, _ = supports.points(mesh)
    points = np.vstack([on_edges, columns, mesh.nodes[bedded, :3].reshape(-1, 2)])
    return points, np.r_[edge_cells, column_cells, np.repeat(bedded, 3)]


def _held_slopes(mesh: FlatMesh, supports: Supports) -> tuple[Array, Array]:
    """Directions in which the slope is held, and their cells."""
    edges = np.flatnonzero(np.isin(supports.kinds, HOLDS_SLOPE))
    normals = mesh.chords(edges)[:, ::-1] * np.array([1, -1])
    return normals, mesh.edges.first_side[edges] // 3


def _sums(pieces: Array, values: Array, count: int) -> Array:
    return np.column_stack([np.bincount(pieces, column, count) for column in values.T])


def _directions(pieces: Array, vectors: Array, count: int) -> Array:
    """For each piece the sum of its vectors' outer products, scaled to a trace of 1 or 0."""
    products = (vectors[:, :, None] * vectors[:, None, :]).reshape(-1, 4)
    sums = _sums(pieces, products, count).reshape(-1, 2, 2)
    traces = np.trace(sums, axis1=1, axis2=2)
    return sums / np.where(traces > 0, traces, 1)[:, None, None]
