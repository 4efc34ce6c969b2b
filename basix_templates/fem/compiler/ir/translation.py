"""Expands UFL's index notation into arrays of scalars.

An expression's array has an axis for each of its shape, then one for each free index.
"""

import functools
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from ufl import classes

from ...._typing import Array
from . import scalars
from .graph import LESS, Graph, UnsupportedError
from .scalars import Complex, Scalar


class Terminals(Protocol):
    """Gives the values that index notation cannot."""

    def knows(self, expression: classes.Expr) -> bool:
        """Whether it gives the values of an expression as a whole."""

    def entry(self, expression: classes.Expr, index: tuple[int, ...]) -> Scalar:
        """One entry of such an expression."""

    def reference_derivative(self, value: Scalar, axis: int) -> Scalar:
        """The derivative along an axis of the reference cell."""


class Translation:
    """Translates expressions whose tensor algebra has been lowered, and remembers the results."""

    def __init__(self, graph: Graph, terminals: Terminals) -> None:
        self._graph, self._terminals = graph, terminals
        # By identity, since UFL compares whole trees. The expression is held to keep its id.
        self._known: dict[int, tuple[classes.Expr, Array]] = {}

    def __call__(self, root: classes.Expr) -> Array:
        """The array of an expression."""
        stack = [root]
        while stack:
            expression = stack[-1]
            operands = self._operands(expression)
            if missing := [operand for operand in operands if id(operand) not in self._known]:
                stack += missing
                continue
            stack.pop()
            if id(expression) not in self._known:
                arrays = [self._known[id(operand)][1] for operand in operands]
                array = np.asarray(self._translated(expression, arrays), dtype=object)
                self._known[id(expression)] = (expression, array)
        return self._known[id(root)][1]

    def _operands(self, expression: classes.Expr) -> list[classes.Expr]:
        if self._terminals.knows(expression) or self._indexes_terminal(expression):
            return []
        skipped = classes.MultiIndex | classes.Label
        return [operand for operand in expression.ufl_operands if not isinstance(operand, skipped)]

    def _indexes_terminal(self, expression: classes.Expr) -> bool:
        is_indexed = isinstance(expression, classes.Indexed)
        return is_indexed and self._terminals.knows(expression.ufl_operands[0])

    def _translated(self, o: Any, arrays: list[Array]) -> Any:
        if self._terminals.knows(o):
            return _tabulated(o.ufl_shape, functools.partial(self._terminals.entry, o))
        if self._indexes_terminal(o):
            # Entry by entry, so that the unused parts of a mixed function cost nothing.
            whole, indices = o.ufl_operands
            entry = np.frompyfunc(lambda *at: self._terminals.entry(whole, at), len(indices), 1)
            return entry(*_grids(o, indices))
        if isinstance(o, classes.ConstantValue):
            return self._constant(o)
        match o:
            case classes.Indexed():
                whole, indices = o.ufl_operands
                return arrays[0][_grids(o, [*indices, *whole.ufl_free_indices])]
            case classes.ComponentTensor():
                entry, indices = o.ufl_operands
                order = [*(index.count() for index in indices), *o.ufl_free_indices]
                return arrays[0].transpose([entry.ufl_free_indices.index(i) for i in order])
            case classes.IndexSum():
                summand, (index,) = o.ufl_operands
                axis = len(o.ufl_shape) + summand.ufl_free_indices.index(index.count())
                return np.add.reduce(arrays[0], axis=axis)
            case classes.ListTensor():
                return np.stack(arrays)
            case classes.Variable():
                return arrays[0]
            case classes.ReferenceGrad():
                derivative = np.frompyfunc(self._terminals.reference_derivative, 2, 1)
                rows = [derivative(arrays[0], axis) for axis in range(o.ufl_shape[-1])]
                return np.stack([np.asarray(row, object) for row in rows], len(o.ufl_shape) - 1)
        aligned = [_aligned(*pair, o) for pair in zip(arrays, o.ufl_operands, strict=False)]
        return np.frompyfunc(self._operation(o), len(aligned), 1)(*aligned)

    def _constant(self, o: Any) -> Any:
        graph = self._graph
        if isinstance(o, classes.Zero):
            return np.full(o.ufl_shape + o.ufl_index_dimensions, graph.zero, dtype=object)
        if isinstance(o, classes.ComplexValue):
            return Complex(graph.constant(complex(o).real), graph.constant(complex(o).imag))
        if isinstance(o, classes.RealValue):
            return graph.constant(float(o))
        return _tabulated(o.ufl_shape, lambda index: graph.constant(float(o[index])))

    def _operation(self, o: Any) -> Callable[..., Scalar]:
        """What an operator that acts entry by entry does to its operands' entries."""
        one = self._graph.one
        match o:
            case classes.Sum():
                return lambda a, b: a + b
            case classes.Product() | classes.AndCondition():
                return lambda a, b: a * b
            case classes.Division():
                return lambda a, b: a * scalars.reciprocal(b)
            case classes.Power():
                return scalars.power
            case classes.Abs():
                return scalars.absolute
            case classes.Conj():
                return scalars.conjugate
            case classes.Real() | classes.Imag():
                return lambda a: scalars.parts(a)[isinstance(o, classes.Imag)]
            case classes.MathFunction():
                name = "log" if isinstance(o, classes.Ln) else type(o).__name__.lower()
                return functools.partial(scalars.function, name)
            case classes.Conditional():
                return scalars.select
            case classes.OrCondition():
                return lambda a, b: a + b - a * b
            case classes.NotCondition():
                return lambda a: one - a
        if type(o) not in _REAL_OPERATIONS:
            raise UnsupportedError(type(o).__name__)
        return functools.partial(scalars.real_function, _REAL_OPERATIONS[type(o)])


_REAL_OPERATIONS = {
    classes.LT: LESS,
    classes.LE: "{} <= {}",
    classes.GT: "{} > {}",
    classes.GE: "{} >= {}",
    classes.EQ: "{} == {}",
    classes.NE: "{} != {}",
    classes.MinValue: "fmin({}, {})",
    classes.MaxValue: "fmax({}, {})",
    classes.Atan2: "atan2({}, {})",
}


def _tabulated(shape: tuple[int, ...], entry: Callable[[tuple[int, ...]], Scalar]) -> Array:
    array = np.empty(shape, dtype=object)
    for index in np.ndindex(shape):
        array[index] = entry(index)
    return array


def _grids(result: classes.Expr, indices: Any) -> tuple[Any, ...]:
    """For each index, or count of one, its values over the free indices of a scalar result."""
    grids = np.indices(result.ufl_index_dimensions, sparse=True)
    by_count = dict(zip(result.ufl_free_indices, grids, strict=True))

    def values(index: Any) -> Any:
        if isinstance(index, classes.FixedIndex):
            return int(index)
        return by_count[index.count() if isinstance(index, classes.Index) else index]

    return tuple(map(values, indices))


def _aligned(array: Array, operand: classes.Expr, result: classes.Expr) -> Array:
    """An operand's array, ready to broadcast over the result's shape and free indices."""
    if isinstance(operand, classes.Condition):
        return array
    sizes = dict(zip(operand.ufl_free_indices, operand.ufl_index_dimensions, strict=True))
    free = () if isinstance(result, classes.Condition) else result.ufl_free_indices
    return array.reshape(operand.ufl_shape + tuple(sizes.get(count, 1) for count in free))
