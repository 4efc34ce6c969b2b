"""The vertices, edges, faces and interior of a reference cell, numbered as in Basix."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import dataclass

import basix
import numpy as np

from .._typing import Array

SIMPLICES = (
    basix.CellType.point,
    basix.CellType.interval,
    basix.CellType.triangle,
    basix.CellType.tetrahedron,
)
BOXES = (
    basix.CellType.point,
    basix.CellType.interval,
    basix.CellType.quadrilateral,
    basix.CellType.hexahedron,
)


@dataclass(frozen=True, order=True)
class Polytope:
    """An entity of a reference cell: a vertex, an edge, a face or the cell itself.

    Attributes:
        vertices: The entity's vertex numbers in ascending order, also called its multi-index.
        cell_dim: The dimension of the reference cell.
        is_box: True if the reference cell is a quadrilateral or a hexahedron, false for a simplex.
    """

    vertices: tuple[int, ...]
    cell_dim: int
    is_box: bool = False

    @property
    def dim(self) -> int:
        """The topological dimension: 0 for a vertex, 1 for an edge, and so on."""
        count = len(self.vertices)
        return count.bit_length() - 1 if self.is_box else count - 1

    @property
    def cell_type(self) -> basix.CellType:
        """The Basix cell type of the polytope itself, such as `interval` for an edge."""
        return (BOXES if self.is_box else SIMPLICES)[self.dim]

    @property
    def index(self) -> int:
        """The polytope's Basix number among the cell's entities of the same dimension."""
        return self.cell.parts(self.dim).index(self)

    @property
    def cell(self) -> Polytope:
        """The reference cell that contains the polytope."""
        return polytopes(self.cell_dim, is_box=self.is_box)[-1]

    @property
    def is_facet(self) -> bool:
        """Whether the polytope is a facet, that is, has dimension `cell_dim - 1`."""
        return self.dim == self.cell_dim - 1

    @property
    def other_vertices(self) -> tuple[int, ...]:
        """The numbers of the cell's vertices that do not belong to the polytope."""
        return tuple(v for v in self.cell.vertices if v not in self.vertices)

    @property
    def facets(self) -> list[Polytope]:
        """The cell's facets that contain the polytope, sorted by their vertex numbers."""
        return sorted(f for f in self.cell.parts(self.cell_dim - 1) if f.contains(self))

    @property
    def coordinates(self) -> Array:
        """The reference coordinates of the polytope's vertices, shape (vertices, cell_dim)."""
        if self.is_box:
            # The binary digits of a vertex's number are its coordinates.
            digits = np.array(self.vertices)[:, None] >> np.arange(self.cell_dim)
            return (digits % 2).astype(np.float64)
        return np.eye(self.cell_dim + 1)[list(self.vertices), 1:]

    @property
    def frame(self) -> list[int]:
        """The positions in `vertices` of the first vertex and of its neighbours along edges."""
        return [0, *(2**axis if self.is_box else axis + 1 for axis in range(self.dim))]

    @property
    def tangents(self) -> Array:
        """The edge vectors that start at the polytope's first vertex, shape (dim, cell_dim)."""
        first, *others = self.frame
        return self.coordinates[others] - self.coordinates[first]

    @property
    def axes(self) -> list[int]:
        """The indices of the reference coordinates that vary over the polytope.

        In a quadrilateral or a hexahedron, there is one for each tangent.
        """
        return np.flatnonzero(self.tangents.any(axis=0)).tolist()

    @property
    def normal(self) -> Array:
        """The normal vector of a facet, as Sky et al. define it; shape (cell_dim,).

        The facet's vertex order sets the direction, which may be inward. It is not normalised.

        Raises:
            ValueError: The polytope is not a facet.
        """
        if not self.is_facet:
            raise ValueError(f"Only a facet has a normal, and {self} is not one.")
        # The paper lists the axes in reverse, which flips the sign of a determinant.
        return np.round([-np.linalg.det([e, *self.tangents]) for e in np.eye(self.cell_dim)]) + 0.0

    def contains(self, other: Polytope) -> bool:
        """Return whether `other` is this polytope or a part of its boundary."""
        return set(other.vertices) <= set(self.vertices)

    def joined(self, vertices: Iterable[int]) -> Polytope:
        """Return the smallest polytope that contains this one and the given vertex numbers."""
        wanted = {*self.vertices, *vertices}
        return next(part for part in self.cell.parts() if wanted <= set(part.vertices))

    def parts(self, dim: int | None = None) -> tuple[Polytope, ...]:
        """Return this polytope and the entities of its boundary, in Basix's order.

        Args:
            dim: If given, only the entities of this dimension are returned.
        """
        return _parts(self, dim)


@functools.cache
def _parts(whole: Polytope, dim: int | None) -> tuple[Polytope, ...]:
    return tuple(filter(whole.contains, polytopes(whole.cell_dim, dim, is_box=whole.is_box)))


@functools.cache
def polytopes(
    cell_dim: int, dim: int | None = None, *, is_box: bool = False
) -> tuple[Polytope, ...]:
    """The polytopes of one dimension, or all of them, in Basix's order."""
    topology = basix.topology((BOXES if is_box else SIMPLICES)[cell_dim])
    chosen = topology if dim is None else [topology[dim]]
    return tuple(Polytope(tuple(v), cell_dim, is_box) for entities in chosen for v in entities)


def reference_cell(cell_type: basix.CellType) -> Polytope:
    """A whole simplex or box. Points and intervals count as simplices."""
    if cell_type in SIMPLICES:
        return polytopes(SIMPLICES.index(cell_type))[-1]
    return polytopes(BOXES.index(cell_type), is_box=True)[-1]


def quadrature(polytope: Polytope, degree: int) -> tuple[Array, Array]:
    """Interior points in the cell's coordinates, and weights that sum to one, exact to `degree`."""
    if polytope.dim == 0:
        return polytope.coordinates, np.ones(1)
    # Basix's default rules of low degree have points on the boundary, or negative weights.
    compact = polytope.dim > 1 and not polytope.is_box and degree <= 15
    rule = basix.QuadratureType.xiao_gimbutas if compact else basix.QuadratureType.gauss_jacobi
    points, weights = basix.make_quadrature(polytope.cell_type, max(degree, 1), rule)
    return polytope.coordinates[0] + points @ polytope.tangents, weights / weights.sum()


def barycentric(points: Array) -> Array:
    """Barycentric coordinates, shape (points, cell_dim + 1)."""
    return np.column_stack([1 - points.sum(axis=1), points])


def vertex_weights(polytope: Polytope, points: Array) -> Array:
    """The weights (points, vertices) of a polytope's vertices at points on it.

    They are barycentric on a simplex, and multilinear on a box.
    """
    if not polytope.is_box:
        return barycentric(points)[:, list(polytope.vertices)]
    x, corners = points[:, None, polytope.axes], polytope.coordinates[:, polytope.axes]
    return np.where(corners == 1, x, 1 - x).prod(axis=2)


def straight_jacobians(vertices: Array) -> Array:
    """Shape (..., gdim, dim), for affine cells with the vertices of their `frame`."""
    chords = vertices[..., 1:, :] - vertices[..., :1, :]
    return chords.swapaxes(-1, -2)
