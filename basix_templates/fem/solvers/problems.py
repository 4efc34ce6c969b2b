"""The problem classes: users' arguments in, functions out."""

import copy
import functools
from collections.abc import Sequence
from typing import Any

from petsc4py import PETSc

import dolfinx

# Programs rely on finding `dolfinx.fem.petsc` once they have imported this package.
import dolfinx.fem.petsc
import numpy as np

from ..motion import follow_parent
from .assembly.condensable import check_condensable, checked_keep
from .assembly.condensed import CondensedAssembly
from .assembly.plain import PlainAssembly
from .blocks import (
    BilinearForm,
    Compiler,
    Space,
    bilinear_blocks,
    domains_of,
    linear_blocks,
    spaces_of,
    split_parts,
)
from .conditions import check_conditions
from .krylov import Solver
from .system import LinearSystem


class LinearProblem:
    """Solves `a(u, v) = L(v)`, much like `dolfinx.fem.petsc.LinearProblem`.

    It compiles on the tuned path, accepts tractions from `trace_bc`, factorises with MUMPS unless
    told otherwise, checks each solution against the form, and raises `SolveError` if that fails.

    Args:
        a: The bilinear form, or nested lists of its blocks. A form on a `ufl.MixedFunctionSpace`
            is split into blocks.
        L: The linear form, or a list of its blocks, in which None stands for zero.
        bcs: Conditions from `dolfinx.fem.dirichletbc` or `trace_bc`.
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

    # Called with the form and the arguments of an `Assembler`.
    _make_assembly: Any = PlainAssembly

    def __init__(
        self,
        a: Any,
        L: Any,
        *,
        bcs: Sequence[Any] | None = None,
        u: dolfinx.fem.Function | Sequence[dolfinx.fem.Function] | None = None,
        petsc_options_prefix: str | None = None,
        petsc_options: dict[str, Any] | None = None,
        redundant: Sequence[Space] = (),
        form_compiler_options: dict[str, Any] | None = None,
        jit_options: dict[str, Any] | None = None,
        entity_maps: Sequence[dolfinx.mesh.EntityMap] | None = None,
    ) -> None:
        a = split_parts(a)
        blocks = bilinear_blocks(a)
        self._spaces = spaces = spaces_of(blocks)
        self.bcs = list(bcs or [])
        check_conditions(spaces, self.bcs)
        _check_redundant(spaces, redundant)
        if u is None:
            functions = [dolfinx.fem.Function(space, dtype=PETSc.ScalarType) for space in spaces]
            u = functions if isinstance(a, Sequence) else functions[0]
        self.u, self._functions = u, _checked_functions(spaces, u)
        self._compile = Compiler(form_compiler_options, jit_options, list(entity_maps or []))
        form = BilinearForm(blocks, self._compile)
        self._set_load(L)
        self._solver = Solver(
            form.mesh.comm,
            petsc_options_prefix,
            petsc_options,
            may_be_symmetric=self._make_assembly is not PlainAssembly,
        )
        assembler = functools.partial(self._make_assembly, form)
        self._system = LinearSystem(form, assembler, self._solver, self.bcs, list(redundant))

    @property
    def solver(self) -> PETSc.KSP:
        """The PETSc solver. Whatever you set on it stays set."""
        if not self._system.has_solved:
            self._system.store_whole()
        return self._solver.ksp

    @property
    def A(self) -> PETSc.Mat:
        """The global matrix, boundary conditions included. Collective."""
        self._system.store_whole()
        # A reference of the user's own, which they may destroy.
        return copy.copy(self._system.update(self.bcs).matrix)

    def solve(self, L: Any = None) -> Any:
        """Solve, and return `u`. Collective.

        The matrix and its factorisation are reused unless a coefficient or a constant of `a`,
        a mesh, or the list of boundary conditions has changed. A failure leaves `u` as it was.

        Args:
            L: A new linear form, which replaces the old one.
        """
        if L is not None:
            self._set_load(L)
        for domain in self._load_domains:
            follow_parent(domain)
        parts = self._system.solve(self._L, self.bcs)
        for function, part in zip(self._functions, parts, strict=True):
            function.x.array[:] = part
        return self.u

    def _set_load(self, L: Any) -> None:
        blocks = linear_blocks(L, self._spaces)
        self._L, self._load_domains = self._compile(blocks), domains_of(blocks)


class CondensedProblem(LinearProblem):
    """A `LinearProblem` that eliminates each cell's own DOFs during assembly.

    PETSc sees only the connected DOFs: `A.getSize()[0]` counts them, fixed ones included. The
    spaces live on one mesh or on submeshes of its facets, and `a` holds cell and `ds` integrals,
    such as those of `element_boundary`.

    Args:
        a: As for `LinearProblem`.
        L: As for `LinearProblem`.
        keep: Spaces or sub-spaces whose cell DOFs stay in the global system, as is needed where
            the cell block is singular. An entry `(space, count)` keeps only its first `count`.
        options: The other arguments of `LinearProblem`.
    """

    def __init__(self, a: Any, L: Any, *, keep: Sequence[Any] = (), **options: Any) -> None:
        a = split_parts(a)
        blocks = bilinear_blocks(a)
        spaces = spaces_of(blocks)
        check_condensable(blocks, spaces)
        self._make_assembly = functools.partial(CondensedAssembly, keep=checked_keep(keep, spaces))
        super().__init__(a, L, **options)


def _check_redundant(spaces: list[Space], redundant: Sequence[Space]) -> None:
    for part in redundant:
        is_space = isinstance(part, dolfinx.fem.FunctionSpace)
        if not is_space or not any(space.contains(part) for space in spaces):
            raise ValueError("redundant must list trial spaces of the problem, or sub-spaces.")


def _checked_functions(spaces: list[Space], u: Any) -> list[dolfinx.fem.Function]:
    functions = [u] if isinstance(u, dolfinx.fem.Function) else list(u)
    if [function.function_space for function in functions] != spaces:
        raise ValueError("u must hold one function on each of the trial spaces, in order.")
    for function in functions:
        if not np.can_cast(PETSc.ScalarType, function.dtype):
            raise TypeError(
                f"u must have PETSc's scalar type, {np.dtype(PETSc.ScalarType)}, not "
                f"{function.dtype}."
            )
    return functions
