"""The eigenproblem class: users' arguments in, values and functions out."""

import numbers
from collections.abc import Sequence

from petsc4py import PETSc

import dolfinx
import numpy as np
import ufl

from ...._typing import Array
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
    UflBlocks,
    action,
    bilinear_blocks,
    domains_of,
    new_functions,
    split_parts,
)
from ...assembly.condensable import Keep
from ...boundary.traction import BoundaryCondition
from ...cells import mesh_of
from ..composition import Method, compose
from ..linear.accuracy import TOLERATED_ERROR
from ..options import split_options, without_dashes
from ..report import SolveReport, announce
from .pairs import eigenpairs
from .pencil import Pencil
from .search import Request, search
from .subspace import import_slepc

# The scatter is some hundred times the usual error, so a value this many times it has four digits.
_RESOLVED = 100


class EigenProblem:
    """A generalised eigenvalue problem `a(u, v) = lambda m(u, v)`, solved with SLEPc.

    The method is shift-and-invert. Either form may be singular, indefinite or unsymmetric. The
    class compiles its forms with `basix_templates.fem.form` and accepts traction conditions from
    `trace_bc`. Each eigenpair is checked, and a failed check raises `SolveError`.

    Args:
        a: The bilinear form on the left, such as a stiffness, or nested lists of its blocks. A form
            on a `ufl.MixedFunctionSpace` is split into blocks.
        m: The bilinear form on the right, such as a mass, in the same format as `a`.
        bcs: Conditions from `dolfinx.fem.dirichletbc`, `trace_bc` or `limit_degree`. They apply
            with zero values.
        condense: If true, eliminate the cell-interior degrees of freedom (DOFs) in the linear
            solves, as `CondensedProblem` does. This does not change the eigenvalues.
        keep: Spaces whose interior DOFs are not eliminated, as for `CondensedProblem`.
        petsc_options_prefix: The prefix of the solvers' PETSc options.
        petsc_options: Options for SLEPc's eigensolver (EPS) and PETSc's linear solver (KSP),
            without the prefix.
        redundant: Spaces of multipliers with linearly dependent constraints, as for
            `LinearProblem`.
        form_compiler_options: Options for FFCx, as for `dolfinx.fem.form`.
        jit_options: Options for just-in-time compilation, as for `dolfinx.fem.form`.
        entity_maps: The maps between the meshes of forms that involve submeshes.

    Attributes:
        bcs: The list of boundary conditions.

    Raises:
        ImportError: SLEPc is not installed.
    """

    bcs: list[BoundaryCondition]

    def __init__(
        self,
        a: BilinearForms,
        m: BilinearForms,
        *,
        bcs: Sequence[BoundaryCondition] | None = None,
        condense: bool = False,
        keep: Keep = (),
        petsc_options_prefix: str | None = None,
        petsc_options: PetscOptions | None = None,
        redundant: Sequence[Space] = (),
        form_compiler_options: FormCompilerOptions | None = None,
        jit_options: JitOptions | None = None,
        entity_maps: EntityMaps | None = None,
    ) -> None:
        import_slepc()
        a = split_parts(a)
        self.bcs, self._is_blocked = list(bcs or []), isinstance(a, Sequence)
        stiffness, mass = _padded(bilinear_blocks(a), bilinear_blocks(split_parts(m)))
        domains = domains_of([block for row in mass for block in row])
        shifts = {d: dolfinx.fem.Constant(mesh_of(d), PETSc.ScalarType(0)) for d in domains}
        shifted = _shifted(stiffness, mass, shifts)
        compiler = Compiler(form_compiler_options, jit_options, list(entity_maps or []))
        self._options, options = split_options(without_dashes(petsc_options), "eps")
        method = Method(condense, keep)
        self._inverse = compose(
            shifted, compiler, self.bcs, method, redundant, petsc_options_prefix, options
        )
        functions = new_functions(self._inverse.system.numbering.spaces)
        products = compiler([action(row, functions) for row in mass])
        self._pencil_forms = list(shifts.values()), products, functions

    @property
    def report(self) -> SolveReport:
        """The `SolveReport` of the most recent solve, whether it succeeded or failed.

        Each change of the shift is listed as a fallback.
        """
        return self._inverse.report

    def solve(
        self, count: int, near: complex = 0.0, *, above: bool = False
    ) -> tuple[Array, list[Functions]]:
        """Compute the eigenvalues nearest to a target, and their eigenfunctions. Collective.

        A multiple eigenvalue is repeated according to its multiplicity. The results are complex
        only if some eigenvalue is complex, except that a complex build of PETSc always gives
        complex eigenfunctions.

        Args:
            count: The number of eigenvalues.
            near: The target. It may itself be an eigenvalue, as zero is for an unsupported body.
            above: If true, take only eigenvalues whose real part exceeds the target, for example to
                find the lowest buckling loads.

        Returns:
            values: The eigenvalues in ascending order, shape (count,).
            modes: For each eigenvalue, its eigenfunction, or a list with one function for each
                block. They are normalised so that `abs(m(u, u)) = 1`.

        Raises:
            SolveError: Fewer than `count` eigenvalues were found, or an eigenpair failed its check.
        """
        request = _checked_request(count, near, above)
        with self._inverse.solving() as report:
            pencil = Pencil(self._inverse, self.bcs, *self._pencil_forms)
            subspace = search(pencil, request, self._options)
            values, xs = eigenpairs(pencil, subspace, request)
            modes = [self._mode(x) for x in xs]
            # The matrix may be singular by a null vector of m, or because near is an eigenvalue.
            margin = request.scatter + TOLERATED_ERROR * abs(request.near)
            if self._inverse.is_singular or (np.abs(values - request.near) <= margin).all():
                report.warning = ""
            report.warning = _round_off_warning(values, request) or report.warning
        announce(report)
        return values, modes

    def _mode(self, x: Array) -> Functions:
        numbering = self._inverse.system.numbering
        functions = new_functions(numbering.spaces, x.dtype)
        numbering.copy_to(x, functions)
        return functions if self._is_blocked else functions[0]


def _round_off_warning(values: Array, request: Request) -> str:
    """Around zero, values within the scatter pass for zeros only if others are clear of it."""
    scatter, resolved = request.scatter, _RESOLVED * request.scatter
    others = np.abs(values[np.abs(values) > scatter])
    if abs(request.near) >= resolved or (len(others) and others.min() >= resolved):
        return ""
    return (
        f"The matrix is singular to working precision, so eigenvalues below {scatter:.0e} cannot "
        "be told from zero, and those just above have few digits. If you expect zeros, as for "
        "rigid motions, ask for more values. Otherwise check the ratios of stiffnesses."
    )


def _checked_request(count: object, near: object, above: bool) -> Request:
    if isinstance(count, bool) or not isinstance(count, numbers.Integral) or int(count) < 1:
        raise ValueError(f"count must be an integer from 1 upwards, not {count!r}.")
    if not isinstance(near, numbers.Complex) or not np.isfinite(complex(near)):
        raise ValueError(f"near must be a finite number, not {near!r}.")
    if near.imag and not np.issubdtype(PETSc.ScalarType, np.complexfloating):
        raise ValueError("A complex near needs a complex PETSc. Give its real part.")
    return Request(int(count), complex(near) if near.imag else float(near.real), bool(above))


def _padded(a: UflBlocks, m: UflBlocks) -> list[UflBlocks]:
    """Both of one size: UFL leaves out the last parts of a mixed space if a form lacks them."""
    size, squares = max(len(a), len(m)), []
    for name, blocks in [("a", a), ("m", m)]:
        ranks = {len(block.arguments()) for row in blocks for block in row if block}
        if ranks != {2} or any(len(row) != len(blocks) for row in blocks):
            raise ValueError(f"{name} must be a bilinear form or a square of blocks, and not zero.")
        rows = blocks + [[]] * (size - len(blocks))
        squares.append([row + [None] * (size - len(row)) for row in rows])
    return squares


def _shifted(a: UflBlocks, m: UflBlocks, shifts: dict[ufl.Mesh, dolfinx.fem.Constant]) -> UflBlocks:
    """a - shift * m."""

    def block(stiffness: ufl.Form | None, mass: ufl.Form | None) -> ufl.Form | None:
        if mass is None:
            return stiffness
        if stiffness is not None and stiffness.arguments() != mass.arguments():
            raise ValueError("a and m must have the same test and trial functions, block by block.")
        terms = [i.reconstruct(-shifts[i.ufl_domain()] * i.integrand()) for i in mass.integrals()]
        return ufl.Form([*(stiffness.integrals() if stiffness else ()), *terms])

    return [list(map(block, *rows)) for rows in zip(a, m, strict=True)]
