"""Turns a file's surface elements into triangles of one degree."""

from dataclasses import dataclass

import numpy as np

from ..._typing import Array
from ..readers.contents import Kind, MeshFile
from . import shapes

# The other diagonal must be this much better, so that round-off does not choose in a rectangle.
_CLEARLY_BETTER = 1.01


@dataclass(frozen=True)
class _Outlines:
    """Cells by their sides, which go round: side i runs from corner i to the next.

    Attributes:
        elements: The file's element that each is, or is a part of.
        corners: Node numbers, shape (cells, corners).
        bulges: Shape (cells, sides, inner nodes, 2).
    """

    elements: Array
    corners: Array
    bulges: Array

    def chosen(self, which: Array) -> "_Outlines":
        return _Outlines(self.elements[which], self.corners[which], self.bulges[which])

    def rolled(self, steps: int) -> "_Outlines":
        """The same cells, starting at a later corner."""
        corners, bulges = (np.roll(a, -steps, axis=1) for a in (self.corners, self.bulges))
        return _Outlines(self.elements, corners, bulges)

    def nodes(self, points: Array) -> Array:
        """The Lagrange nodes of triangles."""
        sides = np.stack([self.bulges[:, 1], self.bulges[:, 2, ::-1], self.bulges[:, 0]], axis=1)
        straight = shapes.straight_nodes(points[self.corners], self.bulges.shape[2] + 1)
        return straight + shapes.displacements(sides)


def originals(file: MeshFile) -> Array:
    """For each element the first with the same corners. Files repeat one for each of its groups."""
    first = np.arange(file.count)
    for count in (3, 4):
        blocks = [(elements, nodes[:, :count]) for _, elements, nodes in file.blocks(count)]
        if not blocks:
            continue
        elements, corners = (np.concatenate(part) for part in zip(*blocks, strict=True))
        corners = np.sort(corners, axis=1)
        order = np.lexsort([elements, *corners.T])
        is_new = np.diff(corners[order], axis=0, prepend=-1).any(axis=1)
        leaders = elements[order][is_new]
        first[elements[order]] = leaders[np.cumsum(is_new) - 1]
    return first


def split(file: MeshFile, points: Array, is_wanted: Array) -> tuple[Array, Array, Array]:
    """The triangles of some elements, in their order: each one's element, corners and nodes."""
    degree = max(kind.order for kind, _, _ in file.blocks(3, 4))
    parts = []
    for kind, elements, nodes in file.blocks(3, 4):
        elements, nodes = elements[is_wanted[elements]], nodes[is_wanted[elements]]
        bulges = _bulges(kind, points[nodes], degree)
        outlines = _Outlines(elements, nodes[:, : kind.corners], bulges)
        for triangles in [outlines] if kind.corners == 3 else _halved(outlines, points):
            shape = triangles.nodes(points)
            # A complete cubic triangle keeps the file's inner node.
            if (kind, nodes.shape[1], degree) == (Kind(3, 3), 10, 3):
                shape[:, 9] = points[nodes[:, 9]]
            parts.append((triangles.elements, triangles.corners, shape))
    elements, corners, shape = (np.concatenate(part) for part in zip(*parts, strict=True))
    order = np.argsort(elements, kind="stable")
    return elements[order], corners[order], shape[order]


def _bulges(kind: Kind, nodes: Array, degree: int) -> Array:
    starts = nodes[:, : kind.corners, None]
    chords = np.roll(starts, -1, axis=1) - starts
    inner = nodes[:, kind.corners : kind.corners * kind.order]
    inner = inner.reshape(len(nodes), kind.corners, kind.order - 1, 2)
    own = inner - starts - shapes.inner_fractions(kind.order)[:, None] * chords
    return shapes.bulge_values(kind.order, shapes.inner_fractions(degree)) @ own


def _halved(quadrilaterals: _Outlines, points: Array) -> list[_Outlines]:
    """Each along its better diagonal. One that repeats a corner is a triangle already."""
    is_point = quadrilaterals.corners == np.roll(quadrilaterals.corners, -1, axis=1)
    parts = []
    for side in range(4):
        whole = quadrilaterals.chosen(is_point.any(axis=1) & (is_point.argmax(axis=1) == side))
        whole = whole.rolled(side + 1)
        parts.append(_Outlines(whole.elements, whole.corners[:, :3], whole.bulges[:, :3]))
    proper = quadrilaterals.chosen(~is_point.any(axis=1))
    options = [_halves(proper), _halves(proper.rolled(1))]
    first, second = (_quality(halves, points) for halves in options)
    takes_second = second > np.maximum(first, _CLEARLY_BETTER * first)
    parts += [half.chosen(~takes_second) for half in options[0]]
    return parts + [half.chosen(takes_second) for half in options[1]]


def _halves(quadrilaterals: _Outlines) -> list[_Outlines]:
    """Split from corner 0 to corner 2, along a curve that bends with the sides."""
    bottom, right, top, left = quadrilaterals.bulges.swapaxes(0, 1)
    s = shapes.inner_fractions(bottom.shape[1] + 1)[:, None]
    diagonal = (1 - s) * (bottom + left[:, ::-1]) + s * (right + top[:, ::-1])
    sides = [(bottom, right, diagonal[:, ::-1]), (diagonal, top, left)]
    return [
        _Outlines(quadrilaterals.elements, quadrilaterals.corners[:, corners], np.stack(bulges, 1))
        for corners, bulges in zip(([0, 1, 2], [0, 2, 3]), sides, strict=True)
    ]


def _quality(halves: list[_Outlines], points: Array) -> Array:
    """That of the worse half; negative if it is folded, or lies outside the quadrilateral."""
    qualities, orientations = [], []
    for half in halves:
        corners = points[half.corners]
        chords = np.roll(corners, -1, axis=1) - corners
        size = (chords**2).sum(axis=(1, 2))
        qualities.append(shapes.least_determinants(half.nodes(points)) / size)
        orientations.append(shapes.cross(chords[:, 0], chords[:, 1]))
    return np.where(orientations[0] * orientations[1] > 0, np.minimum(*qualities), -np.inf)
