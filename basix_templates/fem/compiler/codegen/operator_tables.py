"""The operators on one field, laid out for C."""

from collections.abc import Iterable

from ..ir.bases import Orders
from ..ir.graph import Node
from ..ir.inputs import Field
from ..ir.operators import operator_coefficients


class Operators:
    """Operator r of a function is the sum of G[slot, (r, orders)] times its amplitudes.

    Attributes:
        field: The field.
        number: Each operator's r.
        entries: The place of each pair (r, orders) for which some slot has a factor.
        G: The factors, flat, from the shape (slots, entries).
    """

    def __init__(self, field: Field, operators: Iterable[Node]) -> None:
        self.field = field
        self.number = {operator: r for r, operator in enumerate(sorted(set(operators)))}
        factors = [operator_coefficients(operator) for operator in self.number]
        keys = sorted({(r, orders) for r, found in enumerate(factors) for _, orders in found})
        self.entries: dict[tuple[int, Orders], int] = {key: e for e, key in enumerate(keys)}
        zero = next(iter(self.number)).graph.zero
        self.G = [
            factors[r].get((slot, orders), zero)
            for slot in range(field.basis.slot_count)
            for r, orders in keys
        ]

    def entries_of(self, operator: Node) -> list[tuple[Orders, int]]:
        """The derivatives that an operator takes, each with its entry."""
        r = self.number[operator]
        return [(orders, e) for (row, orders), e in self.entries.items() if row == r]
