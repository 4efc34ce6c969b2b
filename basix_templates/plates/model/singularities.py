"""The points at which a thin plate's moments are unbounded."""

import numpy as np

from ..._typing import Array
from ...meshes.geometry import shapes
from ...meshes.geometry.edges import corner_groups
from ...meshes.geometry.locating import Hits, locate
from ...meshes.geometry.mesh import SurfaceMesh
from ...meshes.geometry.shapes import TRIANGLE
from ...structures.forces import PointForces
from .model import Model
from .supports import Support, Supports, is_on_fixed_edge

# In degrees, the widest corner at which the moments stay finite, between free, simply supported,
# clamped and symmetry edges (Williams, 1951). A symmetry edge halves a corner of the other kind.
_WIDEST = np.array([[180, 90, 95, 90], [90, 90, 129, 45], [95, 129, 180, 90], [90, 45, 90, 90]])
_ROWS = {Support.FREE: 0, Support.SOFT: 1, Support.HARD: 1, Support.CLAMPED: 2, Support.SYMMETRY: 3}
# In degrees. Curved cells of low order meet with kinks of this size, and a singularity that is so
# close to its limit grows too slowly to show.
_MARGIN = 5
# In degrees. Smaller kinks are what curved cells make of a smooth edge.
_LEAST_KINK = 1
# As a barycentric coordinate. A point this near a cell disturbs it like one inside.
_NEARLY_TOUCHING = 0.25
# And one this near a vertex is on it, as far as typed digits tell.
_ON_A_VERTEX = 1e-3


def singular_vertices(mesh: SurfaceMesh, supports: Supports) -> Array:
    """Where the plate is too wide between two edges or supported lines, as at the end of a wall."""
    corners, first, second, angles = _wedges(mesh, supports.kinds != Support.FREE, supports)
    goes_on = (first == second) & (np.abs(angles - 180) <= _MARGIN)
    # Mirrored, these are smooth edges.
    has_mirror = np.maximum(first, second) == _ROWS[Support.SYMMETRY]
    goes_on |= has_mirror & (np.abs(angles - 90) <= _MARGIN)
    return np.unique(corners[~goes_on & (angles > _WIDEST[first, second] + _MARGIN)])


def least_exponents(model: Model) -> Array:
    """For each cell, a if its moments grow like r^(a - 1) between simple supports; otherwise 1."""
    mesh = model.mesh
    corners, first, second, angles = _wedges(mesh, np.zeros(len(mesh.edges), bool), model.supports)
    is_simple = (first == _ROWS[Support.SOFT]) & (second == _ROWS[Support.SOFT])
    is_kink = is_simple & (np.abs(angles - 180) > _LEAST_KINK)
    exponents = np.ones(len(mesh.vertices))
    exponents[corners[is_kink]] = np.minimum(np.abs(180 / angles[is_kink] - 1), 1)
    return exponents[mesh.cells].min(axis=1)


class Singularities:
    """A model's singular vertices and points, for all its load cases.

    Attributes:
        vertices: The singular vertices.
        at_vertices: The cells that have one of those.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self.vertices = singular_vertices(model.mesh, model.supports)
        self.at_vertices = _cells_at(model.mesh, self.vertices)
        self._supports = self._near(model.supports.points(model.mesh).places)

    def cells_at_points(self, forces: PointForces) -> Array:
        """The cells that contain or nearly touch a point force or a point support."""
        return np.union1d(self._near(forces.points)[0].cells, self._supports[0].cells)

    def cells_by_push(self, forces: PointForces, carried: Array) -> tuple[Array, Array]:
        """The cells at the point forces and point supports that push along +z, and along -z.

        `carried` has the force of each point support.
        """
        mesh, cells, pushes = self._model.mesh, [], []
        for (hits, is_idle), values in [
            (self._near(forces.points), forces.values),
            (self._supports, carried),
        ]:
            cells.append(hits.cells)
            pushes.append(np.where(is_idle, 0, values)[hits.points])
        near, push = np.concatenate(cells), np.concatenate(pushes)
        along, against = (mesh.cells[near[sign * push > 0]].ravel() for sign in (1, -1))
        return mesh.cells_around(along), mesh.cells_around(against)

    def _near(self, points: Array) -> tuple[Hits, Array]:
        """The cells near some points, and for each point whether a force there bends nothing."""
        mesh = self._model.mesh
        hits = locate(mesh, points, _NEARLY_TOUCHING)
        inside = hits.chosen(hits.depths >= -_ON_A_VERTEX)
        weights = shapes.barycentric(inside.reference)
        vertices = mesh.cells[inside.cells, weights.argmax(axis=1)]
        # A force on a sharp corner only twists it, and one on a support never enters the plate.
        is_idle = weights.max(axis=1) >= 1 - _ON_A_VERTEX
        if is_idle.any():
            is_idle[is_idle] = _angles(mesh, mesh.cells, vertices[is_idle]) <= 90 + _MARGIN
        if len(points):
            is_idle |= is_on_fixed_edge(mesh, self._model.supports.kinds, inside)
        return hits, np.isin(np.arange(len(points)), inside.points[is_idle])


def _cells_at(mesh: SurfaceMesh, vertices: Array) -> Array:
    return np.flatnonzero(np.isin(mesh.cells, vertices).any(axis=1))


def _wedges(
    mesh: SurfaceMesh, is_wall: Array, supports: Supports
) -> tuple[Array, Array, Array, Array]:
    """The wedges of the plate at a vertex, between edges of the boundary or walls.

    Returns:
        Each one's vertex, the rows in `_WIDEST` of its two edges, and its angle in degrees.
    """
    edges = mesh.edges
    is_border = is_wall | (edges.counts == 1)
    inner = np.flatnonzero(~is_border)
    wedges = corner_groups(mesh.cells, edges.first_side[inner], edges.last_side[inner])
    cells, sides = np.nonzero(is_border[edges.of_cells])
    ends = cells[:, None], TRIANGLE.sides[sides]
    rows = np.zeros(max(Support) + 1, np.int64)
    rows[list(_ROWS)] = list(_ROWS.values())
    kinds = np.repeat(rows[supports.kinds[edges.of_cells[cells, sides]]], 2)
    order = np.argsort(wedges[ends].ravel(), kind="stable")
    own, vertices = (values[ends].ravel()[order][::2] for values in (wedges, mesh.cells))
    first, second = kinds[order].reshape(-1, 2).T
    return vertices, first, second, _angles(mesh, wedges, own)


def _angles(mesh: SurfaceMesh, labels: Array, chosen: Array) -> Array:
    """In degrees, the sum of the angles at the cells' corners that have each of some labels."""
    cells, corners = np.nonzero(np.isin(labels, chosen))
    _, jacobians = TRIANGLE.mapped(mesh.nodes[cells], TRIANGLE.corners[corners])
    steps = TRIANGLE.corners[TRIANGLE.sides[corners]] - TRIANGLE.corners[corners, None]
    first, second = np.einsum("cxd,csd->scx", jacobians, steps)
    parts = np.arctan2(np.abs(shapes.cross(first, second)), (first * second).sum(axis=1))
    return np.degrees(np.bincount(labels[cells, corners], parts)[chosen])
