"""A functional minus the equations, whose partial derivatives are the functional's total ones.

With the adjoint solution z it is J - F(u; z) + <m_u, z> - <m_z, u - g>. Here <m, s> is the integral
of the product of two stresses' tractions over the facets of the conditions, g is the prescribed
traction, and m_u and m_z are the multipliers of the problem and of its adjoint. Both integrals are
zero, but their derivatives are not: a traction changes when its facet turns.
"""

import warnings
from collections.abc import Iterable, Sequence
from itertools import product

import dolfinx
import numpy as np
import ufl

from ..._typing import Array, Expr
from ..assembly.blocks import Compiler, action, new_functions
from ..assembly.numbering import Numbering
from ..assembly.petsc_tools import times
from ..boundary.closure import ClosureBC
from ..boundary.traction import BoundaryCondition, TractionBC
from ..boundary.traction_forms import traction_product
from ..collective import on_any_rank
from .linear.accuracy import TOLERATED_ERROR
from .linear.constraints import ConstrainedSystem
from .linear.right_hand_sides import RightHandSide
from .linear.tractions import Tractions

_Functions = Sequence[dolfinx.fem.Function]


class Lagrangian:
    """Collective.

    Args:
        J: The functional.
        residual: F, with a block for each function.
        functions: The unknowns.
        compiler: The problem's.
    """

    def __init__(
        self,
        J: ufl.Form,
        residual: list[ufl.Form | None],
        functions: _Functions,
        compiler: Compiler,
    ) -> None:
        _check_forms(J, residual, functions)
        self._J, self._residual, self._functions, self._compiler = J, residual, functions, compiler
        self._spaces = [u.function_space for u in functions]

    def adjoint_rhs(self, numbering: Numbering) -> Array:
        """The right-hand side of the adjoint problem, as a joined array."""
        self._of_J = self._gradient(self._J, numbering)
        return self._of_J.conj()

    def form(
        self,
        adjoint: _Functions,
        system: ConstrainedSystem,
        bcs: Sequence[BoundaryCondition],
        *,
        checks: bool,
    ) -> ufl.Form:
        """The Lagrangian. If `checks`, refuse an adjoint that does not make it stationary."""
        _warn_of_prescribed_traces(bcs)
        numbering, tractions = system.assembly.numbering, system.tractions
        form = self._J - action(self._residual, adjoint)
        if not (tractions or checks):
            return form
        gradient = self._gradient(form, numbering)
        if checks:
            self._require_stationary(gradient, system)
        if tractions:
            forces = RightHandSide(self._residual, self._spaces, self._compiler).assembled(
                numbering
            )
            of_u = self._multipliers(forces, tractions, numbering)
            of_z = self._multipliers(gradient.conj(), tractions, numbering)
            blocks = zip(self._functions, adjoint, of_u, of_z, strict=True)
            for (u, z, m_u, m_z), bc in product(blocks, tractions.bcs):
                if u.function_space.contains(bc.function_space):
                    form += traction_product(bc, m_u, z, minus_data=False)
                    form -= traction_product(bc, u, m_z, minus_data=True)
        return form

    def _gradient(self, functional: ufl.Form, numbering: Numbering) -> Array:
        """Its derivative by each DOF of the unknowns."""
        blocks = [_derivative(functional, u) for u in self._functions]
        return RightHandSide(blocks, self._spaces, self._compiler).assembled(numbering)

    def _multipliers(self, forces: Array, tractions: Tractions, numbering: Numbering) -> _Functions:
        """Stresses whose tractions do the same work as some forces, where they are prescribed."""
        amplitudes = tractions.reactions(forces[numbering.rows])
        joined = numbering.joined(times(tractions.directions, amplitudes))
        numbering.update_ghosts(joined)
        functions = new_functions(self._spaces)
        numbering.copy_to(joined, functions)
        return functions

    def _require_stationary(self, gradient: Array, system: ConstrainedSystem) -> None:
        residual, rows = gradient.copy(), system.assembly.numbering.rows
        if system.tractions:
            residual[rows] = system.tractions.unopposed(residual[rows])
        if system.force_size(residual) > TOLERATED_ERROR * system.force_size(self._of_J):
            raise ValueError(
                "The adjoint needs the exact tangent, but the problem's argument J is not the "
                "derivative of F. Leave that argument out, or pass the approximation as P."
            )


def _derivative(functional: ufl.Form, u: dolfinx.fem.Function) -> ufl.Form | None:
    if u not in functional.coefficients():
        return None
    v = ufl.TestFunction(u.function_space)
    derivative = ufl.algorithms.expand_derivatives(ufl.derivative(functional, u, v))
    # A complex form must be antilinear in its test function, whose values are real.
    return ufl.replace(derivative, {v: ufl.conj(v)}) if np.iscomplexobj(u.x.array) else derivative


def reads(terms: Iterable[ufl.Form | Expr | None], functions: _Functions) -> bool:
    """Whether some forms or expressions contain one of the functions, or a part. Collective."""
    return _share_values(_coefficients(terms), functions)


def boundary_expressions(bcs: Sequence[BoundaryCondition]) -> list[Expr]:
    """The data of those conditions from `trace_bc` that have it in UFL."""
    values = [bc.prescription.value for bc in bcs if isinstance(bc, ClosureBC | TractionBC)]
    return [value for value in values if isinstance(value, ufl.core.expr.Expr)]


def _coefficients(terms: Iterable[ufl.Form | Expr | None]) -> _Functions:
    return [c for t in terms if t is not None for c in ufl.algorithms.extract_coefficients(t)]


def _share_values(some: _Functions, functions: _Functions) -> bool:
    are_shared = [np.shares_memory(c.x.array, u.x.array) for c in some for u in functions]
    return on_any_rank(are_shared, functions[0].function_space.mesh.comm)


def _check_forms(J: object, residual: list[ufl.Form | None], functions: _Functions) -> None:
    if not isinstance(J, ufl.Form) or J.arguments():
        raise TypeError("J must be a functional: a UFL form without test or trial functions.")
    for name, forms in [("J", [J]), ("F", residual)]:
        others = [c for c in _coefficients(forms) if not any(c is u for u in functions)]
        if _share_values(others, functions):
            raise ValueError(
                f"{name} contains u.sub(i) or a part from u.split(), which UFL cannot "
                "differentiate by u. Take the parts with ufl.split(u)."
            )
    if not reads([J], functions):
        raise ValueError(
            "J does not contain the problem's u. Write it with u itself, not with a copy or a "
            "collapsed part. If it does not depend on the solution, differentiate it directly."
        )


def _warn_of_prescribed_traces(bcs: Sequence[BoundaryCondition]) -> None:
    fixing = [bc for bc in bcs if isinstance(bc, ClosureBC)]
    # A control often starts at zero.
    if _coefficients(boundary_expressions(fixing)) or any(bc.has_values() for bc in fixing):
        warnings.warn(
            "The Lagrangian takes the DOF values of a nonzero trace_bc, or of one that reads a "
            "function, as constants. Its derivative is correct only for a change that affects "
            "neither that condition's facets nor its data. Otherwise impose the condition weakly.",
            RuntimeWarning,
            stacklevel=4,
        )
