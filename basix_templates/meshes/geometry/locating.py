"""Finds the cells in which points lie."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..._typing import Array
from . import shapes
from .mesh import SurfaceMesh
from .shapes import TRIANGLE

# A curved cell, with a margin, lies within this many times the distance of its farthest node.
_REACH = 1.1
# A batch has about this many pairs. That bounds the memory, also where long cells have large balls.
_BATCH = 200_000
# From a straight cell's guess, Newton's method has all digits after this many steps.
_NEWTON_STEPS = 8
# The largest residual that it may then have, relative to the cell's size.
_NEWTON_RESIDUAL = 1e-9
# A curved cell's map is trusted this far outside the reference triangle.
_TRUSTED = 0.5


class Hits(NamedTuple):
    """Pairs of a point and a cell that contains it, with the point's reference coordinates."""

    points: Array
    cells: Array
    reference: Array

    @property
    def depths(self) -> Array:
        """In triangles, each point's least barycentric coordinate: negative outside the cell."""
        return shapes.barycentric(self.reference).min(axis=1)

    def chosen(self, which: Array) -> "Hits":
        """Some of the pairs."""
        return Hits(self.points[which], self.cells[which], self.reference[which])


NO_HITS = Hits(np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, 2)))


def near_pairs(points: Array, centres: Array, radii: Array) -> Iterator[tuple[Array, Array]]:
    """Batches of the numbers of a point and of a ball that contains it."""
    tree = KDTree(points, balanced_tree=False)
    counts = tree.query_ball_point(centres, radii, return_length=True)
    balls = np.flatnonzero(counts)
    starts = np.flatnonzero(np.diff(np.cumsum(counts[balls]) // _BATCH)) + 1
    for batch in np.split(balls, starts) if len(balls) else ():
        found = tree.query_ball_point(centres[batch], radii[batch], return_sorted=False)
        inside = np.fromiter(itertools.chain.from_iterable(found), np.int64, counts[batch].sum())
        yield inside, np.repeat(batch, counts[batch])


def locate(mesh: SurfaceMesh, points: Array, margin: float) -> Hits:
    """All cells of a flat mesh that contain each point, to a barycentric `margin`."""
    if not len(points):
        return NO_HITS
    centres, radii = cell_balls(mesh)
    parts = [NO_HITS]
    for chosen, cells in near_pairs(points, centres, radii):
        hits = Hits(chosen, cells, _pulled_back(mesh.nodes[cells], points[chosen], radii[cells]))
        parts.append(hits.chosen(hits.depths >= -margin))
    return Hits(*map(np.concatenate, zip(*parts, strict=True)))


def project(mesh: SurfaceMesh, points: Array, reach: float) -> tuple[Hits, Array]:
    """Pairs of a point in space and a cell near it, with the cell's nearest point; and the gaps.

    Args:
        mesh: The mesh.
        points: The points.
        reach: The largest gap, against the cell's radius.
    """
    if not len(points):
        return NO_HITS, np.empty(0)
    centres, radii = cell_balls(mesh)
    parts = [(*NO_HITS, np.empty(0))]
    for chosen, cells in near_pairs(points, centres, (1 + reach) * radii):
        reference, gaps = _nearest_points(mesh.shape, mesh.nodes[cells], points[chosen])
        is_near = gaps <= reach * radii[cells]
        parts.append((chosen[is_near], cells[is_near], reference[is_near], gaps[is_near]))
    *hits, gaps = map(np.concatenate, zip(*parts, strict=True))
    return Hits(*hits), gaps


def cell_balls(mesh: SurfaceMesh) -> tuple[Array, Array]:
    """The centre and the radius of a ball around each cell."""
    centres = mesh.nodes[:, : mesh.shape.count].mean(axis=1)
    return centres, _REACH * np.sqrt(((mesh.nodes - centres[:, None]) ** 2).sum(axis=2).max(axis=1))


def _nearest_points(shape: shapes.Shape, nodes: Array, points: Array) -> tuple[Array, Array]:
    """By the Gauss-Newton method. Beside a cell it gives a point of the rim near the nearest."""
    reference = shape.middle.repeat(len(points), axis=0)
    for _ in range(_NEWTON_STEPS):
        found, jacobians = shape.mapped(nodes, reference)
        metrics = np.einsum("cxd,cxe->cde", jacobians, jacobians)
        steps = _solved(metrics, np.einsum("cxd,cx->cd", jacobians, points - found))
        reference = shape.clamped(reference + steps)
    return reference, np.linalg.norm(points - shape.mapped(nodes, reference)[0], axis=1)


def _pulled_back(nodes: Array, points: Array, sizes: Array) -> Array:
    """Each point's reference coordinates in its cell; NaN if it lies far outside a curved one."""
    jacobians = (nodes[:, 1:3] - nodes[:, :1]).swapaxes(1, 2)
    reference = _solved(jacobians, points - nodes[:, 0])
    if TRIANGLE.degree_of(nodes) == 1:
        return reference
    for _ in range(_NEWTON_STEPS):
        reference = np.clip(np.nan_to_num(reference), -_TRUSTED, 1 + _TRUSTED)
        found, jacobians = TRIANGLE.mapped(nodes, reference)
        reference = reference + _solved(jacobians, points - found)
    has_converged = np.linalg.norm(points - found, axis=1) <= _NEWTON_RESIDUAL * sizes
    return np.where(has_converged[:, None], reference, np.nan)


def _solved(matrices: Array, vectors: Array) -> Array:
    first, second = matrices[:, :, 0], matrices[:, :, 1]
    numerators = np.column_stack([shapes.cross(vectors, second), shapes.cross(first, vectors)])
    with np.errstate(divide="ignore", invalid="ignore"):
        return numerators / shapes.cross(first, second)[:, None]
