"""The force and the moment that each support and each spring exerts on the shell."""

from typing import NamedTuple

import numpy as np
import ufl

from ..._typing import Array
from ...fem import sample
from ...meshes.geometry import shapes
from ...meshes.geometry.mesh import SurfaceMesh
from ...structures.footprints import stiffness_lumps
from ...structures.forces import first_sides, segment_lumps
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
    _, mean_rotations = domain.gathered(_mean_rotations(state))

    def by_name() -> dict[str, Reaction]:
        mesh = domain.whole
        numbers = mesh.node_numbers()[cells]
        forces, moves, places = np.empty((3, numbers.max() + 1, 3))
        forces[numbers], moves[numbers] = at_nodes[:, :, 0], at_nodes[:, :, 1]
        places[numbers] = mesh.nodes[cells] + (not state.is_linear) * at_nodes[:, :, 1]
        edge_moments = np.empty((len(mesh.edges), 3))
        edge_moments[mesh.edges.of_cells[cells]] = of_sides
        return {
            **_of_supports(domain.model, forces, places, edge_moments),
            **_of_springs(domain.model, moves, places),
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


def _of_springs(model: Model, moves: Array, places: Array) -> dict[str, Reaction]:
    """From each node's displacement and place."""
    mesh, reactions = model.mesh, {}
    numbers = mesh.node_numbers() if model.springs.translation else mesh.cells
    element = mesh.shape.lagrange(mesh.degree)
    for spring, support in model.springs.translation:
        sides = first_sides(mesh, support.edges)
        # The rule of the springs' form.
        lines = segment_lumps(mesh, sides, np.ones(len(sides.cells)), 2 * mesh.degree)
        weights = element.tabulate(0, lines.reference.reshape(-1, 2))
        weights = weights.reshape(*lines.reference.shape[:2], element.dim)
        nodes = numbers[lines.cells]
        stretches = (lines.forces * (weights @ moves[nodes])).reshape(-1, 3)
        forces = -spring.stiffness * np.vstack([stretches, moves[support.vertices]])
        points = np.vstack([(weights @ places[nodes]).reshape(-1, 3), places[support.vertices]])
        centre = _centre(mesh, support, places)
        moment = np.cross(points - centre, forces).sum(axis=0)
        reactions[spring.name] = Reaction(forces.sum(axis=0), moment, centre)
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
