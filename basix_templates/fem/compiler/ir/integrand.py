"""An integrand as nodes in a kernel's inputs: its cells, coefficients, constants and arguments."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import ufl
from ufl import classes

from ...._typing import Array, Element
from ....elements.ufl_elements import leaves
from ..errors import UnsupportedError
from .bases import slot_basis
from .cell_values import CellValues
from .graph import Graph, Node
from .inputs import Entry, Field, KernelArray
from .scalars import Complex, Scalar
from .translation import Translation


@dataclass(frozen=True)
class Packing:
    """A kernel's coefficients and constants, in order. A complex number is two real ones."""

    coefficients: Sequence[classes.Coefficient]
    constants: Sequence[classes.Constant]
    is_complex: bool

    @property
    def parts(self) -> int:
        """The real numbers in a scalar."""
        return 2 if self.is_complex else 1


@dataclass(frozen=True)
class Place:
    """A part of a test or trial function, and its first row or column in the element tensor."""

    field: Field
    first: int


@dataclass(frozen=True)
class Jet:
    """An input: a physical component of an argument, or a derivative of one.

    Attributes:
        number: 0 for the test function, 1 for the trial function.
        place: The part of the argument.
        value: The same in that part's amplitudes.
    """

    number: int
    place: Place
    value: Node


class Integrand:
    """Translates the expressions of one kernel.

    Attributes:
        graph: Makes the nodes.
        coefficients_read: The places in the packing of the coefficients that have been met.
    """

    def __init__(self, mesh: ufl.Mesh, packing: Packing, sides: int, is_straight: bool) -> None:
        self.graph = Graph()
        self.coefficients_read: set[int] = set()
        self._mesh, self._packing = mesh, packing
        self._cells = [CellValues(self.graph, mesh, side, is_straight) for side in range(sides)]
        self._sizes = [sides * f.ufl_element().dim for f in packing.coefficients]

    def translate(self, expression: classes.Expr) -> Array:
        """The entries of an expression whose algebra, derivatives and geometry are lowered."""
        return Translation(self.graph, self).as_written(expression)

    def knows(self, expression: classes.Expr) -> bool:
        """Whether an expression is a terminal with data, or a gradient or a side of one."""
        kinds = classes.FormArgument | classes.Constant | classes.GeometricQuantity
        return isinstance(_unwrapped(expression)[0], kinds)

    def reference_derivative(self, value: Scalar, axis: int) -> Node:
        """Every input knows its own side, so any cell can differentiate it."""
        return self._cells[0].reference_derivative(value, axis)

    def entry(self, expression: classes.Expr, index: tuple[int, ...]) -> Scalar:
        """One entry of an expression that it knows."""
        terminal, order, side = _unwrapped(expression)
        index = tuple(map(int, index))
        if side >= len(self._cells) or (order and not isinstance(terminal, classes.FormArgument)):
            raise UnsupportedError(str(expression))
        if isinstance(terminal, classes.GeometricQuantity):
            return self._cells[side].entry(terminal, index)
        rank = len(terminal.ufl_shape)
        component = int(np.ravel_multi_index(index[:rank], terminal.ufl_shape)) if rank else 0
        if isinstance(terminal, classes.Constant):
            return self._constant(terminal, component)
        # Along a curved surface derivatives do not commute.
        commute = self._mesh.geometric_dimension == self._mesh.topological_dimension
        directions = tuple(sorted(index[rank:])) if commute else index[rank:]
        return self._function(terminal, side, component, directions)

    def _constant(self, constant: classes.Constant, component: int) -> Scalar:
        constants, parts = self._packing.constants, self._packing.parts
        earlier = constants[: constants.index(constant)]
        place = sum(int(np.prod(other.ufl_shape)) for other in earlier) + component
        entries = [Entry(KernelArray.CONSTANTS, parts * place + part) for part in range(parts)]
        return _scalar([self.graph.input(entry) for entry in entries])

    def _function(
        self, function: classes.FormArgument, side: int, component: int, directions: tuple[int, ...]
    ) -> Scalar:
        leaf, first, component = _components(function)[component]
        basis, cell = slot_basis(leaf), self._cells[side]
        first += side * function.ufl_element().dim
        if directions and basis.dim != self._mesh.topological_dimension:
            raise UnsupportedError("a derivative on a facet submesh")
        if isinstance(function, classes.Argument):
            place = Place(Field(basis, side), first)
            with self.graph.verbatim(False):
                value = cell.value(place.field, component, directions)
            jet = Jet(function.number(), place, value)
            return value and self.graph.input(jet, varies=True, arguments=1 << jet.number)
        position, parts = self._packing.coefficients.index(function), self._packing.parts
        self.coefficients_read.add(position)
        first += sum(self._sizes[:position])
        fields = [
            Field(basis, side, KernelArray.COEFFICIENTS, parts * first + part, parts)
            for part in range(parts)
        ]
        return _scalar([cell.value(field, component, directions) for field in fields])


def _scalar(parts: list[Node]) -> Scalar:
    return Complex(*parts) if len(parts) == 2 else parts[0]


def _unwrapped(expression: classes.Expr) -> tuple[classes.Expr, int, int]:
    """What stands under gradients and restrictions, the number of gradients, and the side."""
    order = side = 0
    while isinstance(expression, classes.Grad | classes.Restricted):
        order += isinstance(expression, classes.Grad)
        side |= isinstance(expression, classes.NegativeRestricted)
        (expression,) = expression.ufl_operands
    return expression, order, side


def _components(function: classes.FormArgument) -> list[tuple[Element, int, int]]:
    """For each flat component: its element, that element's first DOF, its own flat component."""
    mesh = function.ufl_function_space().ufl_domain()
    if not isinstance(mesh, ufl.Mesh):
        raise UnsupportedError("a space on several meshes")
    return _element_components(function.ufl_element(), mesh.ufl_coordinate_element())


@functools.lru_cache(maxsize=128)
def _element_components(
    element: Element, coordinate_element: Element
) -> list[tuple[Element, int, int]]:
    mesh = ufl.Mesh(coordinate_element, ufl_id=-1)
    return [
        (leaf, first, component)
        for leaf, first in leaves(element)
        for component in range(ufl.FunctionSpace(mesh, leaf).value_size)
    ]
