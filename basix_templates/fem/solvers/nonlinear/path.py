"""Follows a path of solutions by arc length, and locates its limit points.

Each step predicts along the tangent, and corrects in the hyperplane normal to it. Lengths are those
of a diagram of the unknowns against the load, in which each axis is scaled by the distance covered
along it so far. So no units matter, and steps can grow with the path.
"""

import numbers
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import dolfinx
import numpy as np
from scipy.optimize import brentq

from ...._typing import Array
from ...assembly.blocks import Space
from ...assembly.petsc_tools import EPSILON
from ...errors import SolveError
from .arc import ArcEquations

# In radians, the turn of the tangent that a step aims at, and the most that it may make.
_TARGET_TURN, _MOST_TURN = 0.15, 0.4
# A step may be longer than the first only up to this length, lest it leap over a snap.
_LONGEST = 0.25
# A turn within so short a step is a kink, as at the onset of yield or of contact.
_SHORTEST = 1e-4
# Against the shortest step, how far a kink may move its end. Further is a leap to another branch.
_KINK_REACH = 10
# A tolerance below this, such as zero, would ask for the root of a slope that is round-off.
_TIGHTEST = EPSILON**0.75
# A step that needs more iterations does not grow.
_EASY_ITERATIONS = 6
# A tangent converges at the rate of Newton's method, so it gets PETSc's default number of steps.
_MOST_REFINEMENTS = 50

_FIRST_STEP = (
    "Choose a smaller step. The path cannot start at a limit point, or where the load acts only "
    "to a higher order."
)


def check_path(load: object, step: float, until: object, max_steps: int) -> None:
    """Refuse arguments of `follow_path` that make no path."""
    if not isinstance(load, dolfinx.fem.Constant) or load.ufl_shape != ():
        raise TypeError("load must be a scalar dolfinx.fem.Constant that multiplies the loads.")
    if not isinstance(step, numbers.Real) or not np.isfinite(float(step)) or step == 0:
        raise ValueError(f"step must be a finite real number other than zero, not {step!r}.")
    if not callable(until):
        raise TypeError("until must be a function of the load, such as lambda value: value >= 1.")
    if not isinstance(max_steps, numbers.Integral) or int(max_steps) < 1:
        raise ValueError(f"max_steps must be an integer from 1 upwards, not {max_steps!r}.")


class _Point(NamedTuple):
    """The unknowns and the load on the path, and a vector along it in the direction of travel."""

    values: Array
    tangent: Array


class Path:
    """Starts from the functions' values, which are a solution. Collective.

    Args:
        equations: The equations.
        correct: Runs Newton's method from the functions' values, and returns its iterations.
        step: The load's first increment.
        tolerance: The solver's relative tolerance.
        show: Takes a line of progress.
        is_matrix_exact: Whether the matrix is known to be the derivative of the equations.
        measured: The spaces whose DOFs count in lengths, or none for all.

    Attributes:
        is_at_limit: Whether the last point is a limit point.
    """

    def __init__(
        self,
        equations: ArcEquations,
        correct: Callable[[], int],
        step: float,
        tolerance: float,
        show: Callable[[str], None],
        is_matrix_exact: bool,
        measured: Sequence[Space],
    ) -> None:
        self._equations, self._correct, self._show = equations, correct, show
        self._step, self._tolerance = step, max(tolerance, _TIGHTEST)
        # The load's error is the square of the slope, so this leaves room for a flat maximum.
        self._flat = self._tolerance**0.75
        self._is_matrix_exact, self.is_at_limit = is_matrix_exact, False
        self._measured = measured

    def loads(self) -> Iterator[float]:
        """The load of each point, which is then in the functions. There is no last one."""
        point = self._first_point()
        length, is_rising = self._norm(point.tangent), self._step > 0
        normal = self._equations.normal
        while True:
            end, turn, iterations = self._advance(point, length, normal)
            next_step = (end.values - point.values) * _growth(turn, iterations)
            slope = self._slope(end)
            # On a plateau the slope is round-off, whose sign means nothing.
            has_turned = abs(slope) > self._tolerance and (slope > 0) != is_rising
            self.is_at_limit = is_limit = has_turned and slope * self._slope(point) < 0
            if is_limit:
                end = self._limit_point(point, end)
            is_rising ^= has_turned
            self._covered += self._extents(end.values - point.values)
            point, load = end, float(end.values[-1].real)
            self._equations.place(point.values)
            noun = "iteration" if iterations == 1 else "iterations"
            self._show(f"load {load:.6g}: {'limit point' if is_limit else f'{iterations} {noun}'}")
            yield load
            first_length = 2**0.5 * abs(self._step) / self._units[1]
            length = np.clip(self._norm(next_step), _SHORTEST, max(_LONGEST, first_length))
            normal = self._weighted(point.tangent)

    def _first_point(self) -> _Point:
        equations = self._equations
        values = equations.unknowns()
        equations.linearise(values)
        tangent = self._step * equations.direction()
        system = equations.inverse.system
        owned = system.numbering.owned
        scales = system.constrained.field_scales[: len(owned)][owned]
        self._weights = np.divide(1, scales**2, out=np.zeros_like(scales), where=scales > 0)
        if self._measured:
            self._weights *= system.numbering.belongs_to(self._measured)[owned]
        self._first_extents, self._covered = self._extents(tangent), np.zeros(2)
        # The first step prescribes the load.
        equations.normal = np.append(np.zeros_like(tangent[:-1]), 1)
        return _Point(values, self._refined(values, tangent))

    def _advance(self, start: _Point, length: float, normal: Array) -> tuple[_Point, float, int]:
        """A step of this length or a shorter one: its end, its turn and its iterations."""
        unit = start.tangent / self._norm(start.tangent)
        while True:
            is_shortest = length <= _SHORTEST
            guess = start.values + length * unit
            try:
                end, iterations = self._solved(start, guess, normal)
                offset = self._norm(end.values - guess) / length
                turn = max(self._angle(start.tangent, end.tangent), 2 * np.arctan(offset))
                if turn <= _MOST_TURN or (is_shortest and offset <= _KINK_REACH):
                    return end, turn, iterations
                reason = "The path turns back too sharply, or F is not continuous."
            except SolveError as error:
                reason = str(error)
            if is_shortest:
                raise SolveError(
                    f"The path ends at the load {start.values[-1].real:.6g}, since even the "
                    "shortest step fails. u is the solution at that load. "
                    f"{reason.strip()}{'' if self._covered.any() else f' {_FIRST_STEP}'}"
                )
            length /= 2

    def _solved(self, start: _Point, guess: Array, normal: Array) -> tuple[_Point, int]:
        equations = self._equations
        equations.start, equations.normal = start.values, normal
        equations.place(guess)
        iterations = self._correct()
        values = equations.unknowns()
        equations.linearise(values)
        tangent = self._refined(values, equations.direction())
        is_forward = equations.dot(self._weighted(tangent), values - start.values) >= 0
        return _Point(values, tangent if is_forward else -tangent), iterations

    def _refined(self, values: Array, tangent: Array) -> Array:
        """The path's tangent, by defect correction from that of a matrix that may be inexact."""
        if self._is_matrix_exact:
            return tangent
        equations, size = self._equations, self._norm(tangent)
        best, least_error = tangent, np.inf
        for _ in range(_MOST_REFINEMENTS):
            error = equations.correction(equations.residual_derivative(values, tangent, 1 / size))
            # It stops falling at the round-off of the differences, or at a kink.
            if (share := self._norm(error) / size) >= least_error:
                break
            best, least_error, tangent = tangent, share, tangent - error
            if share <= self._flat:
                break
        return best

    def _limit_point(self, start: _Point, end: _Point) -> _Point:
        """Where the load's slope is zero, between two points at which its signs differ."""
        chord = end.values - start.values
        normal, found = self._weighted(chord), {0.0: start, 1.0: end}

        def point_at(share: float) -> _Point:
            nearest = min(found, key=lambda known: abs(known - share))
            values, tangent = found[nearest]
            rate = self._equations.dot(normal, chord) / self._equations.dot(normal, tangent)
            return self._solved(start, values + (share - nearest) * rate * tangent, normal)[0]

        def slope_at(share: float) -> float:
            if share in found:
                return self._slope(found[share])
            # So near the limit point the tangent may be singular to working precision.
            for offset in (0, self._flat, self._tolerance**0.5, self._tolerance**0.25):
                try:
                    found[share] = point_at(share - offset)
                except SolveError as error:
                    failure = error
                    continue
                slope = self._slope(found[share])
                return 0.0 if offset or abs(slope) <= self._flat else slope
            raise SolveError(
                f"A limit point near the load {start.values[-1].real:.6g} could not be located. u "
                f"is the last solution near it. {failure}"
            )

        share = brentq(slope_at, 0, 1, xtol=self._tolerance)
        # At a kink only the far side's tangent leads on.
        is_flat = abs(self._slope(found[share])) <= self._tolerance**0.25
        return found[share] if is_flat else _Point(found[share].values, end.tangent)

    def _extents(self, change: Array) -> Array:
        """Of a change of the unknowns, in the first tangent's scales, and of the load."""
        squares = self._equations.comm.allreduce(self._weights @ np.abs(change[:-1]) ** 2)
        return np.array([squares**0.5, abs(change[-1])])

    @property
    def _units(self) -> Array:
        """The extents that have the length one. An axis along which nothing has moved has none."""
        units = np.maximum(self._first_extents, self._covered)
        return np.where(units > 0, units, np.inf)

    def _weighted(self, vector: Array) -> Array:
        of_unknowns, of_load = self._units**-2
        return vector * np.append(of_unknowns * self._weights, of_load)

    def _norm(self, vector: Array) -> float:
        return self._equations.dot(self._weighted(vector), vector) ** 0.5

    def _angle(self, first: Array, second: Array) -> float:
        product = self._equations.dot(self._weighted(first), second)
        return float(np.arccos(np.clip(product / self._norm(first) / self._norm(second), -1, 1)))

    def _slope(self, point: _Point) -> float:
        """The load's derivative by the arc length."""
        return float(point.tangent[-1].real / self._units[1] / self._norm(point.tangent))


def _growth(turn: float, iterations: int) -> float:
    """The next step's length against that of the last."""
    most = 2.0 if iterations <= _EASY_ITERATIONS else 1.0
    return max(0.5, _TARGET_TURN / max(turn, _TARGET_TURN / most))
