"""Springs against rotation at points, as the columns under a slab are.

A moment at a true point would rotate it without limit, so such a spring would lose all effect as
the mesh is refined. It acts instead on a square as wide as the plate or the shell is thick. Each
cell has its share of the stiffness, against the mean rotation of its part of that square.
"""

from dataclasses import dataclass

import basix.ufl
import numpy as np
import ufl

from .._typing import Array, Element, Expr
from ..meshes.geometry.clipping import Pieces, clipped, whole_cells
from ..meshes.geometry.locating import cell_balls, near_pairs
from ..meshes.geometry.mesh import SurfaceMesh
from .distributed import Distributed
from .forces import cell_moments, rule_degree
from .integration import Integrator, Lumps, unit_intensity

# Against a footprint's area, a piece below this is round-off.
_SLIVER = 1e-9

FOOTPRINT_NOTE = (
    "A rotation spring at a point acts on a square as wide as the section is thick. On cells much "
    "wider than that it is somewhat too stiff."
)


@dataclass(frozen=True)
class Footprints:
    """Arrays have a row for each spring.

    Attributes:
        points: Their centres.
        widths: Those of their squares.
        stiffnesses: The moments per rotation.
    """

    points: Array
    widths: Array
    stiffnesses: Array

    def pieces(self, mesh: SurfaceMesh) -> tuple[Pieces, Array]:
        """The pieces of cells in the squares, and each one's stiffness per area.

        A piece's label is its spring.
        """
        springs, cells = self._near_cells(mesh)
        offsets = mesh.nodes[cells] - self.points[springs, None]
        pieces = whole_cells(mesh.shape, cells)
        for distances in (*np.moveaxis(offsets, 2, 0), *np.moveaxis(-offsets, 2, 0)):
            pieces, _ = clipped(mesh.shape, pieces, self.widths[springs, None] / 2 - distances)
        pieces = pieces._replace(labels=springs[pieces.labels])
        areas = weights_of(mesh, pieces, 0).forces.sum(axis=(1, 2))
        whole = np.bincount(pieces.labels, areas, len(self.points))[pieces.labels]
        is_kept = areas > _SLIVER * whole
        return pieces.chosen(is_kept), (self.stiffnesses[pieces.labels] / whole)[is_kept]

    def _near_cells(self, mesh: SurfaceMesh) -> tuple[Array, Array]:
        """Pairs of a spring and a cell that may reach into its square."""
        pairs = [(np.empty(0, np.int64), np.empty(0, np.int64))]
        if len(self.points):
            centres, radii = cell_balls(mesh)
            pairs += near_pairs(self.points, centres, radii + self.widths.max())
        springs, cells = map(np.concatenate, zip(*pairs, strict=True))
        return springs, cells


def weights_of(mesh: SurfaceMesh, pieces: Pieces, degree: int) -> Lumps:
    """The rule on a few pieces, as one batch with a row for each."""
    batches = list(Integrator(mesh, unit_intensity, rule_degree(degree)).in_pieces(pieces))
    if not batches:
        return Lumps(pieces.cells, np.empty((0, 1, 2)), np.empty((0, 1, 1)))
    return Lumps(*map(np.concatenate, zip(*batches, strict=True)))


def stiffness_lumps(mesh: SurfaceMesh, pieces: Pieces, moduli: Array, degree: int) -> Lumps:
    """From some pieces, and each one's stiffness per area."""
    weights = weights_of(mesh, pieces, degree)
    return weights._replace(forces=weights.forces * moduli[:, None, None])


class FootprintTerms:
    """The springs in a form. Each cell has their mean rotation as an unknown. Collective.

    Args:
        domain: The mesh.
        footprints: The springs on rank 0, and None on the others.
        degree: That of the displacement.
    """

    def __init__(self, domain: Distributed, footprints: Footprints, degree: int) -> None:
        rows = domain.scattered(lambda: _by_cell(domain.whole, footprints, degree))
        self._moduli = domain.density_of(rows["moduli"], degree)
        self._mean_modulus = domain.in_cells(rows["mean_modulus"])
        self._dx = ufl.dx(domain.mesh, degree=2 * degree)

    def product(self, trial: tuple[Expr, Expr], test: tuple[Expr, Expr]) -> ufl.Form:
        """The symmetric terms, from two pairs of a mean rotation and a rotation."""
        (mean, rotation), (test_mean, test_rotation) = trial, test
        coupling = ufl.inner(mean, test_rotation) + ufl.inner(rotation, test_mean)
        own = self._mean_modulus * ufl.inner(mean, test_mean)
        return (self._moduli * coupling - own) * self._dx


def mean_rotations(domain: Distributed) -> Element:
    """The element of the unknown in `FootprintTerms`."""
    return basix.ufl.element("DG", domain.shape.cell, 0, shape=(domain.frame.dimension,))


def _by_cell(mesh: SurfaceMesh, footprints: Footprints, degree: int) -> dict[str, Array]:
    lumps = stiffness_lumps(mesh, *footprints.pieces(mesh), degree)
    stiffnesses = np.bincount(lumps.cells, lumps.forces.sum(axis=(1, 2)), len(mesh.cells))
    # In a cell without a spring, any stiffness gives a mean of zero.
    stiffnesses = np.where(stiffnesses > 0, stiffnesses, stiffnesses.max())
    return {
        "moduli": cell_moments(mesh, [lumps], degree, 1),
        "mean_modulus": stiffnesses / mesh.areas,
    }
