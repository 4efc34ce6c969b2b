"""Solves a constrained system, and checks the result against the operator that the user wrote.

The KSP sees a matrix that may have been condensed, taken for symmetric, or shifted. Residuals come
from the form itself, and iterative refinement removes the difference. Sizes are maximum norms in
the system's scales, so that no field's units hide another's error.
"""

from dataclasses import dataclass

from petsc4py import PETSc

import numpy as np

from ..._typing import Array
from ..assembly.petsc_tools import EPSILON, as_vector
from ..collective import largest, on_any_rank
from ..errors import SolveError
from .constraints import ConstrainedSystem
from .krylov import Solver

# The backward error of a stable factorisation, with rows of some tens of entries.
_ROUND_OFF = 64 * EPSILON
# The most that a backward error may be once nothing more can be tried.
_HALF_THE_DIGITS = EPSILON**0.5
# A correction, or a relative residual, that leaves five digits beyond doubt.
_SMALL = EPSILON ** (1 / 3)
# One equation's residual against its own terms, which may be far smaller than others' terms.
_ROW_ROUND_OFF = EPSILON ** (2 / 3)
# An equation whose terms are below this share of its field's largest must meet `_ROUND_OFF` only
# relative to those largest terms.
_NEGLIGIBLE_TERMS = _ROUND_OFF / _ROW_ROUND_OFF
# If refinement still moves the solution by this share, hardly three digits of it can be trusted.
_LARGEST_CORRECTION = EPSILON**0.2
# Refinement has stalled once a step is not this much shorter than the last.
_CONTRACTION = 0.7
# At that rate, enough to gain all digits.
_MOST_STEPS = int(np.log(EPSILON) / np.log(_CONTRACTION))
# The KSP's norm is not the true one, so it aims this far below an absolute tolerance.
_ATOL_MARGIN = 0.3
# A correction finds at least the digits that show a free motion among 1e8 unknowns.
_LOOSEST_CORRECTION = 1e-4

_REASONS = PETSc.KSP.ConvergedReason
_NO_FREE_MOTION = "Check that the boundary conditions leave no free motion"


@dataclass(frozen=True)
class _Errors:
    """How far a state is from solving the system.

    Attributes:
        backward: The residual against the state and the data.
        by_row: The largest residual of an equation against its own terms.
        relative: The residual relative to the first one. It exceeds `backward` by as much as the
            inverse magnifies this right-hand side. Each field has one scale here, that of its
            softest row, since round-off in a stiff part acts as a force like any other.
    """

    backward: float
    by_row: float
    relative: float

    @property
    def are_round_off(self) -> bool:
        """Whether the state solves the system, had its entries been rounded otherwise."""
        return min(self.backward, self.by_row) <= _ROUND_OFF and self.by_row <= _ROW_ROUND_OFF


class _Iteration:
    """The state of one solve."""

    def __init__(self, system: ConstrainedSystem, solver: Solver, b: Array, g: Array) -> None:
        self._system, self._solver, self._b, self._g = system, solver, b, g
        self._comm = system.assembly.numbering.comm
        rows = system.scales.rows
        self.state, self.steps = g.copy(), 0
        self._residual, bound = system.residual(b, g, g)
        self._data = self._largest(rows * bound)
        self._field_scales = rows.copy()
        for field in system.assembly.numbering.fields:
            self._field_scales[field] = self._largest(rows[field])
        self._first_residual = self._largest(self._field_scales * self._residual)
        if not np.isfinite(self._data):
            raise SolveError("The right-hand side or the boundary data is not finite.")

    def step(self) -> float:
        """Correct the state. Returns the size of the correction."""
        rhs, condensed = self._system.reduce(self._residual)
        solution = self._solver.solve(rhs, is_correction=self.steps > 0)
        correction = self._system.expand(solution, condensed)
        self.state += correction
        self.steps += 1
        return self._system.size_of(correction)

    def size(self) -> float:
        """The size of the unknowns that are determined, and of the data."""
        return self._system.size_of(self.state) + self._data

    def errors(self) -> _Errors:
        """Evaluate the residual anew."""
        rows, size = self._system.scales.rows, self.size()
        self._residual, bound = self._system.residual(self._b, self._g, self.state)
        self._remove_null_space()
        residuals = rows * np.abs(self._residual)
        worst = self._largest(residuals)
        if worst == 0:
            return _Errors(0, 0, 0)
        by_row = self._by_row(residuals, rows * bound)
        unbalanced = self._largest(self._field_scales * self._residual)
        relative = unbalanced / self._first_residual if self._first_residual else np.inf
        errors = _Errors(worst / size, by_row, relative)
        # The data has vanished in the state's round-off, so any null vector would pass.
        if errors.relative > 1 and EPSILON * size > self._data:
            raise SolveError(_failure(self._system, errors))
        return errors

    def residual_norm(self) -> float:
        """The Euclidean norm of the residual that `errors` found, in the user's units."""
        owned = self._system.assembly.numbering.owned
        of_dofs, of_tractions = np.split(np.abs(self._residual) ** 2, [len(owned)])
        return self._comm.allreduce(of_dofs[owned].sum() + of_tractions.sum()) ** 0.5

    def _by_row(self, residuals: Array, terms: Array) -> float:
        """Field by field, so that the ratio is right even if a whole field is badly scaled."""
        ratios = [0.0]
        for field in self._system.assembly.numbering.fields:
            # Where the solution vanishes, an equation's terms are themselves round-off.
            if floor := _NEGLIGIBLE_TERMS * self._largest(terms[field]):
                ratios.append(self._largest(residuals[field] / (terms[field] + floor)))
        return max(ratios)

    def _remove_null_space(self) -> None:
        """A declared null space tells PETSc to ignore that part of the right-hand side."""
        matrix, numbering = self._system.matrix, self._system.assembly.numbering
        null_space = matrix.getTransposeNullSpace() or matrix.getNullSpace()
        if null_space:
            rows = np.r_[numbering.rows, len(numbering.owned) : len(self._residual)]
            vector = as_vector(self._residual[rows], numbering.comm)
            null_space.remove(vector)
            self._residual[rows] = vector.array_r

    def _largest(self, values: Array) -> float:
        return largest(values, self._comm)


@dataclass(frozen=True)
class Solution:
    """A state that solves a system.

    Attributes:
        state: The unknowns.
        imbalance: If the matrix is singular, the relative residual that remains. It has given the
            state a huge part in the null space. A residual that is only round-off counts as zero.
    """

    state: Array
    imbalance: float = 0.0


def checked_solution(
    system: ConstrainedSystem, solver: Solver, b: Array, g: Array, *, strict: bool
) -> Solution:
    """The solution for a right-hand side b and conditions g, or `SolveError`. Collective.

    Args:
        system: The system, whose matrix is the solver's operator.
        solver: A direct one is refined to round-off; an iterative one must meet its tolerance.
        b: The right-hand side, padded to a state's length.
        g: A state that meets the conditions.
        strict: Refuse a backward error that a more careful factorisation might better.
    """
    iteration = _Iteration(system, solver, b, g)
    if solver.is_direct:
        return _refine(iteration, system, _ROUND_OFF if strict else _HALF_THE_DIGITS)
    tolerances = solver.ksp.getTolerances()
    try:
        _iterate(iteration, system, solver.ksp)
    except SolveError:
        solver.forget_guess()
        raise
    finally:
        solver.ksp.setTolerances(*tolerances)
    return Solution(iteration.state)


def _refine(iteration: _Iteration, system: ConstrainedSystem, limit: float) -> Solution:
    change = iteration.step()
    # Only a second step shows how much of the solution round-off has decided.
    while True:
        errors = iteration.errors()
        previous, change = change, iteration.step()
        if errors.are_round_off and change <= _SMALL * iteration.size():
            return Solution(iteration.state)
        if not change < _CONTRACTION * previous or iteration.steps == _MOST_STEPS:
            break
    errors = iteration.errors()
    # A factorisation survives a singular matrix by round-off, but then its steps do not shrink.
    # That is harmless only if the right-hand side is consistent.
    is_settled = change <= _LARGEST_CORRECTION * iteration.size()
    if min(errors.backward, errors.by_row) > limit or not (is_settled or errors.relative <= _SMALL):
        raise SolveError(_failure(system, errors))
    is_balanced = is_settled or errors.relative <= _ROW_ROUND_OFF
    return Solution(iteration.state, 0.0 if is_balanced else errors.relative)


def _iterate(iteration: _Iteration, system: ConstrainedSystem, ksp: PETSc.KSP) -> None:
    """It may change the KSP's tolerances."""
    rtol, atol = ksp.rtol, ksp.atol
    # The KSP may measure a preconditioned residual, so allow ours half the digits of its own.
    limit = max(rtol, EPSILON) ** 0.5
    change, total, must_settle = np.inf, 0, False
    while True:
        previous, change = change, iteration.step()
        reason, is_fixed_count = ksp.getConvergedReason(), _has_run_a_fixed_count(ksp)
        total += ksp.getIterationNumber()
        ksp.setIterationNumber(total)
        if is_fixed_count:
            return
        errors = iteration.errors()
        # On a right-hand side of round-off, the residual may rise before it falls.
        ksp.rtol, ksp.divtol = max(rtol, min(limit, _LOOSEST_CORRECTION)), 1 / EPSILON
        has_run_out = reason == _REASONS.CONVERGED_ITS
        is_settled = change <= _LARGEST_CORRECTION * iteration.size() and not has_run_out
        # Round-off can keep the residual of an ill-conditioned matrix above any tolerance.
        if errors.are_round_off and is_settled:
            return
        # A state that dwarfs the right-hand side belongs to a slender body or to an unconstrained
        # one. Only the slender body's settles.
        must_settle |= errors.backward <= _ROW_ROUND_OFF and errors.relative > max(rtol, _SMALL)
        if errors.relative <= limit and (is_settled or not must_settle):
            return
        # The KSP's own norm may be preconditioned, or a recurrence that has lost touch.
        trusts_atol = reason == _REASONS.CONVERGED_ATOL or ksp.atol != atol
        if trusts_atol and iteration.residual_norm() <= atol:
            return
        if has_run_out:
            raise SolveError(
                f"The linear solve ran out of iterations at a relative residual of "
                f"{errors.relative:.1g}. Raise ksp_max_it, or choose a better preconditioner. "
                f"{_NO_FREE_MOTION}."
            )
        if reason == _REASONS.CONVERGED_ATOL and ksp.atol:
            ksp.atol, ksp.rtol = 0, max(rtol, _ATOL_MARGIN * atol / iteration.residual_norm())
            change = np.inf
        elif not change < _CONTRACTION * previous or iteration.steps >= _MOST_STEPS:
            raise SolveError(f"{_failure(system, errors)} Or ksp_rtol is too loose for the matrix.")


def _has_run_a_fixed_count(ksp: PETSc.KSP) -> bool:
    """GCR and Richardson also claim so where they have merely run out of iterations."""
    if ksp.getConvergedReason() != _REASONS.CONVERGED_ITS:
        return False
    verdict = ksp.callConvergenceTest(ksp.getIterationNumber(), ksp.getResidualNorm())
    return bool(verdict == _REASONS.CONVERGED_ITS)


def _failure(system: ConstrainedSystem, errors: _Errors) -> str:
    advice = system.assembly.advice
    if on_any_rank(system.is_redundant, system.assembly.numbering.comm):
        return (
            f"The problem has no unique solution. {_NO_FREE_MOTION}, and that tractions agree "
            f"where a corner has only one cell.{advice}"
        )
    if errors.backward <= _HALF_THE_DIGITS:
        return (
            "The matrix is singular, or so nearly that round-off decides the solution. "
            f"{_NO_FREE_MOTION}, and that no stiffness exceeds another by more than floating "
            f"point can resolve.{advice}"
        )
    return (
        f"The solver's result leaves a relative residual of {errors.relative:.1g}. "
        f"{_NO_FREE_MOTION}, and that the PETSc options suit the matrix: 'preonly' needs an exact "
        f"preconditioner.{advice}"
    )
