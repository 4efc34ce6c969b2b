"""The loads of a case or a combination on this rank's cells."""

import functools

import numpy as np

from ..._typing import Array, Expr
from ...structures.cases import Name
from ...structures.statics import CaseArrays, Factors
from ..model.loads import Loads
from ..model.model import Model
from .domain import Domain, at_nodes


class DomainLoads:
    """Collective. Arrays have a row for each of this rank's cells.

    Args:
        domain: The shell.
        arrays: The result of `case_arrays` for it.
        factors: The cases that act.

    Attributes:
        pressures: At each cell's nodes.
        temperatures: Each cell's mean and difference.
        free_strains: The strain and the curvature that those would cause in a free section.
        line_moments: Each side's share of its edge's moment per length.
        prescribed: The displacements of the nodes that have `Domain.constraint_rows`.
    """

    def __init__(self, domain: Domain, arrays: CaseArrays, factors: Factors) -> None:
        self._domain, self._factors, rows = domain, factors, arrays.summed(factors)
        self._moments, self.prescribed = rows["moments"], rows["prescribed"]
        self.pressures, self.temperatures = rows["pressures"], rows["temperatures"]
        self.free_strains, self.line_moments = rows["free_strains"], rows["line_moments"]

    @functools.cached_property
    def whole(self) -> Loads:
        """The same loads on the whole mesh, which only rank 0 has."""
        return self._domain.model.summed_loads(self._factors)

    @functools.cached_property
    def per_area(self) -> Expr:
        """A force per area that does the work of all forces. Collective the first time."""
        return self._domain.density_of(self._moments, self._domain.degree)


def case_arrays(domain: Domain) -> CaseArrays:
    """The loads of each case."""
    return CaseArrays(domain, lambda case: _by_cell(domain.model, case))


def _by_cell(model: Model, case: Name) -> dict[str, Array]:
    edges, sections, loads = model.mesh.edges, model.sections, model.loads[case]
    free_strains = np.zeros((len(sections.rows), 6))
    heated = np.flatnonzero(loads.temperatures.any(axis=1))
    of_heated = sections.table.chosen(sections.rows[heated])
    free_strains[heated] = of_heated.free_strains(loads.temperatures[heated])
    return {
        "moments": loads.moments,
        "pressures": loads.pressures,
        "temperatures": loads.temperatures,
        "free_strains": free_strains,
        "line_moments": (loads.line_moments / edges.counts[:, None])[edges.of_cells],
        "prescribed": at_nodes(model, ~model.constraints.is_plain, loads.prescribed),
    }
