"""The linear problem classes: users' arguments in, functions out."""

from collections.abc import Iterable, Sequence
from typing import TypedDict, Unpack

from petsc4py import PETSc

import dolfinx

# Programs rely on finding `dolfinx.fem.petsc` once they have imported this package.
import dolfinx.fem.petsc
import numpy as np
import ufl

from ..._typing import (
    BilinearForms,
    EntityMaps,
    FormCompilerOptions,
    Functions,
    JitOptions,
    PetscOptions,
)
from ...assembly.blocks import (
    Compiler,
    Space,
    action,
    bilinear_blocks,
    form_sum,
    new_functions,
    spaces_of,
    split_parts,
)
from ...assembly.condensable import Keep
from ...boundary.traction import BoundaryCondition
from ..composition import Method
from ..interrupts import checkpoint
from ..lagrangian import boundary_expressions, reads
from ..problem import Problem
from ..report import announce
from .inverse import BLOCK_SIZE
from .right_hand_sides import RightHandSide, RightHandSides


class LinearProblem(Problem):
    """A linear problem `a(u, v) = L(v)`, used much like `dolfinx.fem.petsc.LinearProblem`.

    It compiles its forms with `basix_templates.fem.form` and accepts traction conditions from
    `trace_bc`. The default solver is the direct solver MUMPS. Each factorisation is tested against
    the form, and a solve raises `SolveError` if its result cannot be trusted.

    Args:
        a: The bilinear form, or nested lists of its blocks. A form on a `ufl.MixedFunctionSpace`
            is split into blocks.
        L: The linear form, or a list of its blocks, in which None means zero. An assembled
            `dolfinx.la.Vector` or `PETSc.Vec` may replace a form. Each solve reads only the
            vector's owned entries, so accumulate the ghost contributions first.
        bcs: Conditions from `dolfinx.fem.dirichletbc`, `trace_bc` or `limit_degree`.
        u: The function that receives the solution, or one for each block. By default new functions
            are created.
        P: A bilinear form from which to build the preconditioner, in the same format as `a`.
        petsc_options_prefix: The prefix of the solver's PETSc options.
        petsc_options: PETSc options for the solver, without the prefix.
        redundant: Spaces of Lagrange multipliers whose constraints may be linearly dependent. These
            multipliers are then not unique, but the other unknowns are still solved for exactly.
        form_compiler_options: Options for FFCx, as for `dolfinx.fem.form`.
        jit_options: Options for just-in-time compilation, as for `dolfinx.fem.form`.
        entity_maps: The maps between the meshes of forms that involve submeshes.

    Attributes:
        u: The solution: a function, or one for each block.
        bcs: The list of boundary conditions.
    """

    _method = Method()

    def __init__(
        self,
        a: BilinearForms,
        L: RightHandSides,
        *,
        bcs: Sequence[BoundaryCondition] | None = None,
        u: Functions | None = None,
        P: BilinearForms | None = None,
        petsc_options_prefix: str | None = None,
        petsc_options: PetscOptions | None = None,
        redundant: Sequence[Space] = (),
        form_compiler_options: FormCompilerOptions | None = None,
        jit_options: JitOptions | None = None,
        entity_maps: EntityMaps | None = None,
    ) -> None:
        a = split_parts(a)
        self._a = bilinear_blocks(a)
        spaces = spaces_of(self._a)
        if u is None:
            functions = new_functions(spaces)
            u = functions if isinstance(a, Sequence) else functions[0]
        compiler = Compiler(form_compiler_options, jit_options, list(entity_maps or []))
        super().__init__(u, spaces, bcs, compiler)
        self._rhs = RightHandSide(L, spaces, compiler)
        self._compose(self._a, self._method, redundant, petsc_options_prefix, petsc_options, P)

    @property
    def solver(self) -> PETSc.KSP:
        """The PETSc linear solver (KSP). Settings that you make on it persist between solves."""
        return self._system.shown_ksp()

    def solve(self, L: RightHandSides = None) -> Functions:
        """Solve the linear problem, and store the solution in `u`. Collective.

        The matrix and its factorisation are reused unless a coefficient or a constant of `a`,
        a mesh, or the list of boundary conditions has changed.

        Args:
            L: A new right-hand side, which replaces the old one in this and later solves.

        Returns:
            The solution `u`.

        Raises:
            SolveError: The solve failed. `u` is unchanged.
        """
        with self._inverse.solving() as report:
            if L is not None:
                self._rhs = RightHandSide(L, self._spaces, self._compiler)
            self._solve()
        announce(report)
        return self.u

    def solve_many(self, forms: Iterable[RightHandSides]) -> list[Functions]:
        """Solve for several right-hand sides at once, faster than with one call each. Collective.

        The boundary conditions apply to every solution. The problem's `u` and `L` are unchanged.

        Args:
            forms: The right-hand sides, each in the same format as the problem's `L`.

        Returns:
            One solution for each right-hand side. Each is a new function, or a list with one
                function for each block.

        Raises:
            SolveError: A solve failed.
        """
        if not isinstance(forms, Iterable) or isinstance(forms, PETSc.Vec):
            raise TypeError("solve_many takes a list of linear forms. For one form, use solve.")
        with self._inverse.solving() as report:
            sides = [RightHandSide(L, self._spaces, self._compiler) for L in forms]
            results = [new_functions(self._spaces) for _ in sides]
            self._solve_into(sides, results)
        announce(report)
        return [self._like_u(functions) for functions in results]

    def _solve(self) -> None:
        self._solve_into([self._rhs], [self._functions])

    def _solve_into(
        self, sides: list[RightHandSide], results: list[list[dolfinx.fem.Function]]
    ) -> None:
        g, numbering = self._system.prepare(self.bcs).prescribed(), self._system.numbering
        for first in range(0, len(sides), BLOCK_SIZE):
            chosen = slice(first, first + BLOCK_SIZE)
            bs = np.array([side.assembled(numbering) for side in sides[chosen]])
            xs = self._inverse.solve(bs, g)
            checkpoint(numbering.comm)
            for x, functions in zip(xs, results[chosen], strict=True):
                numbering.copy_to(x, functions)

    def _residual_forms(self) -> list[ufl.Form | None]:
        if self._rhs.has_vectors:
            raise ValueError("The Lagrangian needs L as a form. For a vector, use solve_adjoint.")
        blocks = [block for row in self._a for block in row]
        if reads([*blocks, *self._rhs.forms, *boundary_expressions(self.bcs)], self._functions):
            raise ValueError(
                "a, L or a boundary condition contains the problem's own u, which the solve "
                "overwrites. Keep the earlier values in another function, or use NonlinearProblem."
            )
        products = [action(row, self._functions) for row in self._a]
        pairs = zip(products, self._rhs.forms, strict=True)
        return [form_sum([product, -L if L else None]) for product, L in pairs]


class _ProblemOptions(TypedDict, total=False):
    """The keyword arguments of `LinearProblem`."""

    bcs: Sequence[BoundaryCondition] | None
    u: Functions | None
    P: BilinearForms | None
    petsc_options_prefix: str | None
    petsc_options: PetscOptions | None
    redundant: Sequence[Space]
    form_compiler_options: FormCompilerOptions | None
    jit_options: JitOptions | None
    entity_maps: EntityMaps | None


class CondensedProblem(LinearProblem):
    """A `LinearProblem` that eliminates cell-interior unknowns by static condensation.

    The interior degrees of freedom (DOFs) are eliminated during assembly, so PETSc sees only the
    remaining ones. `A.getSize()[0]` is their number, including those fixed by boundary conditions.

    The spaces must be on one mesh or on submeshes of its facets. `a` may contain only cell and `ds`
    integrals, which include those of `element_boundary`.

    Args:
        a: The bilinear form, or nested lists of its blocks, as for `LinearProblem`.
        L: The linear form, or a list of its blocks, as for `LinearProblem`.
        keep: Spaces or sub-spaces whose interior DOFs stay in the global system. An entry
            `(space, count)` keeps only the first `count` of them in each cell. By default each cell
            keeps as few DOFs as are needed to make the eliminated block invertible.
        iterative: If true, solve by GMRES with a multigrid preconditioner. This is for
            Hellinger-Reissner elasticity with Hu-Zhang or Hu-Ma-Sun stresses. On large 3D problems
            it takes far less time and memory than the direct solver.
        options: The other keyword arguments of `LinearProblem`.
    """

    def __init__(
        self,
        a: BilinearForms,
        L: RightHandSides,
        *,
        keep: Keep = (),
        iterative: bool = False,
        **options: Unpack[_ProblemOptions],
    ) -> None:
        self._method = Method(condense=True, keep=keep, iterative=iterative)
        super().__init__(a, L, **options)
