"""One section cut through a mesh, for any number of solutions."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import ufl

from ..._typing import Array
from ...meshes.geometry.bands import Band, Cut, band_of
from ...meshes.geometry.line_ends import singular_ends
from ...meshes.geometry.mesh import SurfaceMesh
from ..distributed import CellValues, Distributed
from ..errors import ModelError
from ..forces import Forces
from ..ranks import from_root, on_root
from .flux_work import FluxWork
from .inputs import Fluxes, Restraints
from .load_work import LoadWork
from .rule import BandRule, spatial

# A step that varies by less than this along an edge is level there.
_LEVEL = 1e-6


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


class SectionCut:
    """Collective.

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
        self._restraints, is_supported = restraints, restraints.is_supported
        # A cut along the boundary may have nothing in front. Then it is taken just inside.
        band, self._sign = band_of(mesh, cut, is_supported), 1
        if band is None:
            band, self._sign = band_of(mesh, cut._replace(plane=-cut.plane), is_supported), -1
        if band is None:
            raise ModelError(
                f"The cut {name} does not cross the mesh, which reaches {mesh.extent()}. "
                "Check its points."
            )
        self.band: Band = band
        self._rule = BandRule(mesh, band, degree)
        self._fluxes = FluxWork(self._rule, restraints, spatial(self._sign * cut.plane[:-1]))
        self._loads = LoadWork(self._rule, restraints)

    def singular_places(self) -> list[str]:
        """The singular ends of supports at which the cut ends, or beside which it divides them."""
        mesh, band, edges = self._rule.mesh, self._rule.band, self._rule.edges
        in_regions = self._restraints.of_cells.any(axis=(1, 2)).repeat(mesh.shape.count)
        is_border = np.bincount(mesh.edges.of_cells.ravel(), in_regions) < mesh.edges.counts
        singular = singular_ends(mesh, np.flatnonzero(self._restraints.is_supported & is_border))
        sides = self._rule.line(band.sides(mesh))
        is_stepped = np.ptp(self._rule.step.at(sides.cells, sides.reference)[0], axis=1) > _LEVEL
        is_open = np.bincount(edges)[edges] < mesh.edges.counts[edges]
        at_ends = np.r_[band.cells[band.shares < 1 - _LEVEL], sides.cells[is_stepped & is_open]]
        divided = mesh.edges.ends[edges[is_stepped & self._restraints.is_supported[edges]]]
        near = mesh.cells[np.union1d(at_ends, mesh.cells_around(divided.ravel()))]
        return [mesh.frame.place(point) for point in mesh.vertices[np.intersect1d(singular, near)]]

    def resultant(self, values: CellValues, applied: Forces) -> Resultant:
        line = self._rule.line(self._rule.band.inner_chords)
        length = float(line.forces.sum())
        centre = (line.forces * self._rule.geometry(line.cells, line.reference)[0]).sum(
            (0, 1)
        ) / length
        parts = [*self._fluxes.terms(values), *self._loads.terms(values, applied)]
        force, moment = np.zeros((2, 3))
        for cells, reference, forces, moments in parts:
            arms = self._rule.geometry(cells, reference)[0] - centre
            force += forces.sum(axis=(0, 1))
            moment += (moments + np.cross(arms, forces)).sum(axis=(0, 1))
        centre = centre[: self._rule.mesh.frame.dimension]
        return Resultant(self._sign * force, self._sign * moment, centre, length)
