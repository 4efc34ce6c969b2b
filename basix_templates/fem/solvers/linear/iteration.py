"""Solves until the true residual is small, where no test can vouch for every solve.

That is the case for a Krylov method, whose own residual may be preconditioned or out of touch, and
for a singular matrix, which only some right-hand sides suit.
"""

import functools

from petsc4py import PETSc

import numpy as np

from ...._typing import Array
from ...assembly.petsc_tools import EPSILON, as_vector
from ...errors import SolveError
from .accuracy import (
    CONTRACTION,
    NEGLIGIBLE_ERROR,
    TOLERATED_ERROR,
    Accuracy,
    rounding_error,
    scrambled,
)
from .constraints import ConstrainedSystem
from .ksp import Solver

# Against the equations' terms: the residual of a stable solver, with some tens of them in a row.
_ROUND_OFF = 64 * EPSILON
# Against the right-hand side: the most that a direct solver may leave. It is five digits.
DIRECT_RESIDUAL = EPSILON ** (1 / 3)
# The KSP's norm is not the true one, so it aims this far below an absolute tolerance.
_ATOL_MARGIN = 0.3
# A correction finds at least the digits that show a free motion among 1e8 unknowns.
_LOOSEST_CORRECTION = 1e-4

_Reason = PETSc.KSP.ConvergedReason
NO_FREE_MOTION = "Check that the boundary conditions leave no free motion"


def checked_solution(
    system: ConstrainedSystem,
    solver: Solver,
    rhs: Array,
    accuracy: Accuracy | None,
    least_load: float,
) -> tuple[Array, int, float]:
    """A state, its steps of refinement, and its relative residual; or `SolveError`. Collective.

    Args:
        system: The system, whose matrix is the solver's operator.
        solver: It has been set up.
        rhs: One right-hand side.
        accuracy: The result of the solver's test, if it had one.
        least_load: The residual is relative to this `force_size`, or to a larger one of `rhs`.
    """
    tolerances = solver.ksp.getTolerances()
    try:
        return _iterate(system, solver, rhs, accuracy, least_load)
    except SolveError:
        solver.forget_guess()
        raise
    finally:
        solver.ksp.setTolerances(*tolerances)


def _iterate(
    system: ConstrainedSystem,
    solver: Solver,
    rhs: Array,
    accuracy: Accuracy | None,
    least_load: float,
) -> tuple[Array, int, float]:
    """It may change the KSP's tolerances."""
    ksp = solver.ksp
    rtol, atol = ksp.rtol, ksp.atol
    # The KSP may measure a preconditioned residual, so allow ours half the digits of its own.
    limit = DIRECT_RESIDUAL if solver.is_direct else max(rtol, EPSILON) ** 0.5
    least_steps, is_singular = (accuracy.steps, accuracy.is_singular) if accuracy else (0, False)
    # Refinement must remove the shift of redundant multipliers, which a residual hardly shows.
    must_settle = system.has_redundant and solver.is_direct and not is_singular
    load = max(system.force_size(rhs), least_load)
    state, residual = np.zeros_like(rhs), rhs
    change, iterations, steps = np.inf, 0, 0
    while True:
        solve = functools.partial(solver.solve, is_correction=steps > 0)
        correction = system.solve_with(solve, residual[None])[0]
        state += correction
        previous, change = change, system.size_of(correction)
        reason = ksp.getConvergedReason()
        has_run_out = reason == _Reason.CONVERGED_ITS and not solver.is_lone
        is_fixed_count = has_run_out and _runs_a_fixed_count(ksp)
        iterations += ksp.getIterationNumber()
        ksp.setIterationNumber(iterations)

        forces, terms = system.times(np.array([state, scrambled(system, state)]))
        residual = _without_null_space(system, solver, rhs - forces)
        relative = system.force_size(residual) / load if load else 0.0
        norm = system.comm.allreduce(np.vdot(residual, residual).real) ** 0.5
        has_met_atol = (reason == _Reason.CONVERGED_ATOL or ksp.atol != atol) and norm <= atol
        if is_fixed_count or has_met_atol:
            return state, steps, relative
        # A huge free motion can hide a right-hand side that is out of balance.
        is_unbalanced = relative > DIRECT_RESIDUAL
        if is_unbalanced and rounding_error(system, state, forces, terms) > TOLERATED_ERROR:
            raise SolveError(_failure(system, relative, is_singular=True))
        # Round-off can keep the residual of a slender body above any limit.
        is_round_off = relative * load <= _ROUND_OFF * system.force_size(terms)
        is_solved = relative <= limit or (is_round_off and not is_singular)
        has_stalled = steps >= least_steps and not change < CONTRACTION * previous
        if must_settle:
            largest_change = TOLERATED_ERROR if has_stalled else NEGLIGIBLE_ERROR
            is_solved &= change <= largest_change * system.size_of(state)
        if steps >= least_steps and is_solved:
            return state, steps, relative

        if has_run_out:
            raise SolveError(
                f"The linear solve ran out of iterations at a relative residual of {relative:.1g}. "
                f"Raise ksp_max_it, or choose a better preconditioner. {NO_FREE_MOTION}."
            )
        # On a right-hand side of round-off, the residual may rise before it falls.
        ksp.rtol, ksp.divtol = max(rtol, min(limit, _LOOSEST_CORRECTION)), 1 / EPSILON
        if reason == _Reason.CONVERGED_ATOL and ksp.atol:
            ksp.atol, ksp.rtol, change = 0, max(rtol, _ATOL_MARGIN * atol / norm), np.inf
        elif has_stalled:
            raise SolveError(_failure(system, relative, is_singular=is_singular))
        steps += 1


def _runs_a_fixed_count(ksp: PETSc.KSP) -> bool:
    """GCR and Richardson also claim so where they have merely run out of iterations."""
    verdict = ksp.callConvergenceTest(ksp.getIterationNumber(), ksp.getResidualNorm())
    return bool(verdict == _Reason.CONVERGED_ITS)


def _without_null_space(system: ConstrainedSystem, solver: Solver, residual: Array) -> Array:
    """A declared null space tells PETSc to ignore that part of the right-hand side."""
    if null_space := solver.null_space:
        if system.is_transposed:
            null_space = system.matrix.getNullSpace() or null_space
        numbering = system.assembly.numbering
        rows = np.r_[numbering.rows, len(numbering.owned) : len(residual)]
        vector = as_vector(residual[rows], system.comm)
        null_space.remove(vector)
        residual[rows] = vector.array_r
    return residual


def _failure(system: ConstrainedSystem, relative: float, *, is_singular: bool) -> str:
    if system.has_redundant:
        return (
            f"Refinement does not reach a solution. {NO_FREE_MOTION}, and that tractions agree "
            "where a corner has only one cell. Redundant multipliers also fail on very slender "
            "bodies, and from stiffness ratios of about 1e9 on."
        )
    if is_singular:
        return (
            "The matrix is singular, or so nearly singular that round-off decides the solution. "
            f"{NO_FREE_MOTION}, and that no stiffness exceeds another by more than floating point "
            "can resolve."
        )
    return (
        f"The solver's result leaves a relative residual of {relative:.1g}. {NO_FREE_MOTION}, that "
        "the PETSc options suit the matrix, and that ksp_rtol is not too loose for it."
    )
