"""The part of a section cut's resultant that comes from the forces and moments in the cells."""

from collections.abc import Iterator

import numpy as np

from ..._typing import Array
from ...meshes.geometry import shapes
from ..distributed import CellValues
from ..footprints import weights_of
from .inputs import Restraints, flux_parts
from .rule import BandRule, Work


class FluxWork:
    """For a cut whose plane has some `normal`, in three dimensions."""

    def __init__(self, rule: BandRule, restraints: Restraints, normal: Array) -> None:
        self._rule, self._restraints, self._normal = rule, restraints, normal

    def terms(self, values: CellValues) -> Iterator[Work]:
        """From the values of a solution's `Fluxes`."""
        yield self._in_cells(values)
        yield from self._at_ends(values)
        side_shares = self._side_shares()
        yield from self._through_sides(values, side_shares)
        if self._restraints.has_edge_forces:
            yield self._along_sides(values, side_shares)

    def _in_cells(self, values: CellValues) -> Work:
        """The flux along the step's gradient."""
        cells, reference, areas = weights_of(self._rule.mesh, self._rule.whole, self._rule.degree)
        across = self._rule.shares(cells) * areas * self._rule.gradients(cells, reference)
        return self._flux(values, cells, reference, across)

    def _at_ends(self, values: CellValues) -> Iterator[Work]:
        """A cell in which the cut ends has only its share of the other terms.

        So it adds the flux through its part of the cut, less that share of the whole chord's.
        """
        band = self._rule.band
        for chords, is_inner in [(band.inner_chords, True), (band.chords, False)]:
            cells, reference, lengths = self._rule.line(
                chords.chosen(band.shares[chords.labels] < 1)
            )
            normals = self._rule.geometry(cells, reference)[2]
            conormals = shapes.unit(shapes.without(self._normal, normals))
            weights = lengths if is_inner else -self._rule.shares(cells) * lengths
            yield self._flux(values, cells, reference, weights * conormals)

    def _side_shares(self) -> Array:
        """For each side in the band, the share to which its edge is in equilibrium by itself.

        That is none of it if the band ends there, or if a hard support acts on it.
        """
        mesh, band = self._rule.mesh, self._rule.band
        edges, own = np.unique(self._rule.edges, return_inverse=True)
        shares = np.zeros(len(edges))
        np.maximum.at(shares, own, band.shares.repeat(mesh.shape.count))
        is_inside = np.bincount(own) == mesh.edges.counts[edges]
        return (shares * (is_inside & ~self._restraints.is_hard[edges]))[own]

    def _through_sides(self, values: CellValues, side_shares: Array) -> Iterator[Work]:
        """The flux through the sides, times the difference of the two steps.

        Where an edge is in equilibrium by itself, only the force that a support takes remains.
        """
        mesh, band = self._rule.mesh, self._rule.band
        unbalanced = band.shares.repeat(mesh.shape.count) - side_shares
        is_needed = (unbalanced != 0) | self._restraints.is_supported[self._rule.edges]
        for sides, is_front in [(band.front_sides(mesh), True), (band.sides(mesh), False)]:
            own = sides.chosen(is_needed[sides.labels])
            cells, reference, lengths = self._rule.line(own)
            steps = 1.0 if is_front else -self._rule.step.at(cells, reference)[0][..., None]
            across = steps * lengths * self._rule.frames(own, reference)[1]
            _, _, forces, moments = self._flux(values, cells, reference, across)
            taken = forces @ self._restraints.of_edges[self._rule.edges[own.labels]]
            share, rest = (part[own.labels, None, None] for part in (unbalanced, side_shares))
            yield Work(cells, reference, share * forces + rest * taken, share * moments)

    def _along_sides(self, values: CellValues, side_shares: Array) -> Work:
        """The twisting moment at each side, as a shear force along that side."""
        sides = self._rule.band.sides(self._rule.mesh)
        cells, reference, lengths = self._rule.line(sides)
        tangents, conormals = self._rule.frames(sides, reference)
        moments = flux_parts(values(cells, reference))[1]
        twists = np.einsum("cpi,cpij,cpj->cp", conormals, moments, tangents)
        rises = shapes.dots(self._rule.gradients(cells, reference), tangents)
        shears = side_shares[:, None] * twists * rises
        forces = lengths * shears[..., None] * self._rule.geometry(cells, reference)[2]
        return Work(cells, reference, forces, np.zeros_like(forces))

    def _flux(self, values: CellValues, cells: Array, reference: Array, across: Array) -> Work:
        """Through the line elements whose conormals, times their lengths, are `across`."""
        force, moment, *_ = flux_parts(values(cells, reference))
        forces, moments = ((tensor @ across[..., None])[..., 0] for tensor in (force, moment))
        return Work(
            cells, reference, forces, np.cross(moments, self._rule.geometry(cells, reference)[2])
        )
