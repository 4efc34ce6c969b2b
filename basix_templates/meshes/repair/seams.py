"""Boundary edges that touch other cells: slits, unshared seams and hanging nodes."""

import dataclasses

import numpy as np

from ..._arguments import argument
from ..errors import MeshError
from ..geometry import shapes
from ..geometry.edges import components, corner_groups
from ..geometry.locating import Hits, locate, near_pairs, project
from ..geometry.mesh import SurfaceMesh
from .checks import TOUCHING

# Against an edge's length. Two polygons for one curve leave gaps of an eighth of their kinks, and
# this finds them up to 20 degrees.
_NARROW = 0.05

_MIDDLE = np.array([0.5])
_SHARE = "make the surfaces share their borders (in Gmsh: BooleanFragments or Coherence)"


def joined(mesh: SurfaceMesh) -> SurfaceMesh:
    """The mesh with each boundary vertex and the vertices that lie on it made one."""
    edges = mesh.edges.boundary
    if not len(edges):
        return mesh
    shortest = np.full(len(mesh.vertices), np.inf)
    lengths = np.linalg.norm(mesh.chords(edges), axis=1)
    np.minimum.at(shortest, mesh.edges.ends[edges], lengths[:, None])
    rim = np.flatnonzero(np.isfinite(shortest))
    pairs = near_pairs(mesh.vertices, mesh.vertices[rim], TOUCHING * shortest[rim])
    first, second = (np.concatenate(part) for part in zip(*pairs, strict=True))
    labels = components(len(mesh.vertices), first, rim[second])
    vertices = mesh.vertices[np.unique(labels, return_index=True)[1]]
    cells = labels[mesh.cells].astype(np.int64)
    moves = mesh.shape.with_degree(vertices[cells] - mesh.vertices[mesh.cells], mesh.degree)
    vertex_of = np.where(mesh.groups.vertex_of < 0, -1, labels[mesh.groups.vertex_of])
    groups = dataclasses.replace(mesh.groups, vertex_of=vertex_of)
    return SurfaceMesh(mesh.frame, vertices, cells, mesh.nodes + moves, groups)


def check_seams(mesh: SurfaceMesh) -> list[str]:
    """Refuse a cut that is most likely a mistake. Returns warnings about the others."""
    edges, pieces = mesh.edges.boundary, mesh.edges.pieces
    cells, across = mesh.edges.first_cells(edges), _cells_across(mesh, TOUCHING)
    lips = np.unique(across.points)
    if not len(lips):
        near = _cells_across(mesh, _NARROW).points
        return [_narrow_gap(mesh, edges[near.min()])] if len(near) else _pinches(mesh)
    candidates = np.unique(mesh.edges.of_cells[np.r_[cells[lips], across.cells]])
    middles, own = (mesh.along(chosen, _MIDDLE)[0][:, 0] for chosen in (candidates, edges[lips]))
    tolerances = TOUCHING * mesh.lengths(edges[lips])
    twins = np.concatenate([ball for _, ball in near_pairs(middles, own, tolerances)])
    if len(lonely := lips[np.bincount(twins) < 2]):
        raise MeshError(
            f"{mesh.source} has hanging nodes near {mesh.edge_place(edges[lonely[0]])}: a seam "
            f"whose two sides have different nodes, and so are not joined. To repair it, {_SHARE} "
            f"and mesh again. {_if_meant()}"
        )
    extent = f"{mesh.lengths(edges[lips]).sum() / 2:.4g} long"
    parting = across.points[pieces[across.cells] != pieces[cells[across.points]]]
    if len(parting):
        raise MeshError(
            f"{mesh.source} has a seam, {extent}, near {mesh.edge_place(edges[parting.min()])}: "
            f"pieces touch there but share no nodes. Add {argument('join', True)} to join them, "
            f"or {_SHARE}. {_if_meant()}"
        )
    return [
        f"The mesh has a slit or an unshared seam, {extent}, near "
        f"{mesh.edge_place(edges[lips[0]])}. Its two sides are separate parts of the boundary, so "
        f"a support on the whole boundary acts on both. Add {argument('join', True)} to close it. "
        f"{_if_meant()}"
    ]


def _if_meant() -> str:
    return f"If the mesh is meant to be cut there, add {argument('slit', True)}."


def _cells_across(mesh: SurfaceMesh, share: float) -> Hits:
    """The other cells that come within a share of each boundary edge's length of its middle."""
    edges = mesh.edges.boundary
    middles, tangents = (part[:, 0] for part in mesh.along(edges, _MIDDLE))
    if mesh.frame.dimension == 2:
        inwards = mesh.middles(mesh.edges.first_cells(edges)) - middles
        is_left = np.sign(shapes.cross(tangents, inwards))
        outwards = is_left[:, None] * tangents[:, ::-1] * np.array([1, -1])
        return locate(mesh, middles + share * outwards, 0)
    hits, gaps = project(mesh, middles, 2 * share)
    ends = mesh.edges.ends[edges[hits.points]]
    is_neighbour = (mesh.cells[hits.cells, None] == ends[..., None]).any(axis=(1, 2))
    # A thin cell is itself narrower than that share.
    lengths = np.linalg.norm(tangents, axis=1)
    widths = np.minimum(lengths, mesh.areas[mesh.edges.first_cells(edges)] / lengths)
    return hits.chosen(~is_neighbour & (gaps <= share * widths[hits.points]))


def _narrow_gap(mesh: SurfaceMesh, edge: int) -> str:
    return (
        f"The mesh has a gap near {mesh.edge_place(edge)} that is far narrower than its cells: a "
        f"slit, or a seam whose sides do not meet. It is solved as open. To close it, "
        f"{_SHARE}. {_if_meant()}"
    )


def _pinches(mesh: SurfaceMesh) -> list[str]:
    sides = np.arange(mesh.cells.size)
    fans = corner_groups(mesh.cells, sides, mesh.edges.first_side[mesh.edges.of_cells.ravel()])
    vertex_of_fan = np.empty(fans.max() + 1, np.int64)
    vertex_of_fan[fans] = mesh.cells
    pinched = np.flatnonzero(np.bincount(vertex_of_fan) > 1)
    return [
        f"Parts of the mesh touch in a single node at {mesh.frame.place(mesh.vertices[vertex])}. "
        "The force that passes through that node depends on the method and the mesh. Give the "
        "contact a width, or separate the parts."
        for vertex in pinched[:1]
    ]
