"""When Newton's method has converged.

PETSc's tests add up residuals of different units, and compare with a first one that may be huge. So
they count only once the next correction, in the tangent's scales, is small against each field.
"""

from petsc4py import PETSc

import numpy as np

from ...._compat.petsc_library import DIVERGED_NOT_FINITE
from ...._typing import Array
from ...assembly.petsc_tools import EPSILON
from ...collective import on_any_rank
from ..linear.inverse import BALANCED
from .equations import Equations

_Reason = PETSc.SNES.ConvergedReason
# A correction that no longer shrinks is round-off. Up to this share it leaves five digits.
_MOST_ROUND_OFF = EPSILON ** (1 / 3)
# It must have failed to shrink so many times running, since early steps can as well.
_STALLS = 2
# A field that is smaller than this share of the largest may be zero, so it counts as that large.
_NEGLIGIBLE_FIELD = EPSILON ** (1 / 4)
# An iteration that has bettered neither its residual nor its step for so long is lost.
_PATIENCE = 8
# Along this share of a correction, a smooth residual bends by far less than half of its change,
# or than a quarter of itself.
_PROBE, _ROUGH = 1 / 32, 0.5


class Convergence:
    """The test for one run of a SNES.

    Args:
        equations: The equations, with the first guess in their functions.
        is_impatient: Whether to give up early, since something else can be tried.
        earlier: The largest solution so far, against which a zero one is only round-off.

    Attributes:
        is_confirmed: Whether this test has accepted the result.
        is_zero: Whether the result is zero, which the iterates only approach.
    """

    def __init__(self, equations: Equations, is_impatient: bool, earlier: Array) -> None:
        self._equations, self._is_impatient = equations, is_impatient
        self._first = self._last = equations.unknowns()
        self._earlier = earlier
        self._least_step = self._least_residual = self._least_error = np.inf
        self._last_progress = self._stalls = 0
        self._least_force, self._was_regular = np.inf, False
        self.is_confirmed = self.is_zero = False

    def reason(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, ...], x: Array) -> int:
        """From the norms of the unknowns, the step and the residual. Collective."""
        size, step_size, residual = norms
        relative, absolute, least_step, _ = snes.getTolerances()
        if not np.isfinite(residual):
            return DIVERGED_NOT_FINITE
        # The user has named a size in their own units.
        if residual <= absolute:
            return self._confirmed(_Reason.CONVERGED_FNORM_ABS)
        if iteration == 0:
            self._first_residual = residual
            return _Reason.ITERATING
        step, self._last = self._share(x - self._last, x), x
        reason = _Reason.ITERATING
        if residual <= relative * self._first_residual:
            reason = _Reason.CONVERGED_FNORM_RELATIVE
        elif step_size < least_step * size:
            reason = _Reason.CONVERGED_SNORM_RELATIVE
        self._was_regular |= not self._equations.inverse.is_singular
        if self._equations.inverse.is_singular:
            force, least = self._force(x), self._least_force
            self._least_force = min(force, least)
            if least <= force <= BALANCED:
                return self._confirmed(_Reason.CONVERGED_FNORM_RELATIVE)
        elif reason or step <= _MOST_ROUND_OFF:
            correction = self._correction(x)
            error = self._share(correction, x)
            self._stalls = self._stalls + 1 if self._least_error <= error <= _MOST_ROUND_OFF else 0
            self._least_error = min(error, self._least_error)
            if reason and self._is_small_in_each_field(correction, x, max(relative, least_step)):
                return self._confirmed(reason)
            if reason and self._tends_to_zero(correction, x):
                self.is_zero = True
                return self._confirmed(reason)
            if self._stalls >= _STALLS and self._is_noise(correction, x):
                return self._confirmed(_Reason.CONVERGED_SNORM_RELATIVE)
        if step < self._least_step or residual < self._least_residual:
            self._last_progress = iteration
        self._least_step = min(step, self._least_step)
        self._least_residual = min(residual, self._least_residual)
        is_lost = self._is_impatient and iteration - self._last_progress >= _PATIENCE
        has_grown = 0 < snes.getDivergenceTolerance() * self._first_residual < residual
        return _Reason.DIVERGED_DTOL if is_lost or has_grown else _Reason.ITERATING

    def is_round_off(self, x: Array) -> bool:
        """Whether a line search that has stopped at x had only round-off left to remove."""
        if self._equations.inverse.is_singular:
            return self._force(x) <= BALANCED
        correction = self._correction(x)
        if self._is_small_in_each_field(correction, x, _MOST_ROUND_OFF):
            return True
        return self._share(correction, x) <= _MOST_ROUND_OFF and self._is_noise(correction, x)

    def _force(self, x: Array) -> float:
        """With a singular tangent each correction has an arbitrary part, so this must decide.

        It cannot for a tangent that has only become singular, since F varies along its null vector.
        """
        return np.inf if self._was_regular else self._equations.force(self._equations.residual(x))

    def _is_noise(self, correction: Array, x: Array) -> bool:
        """Whether the residual is rough, as round-off is. A cycle stalls an iteration too."""
        equations, probe = self._equations, _PROBE * correction
        before, after, here = (equations.residual(x + sign * probe) for sign in (-1, 1, 0))
        bend, change = equations.force(before - 2 * here + after), equations.force(after - before)
        # Round-off may also absorb the whole probe.
        return change == 0 or bend >= _ROUGH * max(change, _ROUGH * equations.force(here))

    def _correction(self, x: Array) -> Array:
        return self._equations.correction(self._equations.residual(x))

    def _tends_to_zero(self, correction: Array, x: Array) -> bool:
        """Only the residual at zero tells no load from one far below the last."""
        equations = self._equations
        if (equations.size(x - correction) > _NEGLIGIBLE_FIELD * equations.size(x)).any():
            return False
        is_loaded = on_any_rank(equations.residual(0 * x), equations.comm)
        equations.place(x)
        return not is_loaded

    def _confirmed(self, reason: int) -> int:
        self.is_confirmed = True
        return reason

    def _is_small_in_each_field(self, change: Array, x: Array, share: float) -> bool:
        sizes = self._equations.field_sizes(x)
        floor = _NEGLIGIBLE_FIELD * sizes.max(axis=1, keepdims=True)
        # A large offset, as in a temperature, must not hide what this solve is about.
        sizes = np.minimum(sizes, self._equations.field_sizes(x - self._first))
        return bool((self._equations.field_sizes(change) <= share * (sizes + floor)).all())

    def _share(self, change: Array, x: Array) -> float:
        """Earlier values count too, or a solution of zero would never be reached."""
        size = self._equations.size
        parts = size(change)
        wholes = np.max([size(values) for values in (x, self._first, self._earlier)], axis=0)
        if not wholes.all():
            return np.inf if parts.any() else 0.0
        return float((parts / wholes).max())
