"""The forces on a plate or a shell, and their work on each cell's orthonormal polynomials.

That work is all that a finite element of the same degree feels of a load. So forces on areas, on
lines and on points become one function, and the mesh need not follow any of them. A force is a
number on a plate, and a vector on a shell.
"""

import dataclasses
import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import basix
import basix.ufl
import numpy as np

from .._typing import Array, Element
from ..meshes.geometry.clipping import Pieces, within
from ..meshes.geometry.locating import Hits
from ..meshes.geometry.mesh import LINE_DEGREE, SurfaceMesh
from .integration import Integrator, Intensity, Lumps, unit_intensity

# The degrees that a rule adds for a load's variation within a cell, and for a curved cell's area.
_EXTRA_DEGREES = 6
# Elements up to this degree share one rule, and so have exactly the same total load.
_USUAL_DEGREE = 4


def polynomials(cell: basix.CellType, degree: int, shape: tuple[int, ...] | None = None) -> Element:
    """The element whose basis is orthonormal on the reference cell."""
    return basix.ufl.element("DG", cell, degree, basix.LagrangeVariant.legendre, shape=shape)


def rule_degree(degree: int) -> int:
    """That of the quadrature for a load's work on polynomials of a degree."""
    return max(degree, _USUAL_DEGREE) + _EXTRA_DEGREES


class Distribution(NamedTuple):
    """A force per area that varies within cells, or ends within them, on any mesh.

    Attributes:
        intensity: Its value.
        planes: It acts only in front of all of these.
        may_jump: Whether the value may be discontinuous there, as a user's function may.
    """

    intensity: Intensity
    planes: Array
    may_jump: bool = False

    def on(self, mesh: SurfaceMesh, cells: Array) -> "AreaLoad":
        """As a load on some cells."""
        whole, pieces = within(mesh, cells, self.planes)
        if self.may_jump:
            integrator = Integrator(mesh, self.intensity, rule_degree(0))
            whole, pieces = integrator.around_jumps(whole, pieces)
        return AreaLoad(self, cells, whole, pieces)


@dataclass(frozen=True)
class AreaLoad:
    """A `Distribution` on a mesh. It is smooth on each of its whole cells and of its pieces.

    Attributes:
        distribution: The load.
        cells: Those that it was given.
        whole: The cells that it acts on wholly.
        pieces: The parts of other cells that it acts on.
        factor: What its value is multiplied by.
    """

    distribution: Distribution
    cells: Array
    whole: Array
    pieces: Pieces
    factor: float = 1.0

    def integrator(self, mesh: SurfaceMesh, degree: int) -> Integrator:
        """For its work on the polynomials of a degree."""

        def scaled(points: Array, normals: Array) -> Array:
            return self.factor * self.distribution.intensity(points, normals)

        return Integrator(mesh, scaled, rule_degree(degree))

    def lumps(self, mesh: SurfaceMesh, degree: int) -> Iterator[Lumps]:
        """The whole load, in batches."""
        integrator = self.integrator(mesh, degree)
        yield from integrator.in_cells(self.whole)
        yield from integrator.in_pieces(self.pieces)

    def by_cell(self, mesh: SurfaceMesh) -> Array:
        """Of a load with one component, the force on each cell of the mesh."""
        totals = np.zeros(len(mesh.cells))
        for lumps in self.lumps(mesh, 0):
            np.add.at(totals, lumps.cells, lumps.forces.sum(axis=(1, 2)))
        return totals


@dataclass(frozen=True)
class PointForces:
    """Forces at points.

    Attributes:
        points: Where they act.
        values: How large they are.
        hits: The cells that they lie in.
    """

    points: Array
    values: Array
    hits: Hits

    @property
    def shares(self) -> Array:
        """Each hit's part of its force. The cells at an edge or a vertex share it equally."""
        cell_counts = np.bincount(self.hits.points, minlength=len(self.values))
        return (self.values.T / cell_counts).T[self.hits.points]

    def lumps(self) -> Lumps:
        """A row for each hit."""
        return point_lumps(self.hits, self.shares)


@dataclass(frozen=True)
class Forces:
    """All forces of one load case or combination.

    Attributes:
        uniform: For each cell, the force per area that is constant in it.
        on_areas: The other forces per area.
        on_edges: Each edge's force per length.
        on_points: The point forces.
    """

    uniform: Array
    on_areas: list[AreaLoad]
    on_edges: Array
    on_points: PointForces


def summed_forces(terms: Sequence[tuple[float, Forces]]) -> Forces:
    """The sum of some forces, each times its factor."""
    on_areas = [
        dataclasses.replace(load, factor=factor * load.factor)
        for factor, forces in terms
        for load in forces.on_areas
    ]
    return Forces(
        uniform=weighted_sum((factor, forces.uniform) for factor, forces in terms),
        on_areas=on_areas,
        on_edges=weighted_sum((factor, forces.on_edges) for factor, forces in terms),
        on_points=summed_points([(factor, forces.on_points) for factor, forces in terms]),
    )


def summed_points(terms: Sequence[tuple[float, PointForces]]) -> PointForces:
    """Several sets of point forces as one, each times its factor."""
    parts = [part for _, part in terms]
    starts = np.cumsum([0, *(len(part.points) for part in parts)])
    hits = [
        part.hits._replace(points=part.hits.points + start)
        for part, start in zip(parts, starts, strict=False)
    ]
    return PointForces(
        points=np.concatenate([part.points for part in parts]),
        values=np.concatenate([factor * part.values for factor, part in terms]),
        hits=Hits(*map(np.concatenate, zip(*hits, strict=True))),
    )


def weighted_sum(terms: Iterable[tuple[float, Array]]) -> Array:
    """The sum of one or more arrays, each times its factor."""
    return functools.reduce(np.add, (factor * values for factor, values in terms))


def point_lumps(hits: Hits, forces: Array) -> Lumps:
    """From a number or a vector for each hit."""
    vectors = forces[:, None] if forces.ndim == 1 else forces
    return Lumps(hits.cells, hits.reference[:, None], vectors[:, None])


def segment_lumps(mesh: SurfaceMesh, segments: Pieces, forces: Array, degree: int) -> Lumps:
    """From a number or a vector per length for each segment."""
    fractions, weights = basix.make_quadrature(basix.CellType.interval, degree)
    start, step = segments.corners[:, :1], np.diff(segments.corners, axis=1)
    reference = start + fractions * step
    _, jacobians = mesh.shape.mapped_rows(mesh.nodes[segments.cells], reference)
    lengths = weights * np.linalg.norm(jacobians @ step[..., None], axis=(2, 3))
    vectors = forces[:, None] if forces.ndim == 1 else forces
    return Lumps(segments.cells, reference, lengths[..., None] * vectors[:, None])


def edge_lumps(mesh: SurfaceMesh, on_edges: Array, degree: int) -> Lumps:
    """From a number or a vector per length for each edge of the mesh."""
    edges = np.flatnonzero(on_edges.reshape(len(on_edges), -1).any(axis=1))
    return segment_lumps(mesh, first_sides(mesh, edges), on_edges[edges], LINE_DEGREE + degree)


def first_sides(mesh: SurfaceMesh, edges: Array) -> Pieces:
    """Each of some edges as a segment in one of its cells."""
    cells, sides = np.divmod(mesh.edges.first_side[edges], mesh.shape.count)
    return Pieces(cells, mesh.shape.corners[mesh.shape.sides[sides]], edges)


def cell_moments(mesh: SurfaceMesh, batches: Iterable[Lumps], degree: int, size: int) -> Array:
    """The work of some lumps on each polynomial of a degree, shape (cells, polynomials, size)."""
    element = polynomials(mesh.shape.cell, degree).basix_element
    moments = np.zeros((len(mesh.cells), element.dim, size))
    for cells, reference, forces in batches:
        values = element.tabulate(0, np.ascontiguousarray(reference).reshape(-1, 2))
        values = values.reshape(*reference.shape[:-1], element.dim)
        np.add.at(moments, cells, values.swapaxes(-1, -2) @ forces)
    return moments


def unit_moments(mesh: SurfaceMesh, degree: int) -> Array:
    """The `cell_moments` of a force of one per area, shape (cells, polynomials, 1)."""
    integrator = Integrator(mesh, unit_intensity, rule_degree(degree))
    return cell_moments(mesh, integrator.in_cells(np.arange(len(mesh.cells))), degree, 1)
