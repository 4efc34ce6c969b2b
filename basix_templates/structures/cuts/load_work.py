"""The part of a section cut's resultant that comes from the loads within its band."""

import itertools
from collections.abc import Iterator

import numpy as np

from ..._typing import Array
from ...meshes.geometry import shapes
from ...meshes.geometry.clipping import Pieces, joined, levels_at, whole_cells
from ...meshes.geometry.mesh import LINE_DEGREE
from ..distributed import CellValues
from ..footprints import stiffness_lumps, weights_of
from ..forces import Forces, point_lumps, segment_lumps
from ..integration import Lumps
from .inputs import Restraints, flux_parts
from .rule import UPWARDS, BandRule, Work

# In reference coordinates, a point force this near a corner acts on it.
_AT_A_CORNER = 1e-6


class LoadWork:
    """The loads in front of the cut, less all loads times the step."""

    def __init__(self, rule: BandRule, restraints: Restraints) -> None:
        self._rule, self._restraints = rule, restraints

    def terms(self, values: CellValues, forces: Forces) -> Iterator[Work]:
        """From the values of a solution's `Fluxes`, and its loads."""
        for work in itertools.chain(
            self._area_forces(values, forces),
            self._line_forces(forces),
            self._point_forces(forces),
            self._spring_moments(values),
        ):
            # A load on a supported region goes straight into the support.
            taken = work.forces @ self._restraints.of_cells[work.cells]
            yield work._replace(forces=work.forces - taken)

    def _area_forces(self, values: CellValues, forces: Forces) -> Iterator[Work]:
        mesh, band = self._rule.mesh, self._rule.band
        for pieces, is_front in self._front_and_all(self._rule.whole):
            cells, reference, areas = weights_of(mesh, pieces, self._rule.degree)
            uniform = _as_vectors(forces.uniform[cells].reshape(len(cells), 1, -1))
            intensities = uniform + flux_parts(values(cells, reference))[2]
            yield self._weighted(Lumps(cells, reference, areas * intensities), is_front)
        for load in forces.on_areas:
            whole = whole_cells(mesh.shape, np.intersect1d(load.whole, band.cells))
            own = joined([whole, load.pieces.chosen(band.pieces_in(load.pieces))])
            for pieces, is_front in self._front_and_all(own):
                for lumps in load.integrator(mesh, self._rule.degree).in_pieces(pieces):
                    yield self._weighted(lumps, is_front)

    def _line_forces(self, forces: Forces) -> Iterator[Work]:
        mesh, band, edges = self._rule.mesh, self._rule.band, self._rule.edges
        on_sides = (forces.on_edges[edges].T / mesh.edges.counts[edges]).T
        is_loaded = on_sides.reshape(len(edges), -1).any(axis=1)
        for sides, is_front in [(band.front_sides(mesh), True), (band.sides(mesh), False)]:
            own = sides.chosen(is_loaded[sides.labels])
            lumps = segment_lumps(mesh, own, on_sides[own.labels], LINE_DEGREE)
            yield self._weighted(lumps, is_front)

    def _point_forces(self, forces: Forces) -> Iterator[Work]:
        hits, shape = forces.on_points.hits, self._rule.mesh.shape
        # At a vertex the two steps agree.
        gaps = np.abs(hits.reference[:, None] - shape.corners).max(axis=2).min(axis=1)
        is_own = np.isin(hits.cells, self._rule.band.cells) & (gaps > _AT_A_CORNER)
        lumps = point_lumps(hits.chosen(is_own), forces.on_points.shares[is_own])
        levels = self._rule.band.levels[self._rule.band.rows(lumps.cells)]
        in_front = levels_at(shape, levels, lumps.reference)[..., None] > 0
        yield self._weighted(lumps._replace(forces=lumps.forces * in_front), is_front=True)
        yield self._weighted(lumps, is_front=False)

    def _spring_moments(self, values: CellValues) -> Iterator[Work]:
        all_pieces, moduli = self._restraints.footprints.pieces(self._rule.mesh)
        own = self._rule.band.pieces_in(all_pieces)
        for pieces, is_front in self._front_and_all(all_pieces.chosen(own)):
            lumps = stiffness_lumps(
                self._rule.mesh, pieces, moduli[own][pieces.labels], self._rule.degree
            )
            rotations = flux_parts(values(lumps.cells, lumps.reference))[3]
            normals = self._rule.geometry(lumps.cells, lumps.reference)[2]
            couples = lumps._replace(forces=-lumps.forces * np.cross(rotations, normals))
            work = self._weighted(couples, is_front)
            yield work._replace(forces=work.moments, moments=work.forces)
            if self._restraints.has_edge_forces and not is_front:
                # A distributed moment adds to the shear force that the moment field gives.
                cells, reference, stiffnesses = lumps
                shears = shapes.dots(
                    stiffnesses * rotations, self._rule.gradients(cells, reference)
                )
                forces = self._rule.shares(cells) * shears[..., None] * normals
                yield Work(cells, reference, forces, np.zeros_like(forces))

    def _front_and_all(self, pieces: Pieces) -> list[tuple[Pieces, bool]]:
        numbered = pieces._replace(labels=np.arange(len(pieces.cells)))
        return [(self._rule.band.front_of(self._rule.mesh, pieces), True), (numbered, False)]

    def _weighted(self, lumps: Lumps, is_front: bool) -> Work:
        cells, reference, forces = lumps
        factors = 1.0 if is_front else -self._rule.step.at(cells, reference)[0][..., None]
        weighted = self._rule.shares(cells) * factors * _as_vectors(forces)
        return Work(cells, reference, weighted, np.zeros_like(weighted))


def _as_vectors(forces: Array) -> Array:
    """A plate's forces act along z."""
    return forces * UPWARDS if forces.shape[-1] == 1 else forces
