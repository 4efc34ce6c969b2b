"""Derivatives of nodes, and the coefficients of those that are linear or bilinear."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import TypeVar

from .graph import (
    ABS,
    INPUT,
    LESS,
    POWER,
    PRODUCT,
    RECIPROCAL,
    SELECT,
    SQRT,
    SUM,
    Graph,
    Node,
    UnsupportedError,
    reachable,
)

Key = TypeVar("Key")
Pair = tuple[Node, Node]


class Derivative:
    """Differentiates along one reference axis, given the derivative of each input that varies."""

    def __init__(self, of_input: Callable[[Node], Node]) -> None:
        self._of_input = of_input
        self._known: dict[Node, Node] = {}

    def __call__(self, root: Node) -> Node:
        """The derivative of a node."""
        for node in reachable([root], lambda node: node.varies and node not in self._known):
            self._known[node] = self._of_input(node) if node.kind is INPUT else self._by_rule(node)
        return self._known.get(root, root.graph.zero)

    def _by_rule(self, node: Node) -> Node:
        graph, x = node.graph, node.operands
        dx = [self._known.get(operand, graph.zero) for operand in x]
        if node.kind is SUM:
            return dx[0] + dx[1]
        if node.kind is PRODUCT:
            return dx[0] * x[1] + x[0] * dx[1]
        if node.data == RECIPROCAL:
            return -(node * node) * dx[0]
        if node.data == SQRT:
            return graph.constant(0.5) * graph.call(RECIPROCAL, node) * dx[0]
        if node.data == ABS:
            is_negative = graph.call(LESS, x[0], graph.zero)
            return graph.call(SELECT, is_negative, graph.minus_one, graph.one) * dx[0]
        if node.data == POWER and not dx[1]:
            return x[1] * graph.call(POWER, x[0], x[1] - graph.one) * dx[0]
        if node.data == SELECT:
            return graph.call(SELECT, x[0], dx[1], dx[2])
        if any(sign in node.data for sign in "<>="):
            return graph.zero
        raise UnsupportedError(f"the derivative of {node.data}")


def linear_coefficients(root: Node) -> dict[Node, Node]:
    """The factor of each linear unknown, in a node that is linear in them."""

    def at_end(node: Node) -> dict[Node, Node] | None:
        if node.kind is INPUT:
            return {node: node.graph.one}
        return _selected(node, linear_coefficients) if node.data == SELECT else None

    return _collected(root, at_end)


def bilinear_terms(root: Node) -> dict[Pair, Node]:
    """A bilinear node as factors times pairs of a test and a trial node, as the form pairs them."""

    def at_end(node: Node) -> dict[Pair, Node] | None:
        if node.data == SELECT:
            return _selected(node, _bilinear_coefficients)
        if node.kind is not PRODUCT or not all(x.arguments for x in node.operands):
            return None
        test, trial = sorted(node.operands, key=lambda x: x.arguments)
        test_factor, test = _peeled(test)
        trial_factor, trial = _peeled(trial)
        return {(test, trial): test_factor * trial_factor}

    return _collected(root, at_end)


def summed(graph: Graph, items: Iterable[tuple[Key, Node]]) -> dict[Key, Node]:
    """The sum for each key, where it is not zero."""
    sums: dict[Key, Node] = defaultdict(lambda: graph.zero)
    for key, node in items:
        sums[key] += node
    return {key: node for key, node in sums.items() if node}


def _collected(root: Node, at_end: Callable[[Node], dict[Key, Node] | None]) -> dict[Key, Node]:
    """Carry factors from the root down through sums and products, to where `at_end` takes over."""
    graph, ends = root.graph, {}

    def enters(node: Node) -> bool:
        if node.arguments != root.arguments or not node.arguments:
            return False
        if node not in ends:
            ends[node] = at_end(node)
        return ends[node] is None

    factors: dict[Node, Node] = defaultdict(lambda: graph.zero, {root: graph.one})
    for node in reversed(reachable([root], enters)):
        if node.kind is SUM:
            for operand in node.operands:
                factors[operand] += factors[node]
        elif node.kind is PRODUCT:
            factor, operand = sorted(node.operands, key=lambda x: x.arguments)
            factors[operand] += factors[node] * factor
        else:
            raise UnsupportedError(f"an argument in {node.data}")
    terms = (
        (key, factors[node] * factor)
        for node, found in ends.items()
        for key, factor in (found or {}).items()
    )
    return summed(graph, terms)


def _selected(node: Node, coefficients_of: Callable[[Node], dict[Key, Node]]) -> dict[Key, Node]:
    """Selects each coefficient last, since the branch that is not taken may not be finite."""
    graph, (condition, *branches) = node.graph, node.operands
    if_true, if_false = map(coefficients_of, branches)
    return {
        key: graph.call(
            SELECT, condition, if_true.get(key, graph.zero), if_false.get(key, graph.zero)
        )
        for key in if_true | if_false
    }


def _bilinear_coefficients(root: Node) -> dict[Pair, Node]:
    """The factor of each pair of unknowns."""
    terms = (
        ((v, u), factor * (v_factor * u_factor))
        for (test, trial), factor in bilinear_terms(root).items()
        for v, v_factor in linear_coefficients(test).items()
        for u, u_factor in linear_coefficients(trial).items()
    )
    return summed(root.graph, terms)


def _peeled(node: Node) -> Pair:
    """A linear node as a factor times a node that is no multiple of another."""
    factor = node.graph.one
    while node.kind is PRODUCT:
        outer, node = sorted(node.operands, key=lambda x: x.arguments)
        factor *= outer
    return factor, node
