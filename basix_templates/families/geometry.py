"""The geometry that a push-forward may use.

Everything is a NumPy array of scalar UFL expressions. A push-forward is thus written once, with
`@` and `np.outer`, and serves FFCx, NumPy and the generated C alike.
"""

import functools
from dataclasses import dataclass

import numpy as np
import ufl

from .._typing import Array, Expr, ScalarExpr
from ..templates.polytopes import Polytope


@dataclass(frozen=True, eq=False)
class Geometry:
    """The geometry of a physical cell at one point, as a push-forward receives it.

    The arrays are NumPy arrays of scalar UFL expressions. Below, dim is the dimension of the cell
    and gdim is the geometric dimension.

    Attributes:
        J: The Jacobian of the map from the reference cell, shape (gdim, dim).
        vertices: The coordinates of the cell's vertices, shape (vertices, gdim). Cells that share a
            vertex have bitwise identical coordinates for it.
    """

    J: Array
    vertices: Array

    @functools.cached_property
    def det(self) -> ScalarExpr:
        """The Jacobian determinant; on a surface, the ratio of physical to reference area."""
        if self.J.shape[0] != self.J.shape[1]:
            return ufl.sqrt(_determinant(self.J.T @ self.J))
        return _determinant(self.J)

    @functools.cached_property
    def K(self) -> Array:
        """The inverse of the Jacobian, or its pseudo-inverse on a surface; shape (dim, gdim)."""
        if self.J.shape[0] != self.J.shape[1]:
            metric = self.J.T @ self.J
            return _cofactors(metric) @ self.J.T / _determinant(metric)
        return _cofactors(self.J).T / self.det

    def normal(self, facet: Polytope) -> Array:
        """Map a facet's reference normal to the physical cell, with the cofactor matrix of `J`.

        Returns:
            A normal vector, shape (dim,). It is not normalised: on a straight simplex, its length
                is the edge's length in 2D, and twice the face's area in 3D.
        """
        return _cofactors(self.J) @ facet.normal

    def chords(self, polytope: Polytope) -> Array:
        """Return the physical vectors from a polytope's first vertex to its other vertices.

        Returns:
            One vector in each row, shape (vertices of the polytope - 1, gdim).
        """
        corners = self.vertices[list(polytope.vertices)]
        return corners[1:] - corners[0]

    def size(self, polytope: Polytope) -> ScalarExpr:
        """Return the root mean square of the distances between a polytope's physical vertices.

        All cells that share the polytope get the same length.
        """
        corners = self.vertices[list(polytope.vertices)]
        edges = [a - b for i, a in enumerate(corners) for b in corners[:i]]
        return ufl.sqrt(sum(edge @ edge for edge in edges) / len(edges))


def cell_geometry(domain: ufl.Mesh) -> Geometry:
    """The geometry of a UFL mesh's cells."""
    return Geometry(_entries(ufl.Jacobian(domain)), _entries(ufl.classes.CellVertices(domain)))


def cross(a: Array, b: Array) -> Array:
    """The cross product of two vectors of expressions."""
    return a[[1, 2, 0]] * b[[2, 0, 1]] - a[[2, 0, 1]] * b[[1, 2, 0]]


def congruent(A: Array, tensor: Array) -> Array:
    """A @ tensor @ A.T. If it is symmetric, mirrored entries are one expression, compiled once."""
    image = A @ tensor @ A.T
    if np.array_equal(tensor, tensor.T):
        return np.where(np.tri(len(image), dtype=bool), image, image.T)
    return image


def _entries(matrix: Expr) -> Array:
    entries = np.empty(matrix.ufl_shape, dtype=object)
    for index in np.ndindex(matrix.ufl_shape):
        entries[index] = matrix[index]
    return entries


def _cofactors(matrix: Array) -> Array:
    if len(matrix) == 2:
        return matrix[::-1, ::-1] * np.array([[1, -1], [-1, 1]])
    return np.array([cross(matrix[i - 2], matrix[i - 1]) for i in range(3)])


def _determinant(matrix: Array) -> ScalarExpr:
    return matrix[0] @ _cofactors(matrix)[0]
