"""Slots: the wide reference value that lets UFL apply a different map to each function.

A slot is one physical template. The reference value has a component for each slot, and the
pullback sums component times template. FFCx's compile time grows faster than the square of the
number of slots, so templates that share a push-forward share their slots.
"""

import functools
import sys
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import ufl

from .._typing import Array, Expr
from ..families.geometry import cell_geometry
from ..families.piola import PushForward
from ..templates.precision import EPSILON
from ..templates.scalars import ScalarBasis
from .basis import TemplateBasis, independent_rows

# With more, a bilinear form takes long enough to compile that the user should hear of it.
MANY_SLOTS = 30

# A weight that is this near to a short decimal is that decimal, but for a small solve's round-off.
_SHORT_DECIMALS = 6
_WEIGHT_ROUND_OFF = 64 * EPSILON


@dataclass(frozen=True)
class SlotTable:
    """The functions that reach one slot, as FFCx tabulates them."""

    scalars: ScalarBasis
    scalar_indices: Array
    weights: Array

    def tabulate(self, nderivs: int, points: Array) -> Array:
        """Shape (derivatives, points, functions)."""
        return self.scalars.tabulate(nderivs, points)[..., self.scalar_indices] * self.weights


@dataclass(frozen=True, eq=False)
class Slots:
    """Function i is scalar `scalar_indices[i]` times the sum of `weights[i, k]` times slot k."""

    scalars: ScalarBasis
    scalar_indices: Array
    weights: Array
    templates: Sequence[tuple[Array, PushForward]]

    def table(self, slot: int) -> tuple[SlotTable, int, int]:
        """A slot's table with its offset and stride, so that FFCx's loops skip the zeros."""
        used = np.flatnonzero(self.weights[:, slot])
        stride = max(1, int(np.gcd.reduce(np.diff(used), initial=0)))
        span = slice(used[0], used[-1] + 1, stride)
        table = SlotTable(self.scalars, self.scalar_indices[span], self.weights[span, slot])
        return table, int(used[0]), stride

    def push_forward(self, reference_value: Expr, domain: ufl.Mesh) -> Expr:
        """The physical value as a UFL expression."""
        cell = cell_geometry(domain)
        if len(self.templates) > MANY_SLOTS and any(
            argument.number() == 1 for argument in ufl.algorithms.extract_arguments(reference_value)
        ):
            _announce_long_compilation()
        terms = [
            np.asarray(push_forward(tensor, cell), dtype=object) * reference_value[k]
            for k, (tensor, push_forward) in enumerate(self.templates)
        ]
        return ufl.as_tensor(functools.reduce(np.add, terms).tolist())


@functools.cache
def _announce_long_compilation() -> None:
    # UFL applies a pullback only on a cache miss, and DOLFINx compiles on one rank.
    print(
        "basix-templates: DOLFINx can take minutes to compile a Hu-Zhang or Hu-Ma-Sun matrix on "
        "tetrahedra; the result is cached. basix_templates.fem.form takes seconds.",
        file=sys.stderr,
        flush=True,
    )


def element_slots(basis: TemplateBasis) -> Slots:
    """The fewest slots that give every function of a basis: a basis for each push-forward."""
    templates: list[tuple[Array, PushForward]] = []
    columns = []
    for push_forward in dict.fromkeys(t.push_forward for t in basis.templates):
        members = np.array([t.push_forward == push_forward for t in basis.templates])
        tensors = basis.tensors * members[:, None]
        span = basis.components if members.all() else tensors[independent_rows(tensors)]
        templates += [(tensor.reshape(basis.value_shape), push_forward) for tensor in span]
        columns.append(np.linalg.lstsq(span.T, tensors.T)[0].T)
    weights = np.hstack(columns)
    # Exact zeros keep the tables short.
    short = weights.round(_SHORT_DECIMALS)
    sizes = np.abs(weights).max(axis=1, keepdims=True)
    weights = np.where(np.abs(weights - short) < _WEIGHT_ROUND_OFF * sizes, short, weights)
    return Slots(basis.scalars, basis.scalar_indices, weights[basis.template_indices], templates)
