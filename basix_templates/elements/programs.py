"""The scalar UFL expressions of push-forwards outside FFCx: run in NumPy, or inspected."""

from collections.abc import Callable, Container, Iterable, Iterator

import numpy as np
import ufl
from ufl import classes

from .._typing import Array, Expr, ScalarExpr
from ..templates.precision import digest, without_round_off

# What a step evaluates to: a number, or one for each cell.
_Value = Array | float

# The text names the operator in digests, which saved files contain.
_OPERATORS: dict[type, tuple[Callable[..., _Value], str]] = {
    classes.Sum: (np.add, "{} + {}"),
    classes.Product: (np.multiply, "{} * {}"),
    classes.Division: (np.divide, "{} / {}"),
    classes.Power: (np.power, "pow({}, {})"),
    classes.Sqrt: (np.sqrt, "sqrt({})"),
    classes.Abs: (np.abs, "fabs({})"),
    classes.Real: (np.real, "{}"),
    classes.Conditional: (np.where, "{} ? {} : {}"),
    classes.EQ: (np.equal, "{} == {}"),
    classes.NE: (np.not_equal, "{} != {}"),
    classes.GE: (np.greater_equal, "{} >= {}"),
    classes.GT: (np.greater, "{} > {}"),
    classes.LE: (np.less_equal, "{} <= {}"),
    classes.LT: (np.less, "{} < {}"),
}

_ONE = digest(without_round_off([[1.0]]))


class Program:
    """Scalar expressions in the entries of a cell's Jacobian and vertices, as a list of steps."""

    def __init__(self, outputs: Iterable[ScalarExpr]) -> None:
        numbers: dict[Expr, int] = {}
        self._outputs: list[int] = []
        self._steps: list[tuple[Expr, list[int]]] = []
        for output in map(ufl.as_ufl, outputs):
            for node in _new_nodes(output, numbers):
                _require_known(node)
                operands = node.ufl_operands if type(node) in _OPERATORS else ()
                numbers[node] = len(self._steps)
                self._steps.append((node, [numbers[operand] for operand in operands]))
            self._outputs.append(numbers[output])

    def __call__(self, J: Array, vertices: Array) -> Array:
        """Evaluate for J (..., gdim, dim) and vertices (..., dim + 1, gdim): (..., outputs)."""
        return self._results(self._run(J, vertices, _apply), J.shape[:-2])

    def formal_values(self, dim: int, gdim: int, count: int) -> Array:
        """Outputs (count, outputs) that obey only the linear relations common to all cells.

        The Jacobian, the vertices and each step that can branch are taken as independent unknowns.
        That leaves rational functions, and one that vanishes at random arguments is zero.
        """
        random = np.random.default_rng(0)

        def apply_formally(node: Expr, operands: list[_Value]) -> _Value:
            if isinstance(node, classes.Conditional):
                weight, if_true, if_false = operands
                return if_false + weight * (if_true - if_false)
            if _can_branch(node):
                return random.uniform(0.25, 0.75, count)
            return _apply(node, operands)

        # Near the identity, so that the inverse costs no digits.
        J = np.eye(gdim, dim) + random.uniform(-0.25, 0.25, (count, gdim, dim))
        vertices = random.uniform(-1, 1, (count, dim + 1, gdim))
        return self._results(self._run(J, vertices, apply_formally), (count,))

    def branches(self, J: Array, vertices: Array) -> Array:
        """Which way each condition and each `abs` goes in some cells, shape (branches, cells)."""
        values = self._run(J, vertices, _apply)
        taken = []
        for (node, operands), value in zip(self._steps, values, strict=True):
            if isinstance(node, classes.Condition | classes.Abs):
                way = values[operands[0]] < 0 if isinstance(node, classes.Abs) else value
                taken.append(np.broadcast_to(way, len(J)))
        return np.array(taken, dtype=bool).reshape(len(taken), len(J))

    def digest(self) -> str:
        """Names the expressions, whatever UFL's order of operands and the constants' round-off."""
        names: list[str] = []
        for node, operands in self._steps:
            parts = [names[i] for i in operands]
            if isinstance(node, classes.Sum | classes.Product):
                parts.sort()
            if isinstance(node, classes.Product) and _ONE in parts:
                # UFL drops a factor only if it is exactly one.
                parts.remove(_ONE)
                names.append(parts[0])
            elif operands:
                names.append(digest(_OPERATORS[type(node)][1], parts))
            elif isinstance(node, classes.Indexed):
                names.append(digest(*_entry(node)))
            else:
                names.append(digest(without_round_off([[float(node)]])))
        return digest([names[k] for k in self._outputs])

    def _run(
        self, J: Array, vertices: Array, apply: Callable[[Expr, list[_Value]], _Value]
    ) -> list[_Value]:
        """The value of each step."""
        values: list[_Value] = []
        for node, operands in self._steps:
            if operands:
                values.append(apply(node, [values[i] for i in operands]))
            elif isinstance(node, classes.Indexed):
                is_jacobian, i, j = _entry(node)
                values.append(np.array((J if is_jacobian else vertices)[..., i, j], np.float64))
            else:
                values.append(float(node))
        return values

    def _results(self, values: list[_Value], shape: tuple[int, ...]) -> Array:
        result = np.empty((len(self._outputs), *shape))
        for k, number in enumerate(self._outputs):
            result[k] = values[number]
        return np.moveaxis(result, 0, -1)


def _new_nodes(root: Expr, known: Container[Expr]) -> Iterator[Expr]:
    """The nodes that are not yet known, each after its operands, which come from last to first.

    An entry of a matrix counts as a leaf. The caller must add each node to `known`.
    """
    stack = [] if root in known else [root]
    while stack:
        node = stack[-1]
        operands = () if isinstance(node, classes.Indexed) else node.ufl_operands
        pending = [operand for operand in operands if operand not in known]
        if pending:
            stack.append(pending[-1])
        else:
            yield stack.pop()


def _apply(node: Expr, operands: list[_Value]) -> _Value:
    return _OPERATORS[type(node)][0](*operands)


def _can_branch(node: Expr) -> bool:
    """Whether a step is not rational. Roots count, since sqrt(x * x) is abs(x)."""
    if isinstance(node, classes.Power):
        exponent = node.ufl_operands[1]
        return not (isinstance(exponent, classes.RealValue) and float(exponent).is_integer())
    return isinstance(node, classes.Condition | classes.Abs | classes.Sqrt)


def _require_known(node: Expr) -> None:
    if isinstance(node, classes.Indexed):
        node = node.ufl_operands[0]
        is_known = isinstance(node, classes.Jacobian | classes.CellVertices)
    else:
        is_known = isinstance(node, classes.RealValue | classes.Zero) or type(node) in _OPERATORS
    if not is_known:
        raise ValueError(
            f"A push-forward cannot use {type(node).__name__}. It may use real arithmetic, "
            "abs, ufl.sqrt and ufl.conditional on the entries of its Geometry."
        )


def _entry(node: Expr) -> tuple[bool, int, int]:
    matrix, (i, j) = node.ufl_operands
    return isinstance(matrix, classes.Jacobian), int(i), int(j)
