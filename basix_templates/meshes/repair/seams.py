"""Boundary edges that touch other cells: slits, unshared seams and hanging nodes."""

import dataclasses

import numpy as np

from ..._arguments import argument
from ..._typing import Array
from ..errors import MeshError
from ..geometry import shapes
from ..geometry.edges import components
from ..geometry.locating import locate, near_pairs
from ..geometry.mesh import FlatMesh
from .checks import TOUCHING

# Against an edge's length. Two polygons for one curve leave gaps of an eighth of their kinks, and
# this finds them up to 20 degrees.
_NARROW = 0.05

_SHARE = "make the surfaces share their borders (in Gmsh: BooleanFragments or Coherence)"


def joined(mesh: FlatMesh) -> FlatMesh:
    """The mesh with boundary vertices that lie on each other made one."""
    edges = mesh.edges.boundary
    shortest = np.full(len(mesh.vertices), np.inf)
    lengths = np.linalg.norm(mesh.chords(edges), axis=1)
    np.minimum.at(shortest, mesh.edges.ends[edges], lengths[:, None])
    rim = np.flatnonzero(np.isfinite(shortest))
    pairs = near_pairs(mesh.vertices[rim], mesh.vertices[rim], TOUCHING * shortest[rim])
    first, second = (rim[np.concatenate(part)] for part in zip(*pairs, strict=True))
    labels = components(len(mesh.vertices), first, second)
    vertices = mesh.vertices[np.unique(labels, return_index=True)[1]]
    triangles = labels[mesh.triangles].astype(np.int64)
    moves = shapes.straight_nodes(vertices[triangles] - mesh.nodes[:, :3], mesh.degree)
    vertex_of = np.where(mesh.groups.vertex_of < 0, -1, labels[mesh.groups.vertex_of])
    groups = dataclasses.replace(mesh.groups, vertex_of=vertex_of)
    return FlatMesh(mesh.plane, vertices, triangles, mesh.nodes + moves, groups)


def check_seams(mesh: FlatMesh) -> list[str]:
    """Refuse a cut that is most likely a mistake. Returns warnings about the others."""
    edges, pieces = mesh.edges.boundary, mesh.edges.pieces
    cells = mesh.edges.first_side[edges] // 3
    middles, outwards = _middles_and_normals(mesh)
    across = locate(mesh, middles + TOUCHING * outwards, 0)
    lips = np.unique(across.points)
    if not len(lips):
        near = locate(mesh, middles + _NARROW * outwards, 0).points
        return [_narrow_gap(mesh, edges[near.min()])] if len(near) else _pinches(mesh)
    tolerances = TOUCHING * np.linalg.norm(outwards[lips], axis=1)
    twins = np.concatenate([ball for _, ball in near_pairs(middles, middles[lips], tolerances)])
    if len(lonely := lips[np.bincount(twins) < 2]):
        raise MeshError(
            f"{mesh.source} has hanging nodes near {mesh.edge_place(edges[lonely[0]])}: a seam "
            f"whose two sides have different nodes, and so are not joined. To mend it, {_SHARE} "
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
        f"{mesh.edge_place(edges[lips[0]])}. Its two lips are separate parts of the boundary, so "
        f"a support on the whole boundary acts on both. Add {argument('join', True)} to close it. "
        f"{_if_meant()}"
    ]


def _if_meant() -> str:
    return f"If the mesh is meant to be cut there, add {argument('slit', True)}."


def _middles_and_normals(mesh: FlatMesh) -> tuple[Array, Array]:
    """Of the boundary edges. The normals point outwards, and are as long as the edges."""
    edges = mesh.edges.boundary
    middles, tangents = (part[:, 0] for part in mesh.along(edges, np.array([0.5])))
    cells, sides = np.divmod(mesh.edges.first_side[edges], 3)
    inwards = mesh.nodes[cells, sides] - mesh.vertices[mesh.edges.ends[edges, 0]]
    is_left = np.sign(shapes.cross(mesh.chords(edges), inwards))
    return middles, is_left[:, None] * tangents[:, ::-1] * np.array([1, -1])


def _narrow_gap(mesh: FlatMesh, edge: int) -> str:
    return (
        f"The mesh has a gap near {mesh.edge_place(edge)} that is far narrower than its cells: a "
        f"slit, or a seam whose sides do not meet. It is solved as open. To close it, "
        f"{_SHARE}. {_if_meant()}"
    )


def _pinches(mesh: FlatMesh) -> list[str]:
    pinched = np.flatnonzero(np.bincount(mesh.edges.ends[mesh.edges.boundary].ravel()) > 2)
    return [
        f"Parts of the mesh touch in a single node at {mesh.plane.place(mesh.vertices[vertex])}. "
        "What force passes there depends on the method and the mesh. Give the contact a width, or "
        "part them."
        for vertex in pinched[:1]
    ]
