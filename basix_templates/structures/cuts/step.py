"""The continuous piecewise polynomial that stands for the step from 0 to 1 across a section cut.

It has the step's values at the vertices, and its moments along the edges and in the cells. So
against a smooth function, its gradient acts like the integral along the cut.
"""

import basix
import numpy as np

from ..._typing import Array
from ...meshes.geometry import shapes
from ...meshes.geometry.bands import Band
from ...meshes.geometry.clipping import Pieces, whole_cells
from ...meshes.geometry.mesh import SurfaceMesh
from ...meshes.geometry.shapes import TRIANGLE
from ..forces import polynomials


class Step:
    """That polynomial in each cell of a band.

    Args:
        mesh: The mesh.
        band: The cells.
        degree: At least 2.
    """

    def __init__(self, mesh: SurfaceMesh, band: Band, degree: int) -> None:
        self._shape, self._band, self._degree = mesh.shape, band, degree
        self._element = polynomials(mesh.shape.cell, degree).basix_element
        count = len(band.cells)
        sides = self._side_moments(band.front_sides(mesh), count * mesh.shape.count)
        moments = [band.corners_in_front, sides.reshape(count, -1)]
        front = band.front_of(mesh, whole_cells(mesh.shape, band.cells))
        moments.append(self._inner_moments(front, count))
        self._coefficients = np.linalg.solve(self._functionals(), np.hstack(moments).T).T

    def at(self, cells: Array, reference: Array) -> tuple[Array, Array]:
        """Its values, and its gradients in the reference cell, at points (cells, points, 2)."""
        table = self._element.tabulate(1, np.ascontiguousarray(reference).reshape(-1, 2))
        table = table.reshape(3, *reference.shape[:2], self._element.dim)
        found = np.einsum("dcpn,cn->cpd", table, self._coefficients[self._band.rows(cells)])
        return found[..., 0], found[..., 1:]

    def _functionals(self) -> Array:
        """The matrix from a polynomial's coefficients to its corner values and its moments."""
        shape = self._shape
        fractions, weights = basix.make_quadrature(basix.CellType.interval, 2 * self._degree)
        tests = self._side_tests(fractions[:, 0]).T * weights
        on_sides = [tests @ self._basis(points) for points in shape.on_sides(fractions[:, 0])]
        points, weights = basix.make_quadrature(shape.cell, 2 * self._degree)
        inside = (self._inner_tests(points).T * weights) @ self._basis(points)
        return np.vstack([self._basis(shape.corners), *on_sides, inside])

    def _side_moments(self, front: Pieces, count: int) -> Array:
        """For each side of the band, the integrals of its tests over its parts in front."""
        start, end = self._shape.corners[self._shape.sides[front.labels % self._shape.count].T]
        offsets, steps = front.corners - start[:, None], (end - start)[:, None]
        first, last = (shapes.dots(offsets, steps) / shapes.dots(steps, steps)).T
        fractions, weights = basix.make_quadrature(basix.CellType.interval, self._degree)
        tests = self._side_tests(first[:, None] + (last - first)[:, None] * fractions.T)
        moments = np.zeros((count, self._degree - 1))
        np.add.at(moments, front.labels, (last - first)[:, None] * (weights @ tests))
        return moments

    def _inner_moments(self, front: Pieces, count: int) -> Array:
        """For each cell of the band, the integrals of its tests over its pieces in front."""
        points, weights = basix.make_quadrature(TRIANGLE.cell, 2 * self._degree)
        tests = self._inner_tests(shapes.barycentric(points) @ front.corners)
        moments = np.zeros((count, tests.shape[-1]))
        np.add.at(moments, self._band.rows(front.cells), front.sizes[:, None] * (weights @ tests))
        return moments

    def _basis(self, points: Array) -> Array:
        return self._element.tabulate(0, np.ascontiguousarray(points))[0, :, :, 0]

    def _side_tests(self, fractions: Array) -> Array:
        return np.polynomial.legendre.legvander(2 * fractions - 1, self._degree - 2)

    def _inner_tests(self, points: Array) -> Array:
        degree = self._degree - (3 if self._shape is TRIANGLE else 2)
        if degree < 0:
            return np.empty((*points.shape[:-1], 0))
        element = polynomials(self._shape.cell, degree).basix_element
        values = element.tabulate(0, np.ascontiguousarray(points).reshape(-1, 2))
        return values.reshape(*points.shape[:-1], element.dim)
