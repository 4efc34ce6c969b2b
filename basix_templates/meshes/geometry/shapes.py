"""The geometry of curved cells, each given by its Lagrange nodes: shape (cells, nodes, 2 or 3).

A side's bulge is how far each of its inner nodes lies from where a straight side would have it.
"""

import functools
import math

import basix
import numpy as np

from ..._typing import Array

# So many cells are evaluated at a time, which keeps their points in the processor's cache.
_BATCH = 2_000


class Shape:
    """The reference triangle or quadrilateral, with Basix's numbering.

    Attributes:
        cell: Its type.
        corners: Their reference coordinates.
        count: The number of corners, and of sides.
        sides: The corners at which each side starts and ends. A triangle's side i faces corner i.
        senses: 1 for a side that runs counter-clockwise, and -1 for the others.
        ring: The corners in counter-clockwise order.
        middle: Its centre, shape (1, 2).
    """

    def __init__(self, cell: basix.CellType) -> None:
        self.cell, self._is_triangle = cell, cell == basix.CellType.triangle
        self.corners = np.asarray(basix.geometry(cell), dtype=np.float64)
        self.count = len(self.corners)
        self.sides = np.array(basix.topology(cell)[1])
        self.middle = self.corners.mean(axis=0, keepdims=True)
        self.senses = np.sign(np.linalg.det(self.corners[self.sides] - self.middle)).astype(int)
        self.ring = np.array([0, 1, 2] if self._is_triangle else [0, 1, 3, 2])

    def lagrange(self, degree: int) -> basix.finite_element.FiniteElement:
        """The element of the geometry."""
        return lagrange(self.cell, degree)

    def lattice(self, order: int) -> Array:
        """Equally spaced reference points, the corners included."""
        return basix.create_lattice(self.cell, order, basix.LatticeType.equispaced, True)

    def on_sides(self, fractions: Array) -> Array:
        """Reference points (sides, fractions, 2) along each side."""
        start, end = self.corners[self.sides[:, :1]], self.corners[self.sides[:, 1:]]
        return start + np.asarray(fractions)[:, None] * (end - start)

    def side_nodes(self, degree: int) -> Array:
        """The numbers of each side's inner nodes, from its start to its end."""
        return np.array(self.lagrange(degree).entity_dofs[1], dtype=np.int64)

    def mirrored_nodes(self, degree: int) -> Array:
        """The order of the nodes that reverses a cell's normal."""
        points = self.lagrange(degree).points
        return np.linalg.norm(points[:, None, ::-1] - points, axis=2).argmin(axis=1)

    def clamped(self, reference: Array) -> Array:
        """Reference points, moved into the cell."""
        if not self._is_triangle:
            return np.clip(reference, 0, 1)
        weights = np.maximum(barycentric(reference), 0)
        return weights[..., 1:] / weights.sum(axis=-1, keepdims=True)

    def degree_of(self, nodes: Array) -> int:
        """The degree of the geometry."""
        size = nodes.shape[1]
        return (math.isqrt(8 * size + 1) - 3) // 2 if self._is_triangle else math.isqrt(size) - 1

    def positions(self, nodes: Array, reference: Array) -> Array:
        """The same reference points in every cell: shape (cells, points, dimension)."""
        return self._table(nodes, reference, 0)[0] @ nodes

    def mapped(self, nodes: Array, reference: Array) -> tuple[Array, Array]:
        """For one reference point in each cell, its position and the Jacobian there."""
        found = np.einsum("dcn,cnx->cxd", self._table(nodes, reference, 1), nodes - nodes[:, :1])
        return nodes[:, 0] + found[:, :, 0], found[:, :, 1:]

    def mapped_rows(self, nodes: Array, reference: Array) -> tuple[Array, Array]:
        """The same for several points in each cell, given with the shape (cells, points, 2)."""
        table = self._table(nodes, reference.reshape(-1, 2), 1)
        table = table.reshape(3, *reference.shape[:2], nodes.shape[1])
        offsets, *tangents = table @ (nodes - nodes[:, :1])
        return nodes[:, :1] + offsets, np.stack(tangents, axis=-1)

    def tangents(self, nodes: Array, reference: Array) -> tuple[Array, Array]:
        """The Jacobians' two columns at the same points in every cell."""
        _, along_x, along_y = self._table(nodes, reference, 1)
        offsets = nodes - nodes[:, :1]
        return along_x @ offsets, along_y @ offsets

    def normals(self, nodes: Array, reference: Array) -> Array:
        """The `vector_product` of the tangents. Its length is the Jacobian determinant."""
        return vector_product(*self.tangents(nodes, reference))

    def normals_at(self, nodes: Array, reference: Array) -> Array:
        """The same, for one reference point in each cell."""
        jacobians = self.mapped(nodes, reference)[1]
        return vector_product(jacobians[..., 0], jacobians[..., 1])

    def from_lattice(self, order: int, reference: Array) -> Array:
        """The matrix that interpolates from the points of a lattice to other reference points."""
        element, points = self.lagrange(order), np.ascontiguousarray(reference, dtype=np.float64)
        on_lattice, elsewhere = (
            element.tabulate(0, x)[0, :, :, 0] for x in (self.lattice(order), points)
        )
        # The lattice's points are the element's nodes, in another order.
        return elsewhere @ on_lattice.round().T

    def areas(self, nodes: Array) -> Array:
        """Each cell's area."""
        points, weights = basix.make_quadrature(self.cell, 2 * self.degree_of(nodes))
        areas = np.empty(len(nodes))
        for batch in _batches(len(nodes)):
            normals = self.normals(nodes[batch], points)
            areas[batch] = np.sqrt(dots(normals, normals)) @ weights
        return areas

    def least_determinants(self, nodes: Array) -> Array:
        """Each cell's least Jacobian determinant, which is negative if it is folded."""
        degree = self.degree_of(nodes)
        # In space, the corners of a thin cell can span a plane that is far from its own.
        deciding = nodes if nodes.shape[2] == 3 else nodes[:, : self.count]
        direction = unit(self.normals(deciding, self.middle)[:, 0])
        is_affine = degree == 1 and self._is_triangle
        points, least = self.middle if is_affine else self.lattice(2 * degree), np.empty(len(nodes))
        for batch in _batches(len(nodes)):
            least[batch] = dots(direction[batch, None], self.normals(nodes[batch], points)).min(
                axis=1
            )
        return least

    def with_degree(self, nodes: Array, degree: int) -> Array:
        """The nodes of another degree. From the corners alone, they are those of straight sides."""
        return self.positions(nodes, self.lagrange(degree).points)

    def bulges(self, nodes: Array) -> Array:
        """Shape (cells, sides, inner nodes, dimension)."""
        degree = self.degree_of(nodes)
        straight = self.with_degree(nodes[:, : self.count], degree)
        return (nodes - straight)[:, self.side_nodes(degree)]

    def displacements(self, side_bulges: Array) -> Array:
        """How bulges (cells, sides, inner nodes, dimension) move all nodes, those inside too."""
        degree = side_bulges.shape[2] + 1
        weights = self.lagrange(1).tabulate(0, self.lagrange(degree).points)[0, :, :, 0]
        moves = np.zeros((len(side_bulges), len(weights), side_bulges.shape[3]))
        for side, (start, end) in enumerate(weights.T[self.sides]):
            if self._is_triangle:
                blend = (start * end)[:, None] * _bulge_factors(degree, (1 + end - start) / 2)
            else:
                # Coons's patch.
                along = self.corners[self.sides[side, 1]] - self.corners[self.sides[side, 0]]
                fractions = self.lagrange(degree).points @ along
                blend = (start + end)[:, None] * bulge_values(degree, fractions)
            moves += blend @ side_bulges[:, side]
        return moves

    def _table(self, nodes: Array, reference: Array, derivatives: int) -> Array:
        points = np.ascontiguousarray(reference, dtype=np.float64)
        return self.lagrange(self.degree_of(nodes)).tabulate(derivatives, points)[..., 0]


TRIANGLE = Shape(basix.CellType.triangle)
QUADRILATERAL = Shape(basix.CellType.quadrilateral)


def shape_with(corner_count: int) -> Shape:
    """The shape that has so many corners."""
    return TRIANGLE if corner_count == TRIANGLE.count else QUADRILATERAL


@functools.cache
def lagrange(cell: basix.CellType, degree: int) -> basix.finite_element.FiniteElement:
    """The element with equally spaced nodes."""
    variant = basix.LagrangeVariant.equispaced
    return basix.create_element(basix.ElementFamily.P, cell, degree, variant)


def barycentric(reference: Array) -> Array:
    """Each corner's weight in some points of the reference triangle."""
    return np.concatenate([1 - reference.sum(axis=-1, keepdims=True), reference], axis=-1)


def cross(a: Array, b: Array) -> Array:
    """The cross products of vectors in the plane."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def vector_product(a: Array, b: Array) -> Array:
    """The cross products of vectors in space. In the plane they have a single component."""
    return np.cross(a, b) if a.shape[-1] == 3 else cross(a, b)[..., None]


def dots(a: Array, b: Array) -> Array:
    """The inner products along the last axis."""
    return np.einsum("...x,...x->...", a, b)


def unit(vectors: Array) -> Array:
    """Vectors along the last axis, with lengths of one. Zero stays zero."""
    lengths = np.sqrt(dots(vectors, vectors))[..., None]
    return vectors / np.where(lengths > 0, lengths, 1)


def without(vectors: Array, directions: Array) -> Array:
    """The parts of some vectors that are perpendicular to some unit vectors."""
    return vectors - dots(vectors, directions)[..., None] * directions


def inner_fractions(degree: int) -> Array:
    """Where along a side its inner nodes lie."""
    return np.arange(1, degree) / degree


def bulge_values(degree: int, fractions: Array) -> Array:
    """The matrix from a side's bulges to its offsets at other fractions of its length."""
    return (fractions * (1 - fractions))[:, None] * _bulge_factors(degree, fractions)


def cubic_bulges(chords: Array, tangents: Array) -> Array:
    """The bulges of cubic curves.

    Args:
        chords: From each curve's start to its end, shape (curves, dimension).
        tangents: Unit vectors into the curve at both ends, shape (curves, 2, dimension).
    """
    inwards = np.stack([chords, -chords], axis=1)
    lengths = np.linalg.norm(inwards, axis=2, keepdims=True)
    cosines = dots(tangents, inwards)[..., None] / lengths
    # With these handles a cubic Bezier curve follows a circle to sixth order.
    handles = 2 / 3 * lengths * tangents / (1 + cosines)
    s = inner_fractions(3)[:, None]
    bernstein = 3 * s * (1 - s) * np.hstack([1 - s, s])
    return bernstein @ (handles - inwards / 3)


def _batches(count: int) -> list[slice]:
    return [slice(start, start + _BATCH) for start in range(0, count, _BATCH)]


def _bulge_factors(degree: int, fractions: Array) -> Array:
    """An offset is s (1 - s) times a polynomial. This gives the polynomial's values."""
    inner = inner_fractions(degree)
    at_nodes = (inner * (1 - inner))[:, None] * np.vander(inner, degree - 1)
    return np.vander(fractions, degree - 1) @ np.linalg.inv(at_nodes)
