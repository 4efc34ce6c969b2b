"""The data of a boundary condition, at points on its facets."""

from collections.abc import Sequence
from dataclasses import dataclass

import dolfinx
import numpy as np
import numpy.typing as npt
import ufl

from ..._typing import Array
from ...elements.transformations import trace_matrix
from .._typing import FieldData
from ..collective import all_or_none, are_unchanged, on_any_rank
from ..motion import follow_parent
from ..values.admissible import cast_to_kind, require_admissible
from ..values.interpolation import call
from ..values.round_off import RoundOff, domains_read, negligible, precision
from .expressions import SideExpression
from .facets import find_sides


def default_dtype(mesh: dolfinx.mesh.Mesh) -> np.dtype:
    """DOLFINx's scalar type, in the precision of a mesh."""
    is_complex = np.issubdtype(dolfinx.default_scalar_type, np.complexfloating)
    return np.result_type(mesh.geometry.x.dtype, np.complex64 if is_complex else np.float32)


@dataclass(frozen=True, eq=False)
class Prescription:
    """What the user prescribes, and where.

    Attributes:
        space: The space.
        chosen: For each local facet, whether it is meant. Ranks agree on shared facets.
        value: Numbers, a callable or a UFL expression. It is read at each evaluation.
        dtype: The scalar type of the condition.
        entity_maps: The maps to the other meshes that `value` reads.
    """

    space: dolfinx.fem.FunctionSpace
    chosen: Array
    value: FieldData
    dtype: npt.DTypeLike
    entity_maps: Sequence[dolfinx.mesh.EntityMap]


class BoundaryData:
    """A prescription as full values at given points of each side. Collective.

    Data of lower rank than the space's values are the trace itself. They are completed to a full
    value with that trace: a scalar g to g I (in a vector space to g n), and a vector g to g (x) n.
    """

    def __init__(self, prescription: Prescription, points: list[Array], needs_full: bool) -> None:
        self._space = space = prescription.space
        self._value = value = prescription.value
        self._dtype, self._points, self._needs_full = prescription.dtype, points, needs_full
        self.sides = find_sides(space.mesh, prescription.chosen)
        self._shapes = [space.value_shape[:rank] for rank in range(len(space.value_shape) + 1)]
        by_side = zip(self.sides, points, strict=True)
        flags = [np.repeat(side.is_interior, len(here)) for side, here in by_side]
        self._is_interior = np.concatenate(flags)
        self._has_interior = on_any_rank(self._is_interior, space.mesh.comm)
        self._expression = None
        self._last_inputs: list[Array] | None = None
        if isinstance(value, ufl.core.expr.Expr):
            self._check_shape(value.ufl_shape)
            self._expression = SideExpression(
                value, self.sides, points, self._dtype, prescription.entity_maps
            )

    def full_values(self) -> list[Array]:
        """For each side, flat values (cells, points, size) of the data as it is now. Collective.

        While nothing that the data reads has changed, the result is the same list.
        """
        inputs = self._inputs()
        if not are_unchanged(self._last_inputs, inputs, self._space.mesh.comm):
            self._values = self._checked_values()
            # What a callable reads is unknown.
            is_known = self._expression is not None or not callable(self._value)
            self._last_inputs = [array.copy() for array in inputs] if is_known else None
        return self._values

    def _inputs(self) -> list[Array]:
        nodes = self._space.mesh.geometry.x
        if self._expression is None:
            return [] if callable(self._value) else [nodes, np.asarray(self._value)]
        inputs = [nodes]
        for domain in domains_read(self._value):
            follow_parent(domain)
            inputs.append(domain.ufl_cargo().geometry.x)
        for term in ufl.corealg.traversal.traverse_unique_terminals(self._value):
            if isinstance(term, dolfinx.fem.Function):
                inputs.append(term.x.array)
            elif isinstance(term, dolfinx.fem.Constant):
                inputs.append(term.value)
        return inputs

    def _checked_values(self) -> list[Array]:
        space, comm = self._space, self._space.mesh.comm
        with all_or_none(comm):
            values = self._evaluate()
            if not np.isfinite(values).all():
                raise ValueError("The boundary data is not finite at some point of the facets.")
        size = values.shape[-1]
        if len(set(comm.allgather(size))) > 1:
            raise ValueError("The boundary data must have the same shape on all ranks.")
        round_off = RoundOff(space.mesh, values, self._value, self._evaluate)
        values = cast_to_kind(values, self._dtype, round_off)
        if size == space.value_size:
            require_admissible(space, values, round_off)
        elif self._needs_full or not self._unit_traces(size, 1).any():
            self._require_zero(values, round_off)
            values = np.zeros_like(values)
        if self._has_interior:
            self._require_agreeing_sides(values, round_off)
        return self._completed_on_sides(values)

    def _evaluate(self, normal_sign: int = 1) -> Array:
        """The data as given, side after side; shape (cells * points, size)."""
        parts = [self._on_side(index, normal_sign) for index in range(len(self.sides))]
        return np.vstack([part.reshape(-1, part.shape[-1]) for part in parts])

    def _on_side(self, index: int, normal_sign: int) -> Array:
        side, points = self.sides[index], self._points[index]
        if self._expression is not None:
            return self._expression.values(index, normal_sign)
        if callable(self._value):
            return call(self._value, side.maps, points, self._shapes)
        numbers = np.asarray(self._value)
        self._check_shape(numbers.shape)
        if not np.issubdtype(numbers.dtype, np.number):
            raise TypeError(f"The value must be numbers, a callable or UFL, not {self._value!r}.")
        return np.broadcast_to(numbers.ravel(), (len(side.cells), len(points), numbers.size))

    def _completed_on_sides(self, values: Array) -> list[Array]:
        completed = []
        for side, points in zip(self.sides, self._points, strict=True):
            here, values = np.split(values, [len(side.cells) * len(points)])
            here = here.reshape(len(side.cells), len(points), here.shape[-1])
            completed.append(_completed(here, side.normals(points), self._space.value_shape))
        return completed

    def _check_shape(self, shape: tuple[int, ...]) -> None:
        if shape not in self._shapes:
            raise ValueError(f"The value must have a shape in {self._shapes}, not {shape}.")

    def _unit_traces(self, size: int, normal_sign: int) -> Array:
        """The traces that unit data of some size give, on a facet whose normal is an axis."""
        space = self._space
        normal = normal_sign * np.eye(space.mesh.geometry.dim)[:1]
        full = _completed(np.eye(size)[None], np.tile(normal, (1, size, 1)), space.value_shape)
        return full @ trace_matrix(space.ufl_element().basis, normal).T

    def _require_zero(self, values: Array, round_off: RoundOff) -> None:
        """Refuse data of lower rank that does not determine the trace. Zero always does."""
        space = self._space
        if not round_off.explains(round_off.largest(values)):
            raise ValueError(
                f"Data with {values.shape[-1]} component(s) does not determine this boundary "
                f"condition on {space.ufl_element().family_name}, unless it is zero. Give a value "
                f"of shape {space.value_shape}."
            )

    def _require_agreeing_sides(self, values: Array, round_off: RoundOff) -> None:
        """Refuse data whose meaning depends on which way an interior facet's normal points."""
        size = values.shape[-1]
        front, back = self._unit_traces(size, 1), self._unit_traces(size, -1)
        is_even = np.abs(front - back).max() <= negligible(precision())
        flipped = values if self._expression is None else self._evaluate(normal_sign=-1)
        disagreement = values - flipped if is_even else values + flipped
        if not round_off.explains(round_off.largest(disagreement[self._is_interior])):
            raise ValueError(
                "An interior facet has no outward normal, so this data has no sign there. Give a "
                f"value of shape {self._space.value_shape} that does not depend on that sign."
            )


def _completed(values: Array, normals: Array, shape: tuple[int, ...]) -> Array:
    size = int(np.prod(shape))
    if values.shape[-1] == size:
        return values
    if len(shape) == 2 and values.shape[-1] == 1:
        return values * np.eye(shape[0]).ravel()
    return (values[..., :, None] * normals[..., None, :]).reshape(*values.shape[:2], size)
