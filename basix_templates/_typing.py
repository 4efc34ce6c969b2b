"""Type aliases that the whole package shares."""

from typing import Any, TypeAlias

import numpy.typing as npt
import ufl

Array = npt.NDArray[Any]
Expr: TypeAlias = ufl.core.expr.Expr
# UFL folds constants, so its arithmetic may also give a plain number.
ScalarExpr: TypeAlias = Expr | float
# An element from `basix.ufl` or from this package: simple, blocked or mixed.
Element: TypeAlias = ufl.AbstractFiniteElement
