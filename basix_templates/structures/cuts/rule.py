"""Quadrature points in the band of a section cut, and the geometry there."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...meshes.geometry import shapes
from ...meshes.geometry.bands import Band
from ...meshes.geometry.clipping import Pieces, whole_cells
from ...meshes.geometry.mesh import SurfaceMesh
from ..forces import segment_lumps
from ..integration import Lumps
from .step import Step

UPWARDS = np.array([0.0, 0.0, 1.0])


class Work(NamedTuple):
    """Forces, and moments, at points (cells, points, 2) of some cells."""

    cells: Array
    reference: Array
    forces: Array
    moments: Array


class BandRule:
    """Methods take some of the band's cells, and reference points (cells, points, 2) in them.

    Args:
        mesh: The mesh.
        band: The cells.
        degree: That of the displacement.

    Attributes:
        step: The step across the cut.
        degree: That of the quadrature.
        whole: The band's cells as pieces.
        edges: The edge of each of the band's sides.
    """

    def __init__(self, mesh: SurfaceMesh, band: Band, degree: int) -> None:
        self.mesh, self.band = mesh, band
        # Times a rigid motion, the step must not exceed the displacement's degree.
        self.step = Step(mesh, band, max(degree - 1, 2))
        self.degree = 2 * degree + mesh.degree
        self.whole = whole_cells(mesh.shape, band.cells)
        self.edges = mesh.edges.of_cells[band.cells].ravel()

    def line(self, segments: Pieces) -> Lumps:
        """The rule along some segments."""
        return segment_lumps(self.mesh, segments, np.ones(len(segments.cells)), self.degree + 2)

    def shares(self, cells: Array) -> Array:
        """The share of each cell that the cut takes, shape (cells, 1, 1)."""
        return self.band.shares[self.band.rows(cells), None, None]

    def gradients(self, cells: Array, reference: Array) -> Array:
        """Those of the step."""
        jacobians = self.geometry(cells, reference)[1]
        metrics = jacobians.swapaxes(-1, -2) @ jacobians
        slopes = self.step.at(cells, reference)[1]
        return (jacobians @ np.linalg.solve(metrics, slopes[..., None]))[..., 0]

    def frames(self, sides: Pieces, reference: Array) -> tuple[Array, Array]:
        """The unit tangents of some parts of sides, and their outward conormals."""
        shape = self.mesh.shape
        jacobians = self.geometry(sides.cells, reference)[1]
        steps = np.diff(shape.corners[shape.sides[sides.labels % shape.count]], axis=1)
        tangents = shapes.unit((jacobians @ steps[..., None])[..., 0])
        outwards = (jacobians @ (reference - shape.middle)[..., None])[..., 0]
        return tangents, shapes.unit(shapes.without(outwards, tangents))

    def geometry(self, cells: Array, reference: Array) -> tuple[Array, Array, Array]:
        """Positions, Jacobians and unit normals, all in three dimensions."""
        positions, jacobians = self.mesh.shape.mapped_rows(self.mesh.nodes[cells], reference)
        jacobians = spatial(jacobians.swapaxes(-1, -2)).swapaxes(-1, -2)
        normals = shapes.unit(np.cross(jacobians[..., 0], jacobians[..., 1]))
        if self.mesh.frame.dimension == 2:
            # A plate's cells run either way round.
            normals = np.broadcast_to(UPWARDS, normals.shape)
        return spatial(positions), jacobians, normals


def spatial(vectors: Array) -> Array:
    """A plate's vectors get a zero z."""
    return np.pad(vectors, [*[(0, 0)] * (vectors.ndim - 1), (0, 3 - vectors.shape[-1])])
