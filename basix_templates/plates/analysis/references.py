"""The TDNNS results against which other results are checked."""

from ..._typing import Array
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
        self._last_solution: Solved | None = None
        self._modal_values: dict[tuple[tuple[float, ...], int, int], Array] = {}

    def solution(self, domain: Domain, degree: int) -> Solved:
        """The static solution. Only that of the last degree is kept."""
        if domain is not self._domain:
            return StaticProblem(domain, "tdnns", degree).solve()
        if self._last_solution is None or self._last_solution.degree != degree:
            self._last_solution = StaticProblem(domain, "tdnns", degree).solve()
        return self._last_solution

    def modal_values(self, analysis: Analysis, count: int, degree: int) -> Array:
        """The lowest frequencies or buckling factors."""
        key = (analysis.membrane_forces, count, degree)
        if key not in self._modal_values:
            self._modal_values[key] = find_spectrum(analysis, count, "tdnns", degree).values
        return self._modal_values[key]
