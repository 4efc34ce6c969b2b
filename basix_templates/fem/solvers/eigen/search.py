"""Chooses the shift, and searches until no eigenvalue that is wanted can be missing."""

import contextlib
import enum
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....templates.polytopes import Array
from ..errors import SolveError
from ..petsc_tools import EPSILON
from .pencil import Pencil
from .subspace import Subspace

# How far to step aside from an eigenvalue, against the largest: from just above round-off upwards.
_SIDESTEPS = EPSILON ** np.array([3 / 4, 5 / 8, 1 / 2, 1 / 4, 0])
# A sidestep is too short if round-off changes a solve by more. Another load might then fail.
_MOST_NOISE = EPSILON ** (1 / 5)
# The nearest eigenvalue costs the others as many digits as it is nearer, so this is the limit.
_WIDEST_RATIO = EPSILON ** (-1 / 4)
# The sidestep then, against the farthest value's distance; and multiples, lest it hit another.
_BETTER_SIDESTEP, _SIDESTEP_CHOICES = 0.01, np.array([1, 1.4, 2])
# Two values tie within this share of their distance from the shift, plus this of the largest.
_TIE, _ROUND_OFF = EPSILON**0.5, 64 * EPSILON
# The reach is an estimate, and may be too small by the inverse of this.
_DIMMEST = 0.01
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
        if not self.above:
            return np.abs(values - self.near)
        excess = (values - self.near).real
        return np.where(excess > round_off + _TIE * abs(self.near), excess, np.inf)


def search(
    pencil: Pencil, bcs: Sequence[Any], request: Request, new_subspace: Callable[[float], Subspace]
) -> tuple[Subspace, float]:
    """A subspace that holds the wanted eigenvectors, and their values' round-off. Collective."""
    reach = _factorise_near(pencil, bcs, request.near)
    sidestep = abs(pencil.shift - request.near)
    # If the matrix is regular at `near`, no value is `near` itself, however close it looks.
    round_off = _ROUND_OFF * reach if sidestep else 0.0
    # Beside an eigenvalue, a first search only shows how far off the others are.
    subspace = new_subspace(round_off / sidestep if sidestep else 0)
    outcome = _fill(subspace, pencil, request, round_off, may_stop=True)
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
        subspace, round_off = new_subspace(0), _ROUND_OFF * reach
        _fill(subspace, pencil, request, round_off, may_stop=False)
    return subspace, round_off


def _factorise_near(pencil: Pencil, bcs: Sequence[Any], near: complex) -> float:
    """At `near`, or just below if that is an eigenvalue. Returns the pencil's reach."""
    try:
        pencil.assemble(near, bcs)
    except SolveError:
        # Any other shift shows the scales.
        pencil.assemble(near - max(abs(near), 1.0), bcs)
        reach = pencil.reach()
    else:
        reach = pencil.reach()
        with contextlib.suppress(SolveError):
            pencil.factorise()
            return reach
    for share in _SIDESTEPS:
        try:
            pencil.assemble(near - share * max(reach, abs(near)), bcs)
            pencil.factorise()
        except SolveError as error:
            cause = error
            continue
        if pencil.noise <= _MOST_NOISE or share == _SIDESTEPS[-1]:
            return reach
    raise SolveError(
        "a - lambda m is singular for every lambda that was tried, so a and m may have a null "
        f"vector in common. {cause}"
    )


def _fill(
    subspace: Subspace, pencil: Pencil, request: Request, round_off: float, *, may_stop: bool
) -> _Outcome:
    """If `may_stop`, it gives up where the shift is too near an eigenvalue."""
    count, idle_steps, radius = request.count, 0, np.inf
    missing = count
    while idle_steps < _MOST_IDLE_STEPS:
        found = subspace.enlarge(max(missing, 1))
        if request.above:
            found = found[found.real > 0]
        if not len(found):
            return _Outcome.EXHAUSTED
        sizes = np.abs(subspace.inverses)
        if may_stop and sizes.max() > _WIDEST_RATIO * sizes.min():
            return _Outcome.TOO_NEAR
        # Nothing that was not known before this step lies nearer to the shift.
        clear = (1 / found).real.min() if request.above else np.abs(1 / found).min()
        tie = _TIE * clear + round_off
        if clear - abs(pencil.shift - request.near) >= radius - tie:
            break
        distances = np.sort(request.distances(pencil.shift + 1 / subspace.inverses, round_off))
        missing = count - int(np.isfinite(distances).sum())
        previous, radius = radius, np.inf if missing > 0 else distances[count - 1]
        idle_steps = idle_steps + 1 if missing <= 0 and radius >= previous - tie else 0
    return _Outcome.COMPLETE
