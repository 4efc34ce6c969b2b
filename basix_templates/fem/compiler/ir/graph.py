"""Real scalar expressions, in which equal polynomials are one node.

Each node has a fingerprint: its value modulo a large prime, with pseudo-random numbers for the
inputs and for every operation but sums and products. Two nodes agree in it only if they are the
same polynomial in those unknowns, so zeros and symmetries found this way hold for all data and in
every branch.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Hashable, Iterable
from typing import Any

# Two polynomials of degree d agree by chance with a probability of d over this.
_PRIME = 2**128 - 159

CONSTANT, INPUT, SUM, PRODUCT, CALL = "constant", "input", "+", "*", "call"
# Calls are named by their C.
RECIPROCAL, SQRT, ABS, POWER = "1 / {}", "sqrt({})", "fabs({})", "pow({}, {})"
SELECT, LESS = "{} ? {} : {}", "{} < {}"


class UnsupportedError(Exception):
    """The form has something that only FFCx can compile, or only FFCx can explain."""


class Node:
    """A scalar expression. Nodes come from a `Graph`, and compare by identity.

    Attributes:
        number: Larger than its operands' numbers.
        kind: CONSTANT, INPUT, SUM, PRODUCT or CALL.
        data: The constant's value, the input's description, or the call's C.
        varies: Whether it can differ between the points of a cell.
        arguments: A bit for each kind of linear unknown that it depends on.
    """

    __slots__ = (
        "arguments",
        "data",
        "fingerprint",
        "graph",
        "kind",
        "number",
        "operands",
        "varies",
    )

    def __init__(self, graph: Graph, kind: str, operands: tuple[Node, ...], data: Any) -> None:
        self.graph, self.kind, self.operands, self.data = graph, kind, operands, data
        self.number = graph.count
        self.fingerprint = self.arguments = 0
        self.varies = False
        for operand in operands:
            self.arguments |= operand.arguments
            self.varies |= operand.varies
        graph.count += 1

    def __hash__(self) -> int:
        # Not the address, so that sets of nodes have one order in every run.
        return self.number

    def __lt__(self, other: Node) -> bool:
        return self.number < other.number

    def __bool__(self) -> bool:
        return self is not self.graph.zero

    def __add__(self, other: Any) -> Node:
        return self.graph.add(self, other) if isinstance(other, Node) else NotImplemented

    def __mul__(self, other: Any) -> Node:
        return self.graph.multiply(self, other) if isinstance(other, Node) else NotImplemented

    def __neg__(self) -> Node:
        return self.graph.multiply(self.graph.minus_one, self)

    def __sub__(self, other: Node) -> Node:
        return self + -other


class Graph:
    """Makes nodes, and knows those that it has made."""

    def __init__(self) -> None:
        self.count = 0
        self._by_fingerprint: dict[int, Node] = {}
        self._by_description: dict[Hashable, Node] = {}
        self.zero, self.one, self.minus_one = map(self.constant, (0.0, 1.0, -1.0))

    def constant(self, value: float) -> Node:
        """A number."""
        value = float(value) + 0.0
        if math.isnan(value):
            return self.input("NAN")
        if math.isinf(value):
            return self.input("(+INFINITY)" if value > 0 else "(-INFINITY)")
        if (CONSTANT, value) not in self._by_description:
            node = Node(self, CONSTANT, (), value)
            numerator, denominator = value.as_integer_ratio()
            node.fingerprint = numerator * pow(denominator, -1, _PRIME) % _PRIME
            self._by_description[CONSTANT, value] = self._by_fingerprint[node.fingerprint] = node
        return self._by_description[CONSTANT, value]

    def input(self, description: Hashable, *, varies: bool = False, arguments: int = 0) -> Node:
        """An unknown. A string describes it as the C of a value that holds for the whole cell."""
        if (node := self._by_description.get(description)) is None:
            node = self._unknown(description, INPUT, (), description)
            node.varies, node.arguments = varies, arguments
        return node

    def add(self, a: Node, b: Node) -> Node:
        """a + b."""
        if a.kind is CONSTANT and b.kind is CONSTANT:
            return self.constant(a.data + b.data)
        return self._polynomial(SUM, a, b, (a.fingerprint + b.fingerprint) % _PRIME)

    def multiply(self, a: Node, b: Node) -> Node:
        """a * b."""
        if a.kind is CONSTANT and b.kind is CONSTANT:
            return self.constant(a.data * b.data)
        return self._polynomial(PRODUCT, a, b, a.fingerprint * b.fingerprint % _PRIME)

    def sum(self, terms: Iterable[Node]) -> Node:
        """The sum of any number of nodes."""
        return sum(terms, self.zero)

    def call(self, code: str, *operands: Node) -> Node:
        """Any other operation, as C with a pair of braces for each operand."""
        first = operands[0]
        if code == RECIPROCAL and first.kind is CONSTANT and first:
            return self.constant(1 / first.data)
        if code == SELECT and (first.kind is CONSTANT or operands[1] is operands[2]):
            return operands[1] if first else operands[2]
        description = (code, *operands)
        if (node := self._by_description.get(description)) is None:
            node = self._unknown(description, CALL, operands, code)
        return node

    def _unknown(self, description: Hashable, kind: str, operands: tuple, data: Any) -> Node:
        node = Node(self, kind, operands, data)
        noise = hashlib.blake2b(node.number.to_bytes(8), digest_size=16).digest()
        node.fingerprint = int.from_bytes(noise) % _PRIME
        self._by_description[description] = self._by_fingerprint[node.fingerprint] = node
        return node

    def _polynomial(self, kind: str, a: Node, b: Node, fingerprint: int) -> Node:
        known = self._by_fingerprint.get(fingerprint)
        # A twin whose dependence on the point merely cancels would hide that this one has none.
        if known is not None and (not known.varies or a.varies or b.varies):
            return known
        node = self._by_fingerprint[fingerprint] = Node(self, kind, (a, b), None)
        node.fingerprint = fingerprint
        return node


def reachable(roots: Iterable[Node], enters: Callable[[Node], Any] = lambda _: True) -> list[Node]:
    """The nodes that some roots need, each after its operands. `enters` can leave some out."""
    found: list[Node] = []
    seen: set[Node] = set()
    for root in roots:
        stack = [(root, False)]
        while stack:
            node, is_ready = stack.pop()
            if is_ready:
                found.append(node)
            elif node not in seen and enters(node):
                seen.add(node)
                stack.append((node, True))
                stack += [(operand, False) for operand in node.operands[::-1]]
    return found
