"""A shell's loads, as arrays on its cells and edges."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..._arguments import argument
from ..._typing import Array
from ...meshes.geometry import shapes
from ...meshes.geometry.clipping import plane_levels
from ...meshes.geometry.mesh import SurfaceMesh
from ...structures.cell_sections import CellSections
from ...structures.description import entries, point_entries
from ...structures.forces import (
    AreaLoad,
    Forces,
    PointForces,
    cell_moments,
    edge_lumps,
    polynomials,
    summed_forces,
    unit_moments,
    weighted_sum,
)
from ...structures.integration import Intensity, Lumps
from ...structures.loads import (
    distribution,
    is_uniform,
    line_loads,
    lines_of,
    load_name,
    patches_of,
)
from ...structures.properties import by_region, cell_values, vector
from ..errors import ShellError
from .description import LoadArguments
from .places import hits_of, points_of

# What the model summary calls a force, and its sum.
Total = tuple[str, Array]

# The share of a line moment that may act about other axes than its edge.
_ASKEW = 0.01


@dataclass(frozen=True)
class Loads:
    """Those of one case or combination, on the undeformed shell.

    Attributes:
        forces: The forces, with the pressure.
        moments: Their `cell_moments`.
        pressures: The pressure at each cell's nodes, which follows a large deflection.
        temperatures: For each cell, the mean rise in temperature and the difference of the faces.
        line_moments: For each edge, the moment per length.
        prescribed: The displacements of the constrained nodes.
        totals: The name and the sum of each force.
    """

    forces: Forces
    moments: Array
    pressures: Array
    temperatures: Array
    line_moments: Array
    prescribed: Array
    totals: list[Total]

    @property
    def total(self) -> Array:
        """The sum of all forces."""
        return sum((total for _, total in self.totals), np.zeros(3))

    @property
    def edges(self) -> Array:
        """Those with a line load or a line moment."""
        return np.flatnonzero(self.forces.on_edges.any(axis=1) | self.line_moments.any(axis=1))

    @property
    def is_zero(self) -> bool:
        """Whether nothing acts."""
        parts = (self.moments, self.temperatures, self.line_moments, self.prescribed)
        return not any(part.any() for part in parts)


def summed_loads(terms: Sequence[tuple[float, Loads]]) -> Loads:
    """The sum of some loads, each times its factor."""
    arrays = {
        name: weighted_sum((factor, getattr(loads, name)) for factor, loads in terms)
        for name in ("moments", "pressures", "temperatures", "line_moments", "prescribed")
    }
    totals = [(name, factor * total) for factor, loads in terms for name, total in loads.totals]
    forces = summed_forces([(factor, loads.forces) for factor, loads in terms])
    return Loads(forces=forces, totals=totals, **arrays)


class LoadBuilder:
    """Integrates the loads of any number of cases on one mesh."""

    def __init__(self, mesh: SurfaceMesh, sections: CellSections) -> None:
        self._mesh, self._sections = mesh, sections

    def loads(self, given: LoadArguments, prescribed: Array) -> Loads:
        """Those that some arguments describe, with some displacements."""
        mesh, varying = self._mesh, list(self._varying(given))
        uniform, totals = self._uniform(given)
        on_edges, line_totals = line_loads(mesh, given.line_load, (3,))
        on_points, point_totals = _point_forces(mesh, given.force)
        sums = np.zeros((len(varying), 3))

        def batches() -> Iterator[Lumps]:
            for total, (_, load) in zip(sums, varying, strict=True):
                for lumps in load.lumps(mesh, mesh.degree):
                    total += lumps.forces.sum(axis=(0, 1))
                    yield lumps
            yield edge_lumps(mesh, on_edges, mesh.degree)
            yield on_points.lumps()

        moments = cell_moments(mesh, batches(), mesh.degree, 3)
        if uniform.any():
            moments += self._unit_moments * uniform[:, None]
        totals += zip((name for name, _ in varying), sums, strict=True)
        return Loads(
            forces=Forces(uniform, [load for _, load in varying], on_edges, on_points),
            moments=moments,
            pressures=_nodal_pressures(mesh, given.pressure),
            temperatures=_temperatures(mesh, self._sections, given),
            line_moments=_line_moments(mesh, given.line_moment),
            prescribed=prescribed,
            totals=totals + line_totals + point_totals,
        )

    @functools.cached_property
    def _unit_moments(self) -> Array:
        return unit_moments(self._mesh, self._mesh.degree)

    @functools.cached_property
    def _areas(self) -> Array:
        """By the loads' own rule, so that the reactions balance the totals to round-off."""
        element = polynomials(self._mesh.shape.cell, self._mesh.degree).basix_element
        # The first polynomial is a constant.
        return (
            self._unit_moments[:, 0, 0] / element.tabulate(0, self._mesh.shape.middle)[0, 0, 0, 0]
        )

    def _uniform(self, given: LoadArguments) -> tuple[Array, list[Total]]:
        """The force per area that is constant in each cell."""
        uniform, totals = np.zeros((len(self._mesh.cells), 3)), []
        if given.gravity is not None:
            masses = self._sections.inertia(argument("gravity"))[:, :1]
            uniform += masses * vector(given.gravity, "gravity")
            totals.append(("weight", self._areas @ uniform))
        for label, value, cells in by_region(self._mesh, given.load):
            if is_uniform(value):
                uniform[cells] += (force := vector(value, "load"))
                totals.append((load_name("load", label), self._areas[cells].sum() * force))
        return uniform, totals

    def _varying(self, given: LoadArguments) -> Iterator[tuple[str, AreaLoad]]:
        mesh = self._mesh
        for label, value, cells in by_region(mesh, given.load):
            if not is_uniform(value):
                yield (
                    load_name("load", label),
                    distribution(mesh, value, "load", (3,)).on(mesh, cells),
                )
        for label, value, cells in by_region(mesh, given.pressure):
            found = distribution(mesh, value, "pressure")
            forces = found._replace(intensity=functools.partial(_along_normals, found.intensity))
            yield load_name("pressure", label), forces.on(mesh, cells)
        for patch in patches_of(mesh, given.patch, (3,)):
            yield patch.name, patch.load


def _along_normals(pressure: Intensity, points: Array, normals: Array) -> Array:
    return pressure(points, normals)[:, None] * normals


def _nodal_pressures(mesh: SurfaceMesh, pressure: object) -> Array:
    pressures = np.zeros(mesh.nodes.shape[:2])
    for _, value, cells in by_region(mesh, pressure):
        found, nodes = distribution(mesh, value, "pressure"), mesh.nodes[cells].reshape(-1, 3)
        # A pressure's value does not depend on the normal.
        values = found.intensity(nodes + mesh.frame.offset, np.zeros_like(nodes))
        for plane in found.planes:
            values = np.where(plane_levels(nodes, plane) > 0, values, 0.0)
        pressures[cells] = values.reshape(-1, pressures.shape[1])
    return pressures


def _point_forces(mesh: SurfaceMesh, force: object) -> tuple[PointForces, list[Total]]:
    points, vertices, values = [np.empty((0, 3))], [np.empty(0, np.int64)], [np.empty((0, 3))]
    totals = []
    for place, value in point_entries(force, "force", {(1.5, 2, 0): (0, 0, -100)}):
        places = points_of(mesh, place, argument("force"))
        points.append(places.points)
        vertices.append(places.vertices)
        values.append(np.tile(vector(value, "force"), (len(places.points), 1)))
        totals.append((load_name("force", place), values[-1].sum(axis=0)))
    hits = hits_of(mesh, np.vstack(points), np.concatenate(vertices), "The force")
    return PointForces(np.vstack(points), np.vstack(values), hits), totals


def _line_moments(mesh: SurfaceMesh, line_moment: object) -> Array:
    moments = np.zeros((len(mesh.edges), 3))
    for label, value in entries(line_moment):
        edges = np.unique(mesh.edges.between(lines_of(mesh, label)))
        moment = vector(value, "line_moment")
        others = shapes.without(moment, shapes.unit(mesh.chords(edges)))
        if (np.linalg.norm(others, axis=1) > _ASKEW * np.linalg.norm(moment)).any():
            raise ShellError(
                f"{argument('line_moment')} must act about its own line, which must be straight. "
                "Give a moment about another axis as a pair of forces."
            )
        moments[edges] += moment
    return moments


def _temperatures(mesh: SurfaceMesh, sections: CellSections, given: LoadArguments) -> Array:
    names = ("temperature", "temperature_difference")
    values = np.column_stack([cell_values(mesh, name, getattr(given, name), 0.0) for name in names])
    sections.require_expansion(np.flatnonzero(values.any(axis=1)), "A temperature")
    return values
