"""Chooses the shift, and searches until no eigenvalue that is wanted can be missing."""

import enum
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...._typing import Array
from ...assembly.petsc_tools import EPSILON
from ...boundary.traction import BoundaryCondition
from ...errors import SolveError, TooFewEigenvaluesError
from .pencil import Pencil
from .subspace import Subspace

# How far to step aside from an eigenvalue, against the largest: from just above round-off upwards.
_SIDESTEPS = EPSILON ** np.array([3 / 4, 5 / 8, 1 / 2, 1 / 4, 0])
# A sidestep is too short if round-off changes a solve by more. Other solves might then fail.
_MOST_NOISE = EPSILON ** (1 / 5)
# The nearest eigenvalue costs the others as many digits as it is nearer, so this is the limit.
_WIDEST_RATIO = EPSILON ** (-1 / 4)
# The sidestep then, against the farthest value's distance; and multiples, lest it hit another.
_BETTER_SIDESTEP, _SIDESTEP_CHOICES = 0.01, np.array([1, 1.4, 2])
# Two values tie within this share of their distance from the shift, plus this of the largest.
_TIE, _ROUND_OFF = EPSILON**0.5, 64 * EPSILON
# The reach is an estimate, and may be too small by the inverse of this.
_DIMMEST = 0.01
# Many copies of one value spread over some times its round-off; further, if so wide a gap follows.
_WIDEST_SCATTER, _GAP = 16, 1e-3
# A search to one side gives up after passing so many values on the other, each a vector in memory.
_MOST_PASSED = 500
# An eigenvalue that is met so many times over is taken to be all that is left at its distance.
_MOST_IDLE_STEPS = 8


class _Outcome(enum.Enum):
    COMPLETE = enum.auto()
    EXHAUSTED = enum.auto()
    TOO_NEAR = enum.auto()


@dataclass(frozen=True)
class Request:
    """The arguments of `EigenProblem.solve`."""

    count: int
    near: complex
    above: bool

    def distances(self, values: Array, round_off: float) -> Array:
        """Infinite for those that are not wanted at all."""
        distances = np.abs(values - self.near)
        if not self.above:
            return distances
        is_near_itself = distances <= _scatter(np.sort(distances), round_off)
        is_above = (values - self.near).real > _TIE * abs(self.near)
        return np.where(is_above & ~is_near_itself, distances, np.inf)


def _scatter(distances: Array, round_off: float) -> float:
    """How far round-off has spread an eigenvalue, from the ascending distances of all to it."""
    # One that lacks an eigenvector splits by the root of round-off.
    limits = np.minimum(np.sqrt(round_off * distances[1:]), _GAP * distances[1:])
    before_gaps = distances[:-1][distances[:-1] <= limits]
    return max(_WIDEST_SCATTER * round_off, before_gaps.max(initial=0))


def search(
    pencil: Pencil,
    bcs: Sequence[BoundaryCondition],
    request: Request,
    new_subspace: Callable[[float], Subspace],
) -> tuple[Subspace, float]:
    """A subspace containing the wanted eigenvectors, and their values' round-off. Collective."""
    reach, failure = _reach(pencil, bcs, request.near), None
    for sidestep in (0, *_SIDESTEPS * max(reach, abs(request.near))):
        # If the matrix is regular at `near`, no value is `near` itself, however close it looks.
        round_off = _ROUND_OFF * reach if sidestep else 0.0
        # Beside an eigenvalue, a first search only shows how far off the others are.
        blur = round_off / sidestep if sidestep else 0.0
        try:
            pencil.assemble(request.near - sidestep, bcs)
            pencil.factorise()
            if pencil.noise <= _MOST_NOISE or sidestep >= reach:
                subspace = new_subspace(blur)
                outcome = _fill(subspace, pencil, request, round_off, may_stop=True)
                break
        except TooFewEigenvaluesError:
            raise
        except SolveError as error:
            failure = error
    else:
        raise SolveError(
            "a - lambda m is singular for every lambda that was tried, so a and m may have a null "
            f"vector in common. {failure}"
        )
    values = pencil.shift + 1 / subspace.inverses
    farthest = np.abs(values - request.near).max(initial=0)
    # There, all others may even have passed for infinite.
    if outcome == _Outcome.EXHAUSTED and not subspace.is_finite(_DIMMEST / reach):
        outcome, farthest = _Outcome.TOO_NEAR, reach
    if outcome == _Outcome.TOO_NEAR or (sidestep and farthest > round_off):
        shifts = request.near - _SIDESTEP_CHOICES * max(_BETTER_SIDESTEP * farthest, sidestep)
        clearances = np.abs(values[:, None] - shifts).min(axis=0, initial=np.inf)
        pencil.assemble(shifts[clearances.argmax()], bcs)
        pencil.factorise()
        # A singular matrix can pass for regular by luck.
        if (np.abs(values - request.near) <= _WIDEST_SCATTER * _ROUND_OFF * reach).any():
            round_off = _ROUND_OFF * reach
        subspace = new_subspace(0)
        _fill(subspace, pencil, request, round_off, may_stop=False)
    return subspace, round_off


def _reach(pencil: Pencil, bcs: Sequence[BoundaryCondition], near: complex) -> float:
    try:
        pencil.assemble(near, bcs)
    except SolveError:
        # Any other shift shows the scales.
        pencil.assemble(near - max(abs(near), 1.0), bcs)
    return pencil.reach()


def _fill(
    subspace: Subspace, pencil: Pencil, request: Request, round_off: float, *, may_stop: bool
) -> _Outcome:
    """If `may_stop`, it gives up where the shift is too near an eigenvalue."""
    count, idle_steps, radius = request.count, 0, np.inf
    # The first step looks to both sides, where a value too near the shift may lie.
    missing, rightwards = count, False
    may_look_rightwards = request.above and pencil.is_hermitian()
    while idle_steps < _MOST_IDLE_STEPS:
        if len(subspace.inverses) > 2 * count + _MOST_PASSED:
            raise TooFewEigenvaluesError(
                f"The search has passed {_MOST_PASSED} eigenvalues that are not wanted. Choose "
                "near closer to those that are."
            )
        found = subspace.enlarge(max(missing, 1), rightwards=rightwards)
        if rightwards:
            found = found[found.real > 0]
        if not len(found):
            return _Outcome.EXHAUSTED
        sizes = np.abs(subspace.inverses)
        if may_stop and sizes.max() > _WIDEST_RATIO * sizes.min():
            return _Outcome.TOO_NEAR
        distances = np.sort(request.distances(pencil.shift + 1 / subspace.inverses, round_off))
        missing = count - int(np.isfinite(distances).sum())
        previous = radius
        radius = np.inf if missing > 0 else distances[count - 1]
        # Nothing that was not known before this step lies nearer to the shift.
        clear = np.abs(1 / found).min()
        tie = _TIE * clear + round_off
        is_settled = missing <= 0 and abs(radius - previous) <= tie
        if is_settled and clear - abs(pencil.shift - request.near) >= radius - tie:
            break
        idle_steps = idle_steps + 1 if is_settled else 0
        # Only on the real axis are the largest real parts those of the nearest values.
        are_real = bool((np.abs(subspace.inverses.imag) <= _GAP * sizes).all())
        rightwards = may_look_rightwards and are_real
    return _Outcome.COMPLETE
