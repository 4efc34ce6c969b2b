"""Where supported lines end or turn in such a way that their reaction is singular."""

import numpy as np

from ..._typing import Array
from . import shapes
from .mesh import SurfaceMesh

# In degrees. A corner of the surface up to this wide is about a right angle, and is regular.
_RIGHT_ANGLE = 100
# In degrees. Curved cells of low order meet with kinks of this size.
_STRAIGHT = 5


def singular_ends(mesh: SurfaceMesh, edges: Array) -> Array:
    """The vertices at which some edges end or turn, and the surface is wider than a right angle."""
    ends = mesh.edges.ends[edges]
    inwards = shapes.unit(mesh.along(edges, np.array([0.0, 1.0]))[1]) * np.array([[1], [-1]])
    sums = np.zeros_like(mesh.vertices)
    np.add.at(sums, ends, inwards)
    counts = np.bincount(ends.ravel(), minlength=len(sums))
    turns = np.linalg.norm(sums, axis=1) > np.radians(_STRAIGHT)
    # Where three or more lines meet, they leave no wide angle between them.
    vertices = np.flatnonzero(turns & (counts <= 2))
    return vertices[_angles_around(mesh, vertices) > _RIGHT_ANGLE]


def _angles_around(mesh: SurfaceMesh, vertices: Array) -> Array:
    """In degrees, the sum of the cells' angles at each of some vertices."""
    shape = mesh.shape
    cells, places = np.nonzero(np.isin(mesh.cells[:, shape.ring], vertices))
    corners = shape.ring[places]
    _, jacobians = shape.mapped(mesh.nodes[cells], shape.corners[corners])
    neighbours = (shape.ring[(places + step) % shape.count] for step in (1, -1))
    steps = (shape.corners[other] - shape.corners[corners] for other in neighbours)
    first, second = (shapes.unit((jacobians @ step[..., None])[..., 0]) for step in steps)
    angles = np.degrees(np.arccos(np.clip(shapes.dots(first, second), -1, 1)))
    return np.bincount(mesh.cells[cells, corners], angles, len(mesh.vertices))[vertices]
