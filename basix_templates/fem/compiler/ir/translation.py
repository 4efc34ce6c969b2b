"""Expands UFL's index notation into arrays of scalars.

An expression's array has an axis for each of its shape, then one for each free index.

All that a user writes is translated verbatim (see `graph`). In the push-forwards of test and trial
functions, only denominators and the operands of conditions, roots and other functions are.
"""

import functools
import operator
from collections.abc import Callable, Iterable
from typing import Protocol

import numpy as np
from ufl import classes
from ufl.algorithms.analysis import has_type

from ...._typing import Array
from ..errors import UnsupportedError
from . import scalars
from .graph import Graph
from .operations import Operation
from .scalars import Complex, Scalar

# Of one real or complex value.
_FUNCTIONS = {
    classes.Sqrt: Operation.SQRT,
    classes.Exp: Operation.EXP,
    classes.Ln: Operation.LOG,
    classes.Sin: Operation.SIN,
    classes.Cos: Operation.COS,
    classes.Tan: Operation.TAN,
    classes.Asin: Operation.ASIN,
    classes.Acos: Operation.ACOS,
    classes.Atan: Operation.ATAN,
    classes.Sinh: Operation.SINH,
    classes.Cosh: Operation.COSH,
    classes.Tanh: Operation.TANH,
    classes.Erf: Operation.ERF,
}

_REAL_OPERATIONS = {
    classes.LT: Operation.LESS,
    classes.LE: Operation.LESS_OR_EQUAL,
    classes.GT: Operation.GREATER,
    classes.GE: Operation.GREATER_OR_EQUAL,
    classes.EQ: Operation.EQUAL,
    classes.NE: Operation.NOT_EQUAL,
    classes.AndCondition: Operation.AND,
    classes.OrCondition: Operation.OR,
    classes.NotCondition: Operation.NOT,
    classes.MinValue: Operation.MIN,
    classes.MaxValue: Operation.MAX,
    classes.Atan2: Operation.ATAN2,
}

_OTHER_OPERATORS: dict[type, Callable[..., Scalar]] = {
    classes.Sum: operator.add,
    classes.Product: operator.mul,
    classes.Division: scalars.divide,
    classes.Power: scalars.power,
    classes.Abs: scalars.absolute,
    classes.Conj: scalars.conjugate,
    classes.Real: lambda value: scalars.parts(value)[0],
    classes.Imag: lambda value: scalars.parts(value)[1],
    classes.Conditional: scalars.select,
}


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
        # By identity, since UFL compares whole trees, and by whether it was translated verbatim.
        # The expression is stored so that its id stays its own.
        self._known: dict[tuple[int, bool], tuple[classes.Expr, Array]] = {}

    def __call__(self, root: classes.Expr) -> Array:
        """The array of an expression; all of it verbatim if the graph is."""
        stack = [(root, self._graph.is_verbatim)]
        while stack:
            expression, is_verbatim = stack[-1]
            operands = self._operands(expression, is_verbatim)
            missing = [(x, mode) for x, mode in operands if (id(x), mode) not in self._known]
            if missing:
                stack += missing
                continue
            stack.pop()
            if (id(expression), is_verbatim) not in self._known:
                arrays = [self._known[id(operand), mode][1] for operand, mode in operands]
                with self._graph.verbatim(is_verbatim):
                    array = np.asarray(self._translated(expression, arrays), dtype=object)
                self._known[id(expression), is_verbatim] = (expression, array)
        return self._known[id(root), self._graph.is_verbatim][1]

    def as_written(self, root: classes.Expr) -> Array:
        """The verbatim array of an expression. Its parts without arguments are opaque.

        Those parts go first, so that the push-forwards of the arguments can reuse their nodes.
        """
        opaque = np.frompyfunc(scalars.opaque, 1, 1)
        with self._graph.verbatim():
            parts = [(part, self(part)) for part in self._parts_without_arguments(root)]
            for part, array in parts:
                self._known[id(part), True] = (part, np.asarray(opaque(array), dtype=object))
            return self(root)

    def _parts_without_arguments(self, root: classes.Expr) -> list[classes.Expr]:
        """The largest such parts."""
        has_arguments: dict[int, bool] = {}
        parts, stack = [], [root]
        while stack:
            expression = stack[-1]
            operands = [operand for operand, _ in self._operands(expression, False)]
            if missing := [operand for operand in operands if id(operand) not in has_arguments]:
                stack += missing
                continue
            stack.pop()
            if operands:
                has_arguments[id(expression)] = any(has_arguments[id(x)] for x in operands)
            else:
                has_arguments[id(expression)] = has_type(expression, classes.Argument)
            if has_arguments[id(expression)]:
                parts += [operand for operand in operands if not has_arguments[id(operand)]]
        return parts if has_arguments[id(root)] else [root]

    def _operands(
        self, expression: classes.Expr, is_verbatim: bool
    ) -> list[tuple[classes.Expr, bool]]:
        """The operands that have arrays, each with whether it is to be translated verbatim."""
        if self._terminals.knows(expression) or self._indexes_terminal(expression):
            return []
        return [
            (operand, is_verbatim or _is_nonlinear_in(expression, position))
            for position, operand in enumerate(expression.ufl_operands)
            if not isinstance(operand, classes.MultiIndex | classes.Label)
        ]

    def _indexes_terminal(self, expression: classes.Expr) -> bool:
        is_indexed = isinstance(expression, classes.Indexed)
        return is_indexed and self._terminals.knows(expression.ufl_operands[0])

    def _translated(self, o: classes.Expr, arrays: list[Array]) -> Array | Scalar:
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
        return np.frompyfunc(_entrywise(o), len(aligned), 1)(*aligned)

    def _constant(self, o: classes.ConstantValue) -> Array | Scalar:
        graph = self._graph
        if isinstance(o, classes.Zero):
            return np.full(o.ufl_shape + o.ufl_index_dimensions, graph.zero, dtype=object)
        if isinstance(o, classes.ComplexValue):
            return Complex(graph.constant(complex(o).real), graph.constant(complex(o).imag))
        if isinstance(o, classes.RealValue):
            return graph.constant(float(o))
        return _tabulated(o.ufl_shape, lambda index: graph.constant(float(o[index])))


def _is_nonlinear_in(expression: classes.Expr, position: int) -> bool:
    """Whether an operator can magnify the round-off in one of its operands."""
    if isinstance(expression, classes.Division):
        return position == 1
    kind = type(expression)
    return kind in _FUNCTIONS or kind in _REAL_OPERATIONS or kind in (classes.Power, classes.Abs)


def _entrywise(o: classes.Expr) -> Callable[..., Scalar]:
    """What an operator that acts entry by entry does to its operands' entries."""
    kind = type(o)
    if kind in _FUNCTIONS:
        return functools.partial(scalars.function, _FUNCTIONS[kind])
    if kind in _REAL_OPERATIONS:
        return functools.partial(scalars.real_function, _REAL_OPERATIONS[kind])
    if kind in _OTHER_OPERATORS:
        return _OTHER_OPERATORS[kind]
    raise UnsupportedError(kind.__name__)


def _tabulated(shape: tuple[int, ...], entry: Callable[[tuple[int, ...]], Scalar]) -> Array:
    array = np.empty(shape, dtype=object)
    for index in np.ndindex(shape):
        array[index] = entry(index)
    return array


def _grids(
    result: classes.Expr, indices: Iterable[classes.IndexBase | int]
) -> tuple[Array | int, ...]:
    """For each index, or count of one, its values over the free indices of a scalar result."""
    grids = np.indices(result.ufl_index_dimensions, sparse=True)
    by_count = dict(zip(result.ufl_free_indices, grids, strict=True))

    def values(index: classes.IndexBase | int) -> Array | int:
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
