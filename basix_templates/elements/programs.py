"""Running the scalar UFL expressions of push-forwards outside FFCx: in NumPy, or as C."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import ufl
from ufl import classes
from ufl.corealg.traversal import cutoff_unique_post_traversal

from ..templates.polytopes import Array

_OPERATORS: dict[type, tuple[Callable[..., Any], str]] = {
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


class Program:
    """Scalar expressions in the entries of a cell's Jacobian and vertices, as a list of steps."""

    def __init__(self, outputs: Iterable[Any]) -> None:
        leaves = [cls is classes.Indexed for cls in ufl.core.expr.Expr._ufl_all_classes_]
        numbers: dict[Any, int] = {}
        self._outputs, visited = [], set[Any]()
        self._steps: list[tuple[Any, list[int]]] = []
        for output in map(ufl.as_ufl, outputs):
            for node in cutoff_unique_post_traversal(output, leaves, visited):
                if node in numbers:
                    continue
                is_leaf = isinstance(node, classes.Indexed | classes.ConstantValue)
                if not is_leaf and type(node) not in _OPERATORS:
                    raise ValueError(
                        f"A push-forward cannot use {type(node).__name__}. It may use arithmetic, "
                        "abs, ufl.sqrt and ufl.conditional on the entries of its Geometry."
                    )
                numbers[node] = len(self._steps)
                self._steps.append(
                    (node, [] if is_leaf else [numbers[o] for o in node.ufl_operands])
                )
            self._outputs.append(numbers[output])

    def __call__(self, J: Array, vertices: Array) -> Array:
        """Evaluate for J (..., gdim, dim) and vertices (..., dim + 1, gdim): (..., outputs)."""
        values: list[Any] = []
        for node, operands in self._steps:
            if operands:
                values.append(_OPERATORS[type(node)][0](*(values[i] for i in operands)))
            elif isinstance(node, classes.Indexed):
                is_jacobian, i, j = _entry(node)
                values.append(np.array((J if is_jacobian else vertices)[..., i, j], np.float64))
            else:
                values.append(float(node))
        result = np.empty((len(self._outputs), *J.shape[:-2]))
        for k, number in enumerate(self._outputs):
            result[k] = values[number]
        return np.moveaxis(result, 0, -1)

    def c_statements(self) -> str:
        """C that fills `out` from the vertices `x` of a straight cell, three numbers to each."""
        lines = []
        for number, (node, operands) in enumerate(self._steps):
            if operands:
                value = _OPERATORS[type(node)][1].format(*(f"v{i}" for i in operands))
            elif isinstance(node, classes.Indexed):
                is_jacobian, i, j = _entry(node)
                value = f"x[{3 * j + 3 + i}] - x[{i}]" if is_jacobian else f"x[{3 * i + j}]"
            else:
                value = repr(float(node))
            lines.append(f"const double v{number} = {value};")
        lines += [f"out[{k}] = v{number};" for k, number in enumerate(self._outputs)]
        return "\n".join(lines)


def _entry(node: Any) -> tuple[bool, int, int]:
    matrix, (i, j) = node.ufl_operands
    return isinstance(matrix, classes.Jacobian), int(i), int(j)
