"""The force and the moment that each support and each spring exerts on the shell."""

from typing import NamedTuple

import numpy as np
import ufl

from ..._typing import Array
from ...fem import sample
from ...meshes.geometry import shapes
from ...meshes.geometry.mesh import SurfaceMesh
from ...structures.footprints import stiffness_lumps
from ...structures.ranks import from_root
from ...structures.residuals import first_block_of
from ..model.constraints import inverses
from ..model.model import Model
from ..model.supports import Support, edges_where
from .state import State


class Reaction(NamedTuple):
    """A support's force, and its moment about its centre, in the frame's local coordinates."""

    force: Array
    moment: Array
    centre: Array


def reactions_of(state: State) -> dict[str, Reaction]:
    """By the supports' names. They balance the loads, in force and in moment. Collective."""
    domain = state.domain
    forces = _nodal_forces(state)
    cells, at_nodes = domain.gathered(np.stack([forces, state.displacements], axis=2))
    _, of_sides = domain.gathered(_edge_moments(state))
    _, stretches = domain.gathered(_stretches(state))
    _, mean_rotations = domain.gathered(_mean_rotations(state))

    def by_name() -> dict[str, Reaction]:
        mesh = domain.whole
        numbers = mesh.node_numbers()[cells]
        forces, moves, places = np.empty((3, numbers.max() + 1, 3))
        forces[numbers], moves[numbers] = at_nodes[:, :, 0], at_nodes[:, :, 1]
        places[numbers] = mesh.nodes[cells] + (not state.is_linear) * at_nodes[:, :, 1]
        edge_moments, of_edges = np.empty((len(mesh.edges), 3)), np.empty((len(mesh.edges), 3, 4))
        edge_moments[mesh.edges.of_cells[cells]] = of_sides
        of_edges[mesh.edges.of_cells[cells]] = stretches
        return {
            **_of_supports(domain.model, forces, places, edge_moments),
            **_of_springs(domain.model, moves, places, of_edges),
            **_of_rotation_springs(domain.model, edge_moments, mean_rotations[np.argsort(cells)]),
        }

    return from_root(domain.comm, by_name)


def _nodal_forces(state: State) -> Array:
    """What the supports exert at each cell's nodes: the residual without their multipliers."""
    spaces, values = state.forms.spaces, state.functions[0].x.array
    if state.domain.has_constraints:
        values[spaces.node_dofs(-1)] = 0
    return -state.residuals()[spaces.node_dofs()]


def _edge_moments(state: State) -> Array:
    """For each cell's sides, the moment that keeps their edge from rotating."""
    domain, forms, z = state.domain, state.forms, state.unknowns
    if not domain.anywhere(domain.cannot_rotate | (domain.line_springs[..., 3] > 0)):
        return np.zeros((*domain.cannot_rotate.shape, 3))
    surface = forms.spaces.surface
    space, tangent = surface.functionspace(0, (3,)), surface.tangent
    if not state.is_linear:
        tangent += ufl.grad(z.displacement) * tangent
        tangent /= ufl.sqrt(ufl.dot(tangent, tangent))
    factor = domain.constant(state.factor)
    unbalanced = forms.bending_moment(z.moment) + factor * forms.line_moment(state.loads)
    integral = -unbalanced * ufl.dot(tangent, ufl.TestFunction(space)) * forms.dK
    moments = first_block_of(integral, surface.entity_maps).reshape(-1, 3)
    return moments[domain.edge_blocks(surface, space)]


def _stretches(state: State) -> Array:
    """For each cell's sides, the integrals of u_i (1, x, y, z), summed over their edge's sides.

    They come from the springs' own rule, since a stiff one magnifies any other's round-off.
    """
    domain, forms, displacement = state.domain, state.forms, state.unknowns.displacement
    if not domain.anywhere(domain.line_springs[..., :3]):
        return np.zeros((*domain.cannot_rotate.shape, 3, 4))
    surface, place = forms.spaces.surface, ufl.SpatialCoordinate(domain.mesh)
    if not state.is_linear:
        place += displacement
    space = surface.functionspace(0, (3, 4))
    products = ufl.outer(displacement, ufl.as_vector([1, *place]))
    sums = first_block_of(
        ufl.inner(products, ufl.TestFunction(space)) * forms.dK, surface.entity_maps
    )
    return sums.reshape(-1, 3, 4)[domain.edge_blocks(surface, space)]


def _mean_rotations(state: State) -> Array:
    """Under the springs at points, in each cell."""
    domain, field = state.domain, state.unknowns.mean_rotation
    if field is None:
        return np.zeros((len(domain.cells), 3))
    return sample(field, domain.shape.middle)[:, 0]


def _of_supports(
    model: Model, forces: Array, places: Array, edge_moments: Array
) -> dict[str, Reaction]:
    """From each node's force and place, and the moment that restrains each edge."""
    mesh, constraints = model.mesh, model.constraints
    # The supports at a node share its force in the way that makes the shares least.
    shared = (inverses(constraints.grams) @ forces[constraints.nodes, :, None])[..., 0]
    fixed = [s.edges for s in model.supports if s.kind.fixes_rotation]
    sharers = np.bincount(
        np.concatenate([np.empty(0, np.int64), *fixed]), minlength=len(mesh.edges)
    )
    edge_moments = edge_moments / np.maximum(sharers, 1)[:, None]
    reactions = {}
    for name, supports in model.supports_by_name().items():
        nodes = np.concatenate([support.nodes for support in supports])
        shares = np.vstack([shared[constraints.rows(s.nodes)] @ s.kind.projector for s in supports])
        centre = _centre(mesh, max(supports, key=lambda support: len(support.nodes)), places)
        moment = np.cross(places[nodes] - centre, shares).sum(axis=0)
        moment += sum(edge_moments[s.edges].sum(axis=0) for s in supports if s.kind.fixes_rotation)
        reactions[name] = Reaction(shares.sum(axis=0), moment, centre)
    return reactions


def _of_springs(model: Model, moves: Array, places: Array, stretches: Array) -> dict[str, Reaction]:
    """From each node's displacement and place, and each edge's `_stretches`."""
    mesh, reactions = model.mesh, {}
    for spring, support in model.springs.translation:
        edges, vertices = support.edges, support.vertices
        sums = np.einsum("eij,e->ij", stretches[edges], 1 / mesh.edges.counts[edges])
        sums += moves[vertices].T @ np.pad(places[vertices], [(0, 0), (1, 0)], constant_values=1)
        force, *by_coordinate = -spring.stiffness * sums.T
        centre = _centre(mesh, support, places)
        moment = np.cross(np.eye(3), by_coordinate).sum(axis=0) - np.cross(centre, force)
        reactions[spring.name] = Reaction(force, moment, centre)
    return reactions


def _of_rotation_springs(
    model: Model, edge_moments: Array, mean_rotations: Array
) -> dict[str, Reaction]:
    """From the moment that restrains each edge, and each cell's mean rotation."""
    mesh, springs = model.mesh, model.springs
    pieces, moduli = springs.footprints.pieces(mesh)
    stiffnesses = stiffness_lumps(mesh, pieces, moduli, mesh.degree).forces.sum(axis=1)
    normals = shapes.unit(mesh.shape.normals_at(mesh.nodes[pieces.cells], pieces.corners.mean(1)))
    at_points = np.zeros((len(springs.footprints.points), 3))
    np.add.at(
        at_points, pieces.labels, -stiffnesses * np.cross(mean_rotations[pieces.cells], normals)
    )
    is_free, first, reactions = ~edges_where(mesh, model.supports, "fixes_rotation"), 0, {}
    for spring in springs.rotation:
        edges, points = spring.edges(mesh), spring.places.points
        shares = is_free[edges] * spring.stiffness / springs.against_rotation[edges]
        moment = shares @ edge_moments[edges] + at_points[first : first + len(points)].sum(axis=0)
        first += len(points)
        middles = mesh.vertices[mesh.edges.ends[edges]].mean(axis=1) if len(edges) else points
        reactions[spring.name] = Reaction(np.zeros(3), moment, middles.mean(axis=0))
    return reactions


def _centre(mesh: SurfaceMesh, support: Support, places: Array) -> Array:
    """The centroid of its area, lines or points, about which an even force has no moment."""
    if len(cells := support.cells):
        nodes, weights = mesh.node_numbers()[cells], mesh.areas[cells]
    elif len(edges := support.edges):
        nodes, weights = mesh.edge_nodes(edges), mesh.lengths(edges)
    else:
        nodes, weights = support.vertices[:, None], None
    return np.average(places[nodes].mean(axis=1), 0, weights) if len(nodes) else np.zeros(3)
