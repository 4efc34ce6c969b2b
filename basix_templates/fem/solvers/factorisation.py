"""Lets a KSP hold factors of the equilibrated matrix, while its operator stays the true one."""

import contextlib

from petsc4py import PETSc

from .petsc_tools import as_vector
from .scaling import Scales

_FACTORISATIONS = (PETSc.PC.Type.LU, PETSc.PC.Type.CHOLESKY)
# MUMPS's codes for a workspace that was estimated too small.
_OUT_OF_WORKSPACE = (-8, -9, -14, -15, -17, -20)


def factors_of(ksp: PETSc.KSP) -> PETSc.Mat | None:
    """The factors, if the preconditioner is a complete factorisation that has been set up."""
    pc = ksp.getPC()
    if pc.getType() in _FACTORISATIONS:
        with contextlib.suppress(PETSc.Error):
            return pc.getFactorMatrix()
    return None


def is_out_of_workspace(ksp: PETSc.KSP) -> bool:
    """Whether MUMPS failed because pivoting outgrew its estimate."""
    pc, factors = ksp.getPC(), factors_of(ksp)
    if factors is None or not pc.getFailedReason() or pc.getFactorSolverType() != "mumps":
        return False
    return factors.getMumpsInfog(1) in _OUT_OF_WORKSPACE


def forget_failure(ksp: PETSc.KSP) -> None:
    """Make the next set-up factorise again. PETSc would keep reporting the old failure."""
    pc, operators = ksp.getPC(), ksp.getOperators()
    # A MUMPS instance that has failed refuses all further work.
    if factors_of(ksp) is not None:
        pc.reset()
    pc.setFailedReason(PETSc.PC.FailedReason.NOERROR)
    operators[1].stateIncrease()
    ksp.setOperators(*operators)


class Equilibration:
    """Scales a matrix while it is factorised, and loads and solutions while those factors last.

    PETSc has no way to hand scales to MUMPS, whose own leave a saddle-point matrix at the mercy of
    the units. As hooks of the KSP, these also serve a user who calls its `solve`.
    """

    def __init__(self, ksp: PETSc.KSP) -> None:
        self._factorised: tuple[object, ...] | None = None
        self._is_scaling = False
        ksp.setPreSolve(self._before_solve)
        ksp.setPostSolve(self._after_solve)

    def factorise(self, ksp: PETSc.KSP, scales: Scales) -> None:
        """Set the KSP up with its matrix scaled. Powers of two give the matrix back exactly."""
        matrix = ksp.getOperators()[1]
        rows, columns = (as_vector(values, matrix.comm) for values in scales)
        before, self._factorised = _version(ksp), None
        matrix.diagonalScale(rows, columns)
        state = matrix.stateGet()
        try:
            ksp.getPC().setUp()
        finally:
            matrix.diagonalScale(*(as_vector(1 / values, matrix.comm) for values in scales))
            # Or PETSc would take the factors for out of date.
            matrix.stateSet(state)
        # A user may have asked to keep the old factors, which then keep their scales.
        if _version(ksp) != before:
            self._rows, self._columns = rows, columns
        self._factorised = _identity(ksp)

    def holds_for(self, ksp: PETSc.KSP) -> bool:
        """Whether the KSP's next solve will use the factors of the scaled matrix."""
        return self._factorised == _identity(ksp)

    def _before_solve(self, ksp: PETSc.KSP, b: PETSc.Vec, x: PETSc.Vec) -> None:
        self._is_scaling = self.holds_for(ksp) and ksp.getType() == PETSc.KSP.Type.PREONLY
        if self._is_scaling:
            b.pointwiseMult(b, self._rows)

    def _after_solve(self, ksp: PETSc.KSP, b: PETSc.Vec, x: PETSc.Vec) -> None:
        if self._is_scaling:
            b.pointwiseDivide(b, self._rows)
            x.pointwiseMult(x, self._columns)
        self._is_scaling = False


def _version(ksp: PETSc.KSP) -> tuple[int, int] | None:
    """Changes whenever the KSP factorises."""
    factors = factors_of(ksp)
    return None if factors is None else (factors.id, factors.stateGet())


def _identity(ksp: PETSc.KSP) -> tuple[object, ...]:
    matrix = ksp.getOperators()[1]
    return _version(ksp), matrix.id, matrix.stateGet()
