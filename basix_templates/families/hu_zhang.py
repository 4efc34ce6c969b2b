"""Hu-Zhang elements: symmetric tensors with a continuous traction, tied whole at the vertices."""

import itertools

import basix
import numpy as np

from ..templates.polytopes import Polytope
from ..templates.vectors import normal_templates, sym
from .family import Family, Template
from .frames import EdgeMap, NormalMap, ShearMap, isotropic, reference_edge_frame
from .piola import identity


def hu_zhang_templates(polytope: Polytope) -> list[Template]:
    """The template set of one polytope."""
    if polytope.dim in (0, polytope.cell_dim):
        pairs = itertools.combinations_with_replacement(np.eye(polytope.cell_dim), 2)
        return [Template(sym(a, b), polytope, identity) for a, b in pairs]
    if polytope.dim == 1:
        return _edge_templates(polytope)
    return _face_templates(polytope)


def _edge_templates(edge: Polytope) -> list[Template]:
    tau, *normals = reference_edge_frame(edge)
    return [
        Template(sym(tau, tau), edge.cell, EdgeMap(edge)),
        *(Template(sym(tau, normal), edge, EdgeMap(edge)) for normal in normals),
        *transverse_templates(edge),
    ]


def transverse_templates(edge: Polytope) -> list[Template]:
    """The templates that carry the stress in the plane, or on the line, normal to an edge."""
    _, first, *others = reference_edge_frame(edge)
    templates = [Template(sym(first, normal), edge, EdgeMap(edge)) for normal in (first, *others)]
    # The paper has delta_2 (x) delta_2 here. The unit tensor completes the same space, and one
    # slot then serves all six edges.
    return templates + [Template(np.eye(3), edge, isotropic) for _ in others]


def edge_face_templates(edge: Polytope) -> dict[Polytope, Template]:
    """For each face at an edge, the shear whose traction lies along the edge on that face alone."""
    # Centred, the three of one face sum to zero, and so need only two slots.
    return {
        face: Template(sym(edge.tangents[0], psi), face, ShearMap(face))
        for psi, face in normal_templates(edge, centred=True)[:2]
    }


def _face_templates(face: Polytope) -> list[Template]:
    # Each further way of mapping slows FFCx down sharply. So only the normal-normal template has
    # a map of its own; the others are borrowed from the edges, and span the paper's space.
    edges = [Polytope(pair, face.cell_dim) for pair in itertools.combinations(face.vertices, 2)]
    return [
        Template(sym(face.normal, face.normal), face, NormalMap(face)),
        *(edge_face_templates(edge)[face] for edge in edges[:2]),
        *(Template(np.outer(e.tangents, e.tangents), face.cell, EdgeMap(e)) for e in edges),
    ]


HU_ZHANG = Family(
    "HZ",
    hu_zhang_templates,
    trace=lambda tensor, T, N: tensor @ N,
    sobolev_space=basix.SobolevSpace.HDiv,
)
