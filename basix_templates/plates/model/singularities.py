"""The points at which a thin plate's moments are unbounded."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...meshes.geometry import shapes
from ...meshes.geometry.edges import corner_groups
from ...meshes.geometry.locating import Hits, locate
from ...meshes.geometry.shapes import TRIANGLE
from ...structures.cell_sections import CellSections
from ...structures.forces import PointForces
from .loads import Loads
from .model import Model
from .supports import Support, is_on_fixed_edge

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


def singular_vertices(model: Model, is_heated: Array | None = None) -> Array:
    """Where the plate is too wide between two edges or supported lines, as at the end of a wall.

    In the cells that are heated, a corner that is just not too wide is singular too.
    """
    wedges = _wedges(model, model.supports.kinds != Support.FREE)
    first, second, angles = wedges.first, wedges.second, wedges.angles
    goes_on = (first == second) & (np.abs(angles - 180) <= _MARGIN)
    # Mirrored, these are smooth edges.
    has_mirror = np.maximum(first, second) == _ROWS[Support.SYMMETRY]
    goes_on |= has_mirror & (np.abs(angles - 90) <= _MARGIN)
    margins = (
        _MARGIN if is_heated is None else np.where(is_heated[wedges.cells], -_LEAST_KINK, _MARGIN)
    )
    return np.unique(wedges.vertices[~goes_on & (angles > _WIDEST[first, second] + margins)])


def _interface_corners(model: Model, labels: list[str | int], values: Array) -> tuple[Array, Array]:
    """Where a line on which some cells' values jump has a corner, and where it meets the boundary.

    Only the borders of regions count, since a function's values differ between all cells.
    """
    mesh, edges = model.mesh, model.mesh.edges
    if not labels:
        return np.empty(0, np.int64), np.empty(0, np.int64)
    zones = np.zeros(len(mesh.cells), np.int64)
    for zone, label in enumerate(labels, start=1):
        zones[mesh.groups.cells(label)] = zone
    one, other = edges.first_side // 3, edges.last_side // 3
    is_interface = (zones[one] != zones[other]) & (values[one] != values[other]).any(axis=1)
    wedges = _wedges(model, is_interface)
    is_corner = (np.abs(wedges.angles - 180) > _MARGIN) & ~edges.is_on_rim[wedges.vertices]
    ends = np.unique(edges.ends[is_interface])
    return np.unique(wedges.vertices[is_corner]), ends[edges.is_on_rim[ends]]


def least_exponents(model: Model) -> Array:
    """For each cell, a if its moments grow like r^(a - 1) between simple supports; otherwise 1."""
    mesh = model.mesh
    corners, _, first, second, angles = _wedges(model, np.zeros(len(mesh.edges), bool))
    is_simple = (first == _ROWS[Support.SOFT]) & (second == _ROWS[Support.SOFT])
    is_kink = is_simple & (np.abs(angles - 180) > _LEAST_KINK)
    exponents = np.ones(len(mesh.vertices))
    exponents[corners[is_kink]] = np.minimum(np.abs(180 / angles[is_kink] - 1), 1)
    return exponents[mesh.cells].min(axis=1)


class Singularities:
    """A model's singular vertices and points, for all its load cases."""

    def __init__(self, model: Model) -> None:
        self._model, sections = model, model.sections
        bending = sections.table.stiffness[:, 3:, 3:].reshape(-1, 9)[sections.rows]
        at_interfaces, _ = _interface_corners(model, model.section_regions, bending)
        self._vertices = np.union1d(singular_vertices(model), at_interfaces)
        self._supports = self._near(model.supports.points(model.mesh).places)

    def vertices(self, loads: Loads) -> Array:
        """The singular vertices under some loads."""
        if not loads.temperatures.any():
            return self._vertices
        model, temperatures = self._model, loads.temperatures
        at_interfaces = _interface_corners(model, loads.heated_regions, temperatures[:, None])
        found = [self._vertices, singular_vertices(model, temperatures != 0), *at_interfaces]
        return np.unique(np.concatenate(found))

    def places(self, loads: Loads) -> Array:
        """Those of the singular vertices, the point forces and the point supports."""
        mesh, forces = self._model.mesh, loads.forces.on_points.points
        columns = self._model.supports.points(mesh).places
        return np.vstack([mesh.vertices[self.vertices(loads)], forces, columns])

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
            is_idle[is_idle] = _angles(self._model, mesh.cells, vertices[is_idle]) <= 90 + _MARGIN
        if len(points):
            is_idle |= is_on_fixed_edge(mesh, self._model.supports.kinds, inside)
        return hits, np.isin(np.arange(len(points)), inside.points[is_idle])


class _Wedges(NamedTuple):
    """The wedges of the plate at a vertex, between edges of the boundary or walls.

    Attributes:
        vertices: Each one's vertex.
        cells: One of its cells.
        first: The row in `_WIDEST` of one of its edges.
        second: That of the other.
        angles: In degrees.
    """

    vertices: Array
    cells: Array
    first: Array
    second: Array
    angles: Array


def _wedges(model: Model, is_wall: Array) -> _Wedges:
    mesh, supports = model.mesh, model.supports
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
    return _Wedges(
        vertices, cells.repeat(2)[order][::2], first, second, _angles(model, wedges, own)
    )


def _angles(model: Model, labels: Array, chosen: Array) -> Array:
    """In degrees, the sum of the angles at the cells' corners that have each of some labels.

    In a laminate, an angle counts as it is after the stretch that makes the plate most nearly
    isotropic. So a right angle between fibres at 45 degrees can be too wide.
    """
    mesh = model.mesh
    cells, corners = np.nonzero(np.isin(labels, chosen))
    _, jacobians = TRIANGLE.mapped(mesh.nodes[cells], TRIANGLE.corners[corners])
    steps = TRIANGLE.corners[TRIANGLE.sides[corners]] - TRIANGLE.corners[corners, None]
    first, second = np.einsum("cxd,csd->scx", jacobians, steps)
    roots = _characteristic_roots(model.sections)[model.sections.rows[cells]]
    start, end = (side[:, :1] + roots * side[:, 1:] for side in (first, second))
    parts = np.abs(np.angle(end / start)).mean(axis=1)
    return np.degrees(np.bincount(labels[cells, corners], parts)[chosen])


def _characteristic_roots(sections: CellSections) -> Array:
    """For each section, the two r above the real axis with which f(x + r y) bends it unloaded."""
    roots = np.full((len(sections.table.thickness), 2), 1j)
    for row, (_, section) in enumerate(sections.laminates):
        D = section.bending
        found = np.roots([D[1, 1], 4 * D[1, 2], 2 * D[0, 1] + 4 * D[2, 2], 4 * D[0, 2], D[0, 0]])
        roots[row] = found[np.argsort(found.imag)[2:]]
    return roots
