"""The envelope of a shell's load cases, as the public API returns it."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..._typing import Array
from ...structures.description import Point
from ...structures.envelopes import (
    bounds_of_entries,
    bounds_of_lists,
    enveloped,
    notes_of,
    pointwise,
)
from ...structures.ranks import on_root
from ..analysis import resultants
from ..analysis.state import State
from .figures import draw_envelope
from .solution import Solution, state_of


class Envelope:
    """The least and the greatest results of some load cases or combinations.

    It has the attributes and the methods of a `Solution`, in which each number has become a
    dictionary with its `min` and its `max`. Each of those has a `value`, and the `case` that gives
    it.

    Attributes:
        names: The names of the cases or combinations that are compared.
        ranges: The extremes of each result, as in a `Solution`. Each also has its `case`.
        reactions: The bounds of each component of each support's force.
        reaction_moments: For each support, its centre `at` and the bounds of its moment's `value`.
        notes: The notes of all those solutions, each once.
    """

    def __init__(self, solutions: Mapping[str, Solution]) -> None:
        self._solutions, self._states = solutions, list(map(state_of, solutions.values()))
        found = enveloped({name: own.as_dict() for name, own in solutions.items()})
        self.names: list[str] = found["names"]
        self.ranges: dict[str, dict[str, Any]] = found["ranges"]
        self.reactions: dict[str, list[dict[str, Any]]] = found["reactions"]
        self.reaction_moments: dict[str, dict[str, Any]] = found["reaction_moments"]
        self.notes = notes_of({name: own.notes for name, own in solutions.items()})

    def probe(self, points: Iterable[Point | str | int]) -> list[dict[str, Any]]:
        """The bounds of what `Solution.probe` gives. Collective."""
        listed = [points] if isinstance(points, str) else list(points)
        return bounds_of_lists({name: own.probe(listed) for name, own in self._solutions.items()})

    def cut(self, first: Point, second: Point, third: Point) -> dict[str, Any]:
        """The bounds of what `Solution.cut` gives. Collective."""
        solutions = self._solutions.items()
        return bounds_of_entries({name: own.cut(first, second, third) for name, own in solutions})

    def write_vtu(self, path: str | os.PathLike[str]) -> None:
        """Write a ParaView file with `n_xx_min`, `n_xx_max` and so on. Collective."""
        domain, fields = self._states[0].domain, {}
        for name, both in self._bounds(domain.vtk_nodes(domain.degree)).items():
            fields[f"{name}_min"], fields[f"{name}_max"] = both
        domain.write_arrays(path, domain.degree, fields)

    def draw(self, path: str | os.PathLike[str]) -> None:
        """Draw the stress, forces and moments: at each point the bound of larger magnitude."""
        states, domain = self._states, self._states[0].domain
        found = self._bounds(domain.shape.lattice(resultants.lattice_order(domain.degree)))
        peaks = {name: np.where(-low > high, low, high) for name, (low, high) in found.items()}
        loaded_cells = on_root(
            domain.comm,
            lambda: np.concatenate([s.loads.whole.forces.on_points.hits.cells for s in states]),
        )
        title = f"envelope of {len(states)} load sets, by magnitude"
        draw_envelope(Path(path), domain, title, peaks, loaded_cells)

    def _bounds(self, points: Array) -> dict[str, tuple[Array, Array]]:
        def of_one(state: State) -> dict[str, tuple[Array, Array]]:
            results = resultants.everywhere(state, resultants.sampled(state), points).results
            return {name: (values, values) for name, values in results.items()}

        return pointwise(map(of_one, self._states))
