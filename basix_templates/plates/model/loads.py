"""A plate's loads: forces on areas, on points and along lines, and a temperature difference."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._arguments import argument
from ..._typing import Array
from ...meshes.geometry.groups import NODES, POINTS
from ...meshes.geometry.mesh import SurfaceMesh
from ...meshes.geometry.places import cells_at, places_of, typed_points
from ...structures.cell_sections import CellSections
from ...structures.description import point_entries, regions_of
from ...structures.forces import AreaLoad, Forces, PointForces, summed_forces, weighted_sum
from ...structures.loads import (
    distribution,
    is_uniform,
    line_loads,
    load_name,
    patches_of,
)
from ...structures.properties import by_region, cell_values, number
from .description import LoadArguments

# What the model summary calls a load, and its sum.
Total = tuple[str, float]


@dataclass(frozen=True)
class Loads:
    """Those of one case or combination.

    Attributes:
        forces: The forces.
        means: Each cell's mean force per area.
        temperatures: Each cell's difference between its faces.
        heated_regions: The labels of those that have a difference of their own.
        totals: The name and the sum of each force that was given.
        is_given: Whether any load was, even one of zero.
    """

    forces: Forces
    means: Array
    temperatures: Array
    heated_regions: list[str | int]
    totals: list[Total]
    is_given: bool

    @property
    def is_zero(self) -> bool:
        """Whether nothing acts."""
        parts = (self.means, self.forces.on_edges, self.forces.on_points.values, self.temperatures)
        return not any(part.any() for part in parts)

    def line_forces(self, mesh: SurfaceMesh) -> Array:
        """The whole line load on each edge."""
        per_length = self.forces.on_edges
        loaded, forces = np.flatnonzero(per_length), np.zeros(len(per_length))
        forces[loaded] = per_length[loaded] * mesh.lengths(loaded)
        return forces

    def parts(self, mesh: SurfaceMesh) -> dict[str, float]:
        """The sum of each kind of force."""
        return {
            "areas": float(self.means @ mesh.areas),
            "lines": float(self.line_forces(mesh).sum()),
            "points": float(self.forces.on_points.values.sum()),
        }

    def total(self, mesh: SurfaceMesh) -> float:
        """The sum of all forces."""
        return sum(self.parts(mesh).values())

    def with_forces(self, mesh: SurfaceMesh, forces: Forces) -> "Loads":
        """Other forces in place of its own, with their means."""
        sums = sum(load.by_cell(mesh) for load in forces.on_areas)
        return dataclasses.replace(self, forces=forces, means=forces.uniform + sums / mesh.areas)


def summed_loads(terms: Sequence[tuple[float, Loads]]) -> Loads:
    """The sum of some loads, each times its factor."""
    return Loads(
        forces=summed_forces([(factor, loads.forces) for factor, loads in terms]),
        means=weighted_sum((factor, loads.means) for factor, loads in terms),
        temperatures=weighted_sum((factor, loads.temperatures) for factor, loads in terms),
        heated_regions=[label for _, loads in terms for label in loads.heated_regions],
        totals=[(name, factor * total) for factor, loads in terms for name, total in loads.totals],
        is_given=True,
    )


def loads_of(
    mesh: SurfaceMesh, sections: CellSections, given: LoadArguments
) -> tuple[Loads, list[str]]:
    """The loads that some arguments describe, and warnings about them."""
    uniform, varying = np.zeros((2, len(mesh.cells)))
    on_areas, totals = [], []

    def add_varying(name: str, load: AreaLoad) -> None:
        by_cell = load.by_cell(mesh)
        on_areas.append(load)
        varying[:] += by_cell / mesh.areas
        totals.append((name, float(by_cell.sum())))

    if given.gravity is not None:
        uniform += number(given.gravity, "gravity") * sections.inertia(argument("gravity"))[:, 0]
        totals.append(("weight", float(uniform @ mesh.areas)))
    for label, value, cells in by_region(mesh, given.load):
        name = load_name("area load", label)
        if is_uniform(value):
            uniform[cells] += (intensity := number(value, "load"))
            totals.append((name, intensity * float(mesh.areas[cells].sum())))
        else:
            add_varying(name, distribution(mesh, value, "load").on(mesh, cells))
    patches = patches_of(mesh, given.patch)
    for patch in patches:
        add_varying(patch.name, patch.load)
    on_edges, line_totals = line_loads(mesh, given.line_load)
    on_points, point_totals = _point_forces(mesh, given.force)
    temperatures = cell_values(mesh, "temperature_difference", given.temperature_difference, 0.0)
    sections.require_expansion(np.flatnonzero(temperatures), "A temperature")
    totals += line_totals + point_totals
    loads = Loads(
        forces=Forces(uniform, on_areas, on_edges, on_points),
        means=uniform + varying,
        temperatures=temperatures,
        heated_regions=regions_of(given.temperature_difference),
        totals=totals,
        is_given=bool(totals) or given.temperature_difference is not None,
    )
    return loads, [warning for patch in patches for warning in patch.warnings]


def _point_forces(mesh: SurfaceMesh, force: object) -> tuple[PointForces, list[Total]]:
    points, values, totals = [np.empty((0, 2))], [], []
    for place, value in point_entries(force, "force", {(1.5, 2): -100}):
        if isinstance(place, str | int):
            points.append(places_of(mesh, place, POINTS, NODES).points)
        else:
            points.append(typed_points(mesh, [place], argument("force")))
        forces = [number(value, "force")] * len(points[-1])
        values += forces
        totals.append((load_name("force", place), sum(forces)))
    places = np.vstack(points)
    hits = cells_at(mesh, places, "The force")
    return PointForces(places, np.array(values, dtype=np.float64), hits), totals
