"""The parts of cells on one side of a plane, as triangles in the cells' reference coordinates.

A level is a signed distance from the plane. It is linear in the coordinates, so its values at a
cell's nodes give it everywhere in the cell, also in a curved one.
"""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from . import shapes
from .mesh import SurfaceMesh
from .shapes import TRIANGLE

# A piece is divided until the level is linear on it, to this share of its range in the cell. That
# is about the share of the cell's area that ends up on the wrong side.
_LINEAR = 1e-4
# Against the largest level in a cell, smaller ones are round-off.
_ROUND_OFF = 1e-10
# Between its nodes, the level in a curved cell leaves their range by less than this share of it.
_BULGE = 0.25
# The weights of a triangle's corners: at the points where linearity is tested, and in its quarters.
_TEST_POINTS = shapes.barycentric(TRIANGLE.lagrange(3).points)
_CORNERS_AND_MIDDLES = np.eye(3)[[[0, 0], [0, 1], [0, 2], [1, 1], [1, 2], [2, 2]]].mean(axis=1)
_QUARTERS = _CORNERS_AND_MIDDLES[[[0, 1, 2], [1, 3, 4], [2, 4, 5], [1, 4, 2]]]


class Pieces(NamedTuple):
    """Triangles, or segments, in some cells.

    Attributes:
        cells: Each one's cell.
        corners: Their reference coordinates, shape (pieces, 3, 2); for segments (pieces, 2, 2).
        labels: A number for each, which its parts inherit.
    """

    cells: Array
    corners: Array
    labels: Array

    @property
    def sizes(self) -> Array:
        """The triangles' areas, against that of the reference triangle."""
        return np.abs(np.linalg.det(self.corners[:, 1:] - self.corners[:, :1]))

    def chosen(self, which: Array | slice) -> "Pieces":
        """Some of the pieces."""
        return Pieces(*(values[which] for values in self))

    def quartered(self) -> "Pieces":
        """Each triangle as four."""
        corners = (_QUARTERS @ self.corners[:, None]).reshape(-1, 3, 2)
        return Pieces(self.cells.repeat(4), corners, self.labels.repeat(4))


def joined(parts: list[Pieces]) -> Pieces:
    """Several sets of pieces as one."""
    return Pieces(*map(np.concatenate, zip(*parts, strict=True)))


def whole_cells(shape: shapes.Shape, cells: Array) -> Pieces:
    """A triangle is one piece, and a quadrilateral two. A label is the place in `cells`."""
    halves = shape.corners[[[0, 1, 2], [1, 2, 3]][: shape.count - 2]]
    labels = np.arange(len(cells)).repeat(len(halves))
    return Pieces(cells[labels], np.tile(halves, (len(cells), 1, 1)), labels)


def levels_at(shape: shapes.Shape, levels: Array, reference: Array) -> Array:
    """From rows of levels at the nodes, those at reference points (rows, points, 2)."""
    element = shape.lagrange(shape.degree_of(levels))
    weights = element.tabulate(0, np.ascontiguousarray(reference).reshape(-1, 2))
    weights = weights.reshape(*reference.shape[:2], element.dim)
    found = np.einsum("cpn,cn->cp", weights, levels)
    return np.where(np.abs(found) > _ROUND_OFF * np.abs(levels).max(axis=1)[:, None], found, 0.0)


def may_reach_zero(mesh: SurfaceMesh, levels: Array) -> Array:
    """For rows of levels at cells' nodes, whether the level may be zero somewhere in the cell."""
    least, most = levels.min(axis=1), levels.max(axis=1)
    margin = _BULGE * (most - least) if mesh.degree > 1 else 0.0
    return (least <= margin) & (most >= -margin)


def clipped(shape: shapes.Shape, pieces: Pieces, levels: Array) -> tuple[Pieces, Pieces]:
    """The parts of some pieces where a level is positive, and the segments where it is zero.

    Args:
        shape: That of the cells.
        pieces: The triangles.
        levels: For each of their labels, the level at the nodes of its cell.
    """
    pieces, values = _with_linear_levels(shape, pieces, levels)
    order = np.argsort(-values, axis=1, kind="stable")
    values = np.take_along_axis(values, order, axis=1)
    pieces = pieces._replace(corners=np.take_along_axis(pieces.corners, order[..., None], axis=1))
    is_crossed = (values[:, 0] > 0) & (values[:, 2] <= 0)
    crossed, on_crossed = pieces.chosen(is_crossed), values[is_crossed]
    rows = np.arange(len(on_crossed))

    def zero_between(positive: Array | int, other: Array | int) -> Array:
        start, end = crossed.corners[rows, positive], crossed.corners[rows, other]
        above, below = on_crossed[rows, positive], on_crossed[rows, other]
        return start + (above / (above - below))[:, None] * (end - start)

    keeps_two = on_crossed[:, 1] > 0
    first = zero_between(keeps_two.astype(int), keeps_two + 1)
    second = zero_between(0, 2)
    highest, middle = crossed.corners[:, 0], crossed.corners[:, 1]
    parts = [
        pieces.chosen(values[:, 2] > 0),
        crossed._replace(corners=np.stack([highest, first, second], axis=1)),
        crossed._replace(corners=np.stack([highest, middle, first], axis=1)).chosen(keeps_two),
    ]
    return joined(parts), crossed._replace(corners=np.stack([first, second], axis=1))


def clipped_segments(segments: Pieces, levels: Array) -> Pieces:
    """The parts of some segments where a level is not negative, from its values at their ends."""
    is_kept = (levels >= 0).any(axis=1)
    segments, levels = segments.chosen(is_kept), levels[is_kept]
    is_behind = levels < 0
    first, falls = levels[:, 0], levels[:, 0] - levels[:, 1]
    fractions = np.divide(first, falls, out=np.zeros(len(first)), where=is_behind.any(axis=1))
    zeros = segments.corners[:, :1] + fractions[:, None, None] * np.diff(segments.corners, axis=1)
    return segments._replace(corners=np.where(is_behind[..., None], zeros, segments.corners))


def within(mesh: SurfaceMesh, cells: Array, planes: Array) -> tuple[Array, Pieces]:
    """Of some cells, those in front of all of some planes, and such pieces of the others.

    A plane is a row with its normal and then its distance from the origin.
    """
    is_whole = np.ones(len(cells), dtype=bool)
    for plane in planes:
        levels = plane_levels(mesh.nodes[cells], plane)
        is_crossed = may_reach_zero(mesh, levels)
        is_kept = is_crossed | (levels[:, 0] > 0)
        cells, is_whole = cells[is_kept], (is_whole & ~is_crossed)[is_kept]
    crossed = cells[~is_whole]
    pieces = whole_cells(mesh.shape, crossed)
    for plane in planes:
        pieces, _ = clipped(mesh.shape, pieces, plane_levels(mesh.nodes[crossed], plane))
    return cells[is_whole], pieces


def plane_levels(points: Array, plane: Array) -> Array:
    """How far some points lie in front of a plane."""
    return points @ plane[:-1] - plane[-1]


def planes_through(points: Array, normals: Array) -> Array:
    """A plane for each row of points and of normals, which may have any length."""
    normals = shapes.unit(normals)
    return np.column_stack([normals, shapes.dots(normals, points)])


def _with_linear_levels(shape: shapes.Shape, pieces: Pieces, levels: Array) -> tuple[Pieces, Array]:
    """The pieces, divided where a curve crosses them, and the levels at their corners.

    All pieces near the curve are divided equally often. Otherwise two neighbours could disagree
    about the level's sign on their common side, and a segment there would be lost.
    """
    ranges = np.ptp(levels, axis=1)
    tolerances = _LINEAR * ranges + _ROUND_OFF * np.abs(levels).max(axis=1)
    finished, at_corners = [], []
    while True:
        values = levels_at(shape, levels[pieces.labels], _TEST_POINTS @ pieces.corners)
        corners = values[:, :3]
        misfits = np.abs(values - corners @ _TEST_POINTS.T).max(axis=1)
        margins = misfits + tolerances[pieces.labels]
        is_near = (values.min(axis=1) < margins) & (values.max(axis=1) > -margins)
        is_near &= ranges[pieces.labels] > 0
        is_divided = is_near & (misfits > tolerances[pieces.labels])[is_near].any()
        finished.append(pieces.chosen(~is_divided))
        at_corners.append(corners[~is_divided])
        if not is_divided.any():
            return joined(finished), np.concatenate(at_corners)
        pieces = pieces.chosen(is_divided).quartered()
