"""The vertices, edges, faces and interior of a reference simplex, numbered as in Basix."""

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


@dataclass(frozen=True, order=True)
class Polytope:
    """A sub-simplex of the reference cell.

    Attributes:
        vertices: Its vertex numbers in ascending order: the paper's multi-index.
        cell_dim: The dimension of the cell that it is part of.
    """

    vertices: tuple[int, ...]
    cell_dim: int

    @property
    def dim(self) -> int:
        """0 for a vertex, 1 for an edge, and so on."""
        return len(self.vertices) - 1

    @property
    def index(self) -> int:
        """Basix's number for it among the entities of its dimension."""
        return polytopes(self.cell_dim, self.dim).index(self)

    @property
    def cell(self) -> Polytope:
        """The whole cell."""
        return polytopes(self.cell_dim, self.cell_dim)[0]

    @property
    def other_vertices(self) -> tuple[int, ...]:
        """The cell's vertices that are not its own."""
        return tuple(v for v in self.cell.vertices if v not in self.vertices)

    @property
    def facets(self) -> list[Polytope]:
        """The cell's facets that contain it, in the order of their multi-indices."""
        return sorted(f for f in polytopes(self.cell_dim, self.cell_dim - 1) if f.contains(self))

    @property
    def coordinates(self) -> Array:
        """Its vertices, shape (dim + 1, cell_dim)."""
        return np.eye(self.cell_dim + 1)[list(self.vertices), 1:]

    @property
    def tangents(self) -> Array:
        """The vectors from its first vertex to the others, shape (dim, cell_dim)."""
        return self.coordinates[1:] - self.coordinates[0]

    @property
    def normal(self) -> Array:
        """The paper's normal of a facet, shape (cell_dim,).

        It is oriented by the facet's vertex order, and is not of unit length.
        """
        if self.dim != self.cell_dim - 1:
            raise ValueError(f"Only a facet has a normal, and {self} is not one.")
        # The paper lists the axes in reverse, which flips the sign of a determinant.
        return np.round([-np.linalg.det([e, *self.tangents]) for e in np.eye(self.cell_dim)]) + 0.0

    def contains(self, other: Polytope) -> bool:
        """Whether `other` lies in its closure."""
        return set(other.vertices) <= set(self.vertices)

    def joined(self, vertices: Iterable[int]) -> Polytope:
        """The smallest polytope that contains it and the given vertices."""
        return Polytope(tuple(sorted({*self.vertices, *vertices})), self.cell_dim)


@functools.cache
def polytopes(cell_dim: int, dim: int | None = None) -> tuple[Polytope, ...]:
    """The polytopes of one dimension, or all of them, in Basix's order."""
    topology = basix.topology(SIMPLICES[cell_dim])
    chosen = topology if dim is None else [topology[dim]]
    return tuple(Polytope(tuple(v), cell_dim) for entities in chosen for v in entities)


def quadrature(polytope: Polytope, degree: int) -> tuple[Array, Array]:
    """Interior points in the cell's coordinates, and weights that sum to one, exact to `degree`."""
    if polytope.dim == 0:
        return polytope.coordinates, np.ones(1)
    # Basix's default rules of low degree have points on the boundary, or negative weights.
    compact = polytope.dim > 1 and degree <= 15
    rule = basix.QuadratureType.xiao_gimbutas if compact else basix.QuadratureType.gauss_jacobi
    points, weights = basix.make_quadrature(SIMPLICES[polytope.dim], max(degree, 1), rule)
    return polytope.coordinates[0] + points @ polytope.tangents, weights / weights.sum()


def barycentric(points: Array) -> Array:
    """Barycentric coordinates, shape (points, cell_dim + 1)."""
    return np.column_stack([1 - points.sum(axis=1), points])


def straight_jacobians(vertices: Array) -> Array:
    """Shape (..., gdim, dim), for straight cells with vertices (..., dim + 1, gdim)."""
    chords = vertices[..., 1:, :] - vertices[..., :1, :]
    return chords.swapaxes(-1, -2)
