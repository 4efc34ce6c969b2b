"""Splits some cells of a model. Each child is an exact part of its parent, curved or not."""

import dataclasses

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl

from ..._typing import Array
from ...meshes.geometry import shapes
from ...meshes.geometry.locating import Hits
from ...meshes.geometry.mesh import SurfaceMesh
from ...meshes.geometry.shapes import TRIANGLE
from ...structures.forces import Forces
from ..model.loads import Loads
from ..model.model import Model
from ..model.supports import Support


def refined(model: Model, marked: Array) -> Model:
    """The same plate, with the marked cells split in four and their neighbours as needed."""
    old = model.mesh
    parents, corners = _children(old, marked)
    mesh = _mesh_of(old, parents, corners)
    origins = _origins(old, mesh, parents, corners)

    def on_edges(values: Array, default: float) -> Array:
        return np.where(origins >= 0, values[origins], default).astype(values.dtype)

    supports, new_vertices = model.supports, len(mesh.vertices) - len(old.vertices)
    cell_owners = supports.cell_owners[parents]
    kinds, edge_owners = on_edges(supports.kinds, Support.FREE), on_edges(supports.edge_owners, -1)
    # A new edge inside a supported cell is supported too.
    inner = np.flatnonzero(origins < 0)
    inner = inner[cell_owners[mesh.edges.first_cells(inner)] >= 0]
    edge_owners[inner] = cell_owners[mesh.edges.first_cells(inner)]
    kinds[inner] = np.array([support.kind for support in supports.given])[edge_owners[inner]]
    supports = dataclasses.replace(
        supports,
        kinds=kinds,
        edge_owners=edge_owners,
        cell_owners=cell_owners,
        vertex_owners=np.pad(supports.vertex_owners, (0, new_vertices), constant_values=-1),
        columns=_moved(supports.columns, parents, corners),
    )
    springs = dataclasses.replace(
        model.springs,
        lines=[
            (name, np.flatnonzero(np.isin(origins, edges)), stiffness)
            for name, edges, stiffness in model.springs.lines
        ],
        against_deflection=on_edges(model.springs.against_deflection, 0),
        against_rotation=on_edges(model.springs.against_rotation, 0),
    )

    def on_children(loads: Loads) -> Loads:
        old_forces = loads.forces
        on_areas = [
            load.distribution.on(mesh, np.flatnonzero(np.isin(parents, load.cells)))
            for load in old_forces.on_areas
        ]
        hits = _moved(old_forces.on_points.hits, parents, corners)
        on_points = dataclasses.replace(old_forces.on_points, hits=hits)
        on_lines = on_edges(old_forces.on_edges, 0)
        forces = Forces(old_forces.uniform[parents], on_areas, on_lines, on_points)
        heated = dataclasses.replace(loads, temperatures=loads.temperatures[parents])
        return heated.with_forces(mesh, forces)

    return dataclasses.replace(
        model,
        mesh=mesh,
        sections=dataclasses.replace(model.sections, rows=model.sections.rows[parents]),
        supports=supports,
        springs=springs,
        foundation=model.foundation[parents],
        loads={case: on_children(loads) for case, loads in model.loads.items()},
        bent_edges=np.flatnonzero(np.isin(origins, model.bent_edges)),
        cramped_edges=np.flatnonzero(np.isin(origins, model.cramped_edges)),
    )


def _children(mesh: SurfaceMesh, marked: Array) -> tuple[Array, Array]:
    """Each new cell's parent, ascending, and its corners in the parent's reference coordinates.

    DOLFINx bisects the straight cells. It always splits a longest edge, which keeps their shapes.
    """
    element = basix.ufl.element("P", "triangle", 1, shape=(2,))
    triangles = mesh.cells.astype(np.int64)
    coarse = dolfinx.mesh.create_mesh(MPI.COMM_SELF, triangles, ufl.Mesh(element), mesh.vertices)
    coarse.topology.create_connectivity(2, 1)
    numbers = np.asarray(coarse.topology.original_cell_index)
    edges = coarse.topology.connectivity(2, 1).array.reshape(-1, 3)[np.isin(numbers, marked)]
    option = dolfinx.mesh.RefinementOption.parent_cell
    fine, parents, _ = dolfinx.mesh.refine(coarse, np.unique(edges), option=option)
    parents = numbers[parents[fine.topology.original_cell_index]]
    outer = mesh.vertices[triangles[parents]]
    offsets = fine.geometry.x[fine.geometry.dofmaps[0], :2] - outer[:, :1]
    corners = np.round(2 * offsets @ np.linalg.inv(outer[:, 1:] - outer[:, :1])) / 2
    order = np.argsort(parents, kind="stable")
    return parents[order], corners[order]


def _mesh_of(old: SurfaceMesh, parents: Array, corners: Array) -> SurfaceMesh:
    """The old vertices keep their numbers, and the middles of the split edges follow."""
    points = TRIANGLE.positions(corners, TRIANGLE.lagrange(old.degree).points)
    parent_nodes = np.repeat(old.nodes[parents], points.shape[1], axis=0)
    nodes = TRIANGLE.mapped(parent_nodes, points.reshape(-1, 2))[0].reshape(points.shape)
    weights = shapes.barycentric(corners)
    triangles = old.cells[parents[:, None], weights.argmax(axis=2)]
    is_middle = weights.max(axis=2) < 1
    edges = old.edges.of_cells[parents[:, None], weights.argmin(axis=2)]
    split, numbers = np.unique(edges[is_middle], return_inverse=True)
    triangles[is_middle] = len(old.vertices) + numbers
    vertices = np.vstack([old.vertices, old.along(split, np.array([0.5]))[0][:, 0]])
    nodes[:, :3] = vertices[triangles]
    groups = dataclasses.replace(old.groups, element_of=old.groups.element_of[parents])
    return SurfaceMesh(old.frame, vertices, triangles, nodes, groups)


def _origins(old: SurfaceMesh, new: SurfaceMesh, parents: Array, corners: Array) -> Array:
    """For each new edge, the old one that it is part of, or -1."""
    # Side i of a parent is where its corner i has no weight.
    is_on_side = (shapes.barycentric(corners)[:, TRIANGLE.sides] == 0).all(axis=2)
    cells, sides, parent_sides = np.nonzero(is_on_side)
    origins = np.full(len(new.edges), -1)
    origins[new.edges.of_cells[cells, sides]] = old.edges.of_cells[parents[cells], parent_sides]
    return origins


def _moved(hits: Hits, parents: Array, corners: Array) -> Hits:
    """The same points, each in the child in which it lies deepest."""
    first, end = (np.searchsorted(parents, hits.cells, side) for side in ("left", "right"))
    children = np.minimum(first[:, None] + np.arange(4), end[:, None] - 1)
    frames = corners[children]
    offsets = hits.reference[:, None, None] - frames[:, :, :1]
    reference = (offsets @ np.linalg.inv(frames[:, :, 1:] - frames[:, :, :1]))[:, :, 0]
    best = np.arange(len(first)), shapes.barycentric(reference).min(axis=2).argmax(axis=1)
    return Hits(hits.points, children[best], reference[best])
