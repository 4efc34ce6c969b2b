"""The force that each support exerts on the plate."""

from typing import NamedTuple, TypedDict

import numpy as np

from ..._typing import Array
from ...structures.ranks import from_root
from ..formulations.formulation import SupportForces
from ..model.features import Feature
from ..model.model import Model
from ..model.supports import FOUNDATION, Support
from .static import Solved


class ColumnReaction(TypedDict):
    """The force of one point support."""

    support: str
    at: tuple[float, ...]
    force: float


class Reactions(NamedTuple):
    """Forces that are positive along z, and the same on all ranks.

    Attributes:
        by_name: Each support's. With the loads they add up to zero.
        columns: Each point's, in the order of `Supports.points`.
    """

    by_name: dict[str, float]
    columns: list[ColumnReaction]

    @property
    def at_points(self) -> Array:
        """The forces of the `columns`."""
        return np.array([column["force"] for column in self.columns])


def reactions_of(solved: Solved) -> Reactions:
    """The reactions of a solution. Collective."""
    domain = solved.domain
    forces = solved.formulation.support_forces(solved.functions, solved.loads)
    reactions = from_root(domain.comm, lambda: _by_name(domain.model, forces))
    if Feature.FOUNDATION in domain.features:
        name = FOUNDATION if FOUNDATION not in reactions else f"elastic {FOUNDATION}"
        reactions[name] = -solved.integral(domain.foundation * solved.fields.deflection)
    return Reactions(reactions, from_root(domain.comm, lambda: _by_column(domain.model, forces)))


def _by_column(model: Model, forces: SupportForces) -> list[ColumnReaction]:
    supports, frame = model.supports, model.mesh.frame
    places, _, owners = supports.points(model.mesh)
    carried = np.r_[forces.vertices[supports.vertex_owners >= 0], forces.columns]
    return [
        {"support": supports.given[owner].name, "at": frame.rounded(place), "force": force}
        for owner, place, force in zip(owners, places, carried.tolist(), strict=True)
    ]


def _by_name(model: Model, forces: SupportForces) -> dict[str, float]:
    supports, edges = model.supports, model.supports.fixed_edges
    ends = model.mesh.edges.ends[edges]
    # The supported edges at a vertex share its force.
    shares = forces.vertices[ends] / np.bincount(ends.ravel())[ends]
    vertices = np.flatnonzero(supports.vertex_owners >= 0)
    on_edges = forces.edges[edges] + shares.sum(axis=1)
    count = len(supports.given)
    sums = np.zeros(count)
    sums += np.bincount(supports.edge_owners[edges], on_edges, count)
    sums += np.bincount(supports.vertex_owners[vertices], forces.vertices[vertices], count)
    sums += np.bincount(supports.columns.points, forces.columns, count)
    cells = np.flatnonzero(supports.cell_owners >= 0)
    sums += np.bincount(supports.cell_owners[cells], forces.cells[cells], count)
    reactions: dict[str, float] = {}
    for support, force in zip(supports.given, sums, strict=True):
        if support.kind != Support.FREE:
            reactions[support.name] = reactions.get(support.name, 0.0) + float(force)
    for name, sprung, stiffness in model.springs.lines:
        reactions[name] = reactions.get(name, 0.0) - stiffness * float(
            forces.stretches[sprung].sum()
        )
    return reactions
