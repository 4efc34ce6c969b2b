"""The equations that impose a traction, and only that, on Hu-Zhang and Hu-Ma-Sun stresses.

On a slanted boundary they mix DOFs, so they are no `DirichletBC`. They say that the traction
error has no moment against the tractions of the templates: at the vertices, then along the edges,
then over the faces. `solvers.constraints` merges and solves them in that order.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...templates.polytopes import Array, Polytope, polytopes
from ..cells import by_orientation, cell_dofs
from .data import BoundaryData, Side


@dataclass(frozen=True)
class Equations:
    """The equations that some facets give for one group of DOFs each: `matrix x = right`.

    Attributes:
        stage: The dimensions of the polytopes that the group's functions live on and of their
            owner. Equations involve DOFs of their own stage and earlier ones only.
        dofs: The group, shape (facets, m).
        columns: All DOFs of the facet's closure, shape (facets, n).
        matrix: Shape (facets, m, n).
        own: The columns of `matrix` for the group itself: symmetric and semi-definite.
        metric: What `own` would be if the whole stress were prescribed.
        right: Shape (facets, m).
    """

    stage: tuple[int, int]
    dofs: Array
    columns: Array
    matrix: Array
    own: Array
    metric: Array
    right: Array


class TractionBC:
    """A prescribed traction, for the solvers of `basix_templates.fem`. See `trace_bc`."""

    def __init__(
        self, space: Any, facets: Any, value: Any, part: str, corner_angle: float, dtype: Any
    ) -> None:
        self.function_space, self.corner_angle, self._part = space, corner_angle, part
        self._basis = basis = space.ufl_element().basis
        geometry_degree = space.mesh.ufl_domain().ufl_coordinate_element().embedded_superdegree
        self._tests = {
            polytope: basis.scalars.tests(polytope, 2 * (basis.degree + geometry_degree))
            for polytope in basis.sets
            if polytope != basis.cell
        }
        points = [
            np.vstack([self._tests[p][0] for p in self._tests if facet.contains(p)])
            for facet in polytopes(basis.cell.dim, basis.cell.dim - 1)
        ]
        self._data = BoundaryData(space, facets, value, points, dtype, needs_full=False)
        # Bad data should fail here, not in the solver.
        self._data.full_values()

    @property
    def _cpp_object(self) -> Any:
        raise TypeError(
            "A traction on Hu-Zhang or Hu-Ma-Sun mixes DOFs, which DOLFINx's own solvers cannot "
            "impose. Use basix_templates.fem.LinearProblem or CondensedProblem, or fix the whole "
            "stress with trace_bc(..., part='all')."
        )

    def equations(self) -> list[Equations]:
        """The equations of this rank's facets, for the data as it is now. Collective."""
        sides = zip(self._data.sides, self._data.full_values(), strict=True)
        return [group for side, values in sides for group in self._side_equations(side, values)]

    def _side_equations(self, side: Side, values: Array) -> Iterator[Equations]:
        basis, space = self._basis, self.function_space
        closure = basis.in_closure_of(side.facet)
        functions = [basis.functions[i] for i in closure]
        matrix, metric = np.zeros((2, len(side.cells), len(closure), len(closure)))
        right = np.zeros((len(side.cells), len(closure), 1), dtype=np.result_type(values, float))
        start = 0
        for polytope in (p for p in self._tests if side.facet.contains(p)):
            points, tests = self._tests[polytope]
            rows = np.flatnonzero([f.polytope == polytope for f in functions])
            J, normals = side.maps.jacobians(points), side.normals(points)
            templates = basis.physical_templates(J, side.maps.vertices)
            templates = templates[:, :, basis.template_indices[closure]]
            templates = np.broadcast_to(templates, (*normals.shape[:2], *templates.shape[2:]))
            tractions = self._traction(templates, normals)
            data = self._traction(values[:, start : start + len(points), None], normals)
            start += len(points)
            scalars = basis.scalars.tabulate(0, points)[0][:, basis.scalar_indices[closure], None]
            first = basis.scalars.indices(polytope)[0]
            weights = tests[basis.scalar_indices[closure[rows]] - first].T
            weights = (weights * _measure(side, polytope, J)[..., None])[..., None]
            for total, tested, trial in [
                (matrix, tractions, tractions * scalars),
                (metric, templates, templates * scalars),
                (right, tractions, data),
            ]:
                test = weights * tested[:, :, rows]
                total[:, rows] = np.einsum("cpik,cpjk->cij", test, trial, optimize=True)
        for group, transformation in by_orientation(space, side.cells):
            T = transformation[np.ix_(closure, closure)]
            matrix[group], metric[group] = T @ matrix[group] @ T.T, T @ metric[group] @ T.T
            right[group] = T @ right[group]
        dofs = cell_dofs(space, side.cells)[:, closure]
        groups = [(f.polytope.dim, f.owner) for f in functions]
        for dim, owner in dict.fromkeys(groups):
            rows = np.flatnonzero([group == (dim, owner) for group in groups])
            yield Equations(
                stage=(dim, owner.dim),
                dofs=dofs[:, rows],
                columns=dofs,
                matrix=matrix[:, rows],
                own=matrix[:, rows][:, :, rows],
                metric=metric[:, rows][:, :, rows],
                right=right[:, rows, 0],
            )

    def _traction(self, tensors: Array, normals: Array) -> Array:
        """The prescribed part of the traction of flat tensors (cells, points, count, size)."""
        n, dim = normals[:, :, None], normals.shape[-1]
        traction = (tensors.reshape(*tensors.shape[:3], dim, dim) @ n[..., None])[..., 0]
        normal = (traction * n).sum(axis=-1, keepdims=True) * n
        return {"trace": traction, "normal": normal, "tangential": traction - normal}[self._part]


def _measure(side: Side, polytope: Polytope, J: Array) -> Array:
    """The weight (cells, points or 1) of a facet's equations on one of its polytopes."""
    tangents = J @ side.facet.tangents.T
    if polytope == side.facet:
        return np.sqrt(np.linalg.det(tangents.swapaxes(2, 3) @ tangents))
    if polytope.dim == side.facet.dim - 1:
        return np.ones(J.shape[:2])
    # By its angle at the vertex, so that the number of faces on a side of a corner is immaterial.
    a, b = (
        J @ (x - polytope.coordinates[0])
        for x in side.facet.coordinates
        if (x != polytope.coordinates[0]).any()
    )
    return np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), (a * b).sum(axis=-1))
