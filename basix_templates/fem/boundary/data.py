"""The facets of a boundary condition, and its data at points on them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import dolfinx
import numpy as np
import ufl

from ...elements.transformations import trace_matrix
from ...templates.polytopes import Array, Polytope, polytopes
from ..cells import CellMaps, left_inverse, local_cells, orientations
from ..collective import all_or_none
from ..values.interpolation import call, real_if_needed, require_admissible


@dataclass(frozen=True)
class Side:
    """The chosen facets that have one local number, in the cells that this rank owns."""

    facet: Polytope
    cells: Array
    maps: CellMaps

    def normals(self, points: Array) -> Array:
        """Outward unit normals at reference points, shape (cells, points, gdim)."""
        normals = _outward(self.facet) @ left_inverse(self.maps.jacobians(points))
        normals /= np.linalg.norm(normals, axis=-1, keepdims=True)
        return np.broadcast_to(normals, (len(self.cells), len(points), normals.shape[-1]))


def _outward(facet: Polytope) -> Array:
    inward = facet.cell.coordinates[facet.other_vertices[0]] - facet.coordinates[0]
    return -np.sign(inward @ facet.normal) * facet.normal


def find_sides(mesh: Any, facets: Any) -> tuple[list[Side], bool]:
    """One side for each local facet number, and whether any facet is interior. Collective."""
    dim, topology = mesh.topology.dim, mesh.topology
    orientations(mesh, np.empty(0, np.int32))
    topology.create_connectivity(dim, dim - 1)
    topology.create_connectivity(dim - 1, dim)
    # Ranks may disagree on a shared facet: only its owner may have listed it.
    marks = dolfinx.la.vector(topology.index_map(dim - 1))
    with all_or_none(mesh.comm):
        facets = np.asarray(facets)
        valid = (
            np.issubdtype(facets.dtype, np.integer)
            and np.isin(facets, range(len(marks.array))).all()
        )
        if facets.size and not valid:
            raise ValueError("facets must be local facet numbers, as tags.find(number) gives them.")
    marks.array[facets.astype(np.int32)] = 1
    marks.scatter_reverse(dolfinx.la.InsertMode.add)
    marks.scatter_forward()
    cells = local_cells(mesh, ghosts=False)
    of_cells = topology.connectivity(dim, dim - 1).array.reshape(-1, dim + 1)[cells]
    chosen = marks.array[of_cells] > 0
    sides = [
        Side(facet, cells[mask], CellMaps(mesh, cells[mask]))
        for facet, mask in zip(polytopes(dim, dim - 1), chosen.T, strict=True)
    ]
    count = np.count_nonzero(marks.array[: marks.index_map.size_local])
    return sides, mesh.comm.allreduce(int(chosen.sum()) - count) > 0


class BoundaryData:
    """A constant, a callable or a UFL expression, as full values at given points of each side.

    Data of lower rank than the space's values are the trace itself. They are completed to a full
    value with that trace: a scalar g to g I (in a vector space to g n), and a vector g to g (x) n.
    """

    def __init__(
        self, space: Any, facets: Any, value: Any, points: list[Array], dtype: Any, needs_full: bool
    ) -> None:
        self._space, self._value, self._points = space, value, points
        self._dtype, self._needs_full = dtype, needs_full
        self.sides, self._has_interior = find_sides(space.mesh, facets)
        self._shapes = [space.value_shape[:rank] for rank in range(len(space.value_shape) + 1)]
        self._is_ufl = isinstance(value, ufl.core.expr.Expr)
        if self._is_ufl or not callable(value):
            shape = value.ufl_shape if self._is_ufl else np.shape(value)
            if shape not in self._shapes:
                raise ValueError(f"The value must have a shape in {self._shapes}, not {shape}.")
            if not self._is_ufl and not np.issubdtype(np.asarray(value).dtype, np.number):
                raise TypeError(f"The value must be numbers, a callable or UFL, not {value!r}.")
        if self._is_ufl:
            self._compile()

    def _compile(self) -> None:
        # A cell expression, since DOLFINx reorders the points of a facet expression.
        mesh = self._space.mesh
        self._reference_normal = dolfinx.fem.Constant(
            mesh, np.zeros(mesh.topology.dim, self._dtype)
        )
        normal = ufl.dot(self._reference_normal, ufl.JacobianInverse(mesh))
        unit = normal / ufl.sqrt(ufl.dot(normal, normal))
        self._expression = dolfinx.fem.Expression(
            ufl.replace(self._value, {ufl.FacetNormal(mesh): unit}),
            np.vstack(self._points).astype(mesh.geometry.x.dtype),
            comm=mesh.comm,
            dtype=self._dtype,
        )

    def full_values(self) -> list[Array]:
        """For each side, flat values (cells, points, size) of the data as it is now. Collective."""
        space = self._space
        with all_or_none(space.mesh.comm):
            raw = [real_if_needed(values, self._dtype) for values in self._raw_values()]
            for values in raw:
                if not np.isfinite(values).all():
                    raise ValueError("The boundary data is not finite at some point of the facets.")
                self._check_meaning(values)
        if raw[0].shape[-1] == space.value_size:
            require_admissible(space, np.vstack([v.reshape(-1, space.value_size) for v in raw]))
        return [
            _completed(values, side.normals(points), space.value_shape)
            for values, side, points in zip(raw, self.sides, self._points, strict=True)
        ]

    def _raw_values(self) -> Iterator[Array]:
        start = 0
        for side, points in zip(self.sides, self._points, strict=True):
            shape = (len(side.cells), len(points))
            if self._is_ufl:
                self._reference_normal.value = _outward(side.facet)
                values = self._expression.eval(self._space.mesh, side.cells)
                yield values[:, start : start + len(points)].reshape(
                    *shape, self._expression.value_size
                )
            elif callable(self._value):
                yield call(self._value, side.maps, points, self._shapes)
            else:
                yield np.broadcast_to(np.ravel(self._value), (*shape, np.size(self._value)))
            start += len(points)

    def _check_meaning(self, values: Array) -> None:
        """Refuse data of lower rank that does not determine the trace. Zero always does."""
        space, size = self._space, values.shape[-1]
        if size == space.value_size or not values.any():
            return
        normal = np.eye(space.mesh.geometry.dim)[:1]
        trace = trace_matrix(space.ufl_element().basis, normal)
        front, back = (
            _completed(np.eye(size)[None], np.tile(n, (1, size, 1)), space.value_shape) @ trace.T
            for n in (normal, -normal)
        )
        if self._needs_full or not front.any():
            raise ValueError(
                f"Data with {size} component(s) does not determine this boundary condition on "
                f"{space.ufl_element().family_name}. Give a value of shape {space.value_shape}."
            )
        if self._has_interior and not self._is_ufl and not np.allclose(front, back):
            raise ValueError(
                "An interior facet has no outward normal, so this data has no sign there. Give a "
                f"value of shape {space.value_shape}."
            )


def _completed(values: Array, normals: Array, shape: tuple[int, ...]) -> Array:
    size = int(np.prod(shape))
    if values.shape[-1] == size:
        return values
    if len(shape) == 2 and values.shape[-1] == 1:
        return values * np.eye(shape[0]).ravel()
    return (values[..., :, None] * normals[..., None, :]).reshape(*values.shape[:2], size)
