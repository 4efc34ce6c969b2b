"""The force and the moment across a section cut, by the principle of virtual work.

An integral of the shear force along the cut would be poor beside a singularity or a boundary layer.
Instead, the part in front of the cut is given a rigid motion, times a `Step`. The solution's
internal work on that motion is the resultant, once the loads within the band of cut cells are
corrected for the difference between the `Step` and the true step. On straight cells that motion is
a test function of the method, so a cut through the whole structure balances the loads exactly.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import ufl

from .._typing import Array, Expr
from ..meshes.geometry import shapes
from ..meshes.geometry.bands import Band, Cut, band_of
from ..meshes.geometry.clipping import Pieces, joined, levels_at, whole_cells
from ..meshes.geometry.line_ends import singular_ends
from ..meshes.geometry.mesh import LINE_DEGREE, SurfaceMesh
from .cut_weights import Step
from .distributed import CellValues, Distributed
from .errors import ModelError
from .footprints import Footprints, stiffness_lumps, weights_of
from .forces import Forces, point_lumps, segment_lumps
from .integration import Lumps
from .ranks import from_root, on_root

# In reference coordinates, a point force this near a corner acts on it.
_AT_A_CORNER = 1e-6
# A step that varies by less than this along an edge is level there.
_LEVEL = 1e-6
_UPWARDS = np.array([0.0, 0.0, 1.0])


class Fluxes(NamedTuple):
    """What a cut needs of a solution, with components along the three local axes.

    Attributes:
        force: Times a conormal, the force per length.
        moment: The moment tensor.
        bedding: The force per area that an elastic foundation exerts.
        spring_rotation: The mean rotation of each cell's footprints, as a change of slope.
    """

    force: Expr
    moment: Expr
    bedding: Expr
    spring_rotation: Expr


@dataclass(frozen=True)
class Restraints:
    """The supports and springs, on rank 0.

    Attributes:
        of_edges: For each edge, the projector on the directions in which it is restrained.
        is_hard: For each edge, whether a support there takes the twisting moment.
        of_cells: For each cell, the projector on the directions that a support on its region fixes.
        footprints: The springs against rotation at points.
        has_edge_forces: Whether the shear force is the divergence of a Hellan-Herrmann-Johnson
            moment. The jumps of its twisting moment then act as shear forces along the edges.
    """

    of_edges: Array
    is_hard: Array
    of_cells: Array
    footprints: Footprints
    has_edge_forces: bool


class Resultant(NamedTuple):
    """What the part in front of a cut exerts on the part behind it, along the local axes.

    Attributes:
        force: The force.
        moment: The moment about the centre.
        centre: The centroid of the cut's line, in local coordinates.
        length: That of the line.
    """

    force: Array
    moment: Array
    centre: Array
    length: float


class _Work(NamedTuple):
    """Forces, and moments, at points (cells, points, 2) of some cells."""

    cells: Array
    reference: Array
    forces: Array
    moments: Array


class SectionCut:
    """One cut through a mesh, for any number of solutions. Collective.

    Args:
        domain: The mesh.
        cut: The cut.
        degree: That of the displacement.
        name: What a message calls the cut.
        restraints: Is called on rank 0.

    Attributes:
        warnings: One if the cut's forces depend on the mesh.
    """

    def __init__(
        self,
        domain: Distributed,
        cut: Cut,
        degree: int,
        name: str,
        restraints: Callable[[], Restraints],
    ) -> None:
        self._domain, self._degree, comm = domain, degree, domain.comm
        self._integrals = on_root(
            comm, lambda: _Integrals(domain.whole, cut, degree, name, restraints())
        )
        self._cells = from_root(comm, lambda: self._integrals.band.cells)
        self.warnings = [
            f"The cut {name} ends at {place}, or divides a support there. The reaction at such an "
            "end or corner of a support is singular, so the cut's shear force and twisting moment "
            "depend on the mesh. Keep the cut a few cells away, or let it pass the whole support."
            for place in from_root(comm, lambda: self._integrals.singular_places()[:1])
        ]

    def resultant(self, fluxes: Fluxes, forces: Callable[[], Forces]) -> Resultant:
        """That of one solution. Collective.

        `forces` is called on rank 0. It gives the loads, and the reactions between vertices.
        """
        entries = [part[index] for part in fluxes for index in np.ndindex(part.ufl_shape)]
        values = self._domain.cell_values(ufl.as_vector(entries), self._degree, self._cells)
        return from_root(self._domain.comm, lambda: self._integrals.resultant(values, forces()))


class _Integrals:
    """The work of a `SectionCut` on rank 0."""

    def __init__(
        self, mesh: SurfaceMesh, cut: Cut, degree: int, name: str, restraints: Restraints
    ) -> None:
        self._restraints, self._is_supported = restraints, restraints.of_edges.any(axis=(1, 2))
        # A cut along the boundary may have nothing in front. Then it is taken just inside.
        band, self._sign = band_of(mesh, cut, self._is_supported), 1
        if band is None:
            band, self._sign = band_of(mesh, cut._replace(plane=-cut.plane), self._is_supported), -1
        if band is None:
            low, high = (mesh.frame.place(end(mesh.vertices, axis=0)) for end in (np.min, np.max))
            raise ModelError(
                f"The cut {name} does not cross the mesh, which reaches from {low} to {high}. "
                "Check its points."
            )
        self.band: Band = band
        self._mesh, self._normal = mesh, _spatial(self._sign * cut.plane[:-1])
        # Times a rigid motion, the step must not exceed the displacement's degree.
        self._step = Step(mesh, band, max(degree - 1, 2))
        self._degree = 2 * degree + mesh.degree
        self._whole = whole_cells(mesh.shape, band.cells)
        self._edges = mesh.edges.of_cells[band.cells].ravel()

    def singular_places(self) -> list[str]:
        """The singular ends of supports at which the cut ends, or beside which it divides them."""
        mesh, band, edges = self._mesh, self.band, self._edges
        in_regions = self._restraints.of_cells.any(axis=(1, 2)).repeat(mesh.shape.count)
        is_border = np.bincount(mesh.edges.of_cells.ravel(), in_regions) < mesh.edges.counts
        singular = singular_ends(mesh, np.flatnonzero(self._is_supported & is_border))
        sides = self._line(band.sides(mesh))
        is_stepped = np.ptp(self._step.at(sides.cells, sides.reference)[0], axis=1) > _LEVEL
        is_open = np.bincount(edges)[edges] < mesh.edges.counts[edges]
        at_ends = np.r_[band.cells[band.shares < 1 - _LEVEL], sides.cells[is_stepped & is_open]]
        divided = mesh.edges.ends[edges[is_stepped & self._is_supported[edges]]]
        near = mesh.cells[np.union1d(at_ends, mesh.cells_around(divided.ravel()))]
        return [mesh.frame.place(point) for point in mesh.vertices[np.intersect1d(singular, near)]]

    def resultant(self, values: CellValues, applied: Forces) -> Resultant:
        line = self._line(self.band.inner_chords)
        length = float(line.forces.sum())
        centre = (line.forces * self._geometry(line.cells, line.reference)[0]).sum((0, 1)) / length
        parts = [self._in_cells(values), *self._at_ends(values)]
        side_shares = self._side_shares()
        parts += self._through_sides(values, side_shares)
        if self._restraints.has_edge_forces:
            parts.append(self._along_sides(values, side_shares))
        for work in self._loads(values, applied):
            # A load on a supported region goes straight into the support.
            taken = work.forces @ self._restraints.of_cells[work.cells]
            parts.append(work._replace(forces=work.forces - taken))
        force, moment = np.zeros((2, 3))
        for cells, reference, forces, moments in parts:
            arms = self._geometry(cells, reference)[0] - centre
            force += forces.sum(axis=(0, 1))
            moment += (moments + np.cross(arms, forces)).sum(axis=(0, 1))
        centre = centre[: self._mesh.frame.dimension]
        return Resultant(self._sign * force, self._sign * moment, centre, length)

    def _in_cells(self, values: CellValues) -> _Work:
        """The flux along the step's gradient."""
        cells, reference, areas = weights_of(self._mesh, self._whole, self._degree)
        across = self._shares(cells) * areas * self._gradients(cells, reference)
        return self._flux(values, cells, reference, across)

    def _at_ends(self, values: CellValues) -> Iterator[_Work]:
        """A cell in which the cut ends has only its share of the other terms.

        So it adds the flux through its part of the cut, less that share of the whole chord's.
        """
        band = self.band
        for chords, is_inner in [(band.inner_chords, True), (band.chords, False)]:
            cells, reference, lengths = self._line(chords.chosen(band.shares[chords.labels] < 1))
            normals = self._geometry(cells, reference)[2]
            conormals = shapes.unit(shapes.without(self._normal, normals))
            weights = lengths if is_inner else -self._shares(cells) * lengths
            yield self._flux(values, cells, reference, weights * conormals)

    def _side_shares(self) -> Array:
        """For each side in the band, the share to which its edge is in equilibrium by itself.

        That is none of it if the band ends there, or if a hard support acts on it.
        """
        mesh, band = self._mesh, self.band
        edges, own = np.unique(self._edges, return_inverse=True)
        shares = np.zeros(len(edges))
        np.maximum.at(shares, own, band.shares.repeat(mesh.shape.count))
        is_inside = np.bincount(own) == mesh.edges.counts[edges]
        return (shares * (is_inside & ~self._restraints.is_hard[edges]))[own]

    def _through_sides(self, values: CellValues, side_shares: Array) -> Iterator[_Work]:
        """The flux through the sides, times the difference of the two steps.

        Where an edge is in equilibrium by itself, only the force that a support takes remains.
        """
        mesh, band = self._mesh, self.band
        unbalanced = band.shares.repeat(mesh.shape.count) - side_shares
        is_needed = (unbalanced != 0) | self._is_supported[self._edges]
        for sides, is_front in [(band.front_sides(mesh), True), (band.sides(mesh), False)]:
            own = sides.chosen(is_needed[sides.labels])
            cells, reference, lengths = self._line(own)
            steps = 1.0 if is_front else -self._step.at(cells, reference)[0][..., None]
            across = steps * lengths * self._frames(own, reference)[1]
            _, _, forces, moments = self._flux(values, cells, reference, across)
            taken = forces @ self._restraints.of_edges[self._edges[own.labels]]
            share, rest = (part[own.labels, None, None] for part in (unbalanced, side_shares))
            yield _Work(cells, reference, share * forces + rest * taken, share * moments)

    def _along_sides(self, values: CellValues, side_shares: Array) -> _Work:
        """The twisting moment at each side, as a shear force along that side."""
        sides = self.band.sides(self._mesh)
        cells, reference, lengths = self._line(sides)
        tangents, conormals = self._frames(sides, reference)
        moments = _parts(values(cells, reference))[1]
        twists = np.einsum("cpi,cpij,cpj->cp", conormals, moments, tangents)
        rises = shapes.dots(self._gradients(cells, reference), tangents)
        shears = side_shares[:, None] * twists * rises
        forces = lengths * shears[..., None] * self._geometry(cells, reference)[2]
        return _Work(cells, reference, forces, np.zeros_like(forces))

    def _frames(self, sides: Pieces, reference: Array) -> tuple[Array, Array]:
        """The unit tangents of some parts of sides, and their outward conormals."""
        shape = self._mesh.shape
        jacobians = self._geometry(sides.cells, reference)[1]
        steps = np.diff(shape.corners[shape.sides[sides.labels % shape.count]], axis=1)
        tangents = shapes.unit((jacobians @ steps[..., None])[..., 0])
        outwards = (jacobians @ (reference - shape.middle)[..., None])[..., 0]
        return tangents, shapes.unit(shapes.without(outwards, tangents))

    def _loads(self, values: CellValues, forces: Forces) -> Iterator[_Work]:
        """The loads in front of the true step, less all loads times the `Step`."""
        mesh, band, edges = self._mesh, self.band, self._edges
        for pieces, is_front in self._front_and_all(self._whole):
            cells, reference, areas = weights_of(mesh, pieces, self._degree)
            uniform = _as_vectors(forces.uniform[cells].reshape(len(cells), 1, -1))
            intensities = uniform + _parts(values(cells, reference))[2]
            yield self._weighted(Lumps(cells, reference, areas * intensities), is_front)
        for load in forces.on_areas:
            whole = whole_cells(mesh.shape, np.intersect1d(load.whole, band.cells))
            own = joined([whole, load.pieces.chosen(band.pieces_in(load.pieces))])
            for pieces, is_front in self._front_and_all(own):
                for lumps in load.integrator(mesh, self._degree).in_pieces(pieces):
                    yield self._weighted(lumps, is_front)
        on_sides = (forces.on_edges[edges].T / mesh.edges.counts[edges]).T
        is_loaded = on_sides.reshape(len(edges), -1).any(axis=1)
        for sides, is_front in [(band.front_sides(mesh), True), (band.sides(mesh), False)]:
            own = sides.chosen(is_loaded[sides.labels])
            lumps = segment_lumps(mesh, own, on_sides[own.labels], LINE_DEGREE)
            yield self._weighted(lumps, is_front)
        yield from self._point_forces(forces)
        yield from self._spring_moments(values)

    def _point_forces(self, forces: Forces) -> Iterator[_Work]:
        hits, shape = forces.on_points.hits, self._mesh.shape
        # At a vertex the two steps agree.
        gaps = np.abs(hits.reference[:, None] - shape.corners).max(axis=2).min(axis=1)
        is_own = np.isin(hits.cells, self.band.cells) & (gaps > _AT_A_CORNER)
        lumps = point_lumps(hits.chosen(is_own), forces.on_points.shares[is_own])
        levels = self.band.levels[self.band.rows(lumps.cells)]
        in_front = levels_at(shape, levels, lumps.reference)[..., None] > 0
        yield self._weighted(lumps._replace(forces=lumps.forces * in_front), is_front=True)
        yield self._weighted(lumps, is_front=False)

    def _spring_moments(self, values: CellValues) -> Iterator[_Work]:
        all_pieces, moduli = self._restraints.footprints.pieces(self._mesh)
        own = self.band.pieces_in(all_pieces)
        for pieces, is_front in self._front_and_all(all_pieces.chosen(own)):
            lumps = stiffness_lumps(self._mesh, pieces, moduli[own][pieces.labels], self._degree)
            rotations = _parts(values(lumps.cells, lumps.reference))[3]
            normals = self._geometry(lumps.cells, lumps.reference)[2]
            couples = lumps._replace(forces=-lumps.forces * np.cross(rotations, normals))
            work = self._weighted(couples, is_front)
            yield work._replace(forces=work.moments, moments=work.forces)
            if self._restraints.has_edge_forces and not is_front:
                # A distributed moment adds to the shear force that the moment field gives.
                cells, reference, stiffnesses = lumps
                shears = shapes.dots(stiffnesses * rotations, self._gradients(cells, reference))
                forces = self._shares(cells) * shears[..., None] * normals
                yield _Work(cells, reference, forces, np.zeros_like(forces))

    def _front_and_all(self, pieces: Pieces) -> list[tuple[Pieces, bool]]:
        numbered = pieces._replace(labels=np.arange(len(pieces.cells)))
        return [(self.band.front_of(self._mesh, pieces), True), (numbered, False)]

    def _weighted(self, lumps: Lumps, is_front: bool) -> _Work:
        cells, reference, forces = lumps
        factors = 1.0 if is_front else -self._step.at(cells, reference)[0][..., None]
        weighted = self._shares(cells) * factors * _as_vectors(forces)
        return _Work(cells, reference, weighted, np.zeros_like(weighted))

    def _flux(self, values: CellValues, cells: Array, reference: Array, across: Array) -> _Work:
        """Through the line elements whose conormals, times their lengths, are `across`."""
        force, moment, *_ = _parts(values(cells, reference))
        forces, moments = ((tensor @ across[..., None])[..., 0] for tensor in (force, moment))
        return _Work(
            cells, reference, forces, np.cross(moments, self._geometry(cells, reference)[2])
        )

    def _gradients(self, cells: Array, reference: Array) -> Array:
        """Those of the step."""
        jacobians = self._geometry(cells, reference)[1]
        metrics = jacobians.swapaxes(-1, -2) @ jacobians
        slopes = self._step.at(cells, reference)[1]
        return (jacobians @ np.linalg.solve(metrics, slopes[..., None]))[..., 0]

    def _line(self, segments: Pieces) -> Lumps:
        return segment_lumps(self._mesh, segments, np.ones(len(segments.cells)), self._degree + 2)

    def _shares(self, cells: Array) -> Array:
        return self.band.shares[self.band.rows(cells), None, None]

    def _geometry(self, cells: Array, reference: Array) -> tuple[Array, Array, Array]:
        """Positions, Jacobians and unit normals, all in three dimensions."""
        positions, jacobians = self._mesh.shape.mapped_rows(self._mesh.nodes[cells], reference)
        jacobians = _spatial(jacobians.swapaxes(-1, -2)).swapaxes(-1, -2)
        normals = shapes.unit(np.cross(jacobians[..., 0], jacobians[..., 1]))
        if self._mesh.frame.dimension == 2:
            # A plate's cells run either way round.
            normals = np.broadcast_to(_UPWARDS, normals.shape)
        return _spatial(positions), jacobians, normals


def _parts(values: Array) -> tuple[Array, Array, Array, Array]:
    """The members of `Fluxes`, from all their entries in a row."""
    force, moment, bedding, rotation = np.split(values, [9, 18, 21], axis=-1)
    square = (*values.shape[:-1], 3, 3)
    return force.reshape(square), moment.reshape(square), bedding, rotation


def _spatial(vectors: Array) -> Array:
    """A plate's vectors get a zero z."""
    return np.pad(vectors, [*[(0, 0)] * (vectors.ndim - 1), (0, 3 - vectors.shape[-1])])


def _as_vectors(forces: Array) -> Array:
    """A plate's forces act along z."""
    return forces * _UPWARDS if forces.shape[-1] == 1 else forces
