"""A KSP that belongs to the user, with a direct solver wherever they have chosen none."""

import itertools
from collections.abc import Mapping
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

from ...templates.polytopes import Array
from .errors import SolveError
from .factorisation import Equilibration, factors_of, forget_failure, is_out_of_workspace
from .petsc_tools import lasting_comm, options_in_database
from .scaling import Scales

# Another name for "preonly". It marks a type that nobody has chosen yet.
_UNCHOSEN = "none"
_LU, _CHOLESKY = PETSc.PC.Type.LU, PETSc.PC.Type.CHOLESKY
# MUMPS's extra workspace in percent, at first and at most.
_FIRST_MARGIN, _LAST_MARGIN = 30, 2000
# In the plane PORD gives the least fill for its time. It can abort on small graphs, and its time
# is quadratic in the number of their components.
_PORD, _SMALLEST_FOR_PORD = 4, 20_000

_prefix_numbers = itertools.count()


class Solver:
    """Solves with a matrix, and raises `SolveError` on every rank if that fails. Collective.

    Whatever is set on `ksp`, or in the options, stays set.

    Attributes:
        ksp: The PETSc solver.
    """

    def __init__(
        self, comm: MPI.Intracomm, prefix: str | None, options: Mapping[str, Any] | None
    ) -> None:
        self._comm = lasting_comm(comm)
        self._given = {key.lstrip("-"): value for key, value in (options or {}).items()}
        self.ksp = PETSc.KSP().create(self._comm)
        self.ksp.setOptionsPrefix(prefix or f"basix_templates_{next(_prefix_numbers)}_")
        self._equilibration = Equilibration(self.ksp)
        self._matrix: PETSc.Mat | None = None
        self._guess: Array | None = None
        self._default_type: str | None = None
        self._has_scaled_factors = False
        self._margin = _FIRST_MARGIN
        self._database_read: dict[str, Any] | None = None
        if "pc_type" not in self._given and "pc_type" not in self._database():
            self.ksp.setType(_UNCHOSEN)
        self._read_options()

    @property
    def is_direct(self) -> bool:
        """Whether a solve is one application of the preconditioner."""
        return self.ksp.getType() in (PETSc.KSP.Type.PREONLY, _UNCHOSEN)

    @property
    def is_default(self) -> bool:
        """Whether the preconditioner is still the one that this class chose."""
        return self._default_type is not None and self.ksp.getPC().getType() == self._default_type

    @property
    def will_be_default(self) -> bool:
        """Whether the next solve will use a preconditioner that this class chose."""
        self._read_options()
        return self.is_default or self.ksp.getPC().getType() is None

    def set_matrix(
        self, matrix: PETSc.Mat, scales: Scales | None, *, is_symmetric: bool, is_planar: bool
    ) -> None:
        """Take a matrix, new or refilled. Without scales, the default solver is plain MUMPS."""
        self._scales, self._is_symmetric, self._is_planar = scales, is_symmetric, is_planar
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, is_symmetric)
        # Carry over what the user has attached to the old matrix, and their own preconditioner.
        old, preconditioning = self._matrix, matrix
        self._matrix = matrix
        if old is not None and self._comm.allreduce(old.sizes != matrix.sizes, MPI.LOR):
            self._guess = None
            self.ksp.reset()
        elif old is not None:
            if (given := self.ksp.getOperators()[1]) != old:
                preconditioning = given
            for name in ("NullSpace", "TransposeNullSpace", "NearNullSpace"):
                if space := getattr(old, f"get{name}")():
                    getattr(matrix, f"set{name}")(space)
        self.ksp.setOperators(matrix, preconditioning)

    def solve(self, load: Array, *, is_correction: bool) -> Array:
        """This rank's part of the solution. A correction starts from zero, not the last result."""
        ksp = self.ksp
        self._read_options()
        self._choose_types()
        x, b = ksp.getOperators()[0].createVecs()
        b.array[:] = load
        while True:
            x.array[:] = 0 if is_correction or self._guess is None else self._guess
            with options_in_database(ksp.getOptionsPrefix(), self._options()):
                self._factorise()
                ksp.solve(b, x)
            if not self._grow_workspace():
                break
        solution = x.array_r.copy()
        x.destroy()
        b.destroy()
        self._check(solution)
        if not is_correction and ksp.getInitialGuessNonzero():
            self._guess = solution
        return solution

    def _database(self) -> PETSc.Options:
        return PETSc.Options(self.ksp.getOptionsPrefix())

    def _read_options(self) -> None:
        """Apply the options when they are new, so that later calls on the KSP overrule them."""
        entries = self._database().getAll()
        if self._comm.allreduce(entries != self._database_read, MPI.LOR):
            with options_in_database(self.ksp.getOptionsPrefix(), self._given):
                self.ksp.setFromOptions()
            self._database_read = entries

    def _options(self) -> dict[str, Any]:
        """MUMPS and inner solvers read their options late, so a solve must find them there."""
        defaults = {}
        pc = self.ksp.getPC()
        if pc.getType() in (_LU, _CHOLESKY) and pc.getFactorSolverType() == "mumps":
            if self.is_default or self._margin > _FIRST_MARGIN:
                defaults["mat_mumps_icntl_14"] = self._margin
            if self._wants_scaling():
                defaults["mat_mumps_icntl_8"] = 0
            size = self.ksp.getOperators()[0].getSize()[0]
            if self.is_default and self._is_planar and size > _SMALLEST_FOR_PORD:
                defaults["mat_mumps_icntl_7"] = _PORD
        database = self._database()
        return {key: value for key, value in defaults.items() if key not in database} | self._given

    def _choose_types(self) -> None:
        pc = self.ksp.getPC()
        is_unchosen = pc.getType() is None
        if self.ksp.getType() == _UNCHOSEN:
            self.ksp.setType(PETSc.KSP.Type.PREONLY if is_unchosen else PETSc.KSP.Type.GMRES)
        if is_unchosen:
            self._set_default(_CHOLESKY if self._is_symmetric else _LU)
        elif not self.is_default:
            self._default_type = None
        elif not self._is_symmetric and self._default_type == _CHOLESKY:
            self._set_default(_LU)
        elif self._has_scaled_factors and not self._wants_scaling():
            self._set_default(pc.getType())

    def _set_default(self, kind: str) -> None:
        pc = self.ksp.getPC()
        # A change of type drops the old factors with their settings.
        pc.setType(PETSc.PC.Type.NONE)
        pc.setType(kind)
        pc.setFactorSolverType("mumps")
        with options_in_database(self.ksp.getOptionsPrefix(), self._given):
            pc.setFromOptions()
        self._default_type, self._has_scaled_factors = kind, False

    def _wants_scaling(self) -> bool:
        """Only a lone use of our own factors can hide it: all else would see the scaled matrix."""
        operator, preconditioning = self.ksp.getOperators()
        has_null_space = bool(operator.getNullSpace() or operator.getTransposeNullSpace())
        is_ours = self.is_default and self.is_direct and operator == preconditioning
        return is_ours and self._scales is not None and not has_null_space

    def _factorise(self) -> None:
        if self.ksp.getPC().getFailedReason():
            forget_failure(self.ksp)
        if self._scales and self._wants_scaling() and not self._equilibration.holds_for(self.ksp):
            self._has_scaled_factors = True
            self._equilibration.factorise(self.ksp, self._scales)

    def _grow_workspace(self) -> bool:
        """Pivoting in a saddle-point matrix can outgrow MUMPS's estimate."""
        factors = factors_of(self.ksp)
        if factors is None or not is_out_of_workspace(self.ksp):
            return False
        used = factors.getMumpsIcntl(14)
        is_given = "mat_mumps_icntl_14" in self._given or "mat_mumps_icntl_14" in self._database()
        if is_given or used >= _LAST_MARGIN:
            return False
        self._margin = 4 * max(used, _FIRST_MARGIN)
        return True

    def _check(self, solution: Array) -> None:
        reason = self.ksp.getConvergedReason()
        is_finite = self._comm.allreduce(bool(np.isfinite(solution).all()), MPI.LAND)
        if reason < 0 or not is_finite:
            names = {v: k for k, v in vars(PETSc.KSP.ConvergedReason).items() if "DIVERGED" in k}
            raise SolveError(
                f"The linear solve failed ({names.get(reason, 'the solution is not finite')}). "
                "Check that the data is finite, that the boundary conditions leave no free motion, "
                "and that the PETSc options suit the matrix."
            )
