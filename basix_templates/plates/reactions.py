"""The force that each support exerts on the plate."""

import numpy as np

from .methods.formulation import SupportForces
from .model import Model
from .ranks import from_root
from .solving import Solved
from .supports import FOUNDATION, Support


def reactions_of(solved: Solved) -> dict[str, float]:
    """By the supports' names, positive along z. With the loads they add up to zero. Collective."""
    domain = solved.domain
    forces = solved.formulation.support_forces()
    reactions = from_root(domain.comm, lambda: _by_name(domain.model, forces))
    if "a foundation" in domain.features:
        name = FOUNDATION if FOUNDATION not in reactions else f"elastic {FOUNDATION}"
        reactions[name] = -solved.integral(domain.foundation * solved.fields.deflection)
    return reactions


def _by_name(model: Model, forces: SupportForces) -> dict[str, float]:
    supports, edges = model.supports, model.supports.held_edges
    ends = model.mesh.edges.ends[edges]
    # The supported edges at a vertex share its force.
    shares = forces.vertices[ends] / np.bincount(ends.ravel())[ends]
    vertices = np.flatnonzero(supports.vertex_owners >= 0)
    owners = np.r_[
        supports.edge_owners[edges], supports.vertex_owners[vertices], supports.columns.points
    ]
    parts = np.r_[
        forces.edges[edges] + shares.sum(axis=1), forces.vertices[vertices], forces.columns
    ]
    sums = np.bincount(owners, parts, len(supports.given))
    reactions: dict[str, float] = {}
    for support, force in zip(supports.given, sums, strict=True):
        if support.kind != Support.FREE:
            reactions[support.name] = reactions.get(support.name, 0.0) + float(force)
    return reactions
