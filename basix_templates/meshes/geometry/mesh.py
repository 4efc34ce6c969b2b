"""A mesh of triangles or of quadrilaterals, in a plane or in space, with its groups."""

import dataclasses
import functools
from dataclasses import dataclass

import basix
import numpy as np
from scipy.sparse import csr_array

from ..._typing import Array
from ..errors import MeshError
from ..readers.contents import MeshFile
from . import shapes
from .edges import Edges, cells_by_entity, cells_having
from .frame import Frame, centred_frame, flat_frame
from .groups import Groups
from .splitting import cells_of, originals

# The degree of the rule for lengths and line loads. Arc length is no polynomial, and with this
# rule a quarter circle in one edge is right to round-off.
LINE_DEGREE = 31


@dataclass(frozen=True)
class SurfaceMesh:
    """Coordinates are the frame's local ones.

    Attributes:
        frame: Where it lies.
        vertices: Shape (vertices, 2 or 3).
        cells: Each cell's vertices in Basix's order, running either way round.
        nodes: Each cell's Lagrange nodes, as in `shapes`.
        groups: Its file's groups.
    """

    frame: Frame
    vertices: Array
    cells: Array
    nodes: Array
    groups: Groups

    @property
    def shape(self) -> shapes.Shape:
        """That of all its cells."""
        return shapes.shape_with(self.cells.shape[1])

    @property
    def source(self) -> str:
        """Names its file."""
        return self.groups.source

    @property
    def degree(self) -> int:
        """The degree of the geometry."""
        return self.shape.degree_of(self.nodes)

    @functools.cached_property
    def edges(self) -> Edges:
        """Its topology."""
        return Edges(self.cells)

    @functools.cached_property
    def areas(self) -> Array:
        """Each cell's area."""
        return self.shape.areas(self.nodes)

    def cells_around(self, vertices: Array) -> Array:
        """The cells that have any of some vertices, ascending."""
        return cells_having(self._cells_by_vertex, vertices)

    @functools.cached_property
    def _cells_by_vertex(self) -> csr_array:
        return cells_by_entity(self.cells, len(self.vertices))

    def middles(self, cells: Array | slice = slice(None)) -> Array:
        """A point inside each of some cells."""
        return self.shape.positions(self.nodes[cells], self.shape.middle)[:, 0]

    def runs_backwards(self) -> Array:
        """For each cell's sides, whether they run against their edges."""
        ends = self.cells[:, self.shape.sides]
        return ends[..., 0] > ends[..., 1]

    def along(self, edges: Array, fractions: Array) -> tuple[Array, Array]:
        """Points (edges, fractions, dimension) on some edges, and their derivatives."""
        start, end = self.vertices[self.edges.ends[edges].T][:, :, None]
        inner = self.side_points(self.edges.first_side[edges])
        line = shapes.lagrange(basix.CellType.interval, self.degree)
        values, slopes = line.tabulate(1, np.array(fractions, float)[:, None])[..., 0]
        offsets = np.concatenate([start, end, inner], axis=1) - start
        return start + values @ offsets, slopes @ offsets

    def side_points(self, sides: Array) -> Array:
        """The inner nodes of some sides, in the direction of their edges."""
        cells, local = np.divmod(sides, self.shape.count)
        points = self.nodes[cells[:, None], self.shape.side_nodes(self.degree)[local]]
        start, end = self.cells[cells[:, None], self.shape.sides[local]].T
        return np.where((start > end)[:, None, None], points[:, ::-1], points)

    def chords(self, edges: Array) -> Array:
        """The vectors from the starts of some edges to their ends."""
        start, end = self.vertices[self.edges.ends[edges].T]
        return end - start

    def lengths(self, edges: Array) -> Array:
        """The lengths of some edges, along their curves."""
        fractions, weights = basix.make_quadrature(basix.CellType.interval, LINE_DEGREE)
        return np.linalg.norm(self.along(edges, fractions[:, 0])[1], axis=-1) @ weights

    def is_straight(self, edges: Array) -> Array:
        """Whether each of some edges is, as far as the file's digits tell."""
        chords = self.chords(edges)
        offsets = self.side_points(self.edges.first_side[edges])
        offsets -= self.vertices[self.edges.ends[edges, :1]]
        heights = np.linalg.norm(shapes.without(offsets, shapes.unit(chords)[:, None]), axis=2)
        return heights.max(axis=1, initial=0) <= self.frame.noise(np.linalg.norm(chords, axis=1))

    def with_degree(self, degree: int) -> "SurfaceMesh":
        """The same mesh with more nodes, or its interpolant with fewer."""
        return (
            self
            if degree == self.degree
            else self.with_nodes(self.shape.with_degree(self.nodes, degree))
        )

    def with_nodes(self, nodes: Array) -> "SurfaceMesh":
        """The same cells in another shape."""
        mesh = dataclasses.replace(self, nodes=nodes)
        # So that the topology is not computed again.
        vars(mesh)["edges"] = self.edges
        return mesh

    def edge_nodes(self, edges: Array) -> Array:
        """The `node_numbers` of each of some edges, its ends first."""
        inner = len(self.vertices) + (self.degree - 1) * edges[:, None] + np.arange(self.degree - 1)
        return np.hstack([self.edges.ends[edges], inner])

    def node_numbers(self) -> Array:
        """Each cell's. The vertices come first, then the nodes of the edges, then those inside."""
        count, size = self.nodes.shape[:2]
        steps = np.arange(self.degree - 1)
        along = np.where(self.runs_backwards()[..., None], steps[::-1], steps)
        on_edges = len(self.vertices) + len(steps) * self.edges.of_cells[..., None] + along
        inner_size = size - self.shape.count * self.degree
        first_inner = len(self.vertices) + len(steps) * len(self.edges)
        inner = first_inner + np.arange(count * inner_size).reshape(count, inner_size)
        return np.hstack([self.cells, on_edges.reshape(count, -1), inner])

    def extent(self) -> str:
        """The corners of the box around its vertices, in words."""
        low, high = (self.frame.place(end(self.vertices, axis=0)) for end in (np.min, np.max))
        return f"from {low} to {high}"

    def edge_place(self, edge: int) -> str:
        """An edge's middle, in words."""
        return self.frame.place(self.along(np.array([edge]), np.array([0.5]))[0][0, 0])


def from_file(file: MeshFile, source: str, *, is_flat: bool) -> SurfaceMesh:
    """The surface elements of a file, not yet checked. A flat mesh gets triangles only."""
    is_used = _used_nodes(file, source)
    frame = (flat_frame if is_flat else centred_frame)(file.points[is_used], source)
    points, original = frame.local(file.points), originals(file)
    is_wanted = original == np.arange(file.count)
    element_of, corners, nodes = cells_of(file, points, is_wanted, only_triangles=is_flat)
    is_vertex = np.bincount(corners.ravel(), minlength=len(points)) > 0
    vertex_of = np.where(is_vertex, np.cumsum(is_vertex) - 1, -1)
    corner_counts = np.zeros(file.count, np.int8)
    first_nodes = np.zeros((file.count, 3), np.int64)
    for kind, elements, rows in file.blocks(1, 2, 3, 4):
        corner_counts[elements] = kind.corners
        first_nodes[elements] = rows[:, np.minimum(range(3), rows.shape[1] - 1)]
    groups = Groups(
        source=source,
        entries=file.groups,
        ignored=file.ignored,
        without_members=file.without_members,
        corner_counts=corner_counts,
        first_nodes=first_nodes,
        original=original,
        element_of=element_of,
        vertex_of=vertex_of,
        is_used=is_used,
        points=file.points,
    )
    return SurfaceMesh(frame, points[is_vertex], vertex_of[corners], nodes, groups)


def _used_nodes(file: MeshFile, source: str) -> Array:
    """For each node, whether a surface element has it."""
    is_used = np.zeros(len(file.points), dtype=bool)
    for kind, _, nodes in file.blocks(1, 2, 3, 4):
        if not 0 <= nodes.min() <= nodes.max() < len(file.points):
            raise MeshError(
                f"{source} has cells with nodes that it does not define. Save it again."
            )
        is_used[nodes] |= kind.corners > 2
    if not is_used.any():
        others = f", only {file.count} lines or points" if file.count else ""
        raise MeshError(
            f"{source} has no triangles or quadrilaterals{others}. Mesh its surface, and save the "
            "cells. Gmsh leaves out a surface that is in none of the physical groups, and cells of "
            "an order that the format cannot hold."
        )
    return is_used
