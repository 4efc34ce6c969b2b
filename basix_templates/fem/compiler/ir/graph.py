"""Real scalar expressions, as a graph in which equal expressions are one node.

Each node has a fingerprint: its value modulo a large prime, with pseudo-random numbers for the
inputs and for every operation but sums and products. Two nodes agree in it only if they are the
same polynomial in those unknowns, so zeros and symmetries found this way hold for all data and in
every branch.

By default a node stands in for any equal polynomial, and a / b is a * (1 / b). Both change the
rounding. A linear term bears that, but a material law does not: 1 - y / y must be exactly 0.
So the graph can also work *verbatim*, where each operation is done and rounded as it is written.
Such a result still has its polynomial's fingerprint, until it is made *opaque*.
"""

from __future__ import annotations

import contextlib
import enum
import hashlib
import math
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from typing import Any

from .operations import ComplexPart, Operation

# Two polynomials of degree d agree by chance with a probability of d over this.
_PRIME = 2**128 - 159


class NonFinite(enum.Enum):
    """The numbers that have no fingerprint, and so are inputs."""

    NAN = enum.auto()
    INFINITY = enum.auto()
    MINUS_INFINITY = enum.auto()


class Node:
    """A scalar expression. Nodes come from a `Graph`, and compare by identity.

    Attributes:
        number: Larger than its operands' numbers.
        operation: What it does to its operands.
        data: A constant's value, or an input's description.
        varies: Whether it can differ between the points of a cell.
        arguments: A bit for each kind of linear unknown that it depends on.
        has_opaque_parts: Whether it is, or depends on, an opaque node.
        is_verbatim: Whether it is a sum, product or quotient that must be rounded on its own.
    """

    __slots__ = (
        "arguments",
        "data",
        "fingerprint",
        "graph",
        "has_opaque_parts",
        "is_verbatim",
        "number",
        "operands",
        "operation",
        "varies",
    )

    def __init__(
        self,
        graph: Graph,
        operation: Operation | ComplexPart,
        operands: tuple[Node, ...],
        fingerprint: int,
    ) -> None:
        self.graph = graph
        self.operation = operation
        self.operands = operands
        self.fingerprint = fingerprint
        self.data: Any = None
        self.is_verbatim = False
        self.arguments = 0
        self.varies = False
        self.has_opaque_parts = operation is Operation.OPAQUE
        for operand in operands:
            self.arguments |= operand.arguments
            self.varies |= operand.varies
            self.has_opaque_parts |= operand.has_opaque_parts
        self.number = graph.count
        graph.count += 1

    @property
    def is_constant(self) -> bool:
        """Whether it is a finite number that is known now."""
        return self.operation is Operation.CONSTANT

    def __hash__(self) -> int:
        # Not the address, so that sets of nodes have one order in every run.
        return self.number

    def __lt__(self, other: Node) -> bool:
        return self.number < other.number

    def __bool__(self) -> bool:
        """False if it is zero for all data."""
        return self.fingerprint != 0

    def __add__(self, other: object) -> Node:
        return self.graph.add(self, other) if isinstance(other, Node) else NotImplemented

    def __mul__(self, other: object) -> Node:
        return self.graph.multiply(self, other) if isinstance(other, Node) else NotImplemented

    def __truediv__(self, other: Node) -> Node:
        return self.graph.divide(self, other)

    def __neg__(self) -> Node:
        return self.graph.multiply(self.graph.minus_one, self)

    def __sub__(self, other: Node) -> Node:
        return self + -other


class Graph:
    """Makes nodes, and knows those that it has made.

    Attributes:
        is_verbatim: Whether it now keeps sums, products and quotients as they are written.
    """

    def __init__(self) -> None:
        self.count = 0
        self.is_verbatim = False
        self._by_fingerprint: dict[int, Node] = {}
        self._by_description: dict[Hashable, Node] = {}
        self.zero, self.one, self.minus_one = map(self.constant, (0.0, 1.0, -1.0))

    @contextlib.contextmanager
    def verbatim(self, is_verbatim: bool = True) -> Iterator[None]:
        """Set `is_verbatim` inside the block."""
        outer, self.is_verbatim = self.is_verbatim, is_verbatim
        try:
            yield
        finally:
            self.is_verbatim = outer

    def constant(self, value: float) -> Node:
        """A number."""
        # Adding zero makes a negative zero positive.
        value = float(value) + 0.0
        if math.isnan(value):
            return self.input(NonFinite.NAN)
        if math.isinf(value):
            return self.input(NonFinite.INFINITY if value > 0 else NonFinite.MINUS_INFINITY)
        if (node := self._by_description.get(value)) is None:
            numerator, denominator = value.as_integer_ratio()
            fingerprint = numerator * pow(denominator, -1, _PRIME) % _PRIME
            node = Node(self, Operation.CONSTANT, (), fingerprint)
            node.data = value
            self._by_description[value] = self._by_fingerprint[fingerprint] = node
        return node

    def input(self, description: Hashable, *, varies: bool = False, arguments: int = 0) -> Node:
        """An unknown. Equal descriptions give one node."""
        if (node := self._by_description.get(description)) is None:
            node = self._unknown(description, Operation.INPUT, ())
            node.data = description
            node.varies = varies
            node.arguments = arguments
        return node

    def add(self, a: Node, b: Node) -> Node:
        """a + b."""
        if a.is_constant and b.is_constant:
            return self.constant(a.data + b.data)
        if a is self.zero or b is self.zero:
            return b if a is self.zero else a
        return self._arithmetic(Operation.SUM, a, b, a.fingerprint + b.fingerprint)

    def multiply(self, a: Node, b: Node) -> Node:
        """a * b."""
        if a.is_constant and b.is_constant:
            return self.constant(a.data * b.data)
        if a is self.zero or b is self.zero:
            return self.zero
        if a is self.one or b is self.one:
            return b if a is self.one else a
        return self._arithmetic(Operation.PRODUCT, a, b, a.fingerprint * b.fingerprint)

    def divide(self, a: Node, b: Node) -> Node:
        """a / b."""
        if b.is_constant and b:
            if a.is_constant:
                return self.constant(a.data / b.data)
            reciprocal = self.constant(1 / b.data)
        else:
            reciprocal = self.apply(Operation.QUOTIENT, self.one, b)
        if not self.is_verbatim or a is self.zero:
            return a * reciprocal
        fingerprint = a.fingerprint * reciprocal.fingerprint % _PRIME
        return self._as_written(Operation.QUOTIENT, (a, b), fingerprint)

    def sum(self, terms: Iterable[Node]) -> Node:
        """The sum of any number of nodes."""
        return sum(terms, self.zero)

    def select(self, condition: Node, if_true: Node, if_false: Node) -> Node:
        """One of two nodes."""
        if if_true is if_false:
            return if_true
        return self.apply(Operation.SELECT, condition, if_true, if_false)

    def opaque(self, node: Node) -> Node:
        """The same value as a new unknown, so that no equal polynomial can replace or cancel it."""
        return node if node.is_constant else self.apply(Operation.OPAQUE, node)

    def apply(self, operation: Operation | ComplexPart, *operands: Node) -> Node:
        """Any other operation. Its result is a new unknown of the polynomials."""
        description = (operation, *operands)
        if (node := self._by_description.get(description)) is None:
            node = self._unknown(description, operation, operands)
        return node

    def _unknown(
        self, description: Hashable, operation: Operation | ComplexPart, operands: tuple[Node, ...]
    ) -> Node:
        noise = hashlib.blake2b(self.count.to_bytes(8), digest_size=16).digest()
        node = Node(self, operation, operands, int.from_bytes(noise) % _PRIME)
        self._by_description[description] = self._by_fingerprint[node.fingerprint] = node
        return node

    def _arithmetic(self, operation: Operation, a: Node, b: Node, fingerprint: int) -> Node:
        if not self.is_verbatim:
            return self._polynomial(operation, (a, b), fingerprint % _PRIME)
        # Swapping the two operands of a sum or a product is exact.
        return self._as_written(operation, (min(a, b), max(a, b)), fingerprint % _PRIME)

    def _polynomial(
        self, operation: Operation, operands: tuple[Node, Node], fingerprint: int
    ) -> Node:
        known = self._by_fingerprint.get(fingerprint)
        # A twin whose dependence on the point merely cancels would hide that this one has none.
        if known is not None and (not known.varies or operands[0].varies or operands[1].varies):
            return known
        node = self._by_fingerprint[fingerprint] = Node(self, operation, operands, fingerprint)
        return node

    def _as_written(
        self, operation: Operation, operands: tuple[Node, Node], fingerprint: int
    ) -> Node:
        description = (operation, *operands)
        if (node := self._by_description.get(description)) is None:
            node = self._by_description[description] = Node(self, operation, operands, fingerprint)
            node.is_verbatim = True
            # It is computed anyway, so equal polynomials may use it. The converse is ruled out.
            self._by_fingerprint.setdefault(fingerprint, node)
        return node


def transparent(roots: Collection[Node]) -> dict[Node, Node]:
    """Each node as a polynomial in what its opaque parts hide. For comparing, not for computing."""
    known: dict[Node, Node] = {}
    for node in reachable(roots, lambda node: node.has_opaque_parts):
        x = [known.get(operand, operand) for operand in node.operands]
        match node.operation:
            case Operation.OPAQUE:
                known[node] = x[0]
            case Operation.SUM:
                known[node] = x[0] + x[1]
            case Operation.PRODUCT:
                known[node] = x[0] * x[1]
            case Operation.QUOTIENT:
                known[node] = x[0] / x[1]
            case _:
                known[node] = node.graph.apply(node.operation, *x)
    return {root: known.get(root, root) for root in roots}


def reachable(roots: Iterable[Node], enters: Callable[[Node], bool] = lambda _: True) -> list[Node]:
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
