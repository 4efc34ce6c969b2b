"""The geometry and the functions on one cell, as nodes in a kernel's inputs."""

import functools
from dataclasses import dataclass
from typing import Any

import basix
import basix.ufl
import numpy as np
import ufl
from ufl import classes

from ...._typing import Array
from ....templates.polytopes import polytopes
from .bases import Orders, SlotBasis, slot_basis, slot_tensors
from .calculus import Derivative
from .graph import Graph, Node, UnsupportedError
from .scalars import Scalar
from .translation import Translation


@dataclass(frozen=True)
class Field:
    """A function in an element that is not mixed, on one side of a facet.

    Attributes:
        basis: Its basis.
        side: 1 for the second cell of an interior facet.
        array: The C array that holds its coefficients; None for a test or trial function.
        first: Where they begin in that array.
        step: How far apart they are.
    """

    basis: SlotBasis
    side: int
    array: str | None = None
    first: int = 0
    step: int = 1


@dataclass(frozen=True)
class Amplitude:
    """An input: a reference derivative of the scalar function that multiplies a field's slot."""

    field: Field
    slot: int
    orders: Orders


@dataclass(frozen=True)
class ReferenceCoordinate:
    """An input: a coordinate of the point in the reference cell."""

    side: int
    axis: int


class CellValues:
    """One cell, straight or curved. It serves a `Translation` as its `Terminals`, for geometry."""

    def __init__(self, graph: Graph, mesh: ufl.Mesh, side: int, is_straight: bool) -> None:
        self._graph, self._mesh, self._side, self._is_straight = graph, mesh, side, is_straight
        self._dim, self._gdim = mesh.topological_dimension, mesh.geometric_dimension
        self._shape = mesh.ufl_coordinate_element().sub_elements[0]
        self._derivatives = [
            Derivative(functools.partial(_input_derivative, axis=axis)) for axis in range(self._dim)
        ]
        self._translate = Translation(graph, self)
        self._slot_tensors = functools.cache(functools.partial(slot_tensors, gdim=self._gdim))
        self._values: dict[tuple[Field, int, tuple[int, ...]], Node] = {}

    def knows(self, expression: classes.Expr) -> bool:
        """Whether an expression is a geometric quantity."""
        return isinstance(expression, classes.GeometricQuantity)

    def reference_derivative(self, value: Scalar, axis: int) -> Node:
        """The derivative along an axis of the reference cell."""
        if not isinstance(value, Node):
            raise UnsupportedError("a reference derivative of a complex value")
        return self._derivatives[axis](value)

    def entry(self, expression: classes.Expr, index: tuple[int, ...]) -> Node:
        """An entry of a geometric quantity that UFL's lowering leaves."""
        graph, cell = self._graph, self._shape.cell_type
        match expression:
            case classes.SpatialCoordinate():
                return self._vertex(0, *index) + self._offset(*index)
            case classes.Jacobian():
                return self.reference_derivative(self._offset(index[0]), index[1])
            case classes.CellVertices():
                return self._vertex(*index)
            case classes.CellEdgeVectors():
                first, second = polytopes(self._dim, 1)[index[0]].vertices
                return self._vertex(first, index[1]) - self._vertex(second, index[1])
            case classes.ReferenceNormal():
                return self._of_facet(basix.cell.facet_outward_normals(cell)[:, *index])
            case classes.CellFacetJacobian():
                return self._of_facet(basix.cell.facet_jacobians(cell)[:, *index])
            case classes.ReferenceCellVolume():
                return graph.constant(basix.cell.volume(cell))
            case classes.ReferenceFacetVolume():
                return graph.constant(basix.cell.facet_reference_volumes(cell)[0])
            # The weights are applied apart, and FFCx knows no orientation.
            case classes.QuadratureWeight() | classes.CellOrientation():
                return graph.one
        raise UnsupportedError(type(expression).__name__)

    def value(self, field: Field, component: int, directions: tuple[int, ...] = ()) -> Node:
        """A flat component of a field, differentiated along some physical axes in turn."""
        key = (field, component, directions)
        if key not in self._values:
            if directions:
                lower = self.value(field, component, directions[:-1])
                factors = self._inverse_jacobian[:, directions[-1]]
                terms = [k * d(lower) for k, d in zip(factors, self._derivatives, strict=True)]
            else:
                tensors = enumerate(self._slot_tensors(field.basis.element))
                terms = [
                    self._translate(tensor[component]).item() * self._amplitude(field, slot)
                    for slot, tensor in tensors
                ]
            self._values[key] = self._graph.sum(terms)
        return self._values[key]

    def _amplitude(self, field: Field, slot: int) -> Node:
        graph, basis = self._graph, field.basis
        orders = (0,) * basis.dim
        if field.array is None or not basis.is_constant:
            return _amplitude(graph, Amplitude(field, slot, orders))
        (values,) = basis.tabulate(orders, np.zeros((1, basis.dim)))
        return graph.sum(
            graph.constant(basis.weights[term] * values[basis.scalars[term]])
            * graph.input(f"{field.array}[{field.first + field.step * basis.functions[term]}]")
            for term in np.flatnonzero(basis.slots == slot)
        )

    @functools.cached_property
    def _inverse_jacobian(self) -> Array:
        inverse = ufl.compound_expressions.inverse_expr(classes.Jacobian(self._mesh))
        return self._translate(inverse)

    def _vertex(self, vertex: int, axis: int) -> Node:
        return self._graph.input(f"x[{3 * (self._side * self._shape.dim + vertex) + axis}]")

    def _offset(self, axis: int) -> Node:
        """The point less the first vertex, so that the distance from the origin costs no digits."""
        graph = self._graph
        if not self._is_straight:
            basis = slot_basis(basix.ufl.blocked_element(self._shape, (3,)))
            field = Field(basis, self._side, "offsets", self._side * basis.size)
            return _amplitude(graph, Amplitude(field, axis, (0,) * self._dim))
        first = 3 * self._side * self._shape.dim + axis
        # As inputs, so that no polynomial identity can multiply the differences out.
        chords = [f"((double)x[{first + 3 * k + 3}] - x[{first}])" for k in range(self._dim)]
        return graph.sum(
            graph.input(chord) * graph.input(ReferenceCoordinate(self._side, k), varies=True)
            for k, chord in enumerate(chords)
        )

    def _of_facet(self, values: Array) -> Node:
        entries = ", ".join(map(repr, values.tolist()))
        return self._graph.input(f"(const double[]){{{entries}}}[entity[{self._side}]]")


def _amplitude(graph: Graph, amplitude: Amplitude) -> Node:
    if amplitude.field.basis.vanishes_from(sum(amplitude.orders)):
        return graph.zero
    return graph.input(amplitude, varies=True, arguments=amplitude.field.array is None)


def _input_derivative(node: Node, axis: int) -> Node:
    given: Any = node.data
    if isinstance(given, ReferenceCoordinate):
        return node.graph.constant(given.axis == axis)
    orders = tuple(order + (i == axis) for i, order in enumerate(given.orders))
    return _amplitude(node.graph, Amplitude(given.field, given.slot, orders))
