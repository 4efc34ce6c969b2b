"""The linear problem classes: users' arguments in, functions out."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypedDict, Unpack

from petsc4py import PETSc

import dolfinx

# Programs rely on finding `dolfinx.fem.petsc` once they have imported this package.
import dolfinx.fem.petsc
import ufl

from ..._typing import (
    BilinearForms,
    EntityMaps,
    FormCompilerOptions,
    Functions,
    JitOptions,
    LinearForms,
    PetscOptions,
)
from ...assembly.blocks import (
    Compiler,
    Space,
    bilinear_blocks,
    checked_functions,
    domains_of,
    linear_blocks,
    new_functions,
    spaces_of,
    split_parts,
)
from ...assembly.condensable import Keep
from ...boundary.traction import BoundaryCondition
from ...motion import follow_parent
from ..composition import Method, compose
from ..interrupts import checkpoint
from ..report import SolveReport, announce
from .inverse import BLOCK_SIZE, assembled_rhs


class _RightHandSide(NamedTuple):
    blocks: list[dolfinx.fem.Form | None]
    domains: list[ufl.Mesh]


class LinearProblem:
    """Solves `a(u, v) = L(v)`, much like `dolfinx.fem.petsc.LinearProblem`.

    It compiles on the tuned path, accepts tractions from `trace_bc`, factorises with MUMPS unless
    told otherwise, tests each factorisation against the form, and raises `SolveError` if it cannot
    vouch for the result.

    Args:
        a: The bilinear form, or nested lists of its blocks. A form on a `ufl.MixedFunctionSpace`
            is split into blocks.
        L: The linear form, or a list of its blocks, in which None stands for zero.
        bcs: Conditions from `dolfinx.fem.dirichletbc`, `trace_bc` or `limit_degree`.
        u: The function, or one for each block, that receives the solution.
        petsc_options_prefix: The prefix of the solver's PETSc options.
        petsc_options: Options for the solver, without the prefix.
        redundant: Spaces of multipliers whose constraints may depend on each other. The other
            unknowns are then found exactly, and these up to the dependency.
        form_compiler_options: As for `dolfinx.fem.form`.
        jit_options: As for `dolfinx.fem.form`.
        entity_maps: As for `dolfinx.fem.form`.

    Attributes:
        u: The solution.
        bcs: The boundary conditions.
    """

    u: Functions
    bcs: list[BoundaryCondition]
    _method = Method()

    def __init__(
        self,
        a: BilinearForms,
        L: LinearForms | None,
        *,
        bcs: Sequence[BoundaryCondition] | None = None,
        u: Functions | None = None,
        petsc_options_prefix: str | None = None,
        petsc_options: PetscOptions | None = None,
        redundant: Sequence[Space] = (),
        form_compiler_options: FormCompilerOptions | None = None,
        jit_options: JitOptions | None = None,
        entity_maps: EntityMaps | None = None,
    ) -> None:
        a = split_parts(a)
        blocks = bilinear_blocks(a)
        self._spaces = spaces = spaces_of(blocks)
        self.bcs = list(bcs or [])
        if u is None:
            functions = new_functions(spaces)
            u = functions if isinstance(a, Sequence) else functions[0]
        self.u, self._functions = u, checked_functions(spaces, u)
        self._is_blocked = not isinstance(u, dolfinx.fem.Function)
        self._compile = Compiler(form_compiler_options, jit_options, list(entity_maps or []))
        # So that a wrong L is refused before anything is compiled.
        linear_blocks(L, spaces)
        self._inverse = compose(
            blocks,
            self._compile,
            self.bcs,
            self._method,
            redundant,
            petsc_options_prefix,
            petsc_options,
        )
        self._system, self._rhs = self._inverse.system, self._compiled(L)

    @property
    def solver(self) -> PETSc.KSP:
        """The PETSc solver. Whatever you set on it stays set."""
        return self._system.shown_ksp()

    @property
    def A(self) -> PETSc.Mat:
        """The global matrix, boundary conditions included. Collective."""
        return self._system.shown_matrix(self.bcs)

    @property
    def report(self) -> SolveReport:
        """What the last solve did, also if it failed."""
        return self._inverse.report

    def solve(self, L: LinearForms | None = None) -> Functions:
        """Solve, and return `u`. Collective.

        The matrix and its factorisation are reused unless a coefficient or a constant of `a`,
        a mesh, or the list of boundary conditions has changed. A failure leaves `u` as it was.

        Args:
            L: A new linear form, which replaces the old one.
        """
        with self._inverse.solving() as report:
            if L is not None:
                self._rhs = self._compiled(L)
            self._solve([self._rhs], [self._functions])
        announce(report)
        return self.u

    def solve_many(self, forms: Iterable[LinearForms]) -> list[Functions]:
        """Solve for several right-hand sides in blocks, faster than one by one. Collective.

        The boundary conditions apply to each. `u` and the problem's own `L` stay as they are.

        Args:
            forms: The linear forms, each given as `L` is.

        Returns:
            For each form a new function, or a list with one for each block.
        """
        if not isinstance(forms, Iterable):
            raise TypeError("solve_many takes a list of linear forms. For one form, use solve.")
        with self._inverse.solving() as report:
            compiled = [self._compiled(L) for L in forms]
            results = [new_functions(self._spaces) for _ in compiled]
            self._solve(compiled, results)
        announce(report)
        return [functions if self._is_blocked else functions[0] for functions in results]

    def _compiled(self, L: LinearForms | None) -> _RightHandSide:
        blocks = linear_blocks(L, self._spaces)
        return _RightHandSide(self._compile(blocks), domains_of(blocks))

    def _solve(
        self, forms: list[_RightHandSide], results: list[list[dolfinx.fem.Function]]
    ) -> None:
        for domain in {domain for form in forms for domain in form.domains}:
            follow_parent(domain)
        g, numbering = self._system.prepare(self.bcs).prescribed(), self._system.numbering
        for first in range(0, len(forms), BLOCK_SIZE):
            chosen = slice(first, first + BLOCK_SIZE)
            bs = assembled_rhs(numbering, [form.blocks for form in forms[chosen]])
            xs = self._inverse.solve(bs, g)
            checkpoint(numbering.comm)
            for x, functions in zip(xs, results[chosen], strict=True):
                numbering.copy_to(x, functions)


class _ProblemOptions(TypedDict, total=False):
    """The keyword arguments of `LinearProblem`."""

    bcs: Sequence[BoundaryCondition] | None
    u: Functions | None
    petsc_options_prefix: str | None
    petsc_options: PetscOptions | None
    redundant: Sequence[Space]
    form_compiler_options: FormCompilerOptions | None
    jit_options: JitOptions | None
    entity_maps: EntityMaps | None


class CondensedProblem(LinearProblem):
    """A `LinearProblem` that eliminates each cell's own DOFs during assembly.

    PETSc sees only the connected DOFs: `A.getSize()[0]` counts them, fixed ones included. The
    spaces live on one mesh or on submeshes of its facets, and `a` has only cell and `ds`
    integrals, such as those of `element_boundary`.

    Args:
        a: As for `LinearProblem`.
        L: As for `LinearProblem`.
        keep: Spaces or sub-spaces whose cell DOFs stay in the global system. An entry
            `(space, count)` keeps only its first `count`. By default each cell keeps as few as
            make its block regular.
        iterative: Solve Hellinger-Reissner elasticity with HZ or HMS stresses by GMRES and
            multigrid, in far less time and memory than a large problem in 3D takes otherwise.
        options: The other arguments of `LinearProblem`.
    """

    def __init__(
        self,
        a: BilinearForms,
        L: LinearForms | None,
        *,
        keep: Keep = (),
        iterative: bool = False,
        **options: Unpack[_ProblemOptions],
    ) -> None:
        self._method = Method(condense=True, keep=keep, iterative=iterative)
        super().__init__(a, L, **options)
