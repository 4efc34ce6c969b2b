"""The places at which a thin plate's moments have no limit."""

import numpy as np

from ..templates.polytopes import Array
from .meshes import shapes
from .meshes.locating import Hits, locate
from .meshes.mesh import PlateMesh
from .model import Model
from .supports import Support, Supports

# In degrees, the widest corner at which the moments stay finite, between free, simply supported,
# clamped and symmetry edges (Williams, 1951). A symmetry edge halves a corner of the other kind.
_WIDEST = np.array([[180, 90, 95, 90], [90, 90, 129, 45], [95, 129, 180, 90], [90, 45, 90, 90]])
_ROWS = {Support.FREE: 0, Support.SOFT: 1, Support.HARD: 1, Support.CLAMPED: 2, Support.SYMMETRY: 3}
# In degrees. Curved cells of low order meet with kinks of this size, and a singularity that is so
# close to its limit grows too slowly to show.
_MARGIN = 5
# As a barycentric coordinate. A point this near a cell disturbs it like one inside.
_NEARLY_TOUCHING = 0.25
# And one this near a vertex is on it, as far as typed digits tell.
_ON_A_VERTEX = 1e-3


def singular_vertices(mesh: PlateMesh, supports: Supports) -> Array:
    """Corners that are too wide for their edges, and the ends of walls inside the plate."""
    edges = mesh.edges
    ends = edges.ends[edges.boundary].ravel()
    rows = np.zeros(max(Support) + 1, np.int64)
    rows[list(_ROWS)] = list(_ROWS.values())
    kinds = np.repeat(rows[supports.kinds[edges.boundary]], 2)
    order = np.argsort(ends, kind="stable")
    corners, (first, second) = ends[order][::2], kinds[order].reshape(-1, 2).T
    angles = _angles(mesh, corners)
    goes_on = (first == second) & (np.abs(angles - 180) <= _MARGIN)
    # Mirrored, these are smooth edges.
    goes_on |= (np.maximum(first, second) == _ROWS[Support.SYMMETRY]) & (
        np.abs(angles - 90) <= _MARGIN
    )
    too_wide = corners[~goes_on & (angles > _WIDEST[first, second] + _MARGIN)]
    walls = edges.ends[(supports.kinds != Support.FREE) & (edges.counts > 1)]
    wall_ends = np.setdiff1d(np.flatnonzero(np.bincount(walls.ravel()) == 1), corners)
    return np.union1d(too_wide, wall_ends)


def cells_at_points(model: Model) -> Array:
    """Those that hold or nearly touch a point force or a point support."""
    return np.unique(_near_points(model).cells)


def singular_cells(model: Model) -> Array:
    """Those at a singular vertex, and those at a point with their neighbours."""
    mesh, hits = model.mesh, _near_points(model)
    weights = shapes.barycentric(hits.reference)
    vertices = mesh.triangles[hits.cells, weights.argmax(axis=1)]
    # A force on a sharp corner only twists it.
    is_on_corner = weights.max(axis=1) >= 1 - _ON_A_VERTEX
    is_on_corner[is_on_corner] = _angles(mesh, vertices[is_on_corner]) <= 90 + _MARGIN
    around = mesh.triangles[hits.cells[~np.isin(hits.points, hits.points[is_on_corner])]]
    singular = np.union1d(around, singular_vertices(mesh, model.supports))
    return np.flatnonzero(np.isin(mesh.triangles, singular).any(axis=1))


def _near_points(model: Model) -> Hits:
    points = np.vstack([model.forces.points, model.supports.points(model.mesh)[0]])
    return locate(model.mesh, points, _NEARLY_TOUCHING)


def _angles(mesh: PlateMesh, vertices: Array) -> Array:
    """In degrees, the plate's angle at each of some vertices."""
    cells, corners = np.nonzero(np.isin(mesh.triangles, vertices))
    _, jacobians = shapes.mapped(mesh.nodes[cells], shapes.CORNERS[corners])
    steps = shapes.CORNERS[shapes.SIDES[corners]] - shapes.CORNERS[corners, None]
    first, second = np.einsum("cxd,csd->scx", jacobians, steps)
    parts = np.arctan2(np.abs(shapes.cross(first, second)), (first * second).sum(axis=1))
    return np.degrees(np.bincount(mesh.triangles[cells, corners], parts)[vertices])
