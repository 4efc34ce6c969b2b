"""The points that a user names on a shell."""

import numpy as np

from ..._typing import Array
from ...meshes.geometry.groups import NODES, POINTS
from ...meshes.geometry.locating import Hits
from ...meshes.geometry.mesh import SurfaceMesh
from ...meshes.geometry.places import Places, cells_at, places_at, places_of, typed_points
from ...structures.description import Point
from ..errors import ShellError

# Against a cell's width, how near a vertex must be. It allows for a point typed with four digits.
_AT_A_VERTEX = 1e-2


def points_of(mesh: SurfaceMesh, place: Point | str | int, what: str) -> Places:
    """The points of a group, or a point that is given by its coordinates."""
    if isinstance(place, str | int):
        return places_of(mesh, place, POINTS, NODES)
    return places_at(typed_points(mesh, [place], what))


def hits_of(mesh: SurfaceMesh, points: Array, vertices: Array, what: str) -> Hits:
    """The cells at some points. Where a point's vertex is known, only the cells that have it."""
    hits = cells_at(mesh, points, what)
    known = vertices[hits.points]
    hits = hits.chosen((known < 0) | (mesh.cells[hits.cells] == known[:, None]).any(axis=1))
    pairs = np.column_stack([hits.points.repeat(mesh.shape.count), mesh.cells[hits.cells].ravel()])
    pairs, counts = np.unique(pairs, axis=0, return_counts=True)
    # The cells at one place of the surface have a vertex in common.
    is_common = counts == np.bincount(hits.points, minlength=len(points))[pairs[:, 0]]
    if len(unclear := np.setdiff1d(np.arange(len(points)), pairs[is_common, 0])):
        raise ShellError(
            f"{what} at {mesh.frame.place(points[unclear[0]])} lies on a slit, or on sheets that "
            "are not joined, so it is not clear which side is meant. Move it a little into that "
            "side, or name a point group."
        )
    return hits


def vertices_of(mesh: SurfaceMesh, places: Places, noun: str = "support") -> Array:
    """The vertex at each point, as a support or a spring needs one."""
    if not len(places.points):
        return places.vertices
    hits = hits_of(mesh, places.points, places.vertices, f"The {noun}")
    cells = hits.cells[np.unique(hits.points, return_index=True)[1]]
    corners = mesh.cells[cells]
    gaps = np.linalg.norm(mesh.vertices[corners] - places.points[:, None], axis=2)
    nearest = corners[np.arange(len(cells)), gaps.argmin(axis=1)]
    if len(apart := np.flatnonzero(gaps.min(axis=1) > _AT_A_VERTEX * np.sqrt(mesh.areas[cells]))):
        raise ShellError(
            f"The {noun} at {mesh.frame.place(places.points[apart[0]])} is not on a vertex of the "
            f"mesh. The nearest is {mesh.frame.place(mesh.vertices[nearest[apart[0]]])}. Use that, "
            "or mesh the surface with a vertex there."
        )
    return nearest
