"""What the linear and the nonlinear problem class share."""

import abc
from collections.abc import Sequence

from petsc4py import PETSc

import dolfinx
import ufl

from ..._typing import Array
from .._typing import BilinearForms, Functions, PetscOptions
from ..assembly.blocks import Compiler, Space, UflBlocks, checked_functions, new_functions
from ..boundary.traction import BoundaryCondition
from .composition import Method, compose
from .interrupts import checkpoint
from .lagrangian import Lagrangian
from .linear.field_split import split_names
from .linear.right_hand_sides import RightHandSide, RightHandSides
from .report import SolveReport, announce


class Problem(abc.ABC):
    """Equations for some functions, and the inverse of their matrix or tangent."""

    u: Functions
    bcs: list[BoundaryCondition]

    def __init__(
        self,
        u: Functions,
        spaces: list[Space],
        bcs: Sequence[BoundaryCondition] | None,
        compiler: Compiler,
    ) -> None:
        self.u, self.bcs = u, list(bcs or [])
        self._functions = checked_functions(spaces, u)
        self._spaces, self._compiler = spaces, compiler
        # A user's tangent may be only an approximation.
        self._is_matrix_exact = True

    def _compose(
        self,
        blocks: UflBlocks,
        method: Method,
        redundant: Sequence[Space],
        prefix: str | None,
        options: PetscOptions | None,
        P: BilinearForms | None,
    ) -> None:
        names = split_names(self._functions)
        arguments = self._compiler, self.bcs, method, redundant, prefix, options, P, names
        self._inverse = compose(blocks, *arguments)
        self._system = self._inverse.system

    @property
    def A(self) -> PETSc.Mat:
        """The global matrix, with the boundary conditions applied. Collective.

        For a nonlinear problem, this is the Jacobian at `u`.
        """
        return self._system.shown_matrix(self.bcs)

    @property
    def report(self) -> SolveReport:
        """The `SolveReport` of the most recent solve, whether it succeeded or failed."""
        return self._inverse.report

    def solve_adjoint(self, L: RightHandSides) -> Functions:
        """Solve the adjoint problem, reusing the factorisation of the matrix. Collective.

        The solution z satisfies `a(v, z) = conj(L(v))` for all v, so it solves the problem with the
        forms `ufl.adjoint(a)` and `L`. For a nonlinear problem, `a` is the Jacobian at `u`. The
        boundary conditions apply with zero values.

        Args:
            L: The adjoint right-hand side: linear forms or assembled vectors, as for
                `LinearProblem`.

        Returns:
            The adjoint solution as a new function, or a list with one function for each block.

        Raises:
            SolveError: The linear solve failed.
        """
        with self._inverse.solving() as report:
            side = RightHandSide(L, self._spaces, self._compiler)
            adjoint = self._adjoint(side.assembled(self._system.numbering))
        announce(report)
        return self._like_u(adjoint)

    def lagrangian(self, J: ufl.Form) -> ufl.Form:
        """Solve the problem and its adjoint, and return the Lagrangian of a functional. Collective.

        The Lagrangian is `J` minus the residual tested with the adjoint solution, and includes the
        equations of traction conditions. Its `ufl.derivative` with respect to a function or to the
        spatial coordinate is the total derivative of `J`, which accounts for the change of `u`.
        The values of fixed degrees of freedom are treated as constants.

        Args:
            J: A functional of `u`. Take the parts of a mixed function with `ufl.split`.

        Returns:
            The Lagrangian, a UFL functional. It is valid until `u`, the data or the mesh changes.

        Raises:
            SolveError: The solve of the problem or of its adjoint failed.
        """
        with self._inverse.solving() as report:
            lagrangian = Lagrangian(J, self._residual_forms(), self._functions, self._compiler)
            self._solve()
            adjoint = self._adjoint(lagrangian.adjoint_rhs(self._system.numbering))
            system, bcs = self._system.constrained, self.bcs
            form = lagrangian.form(adjoint, system, bcs, checks=not self._is_matrix_exact)
        announce(report)
        return form

    def _adjoint(self, b: Array) -> list[dolfinx.fem.Function]:
        self._system.prepare(self.bcs)
        z = self._inverse.solve(b.conj()[None], transposed=True)[0].conj()
        checkpoint(self._system.comm)
        functions = new_functions(self._spaces)
        self._system.numbering.copy_to(z, functions)
        return functions

    def _like_u(self, functions: list[dolfinx.fem.Function]) -> Functions:
        return functions[0] if isinstance(self.u, dolfinx.fem.Function) else functions

    @abc.abstractmethod
    def _solve(self) -> None:
        """Put the solution into the functions."""

    @abc.abstractmethod
    def _residual_forms(self) -> list[ufl.Form | None]:
        """For each space, the linear form that vanishes at the solution."""
