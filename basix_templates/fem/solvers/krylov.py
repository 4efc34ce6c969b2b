"""A KSP that belongs to the user, with a direct solver wherever they have chosen none."""

import contextlib
import functools
import itertools
from collections.abc import Iterator

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

from ..._compat.petsc_library import call
from ..._typing import Array
from .._typing import PetscOptions
from ..assembly.petsc_tools import lasting_comm, times
from ..collective import largest, on_all_ranks
from ..errors import SolveError
from .constraints import ConstrainedSystem
from .factorisation import (
    FACTORISATIONS,
    SCALING_CONTROL,
    Equilibration,
    factors_of,
    forget_failure,
    is_out_of_workspace,
    keeps_factors,
    uses_mumps,
)
from .gemmt import fast_gemmt
from .options import options_in_database, without_dashes

# Another name for "preonly". It marks a type that nobody has chosen yet.
_UNCHOSEN = "none"
_LU, _CHOLESKY = FACTORISATIONS
_MARGIN_CONTROL = 14
_MARGIN, _SCALING = (f"mat_mumps_icntl_{n}" for n in (_MARGIN_CONTROL, SCALING_CONTROL))
# MUMPS's extra workspace in percent, at first and at most.
_FIRST_MARGIN, _LAST_MARGIN = 30, 2000

_prefix_numbers = itertools.count()


def new_prefix() -> str:
    """A prefix for PETSc's options that no other solver has."""
    return f"basix_templates_{next(_prefix_numbers)}_"


class Solver:
    """Solves with a matrix, and raises `SolveError` on every rank if that fails. Collective.

    Whatever is set on `ksp`, or in the options, stays set.

    Args:
        comm: The ranks.
        prefix: The prefix of the options; by default a new one.
        options: PETSc's options, without the prefix.
        may_be_symmetric: Whether the default is LDL^T for as long as the matrices allow it.

    Attributes:
        ksp: The PETSc solver.
        takes_blocks: Whether it can do with a nested matrix.
    """

    takes_blocks = False

    def __init__(
        self,
        comm: MPI.Intracomm,
        prefix: str | None,
        options: PetscOptions | None,
        *,
        may_be_symmetric: bool,
    ) -> None:
        self._comm = lasting_comm(comm)
        self._given = without_dashes(options)
        self.ksp = ksp = PETSc.KSP().create(self._comm)
        ksp.setOptionsPrefix(prefix or new_prefix())
        self._equilibration = Equilibration()
        ksp.setPreSolve(functools.partial(_before_solve, self._equilibration))
        ksp.setPostSolve(self._equilibration.after_solve)
        self._matrix: PETSc.Mat | None = None
        self._guess: Array | None = None
        self._default_type: str | None = None
        self._margin = _FIRST_MARGIN
        if not self._is_set("pc_type"):
            ksp.setType(_UNCHOSEN)
            self._set_default(_CHOLESKY if may_be_symmetric else _LU)
        self._database_read = self._database().getAll()
        with options_in_database(ksp.getOptionsPrefix(), self._given):
            ksp.setFromOptions()

    @property
    def is_direct(self) -> bool:
        """Whether a solve is meant to be exact."""
        is_lone = self.ksp.getType() == PETSc.KSP.Type.PREONLY
        return is_lone or self.ksp.getPC().getType() in FACTORISATIONS

    @property
    def is_default(self) -> bool:
        """Whether the preconditioner is still the one that this class chose."""
        return self._default_type is not None and self.ksp.getPC().getType() == self._default_type

    @property
    def takes_one_triangle(self) -> bool:
        """Whether the preconditioner is the default LDL^T, which reads no more of a matrix."""
        return self.is_default and self._default_type == _CHOLESKY and uses_mumps(self.ksp)

    def set_operator(self, matrix: PETSc.Mat) -> None:
        """Take a matrix. What the user attached to the last one, or set beside it, carries over."""
        self._require_alive()
        old, preconditioning = self._matrix, matrix
        self._matrix = matrix
        if old is not None and self._comm.allreduce(old.sizes != matrix.sizes, MPI.LOR):
            self._guess = None
            self.ksp.reset()
        elif old is not None:
            given = self.ksp.getOperators()[1]
            if old.getType() != matrix.getType() and self.ksp.getPC().getType() in FACTORISATIONS:
                # Factors are made for one type of matrix.
                self.ksp.getPC().reset()
            if given != old and given.getType() is not None:
                preconditioning = given
            for name in ("NullSpace", "TransposeNullSpace", "NearNullSpace"):
                if matrix != old and (space := getattr(old, f"get{name}")()):
                    getattr(matrix, f"set{name}")(space)
        self.ksp.setOperators(matrix, preconditioning)

    def set_system(self, system: ConstrainedSystem, *, careful: bool) -> None:
        """Take a matrix, new or refilled. If `careful`, the default solver is plain MUMPS."""
        self._scales, self._graph = None if careful else system.matrix_scales, system.graph
        matrix, is_symmetric = system.matrix, system.assembly.is_symmetric
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, is_symmetric)
        self.set_operator(matrix)
        if self.is_default and self._default_type == _CHOLESKY and not is_symmetric:
            self._set_default(_LU)

    def read_new_options(self) -> None:
        """Apply what has entered the options database, and nothing that was applied before."""
        self._require_alive()
        entries = self._database().getAll()
        old = [
            k for k in entries if k in self._given or (k, entries[k]) in self._database_read.items()
        ]
        if self._comm.allreduce(len(old) < len(entries), MPI.LOR):
            with options_in_database(self.ksp.getOptionsPrefix(), {}, hidden=old):
                self.ksp.setFromOptions()
        self._database_read = entries
        if not self.is_default:
            self._default_type = None
        _choose_type(self.ksp)

    def set_up(self) -> None:
        """Factorise, if that is this class's to do."""
        ksp = self.ksp
        if ksp.getOperators()[0].getType() is None:
            # The user has reset the KSP.
            self.set_operator(self._matrix)
        if ksp.getType() == _UNCHOSEN:
            ksp.setType(PETSc.KSP.Type.PREONLY)
            ksp.setInitialGuessNonzero(False)
        # Residuals need the matrix as it was.
        call("KSPSetDiagonalScaleFix", ksp, 1)
        if ksp.getPC().getFailedReason():
            forget_failure(ksp)
        self._set_mumps_defaults()
        if self._scales and self._wants_scaling() and not self._equilibration.applies_to(ksp):
            with self._working():
                self._equilibration.factorise(ksp, self._scales)

    def solve(self, rhs: Array, *, is_correction: bool) -> Array:
        """This rank's part of the solution, after `set_up`. A correction starts from zero."""
        ksp = self.ksp
        x, b = ksp.getOperators()[0].createVecs()
        b.array[:] = rhs
        guess = 0 if is_correction else self._useful_guess(rhs)
        while True:
            x.array[:] = guess
            with self._working():
                ksp.solve(b, x)
            if not self._grow_workspace():
                break
            self.set_up()
        solution = x.array_r.copy()
        x.destroy()
        b.destroy()
        self._check(solution)
        if not is_correction and ksp.getInitialGuessNonzero():
            self._guess = solution
        return solution

    def forget_guess(self) -> None:
        """Start the next solve from zero."""
        self._guess = None

    def _useful_guess(self, rhs: Array) -> Array | float:
        """The last solution, unless zero leaves a smaller residual, as after unloading."""
        if self._guess is None:
            return 0
        residual = rhs - times(self.ksp.getOperators()[0], self._guess)
        return self._guess if largest(residual, self._comm) < largest(rhs, self._comm) else 0

    @contextlib.contextmanager
    def _working(self) -> Iterator[None]:
        """MUMPS and inner solvers read their options late, so they must be there throughout."""
        is_ldlt = uses_mumps(self.ksp) and self.ksp.getPC().getType() == _CHOLESKY
        with (
            options_in_database(self.ksp.getOptionsPrefix(), self._given),
            fast_gemmt(self._comm) if is_ldlt else contextlib.nullcontext(),
        ):
            yield

    def _require_alive(self) -> None:
        if not self.ksp:
            raise ValueError("The problem's solver has been destroyed. Create a new problem.")

    def _database(self) -> PETSc.Options:
        return PETSc.Options(self.ksp.getOptionsPrefix())

    def _is_set(self, option: str) -> bool:
        return option in self._given or option in self._database()

    def _set_mumps_defaults(self) -> None:
        """On new factors, where the user has set nothing. Options overrule these later."""
        factors = factors_of(self.ksp) if uses_mumps(self.ksp) else None
        if factors is None or factors.assembled:
            return
        wants_margin = self.is_default or self._margin > _FIRST_MARGIN
        if wants_margin and factors.getMumpsIcntl(_MARGIN_CONTROL) == 0:
            factors.setMumpsIcntl(_MARGIN_CONTROL, self._margin)
        if self.is_default:
            # Blocks rule some of MUMPS's options out.
            options = [*self._given, *self._database_read]
            self._graph.describe_to(factors, not any("mumps" in option for option in options))

    def _set_default(self, kind: str) -> None:
        pc = self.ksp.getPC()
        pc.setType(kind)
        pc.setFactorSolverType("mumps")
        with options_in_database(self.ksp.getOptionsPrefix(), self._given):
            pc.setFromOptions()
        self._default_type = kind

    def _wants_scaling(self) -> bool:
        """Only a lone use of our own factors can hide it: all else would see the scaled matrix."""
        ksp = self.ksp
        operator, preconditioning = ksp.getOperators()
        has_null_space = bool(operator.getNullSpace() or operator.getTransposeNullSpace())
        is_lone = ksp.getType() == PETSc.KSP.Type.PREONLY and operator == preconditioning
        is_ours = self.is_default and uses_mumps(ksp) and not self._is_set(_SCALING)
        return is_lone and is_ours and not has_null_space and not keeps_factors(ksp)

    def _grow_workspace(self) -> bool:
        """Pivoting in a saddle-point matrix can outgrow MUMPS's estimate."""
        factors = factors_of(self.ksp)
        if factors is None or not is_out_of_workspace(self.ksp) or self._is_set(_MARGIN):
            return False
        used = factors.getMumpsIcntl(_MARGIN_CONTROL)
        self._margin = 4 * max(used, _FIRST_MARGIN)
        return used < _LAST_MARGIN

    def _check(self, solution: Array) -> None:
        reason = self.ksp.getConvergedReason()
        is_finite = on_all_ranks(np.isfinite(solution), self._comm)
        if reason < 0 or not is_finite:
            names = {v: k for k, v in vars(PETSc.KSP.ConvergedReason).items() if "DIVERGED" in k}
            raise SolveError(
                f"The linear solve failed ({names.get(reason, 'the solution is not finite')}). "
                "Check that the data is finite, that the boundary conditions leave no free motion, "
                "and that the PETSc options suit the matrix."
            )


def _choose_type(ksp: PETSc.KSP) -> None:
    """A preconditioner that is not exact gets PETSc's default partner."""
    if ksp.getType() == _UNCHOSEN and ksp.getPC().getType() not in FACTORISATIONS:
        ksp.setType(PETSc.KSP.Type.GMRES)


def _before_solve(equilibration: Equilibration, ksp: PETSc.KSP, b: PETSc.Vec, x: PETSc.Vec) -> None:
    _choose_type(ksp)
    equilibration.before_solve(ksp, b)
