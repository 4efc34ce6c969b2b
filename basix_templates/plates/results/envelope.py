"""The envelope of a plate's load cases, as the public API returns it."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._typing import Array
from ...meshes.geometry.shapes import TRIANGLE
from ...structures.description import Point
from ...structures.envelopes import (
    bounds_of_entries,
    bounds_of_lists,
    enveloped,
    notes_of,
    pointwise,
)
from ...structures.extremes import Extreme
from ...structures.ranks import on_root
from ..analysis import sampling
from .figures import draw_envelope
from .solution import Solution, solved_of

# Results are written at the nodes of Lagrange cells of this degree.
_VTU_DEGREE = 4


class Envelope:
    """The least and the greatest results of some load cases or combinations.

    It has the attributes and the methods of a `Solution`, in which each number has become a
    dictionary with its `min` and its `max`. Each of those has a `value`, and the `case` that gives
    it. Design moments are found for each case first, since they do not add up.

    Attributes:
        names: The names of the cases or combinations that are compared.
        ranges: The extremes of each result, as in a `Solution`. Each also has its `case`.
        design_moments: The extremes of the Wood-Armer moments, each with its `case`.
        reactions: The bounds of each support's force.
        column_reactions: For each point support, its `support`, `at`, and its `force`'s bounds.
        notes: The notes of all those solutions, each once.
    """

    def __init__(self, solutions: Mapping[str, Solution]) -> None:
        self._solutions = solutions
        found = enveloped({name: own.as_dict() for name, own in solutions.items()})
        self.names: list[str] = found["names"]
        self.ranges: dict[str, dict[str, Any]] = found["ranges"]
        self.design_moments: dict[str, dict[str, Any]] = found["design_moments"]
        self.reactions: dict[str, dict[str, Any]] = found["reactions"]
        self.column_reactions: list[dict[str, Any]] = found["column_reactions"]
        self.notes = notes_of({name: own.notes for name, own in solutions.items()})

    def probe(self, points: Sequence[Point] | Array) -> list[dict[str, Any]]:
        """The bounds of what `Solution.probe` gives. Collective."""
        return bounds_of_lists({name: own.probe(points) for name, own in self._solutions.items()})

    def probe_design_moments(self, points: Sequence[Point] | Array) -> list[dict[str, Any]]:
        """The bounds of what `Solution.probe_design_moments` gives. Collective."""
        solutions = self._solutions.items()
        return bounds_of_lists({name: own.probe_design_moments(points) for name, own in solutions})

    def cut(self, start: Point, end: Point) -> dict[str, Any]:
        """The bounds of what `Solution.cut` gives. Collective."""
        return bounds_of_entries(
            {name: own.cut(start, end) for name, own in self._solutions.items()}
        )

    def write_vtu(self, path: str | os.PathLike[str]) -> None:
        """Write a ParaView file with the design moments, and `w_min`, `w_max` and so on."""
        domain = solved_of(self._solutions[self.names[0]]).domain
        fields = self._fields(domain.vtk_nodes(_VTU_DEGREE))
        domain.write_arrays(path, _VTU_DEGREE, fields)

    def draw(self, path: str | os.PathLike[str]) -> None:
        """Draw the design moments, and the least and the greatest deflection. Collective."""
        solved = [solved_of(solution) for solution in self._solutions.values()]
        domain, fields = solved[0].domain, self._fields(TRIANGLE.lattice(sampling.ORDER))
        entries = self.design_moments | {f"w_{end}": own for end, own in self.ranges["w"].items()}
        panels = {name: (fields[name], _extreme(own), own["case"]) for name, own in entries.items()}
        places = on_root(
            domain.comm,
            lambda: np.vstack([domain.singularities.places(s.loads.whole) for s in solved]),
        )
        title = (
            f"{solved[0].method}, degree {solved[0].degree}, envelope of {len(solved)} load sets"
        )
        draw_envelope(Path(path), domain, title, panels, places)

    def _fields(self, points: Array) -> dict[str, Array]:
        """At some reference points of this rank's cells."""
        found = pointwise(
            sampling.with_derived_moments(sampling.sampled(solved_of(solution).fields, points))
            for solution in self._solutions.values()
        )
        fields = {}
        for axis in "xy":
            fields[f"m_top_{axis}"], fields[f"m_bottom_{axis}"] = found.pop(f"m_design_{axis}")
        for name, both in found.items():
            fields[f"{name}_min"], fields[f"{name}_max"] = both
        return fields


def _extreme(entry: Mapping[str, Any]) -> Extreme:
    return Extreme(entry["value"] or 0.0, entry["at"], entry.get("singular"))
