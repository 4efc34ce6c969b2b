"""Integrates a force per area over cells and their pieces, also if it jumps within them."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import basix
import numpy as np

from .._typing import Array
from ..meshes.geometry import shapes
from ..meshes.geometry.clipping import Pieces, joined, whole_cells
from ..meshes.geometry.mesh import SurfaceMesh
from ..meshes.geometry.shapes import TRIANGLE

# Takes points in the user's coordinates and unit normals, in rows, and returns a force for each.
Intensity = Callable[[Array, Array], Array]
# Reference points and their weights.
Rule = tuple[Array, Array]

# A function is sampled in at least so many pieces of the mesh. That finds a patch whose width is a
# hundredth of the mesh's.
_FEWEST_PIECES = 1_000
# A piece is divided while two rules differ by more than this share of the whole load.
_TOLERANCE = 1e-6
# A function that is rough everywhere must not exhaust the time or the memory.
_MOST_DIVISIONS, _MOST_PIECES = 11, 100_000
# The second rule has points near a piece's corners, so it sees every straight jump across it. They
# lie this far inside, since a jump may follow the mesh.
_CHECK_ORDER, _INSIDE = 5, 1e-6
# So many points are evaluated at a time, which bounds the memory.
_BATCH = 200_000


class Lumps(NamedTuple):
    """Forces at quadrature points, which together stand for a load.

    Attributes:
        cells: A cell for each row.
        reference: Shape (rows, points, 2), or (points, 2) if all rows have the same.
        forces: Shape (rows, points, components).
    """

    cells: Array
    reference: Array
    forces: Array


def unit_intensity(points: Array, _: Array) -> Array:
    """The load whose lumps are the weights of the rule."""
    return np.ones(len(points))


class Integrator:
    """Lumps one load.

    Args:
        mesh: The mesh.
        intensity: The load.
        degree: That of the quadrature.
    """

    def __init__(self, mesh: SurfaceMesh, intensity: Intensity, degree: int) -> None:
        self._mesh, self._intensity, self._degree = mesh, intensity, degree

    def in_cells(self, cells: Array, rule: Rule | None = None) -> Iterator[Lumps]:
        """The load on whole cells, in batches."""
        mesh = self._mesh
        points, weights = rule or basix.make_quadrature(mesh.shape.cell, self._degree)
        for batch in _batches(len(cells), len(points)):
            nodes = mesh.nodes[cells[batch]]
            places, normals = mesh.shape.positions(nodes, points), mesh.shape.normals(nodes, points)
            yield Lumps(cells[batch], points, weights[:, None] * self._forces(places, normals))

    def in_pieces(self, pieces: Pieces, rule: Rule | None = None) -> Iterator[Lumps]:
        """The load on triangles within cells, in batches."""
        mesh = self._mesh
        points, weights = rule or basix.make_quadrature(TRIANGLE.cell, self._degree)
        for batch in _batches(len(pieces.cells), len(points)):
            own = pieces.chosen(batch)
            reference = shapes.barycentric(points) @ own.corners
            places, jacobians = mesh.shape.mapped_rows(mesh.nodes[own.cells], reference)
            normals = shapes.vector_product(jacobians[..., 0], jacobians[..., 1])
            factors = np.outer(own.sizes, weights)[..., None]
            yield Lumps(own.cells, reference, factors * self._forces(places, normals))

    def around_jumps(self, cells: Array, pieces: Pieces) -> tuple[Array, Pieces]:
        """The same cells and pieces, but divided wherever two rules differ."""
        shape, count = self._mesh.shape, len(self._mesh.cells)
        is_unsure, settled = np.ones(len(cells), dtype=bool), 0.0
        if count >= _FEWEST_PIECES and len(cells):
            own, check = (_sums(self.in_cells(cells, rule)) for rule in (None, _closed_rule(shape)))
            is_unsure = _differ(own, check, np.abs(own).sum())
            settled = np.abs(own[~is_unsure]).sum()
        pieces, finished = joined([pieces, whole_cells(shape, cells[is_unsure])]), []
        for division in range(_MOST_DIVISIONS):
            if not len(pieces.cells):
                break
            if count * 4**division >= _FEWEST_PIECES:
                rules = (None, _closed_rule(TRIANGLE))
                own, check = (_sums(self.in_pieces(pieces, rule)) for rule in rules)
                is_rough = _differ(own, check, settled + np.abs(own).sum())
                is_rough &= 4 * is_rough.sum() <= _MOST_PIECES
                settled += np.abs(own[~is_rough]).sum()
                finished.append(pieces.chosen(~is_rough))
                pieces = pieces.chosen(is_rough)
            pieces = pieces.quartered()
        return cells[~is_unsure], joined([*finished, pieces])

    def _forces(self, places: Array, normals: Array) -> Array:
        """Per area of the reference cell."""
        areas = np.linalg.norm(normals, axis=-1, keepdims=True)
        points = (places + self._mesh.frame.offset).reshape(areas.size, -1)
        intensities = self._intensity(points, (normals / areas).reshape(areas.size, -1))
        return areas * intensities.reshape(*areas.shape[:-1], -1)


def _batches(count: int, points: int) -> list[slice]:
    size = 1 + _BATCH // points
    return [slice(start, start + size) for start in range(0, count, size)]


def _sums(batches: Iterator[Lumps]) -> Array:
    return np.concatenate([lumps.forces.sum(axis=1) for lumps in batches])


def _differ(first: Array, second: Array, whole: float) -> Array:
    return np.abs(first - second).sum(axis=1) > _TOLERANCE * whole


def _closed_rule(shape: shapes.Shape) -> Rule:
    """The Newton-Cotes rule."""
    points, weights = basix.make_quadrature(shape.cell, _CHECK_ORDER)
    lattice = shape.lattice(_CHECK_ORDER)
    inside = lattice + _INSIDE * (shape.middle - lattice)
    return inside, weights @ shape.from_lattice(_CHECK_ORDER, points)
