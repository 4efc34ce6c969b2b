"""The loads of a case or a combination on this rank's cells, as parts of forms."""

import functools
import itertools

import numpy as np
import ufl

from ..._typing import Array, Expr
from ...fem import Skeleton
from ...fem.collective import largest
from ...meshes.geometry.mesh import LINE_DEGREE
from ...structures.cases import Name
from ...structures.forces import cell_moments
from ...structures.statics import CaseArrays, Factors
from ..model.loads import Loads
from ..model.model import Model
from .domain import LOADED, Domain
from .laws import as_tensor


class DomainLoads:
    """Each member but `whole` is collective on first use.

    Args:
        domain: The plate.
        degree: That of the deflection.
        arrays: The result of `case_arrays` for those two.
        factors: The cases that act.
    """

    def __init__(self, domain: Domain, degree: int, arrays: CaseArrays, factors: Factors) -> None:
        self._domain, self._degree, self._factors = domain, degree, factors
        self._rows = arrays.summed(factors)

    @functools.cached_property
    def whole(self) -> Loads:
        """The same loads on the whole mesh, which only rank 0 has."""
        return self._domain.model.summed_loads(self._factors)

    @functools.cached_property
    def per_area(self) -> Expr:
        """A force per area that does the work of the area loads and of the point forces."""
        uniform = self._domain.laws.scalar(self._rows["uniform"])
        if "moments" not in self._rows:
            return uniform
        return uniform + self._domain.density_of(self._rows["moments"], self._degree)

    @functools.cached_property
    def free_curvature(self) -> Expr | None:
        """What the temperature difference would do to a free plate, or None."""
        if "temperatures" not in self._rows:
            return None
        xx, yy, twist = (self._domain.laws.scalar(column) for column in self._curvatures().T)
        return as_tensor(xx, yy, twist / 2)

    @functools.cached_property
    def thermal_deflection(self) -> float:
        """The size of the deflection that goes with `free_curvature`."""
        if "temperatures" not in self._rows:
            return 0.0
        return largest(self._curvatures(), self._domain.comm) * self._domain.frame.size**2

    def line_work(self, skeleton: Skeleton | None, deflection: Expr) -> ufl.Form | int:
        """The line loads' work on a test function, to which each side adds its share."""
        if skeleton is None or "line_loads" not in self._rows:
            return 0
        values = self._domain.shared_by_sides(skeleton, self._rows["line_loads"])
        return ufl.inner(values, deflection) * skeleton.dK(LOADED, degree=LINE_DEGREE)

    def _curvatures(self) -> Array:
        differences = self._rows["temperatures"]
        temperatures = np.column_stack([np.zeros_like(differences), differences])
        # A section's curvature is minus that of the deflection.
        return -self._domain.sections.free_strains(temperatures)[:, 3:]


def case_arrays(domain: Domain, degree: int) -> CaseArrays:
    """The loads of each case, for a deflection of some degree."""
    return CaseArrays(domain, lambda case: _by_cell(domain.model, case, degree))


def _by_cell(model: Model, case: Name, degree: int) -> dict[str, Array]:
    mesh, loads = model.mesh, model.loads[case]
    forces = loads.forces
    rows = {"uniform": forces.uniform}
    if forces.on_areas or len(forces.on_points.values):
        on_areas = (lumps for load in forces.on_areas for lumps in load.lumps(mesh, degree))
        batches = itertools.chain(on_areas, [forces.on_points.lumps()])
        rows["moments"] = cell_moments(mesh, batches, degree, 1)
    if forces.on_edges.any():
        rows["line_loads"] = forces.on_edges[mesh.edges.of_cells]
    if loads.temperatures.any():
        rows["temperatures"] = loads.temperatures
    return rows
