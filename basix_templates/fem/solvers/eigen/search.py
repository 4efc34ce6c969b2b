"""Chooses the shift, and searches until no eigenvalue that is wanted can be missing."""

from dataclasses import dataclass

import numpy as np

from ...._typing import Array
from ..._typing import PetscOptions
from ...assembly.petsc_tools import EPSILON
from ...errors import NotFiniteError, SolveError, TooFewEigenvaluesError
from .pencil import Pencil
from .subspace import Subspace

# How far to step aside from an eigenvalue, against the largest: from just above round-off upwards.
_SIDESTEPS = EPSILON ** np.array([5 / 8, 1 / 2, 1 / 4, 0])
# The nearest eigenvalue costs the others as many digits as it is nearer, so this is the limit.
_SPREAD = EPSILON ** (-1 / 4)
# With noisier solves, SLEPc needs hundreds of restarts to tell the copies of one value apart.
_MOST_NOISE = EPSILON ** (2 / 5)
# The limit after a rough search, in which a value's error grows with its distance from the shift.
_ROUGH_SPREAD = 2
# The further sidestep past a limit, against the farthest value. A round share could hit a value.
_BETTER_SIDESTEP = np.pi / 300
# Two values tie within this share of their distance from `near`, plus this of the largest.
_TIE, _ROUND_OFF = EPSILON**0.5, 64 * EPSILON
# The reach is an estimate, and may be too small by the inverse of this.
_DIMMEST = 0.01
# Many copies of one value spread over some times its round-off; further, if so wide a gap follows.
_WIDEST_SCATTER, _GAP = 16, 1e-3
# A search to one side gives up after passing so many values on the other, each a vector in memory.
_MOST_PASSED = 500


@dataclass
class Request:
    """The arguments of `EigenProblem.solve`, and how sharply an eigenvalue at `near` is known.

    Attributes:
        round_off: That of such a value, estimated from the largest eigenvalue.
        scatter: The distance within which its copies lie. Both are zero if the matrix is regular
            at `near`: then no value is `near` itself, however close it looks.
    """

    count: int
    near: complex
    above: bool
    round_off: float = 0.0
    scatter: float = 0.0

    def distances(self, values: Array) -> Array:
        """From `near`; infinite for the values that are not wanted at all."""
        distances = np.abs(values - self.near)
        if not self.above:
            return distances
        # A value that lacks an eigenvector splits by the root of round-off.
        ascending = np.sort(distances)
        limits = np.minimum(np.sqrt(self.round_off * ascending[1:]), _GAP * ascending[1:])
        before_gaps = ascending[:-1][ascending[:-1] <= limits]
        scatter = before_gaps.max(initial=self.scatter)
        is_above = (values - self.near).real > _TIE * abs(self.near)
        return np.where(is_above & (distances > scatter), distances, np.inf)


def search(pencil: Pencil, request: Request, options: PetscOptions) -> Subspace:
    """A subspace that contains the wanted eigenvectors. Sets their round-off. Collective.

    The shift is `near`, or a sidestep below it that grows until the values keep their digits.
    """
    near, shares = request.near, iter(_SIDESTEPS)
    sidestep, reason, has_failed = 0.0, "", False
    while True:
        try:
            pencil.factorise(near - sidestep, reason)
            blur = pencil.noise
            if has_failed or request.round_off:
                request.round_off = _ROUND_OFF * pencil.reach
                blur = max(blur, request.round_off / sidestep)
                request.scatter = _WIDEST_SCATTER * blur * sidestep
            # Beside an eigenvalue, a rough search shows how far off the others are.
            is_rough = has_failed or (not sidestep and blur > _MOST_NOISE)
            subspace = Subspace(pencil, options, blur if is_rough else 0.0)
            farthest = _fill(subspace, pencil, request, _ROUGH_SPREAD if is_rough else _SPREAD)
        except (NotFiniteError, TooFewEigenvaluesError):
            raise
        except SolveError as failure:
            if (share := next(shares, None)) is None:
                raise SolveError(
                    "The solve with a - lambda m failed for every lambda that was tried, as it "
                    f"does if a and m have a null vector in common. {failure}"
                ) from failure
            # The reach is unknown only while the cells' blocks are singular.
            sidestep += share * (max(pencil.reach, abs(near)) or 1.0)
            reason, has_failed = str(failure), True
            continue
        if farthest is None:
            return subspace
        sidestep += _BETTER_SIDESTEP * farthest
        reason = "The last shift is so near an eigenvalue that the other eigenvalues lose accuracy."
        has_failed = False


def _fill(subspace: Subspace, pencil: Pencil, request: Request, spread: float) -> float | None:
    """Enlarge until nothing is missing, or return a distance that is too far for this shift."""
    sidestep = abs(request.near - pencil.shift)
    subspace.largest = 1 / sidestep if sidestep else 0.0
    # Nothing between the shift and `near` is above it, and nor are the copies of `near` itself.
    skipped = sidestep + request.scatter if request.above else 0.0
    missing, radius = request.count, np.inf
    # The first run looks to both sides, where a value too near the shift may lie.
    rightwards, may_look_rightwards = False, request.above and pencil.is_hermitian()
    while len(subspace.inverses) <= 2 * request.count + _MOST_PASSED:
        count = max(missing, 1)
        found = subspace.enlarge(count, skipped, rightwards=rightwards)
        if not len(found):
            # Next to a very near value, the others may have passed for infinite.
            return None if subspace.is_finite(_DIMMEST / pencil.reach) else pencil.reach
        # Nothing that was not known before this run lies nearer to the shift.
        nearest = 1 / found[np.abs(found).argmax()]
        if abs(nearest) - sidestep >= radius:
            return None
        distances = np.sort(request.distances(subspace.values))[: request.count]
        distances = distances[np.isfinite(distances)]
        farthest = distances.max(initial=1 / np.abs(found[:count]).min())
        if farthest * subspace.largest > spread:
            return farthest
        if abs(pencil.shift + nearest - request.near) >= radius:
            # It is nearer to the shift than a wanted value may be, but its copies are not wanted.
            skipped = (1 + _TIE) * abs(nearest) + request.scatter
        missing = request.count - len(distances)
        if not missing:
            radius = (1 - _TIE) * distances[-1] - request.scatter
            if subspace.has_all_within(radius + sidestep):
                return None
        # Only on the real axis are the largest real parts those of the nearest values.
        are_real = np.abs(subspace.inverses.imag) <= _GAP * np.abs(subspace.inverses)
        rightwards = may_look_rightwards and bool(are_real.all())
    raise TooFewEigenvaluesError(
        f"The search has passed {_MOST_PASSED} eigenvalues that are not wanted. Choose near closer "
        "to those that are."
    )
