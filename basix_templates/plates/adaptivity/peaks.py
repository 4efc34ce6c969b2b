"""Tells which extremes grow without bound as the mesh is refined."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...structures.ranks import from_root
from ..analysis.sampling import SHEAR_FORCES
from ..analysis.static import Solved

# A result's name, and 0 for its least value or 1 for its greatest.
End = tuple[str, int]

# An extreme that converges gains at most half as much with each halving of its cell, and one that
# grows like a logarithm just as much. This lies between.
_STEADY_GAIN = 0.75
# Against the largest of its kind, an extreme or a gain below this says nothing.
_NEGLIGIBLE = 5e-3
# A cell that is split has at most half the area, give or take its curves.
_SMALLER = 0.6


class Observation(NamedTuple):
    """An extreme on one mesh.

    Attributes:
        height: Its value, negated for a minimum.
        area: The area of its cell.
        is_at_singularity: Whether that cell has a corner or a point at which theory knows of one.
    """

    height: float
    area: float
    is_at_singularity: bool


def observations(solved: Solved, carried: Array) -> dict[End, Observation]:
    """All extremes of moments and shear forces, given the point supports' forces. Collective."""
    domain = solved.domain

    def singular_cells() -> list[Array]:
        known, loads = domain.singularities, solved.loads.whole
        at_vertices = domain.whole.cells_around(known.vertices(loads))
        return [at_vertices, *known.cells_by_push(loads.forces.on_points, carried)]

    groups = from_root(domain.comm, singular_cells)
    at_corners, *at_points = (np.isin(domain.cells, cells) for cells in groups)
    own = {}
    for name, both in solved.bounds.items():
        for end, heights in enumerate([-both[0], both[1]]):
            # A push along z makes the bending moments fall, and leaves the twisting one bounded.
            is_singular = at_corners | (at_points[end] & (name != "m_xy"))
            if name in SHEAR_FORCES:
                is_singular |= at_points[1 - end]
            own[name, end] = Observation(-np.inf, 0.0, False)
            if heights.size:
                cell = heights.argmax() // heights.shape[1]
                found = (float(heights[cell].max()), float(domain.areas[cell]))
                own[name, end] = Observation(*found, bool(is_singular[cell]))
    everyone = domain.comm.allgather(own)
    return {key: max(part[key] for part in everyone) for key in own if key[0] != "w"}


def growing(history: Sequence[Mapping[End, Observation]], size: float) -> set[End]:
    """The extremes that are unbounded, by theory or by their values in the rounds so far.

    Args:
        history: The observations of each round.
        size: The plate's largest extent.
    """
    last = history[-1]
    moment = max(abs(seen.height) for (name, _), seen in last.items() if name not in SHEAR_FORCES)
    shear = max(abs(seen.height) for (name, _), seen in last.items() if name in SHEAR_FORCES)
    found = set()
    for (name, end), observation in last.items():
        floor = _NEGLIGIBLE * (max(shear, moment / size) if name in SHEAR_FORCES else moment)
        if observation.height <= floor:
            continue
        over_rounds = [seen[name, end] for seen in history]
        if observation.is_at_singularity or _keeps_growing(over_rounds, floor):
            found.add((name, end))
    return found


def _keeps_growing(observations: list[Observation], floor: float) -> bool:
    """Whether an extreme grew steadily over the last three times that its cell shrank."""
    heights, area = [], 0.0
    for observation in reversed(observations):
        if area <= _SMALLER * observation.area:
            heights.append(observation.height)
            area = observation.area
    gains = -np.diff(heights[:4])
    is_steady = len(gains) == 3 and (gains[:-1] >= _STEADY_GAIN * gains[1:]).all()
    return bool(is_steady and (gains > floor).all())
