"""The data of the whole jobs, which both sides share. The bodies have unit density."""

from typing import Any

import numpy as np

STEPS = 100
LOAD_CASES = 32
MODES = 10

PLATE_YOUNG = 150.0
SOLID_DEGREE = 2
# The lowest mode has about 80 steps to a period, so it still swings at the last step.
TIME_STEP = {"plate": 1e-3, "solid": 2e-2}
# The loads are polynomials, so that both sides integrate them exactly.
LOAD_DEGREE = 4


def load_centres(dim: int) -> np.ndarray:
    """The point at which each load case is greatest, with shape (LOAD_CASES, dim)."""
    return np.random.default_rng(0).random((LOAD_CASES, dim))


def bump(offset: Any, dim: int) -> Any:
    """A smooth load on the unit square or cube, from the vector between its centre and x."""
    squared_distance = sum(offset[i] * offset[i] for i in range(dim))
    parabola = 1 - squared_distance / dim
    return parabola * parabola


def weighted_sum(values: list[float]) -> float:
    """One number for all load cases, which changes if any is wrong or if two are swapped."""
    return sum(weight * value for weight, value in enumerate(values, start=1))
