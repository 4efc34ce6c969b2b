"""The TDNNS results against which other results are checked."""

from ..._typing import Array
from ...structures.cases import Name
from ..formulations.domain import Domain
from .eigenproblems import Analysis
from .modal import find_spectrum
from .static import Solved, StaticProblem


class References:
    """Keeps the TDNNS results of one plate, so that several methods share them. Collective.

    Args:
        domain: The plate on its first mesh. Results on refined meshes are not kept.
    """

    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self._last_solutions: dict[tuple[int | Name, ...], dict[Name, Solved]] = {}
        self._modal_values: dict[tuple[tuple[float, ...], int, int], Array] = {}

    def solutions(self, domain: Domain, degree: int, names: list[Name]) -> dict[Name, Solved]:
        """The static solutions for some loads. Only those of the last call are kept."""
        if domain is not self._domain:
            return StaticProblem(domain, "tdnns", degree).solve(names)
        if (key := (degree, *names)) not in self._last_solutions:
            self._last_solutions = {key: StaticProblem(domain, "tdnns", degree).solve(names)}
        return self._last_solutions[key]

    def modal_values(self, analysis: Analysis, count: int, degree: int) -> Array:
        """The lowest frequencies or buckling factors."""
        key = (analysis.membrane_forces, count, degree)
        if key not in self._modal_values:
            self._modal_values[key] = find_spectrum(analysis, count, "tdnns", degree).values
        return self._modal_values[key]
