"""Lets a KSP use factors of the equilibrated matrix, while its operator stays the true one."""

import ctypes

from petsc4py import PETSc

from ..._compat.petsc_library import call
from ..assembly.petsc_tools import as_vector
from ..assembly.scaling import Scales

FACTORISATIONS = (PETSc.PC.Type.LU, PETSc.PC.Type.CHOLESKY)
# MUMPS's codes for a workspace that was estimated too small.
_OUT_OF_WORKSPACE = (-8, -9, -14, -15, -17, -20)
# MUMPS's control for its own scaling, and the value with which it chooses for itself.
SCALING_CONTROL, _AUTOMATIC = 8, 77
# Smaller problems free too little memory to hand back. And MPI's UCX keeps a record of each range
# that is handed back, which adds up over thousands of them.
_FEWEST_ROWS_TO_RELEASE = 20_000


def factors_of(ksp: PETSc.KSP) -> PETSc.Mat | None:
    """The factors, maybe still empty, if the preconditioner is a complete factorisation."""
    pc = ksp.getPC()
    if pc.getType() not in FACTORISATIONS:
        return None
    factors = pc.getFactorMatrix()
    if not factors.assembled:
        # Asking for them creates them, but without the prefix that their options have.
        factors.setOptionsPrefix(pc.getOptionsPrefix())
    return factors


def uses_mumps(ksp: PETSc.KSP) -> bool:
    """Whether the preconditioner is a factorisation by MUMPS."""
    pc = ksp.getPC()
    return pc.getType() in FACTORISATIONS and pc.getFactorSolverType() == "mumps"


def keeps_factors(ksp: PETSc.KSP) -> bool:
    """Whether the user has asked not to set the preconditioner up again."""
    flag = ctypes.c_int(0)
    call("KSPGetReusePreconditioner", ksp, ctypes.byref(flag))
    return bool(flag.value)


def is_out_of_workspace(ksp: PETSc.KSP) -> bool:
    """Whether MUMPS failed because pivoting outgrew its estimate."""
    factors = factors_of(ksp)
    if factors is None or not ksp.getPC().getFailedReason() or not uses_mumps(ksp):
        return False
    return factors.getMumpsInfog(1) in _OUT_OF_WORKSPACE


def forget_failure(ksp: PETSc.KSP) -> None:
    """Make the next set-up factorise again. PETSc would keep reporting the old failure."""
    pc, operators = ksp.getPC(), ksp.getOperators()
    # A MUMPS instance that has failed refuses all further work.
    if pc.getType() in FACTORISATIONS:
        pc.reset()
    pc.setFailedReason(PETSc.PC.FailedReason.NOERROR)
    operators[1].stateIncrease()
    ksp.setOperators(*operators)


class Equilibration:
    """Scales a matrix while MUMPS factorises it, and the vectors of each solve with those factors.

    PETSc has no way to hand scales to MUMPS, whose own leave a saddle-point matrix at the mercy of
    the units. To PETSc the factors stay out of date, except between the two hooks of a lone solve.
    So any other use of the preconditioner first factorises the true matrix.
    """

    def __init__(self) -> None:
        self._factors: tuple[int, int] | None = None
        self._matrix: tuple[int, int] | None = None
        self._scaled_state = 0
        self._state_to_restore: int | None = None

    def factorise(self, ksp: PETSc.KSP, scales: Scales) -> None:
        """Set the KSP up with its matrix scaled. Powers of two give the matrix back exactly."""
        matrix = ksp.getOperators()[1]
        self._factors = None
        # Arrays: the KSP owns this object, and PETSc leaks a Vec that it drops while collecting.
        self._rows, self._columns = scales
        self._set_mumps_scaling(ksp, 0)
        matrix.diagonalScale(*(as_vector(values, matrix.comm) for values in scales))
        self._scaled_state = matrix.stateGet()
        if matrix.getLocalSize()[0] >= _FEWEST_ROWS_TO_RELEASE:
            _release_free_memory()
        try:
            ksp.getPC().setUp()
        finally:
            matrix.diagonalScale(*(as_vector(1 / values, matrix.comm) for values in scales))
        self._set_mumps_scaling(ksp, _AUTOMATIC)
        self._factors, self._matrix = _version(factors_of(ksp)), _version(matrix)

    def applies_to(self, ksp: PETSc.KSP) -> bool:
        """Whether the KSP has the scaled factors, and they are the ones to use."""
        if self._factors is None or self._factors != _version(factors_of(ksp)):
            return False
        return self._matrix == _version(ksp.getOperators()[1]) or keeps_factors(ksp)

    def before_solve(self, ksp: PETSc.KSP, b: PETSc.Vec) -> None:
        """The first hook."""
        if self.applies_to(ksp) and ksp.getType() == PETSc.KSP.Type.PREONLY:
            matrix = ksp.getOperators()[1]
            self._state_to_restore = matrix.stateGet()
            matrix.stateSet(self._scaled_state)
            b.array[:] *= self._rows

    def after_solve(self, ksp: PETSc.KSP, b: PETSc.Vec, x: PETSc.Vec) -> None:
        """The second hook."""
        if self._state_to_restore is not None:
            ksp.getOperators()[1].stateSet(self._state_to_restore)
            b.array[:] /= self._rows
            x.array[:] *= self._columns
        self._state_to_restore = None

    @staticmethod
    def _set_mumps_scaling(ksp: PETSc.KSP, value: int) -> None:
        ksp.getPC().getFactorMatrix().setMumpsIcntl(SCALING_CONTROL, value)


def _version(matrix: PETSc.Mat | None) -> tuple[int, int] | None:
    """Changes whenever a matrix does."""
    return None if matrix is None else (matrix.id, matrix.stateGet())


def _release_free_memory() -> None:
    """MUMPS maps its own workspace, so what assembly has freed would add to the peak."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
