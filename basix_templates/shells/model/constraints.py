"""The supports as constraints on the nodes of the displacement."""

from dataclasses import dataclass

import numpy as np

from ..._typing import Array
from ...structures.cases import Name
from .kinds import ALIGNED, projectors
from .supports import Support


@dataclass(frozen=True)
class Constraints:
    """Arrays have a row for each node that a support acts on.

    Attributes:
        nodes: Their numbers, ascending.
        grams: The sum of the projectors of the supports at each.
        projectors: On the directions that are constrained.
        is_plain: Whether a node only has some components that are zero, in every load case.
    """

    nodes: Array
    grams: Array
    projectors: Array
    is_plain: Array

    def rows(self, nodes: Array) -> Array:
        """The rows of some of the nodes."""
        return np.searchsorted(self.nodes, nodes)


def constraints_of(supports: list[Support]) -> Constraints:
    """What the supports and the prescribed displacements of all load cases constrain."""
    nodes = np.unique(np.concatenate([np.empty(0, np.int64), *(s.nodes for s in supports)]))
    grams, is_moved = np.zeros((len(nodes), 3, 3)), np.zeros(len(nodes), dtype=bool)
    for support in supports:
        rows = np.searchsorted(nodes, support.nodes)
        grams[rows] += support.kind.projector
        is_moved[rows] |= support.displacement is not None and support.displacement.any()
    constrained = projectors(grams)
    is_oblique = np.abs(constrained * (1 - np.eye(3))).max(axis=(1, 2), initial=0) > ALIGNED**2
    return Constraints(nodes, grams, constrained, ~is_oblique & ~is_moved)


def prescribed_values(constraints: Constraints, supports: list[Support], case: Name) -> Array:
    """The displacements of the constrained nodes in one load case.

    In its components, a prescribed displacement overrides the supports and earlier ones.
    """
    count = len(constraints.nodes)
    values, is_prescribed = np.zeros((count, 3)), np.zeros((count, 3), dtype=bool)
    of_zeros = np.zeros((count, 3, 3))
    for support in supports:
        rows, projector = constraints.rows(support.nodes), support.kind.projector
        if support.displacement is None:
            of_zeros[rows] += projector
            continue
        is_own = projector.diagonal() > 0
        is_prescribed[rows] |= is_own
        if support.case == case:
            values[rows] = np.where(is_own, support.displacement, values[rows])
    # The other components keep a displaced node in an oblique plane of symmetry.
    others = ~is_prescribed[:, :, None] * of_zeros
    return (
        values - (inverses(others * ~is_prescribed[:, None]) @ others @ values[..., None])[..., 0]
    )


def inverses(grams: Array) -> Array:
    """The pseudo-inverses of some sums of projectors."""
    values, vectors = np.linalg.eigh(grams)
    factors = np.divide(1, values, out=np.zeros_like(values), where=values > ALIGNED**2)
    return (vectors * factors[..., None, :]) @ vectors.swapaxes(-1, -2)
