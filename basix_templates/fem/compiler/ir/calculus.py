"""Derivatives of nodes, and the coefficients of those that are linear or bilinear."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import TypeVar

from ..errors import UnsupportedError
from .graph import Graph, Node, reachable
from .operations import CONDITIONS, Operation

Key = TypeVar("Key")
Pair = tuple[Node, Node]


class Derivative:
    """Differentiates along one reference axis, given the derivative of each input that varies."""

    def __init__(self, of_input: Callable[[Node], Node]) -> None:
        self._of_input = of_input
        # One for the derivatives that were taken verbatim, and one for the others.
        self._known: dict[bool, dict[Node, Node]] = {False: {}, True: {}}

    def __call__(self, root: Node) -> Node:
        """The derivative of a node."""
        zero = root.graph.zero
        known = self._known[root.graph.is_verbatim]
        for node in reachable([root], lambda node: node.varies and node not in known):
            if node.operation is Operation.INPUT:
                known[node] = self._of_input(node)
            else:
                known[node] = _chain_rule(node, [known.get(x, zero) for x in node.operands])
        return known.get(root, zero)


def _chain_rule(node: Node, dx: list[Node]) -> Node:
    """The derivative of a node, given those of its operands."""
    graph, x = node.graph, node.operands
    if node.operation in CONDITIONS:
        return graph.zero
    match node.operation:
        case Operation.SUM:
            return dx[0] + dx[1]
        case Operation.PRODUCT:
            return dx[0] * x[1] + x[0] * dx[1]
        case Operation.QUOTIENT:
            return (dx[0] - node * dx[1]) / x[1]
        case Operation.SQRT:
            return graph.constant(0.5) / node * dx[0]
        case Operation.ABS:
            is_negative = graph.apply(Operation.LESS, x[0], graph.zero)
            return graph.select(is_negative, graph.minus_one, graph.one) * dx[0]
        case Operation.POWER if not dx[1]:
            return x[1] * graph.apply(Operation.POWER, x[0], x[1] - graph.one) * dx[0]
        case Operation.SELECT:
            return graph.select(x[0], dx[1], dx[2])
    raise UnsupportedError(f"the derivative of {node.operation}")


def written_coefficients(root: Node, *, by_reciprocals: bool = False) -> dict[Node, Node]:
    """The factor of each linear unknown: the node as written, with 1 for it and 0 for the others.

    So terms that cancel in floating point do so before any outer factor can magnify them.
    `by_reciprocals` suits bilinear forms, which have too many factors to divide each.
    """
    graph = root.graph
    known: dict[Node, dict[Node, Node]] = {}
    with graph.verbatim():
        for node in reachable([root], lambda node: node.arguments != 0):
            if node.operation is Operation.INPUT:
                known[node] = {node: graph.one}
                continue
            found = [known.get(operand, {}) for operand in node.operands]
            known[node] = {}
            for unknown in dict.fromkeys(itertools.chain(*found)):
                in_operands = [factors.get(unknown, graph.zero) for factors in found]
                factor = _coefficient(node, in_operands, by_reciprocals)
                if factor is not graph.zero:
                    known[node][unknown] = factor
    return known.get(root, {})


def _coefficient(node: Node, factors: list[Node], by_reciprocals: bool) -> Node:
    """The factor of one unknown in a linear node, given those in its operands."""
    x = node.operands
    match node.operation:
        case Operation.SUM:
            return factors[0] + factors[1]
        case Operation.PRODUCT:
            return factors[0] * x[1] if x[0].arguments else x[0] * factors[1]
        case Operation.QUOTIENT if by_reciprocals:
            return factors[0] * (node.graph.one / x[1])
        case Operation.QUOTIENT:
            return factors[0] / x[1]
        case Operation.SELECT:
            return node.graph.select(x[0], factors[1], factors[2])
    raise UnsupportedError(f"an argument in {node.operation}")


def linear_coefficients(root: Node) -> dict[Node, Node]:
    """The factor of each linear unknown, rearranged so that they share their outer factors."""

    def at_end(node: Node) -> dict[Node, Node] | None:
        if node.operation is Operation.INPUT:
            return {node: node.graph.one}
        return _selected(node, linear_coefficients) if node.operation is Operation.SELECT else None

    return _collected(root, at_end)


def bilinear_terms(root: Node) -> dict[Pair, Node]:
    """A bilinear node as factors times pairs of a test and a trial node, as the form pairs them."""

    def at_end(node: Node) -> dict[Pair, Node] | None:
        if node.operation is Operation.SELECT:
            return _selected(node, _bilinear_coefficients)
        if node.operation is not Operation.PRODUCT or not all(x.arguments for x in node.operands):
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
    """Carry factors from the root down through the arithmetic, to where `at_end` takes over."""
    graph, ends = root.graph, {}

    def enters(node: Node) -> bool:
        if node.arguments != root.arguments or not node.arguments:
            return False
        if node not in ends:
            ends[node] = at_end(node)
        return ends[node] is None

    factors: dict[Node, Node] = defaultdict(lambda: graph.zero, {root: graph.one})
    for node in reversed(reachable([root], enters)):
        if node.operation is Operation.SUM:
            for operand in node.operands:
                factors[operand] += factors[node]
        elif node.operation is Operation.PRODUCT:
            factor, operand = sorted(node.operands, key=lambda x: x.arguments)
            factors[operand] += factors[node] * factor
        elif node.operation is Operation.QUOTIENT:
            numerator, denominator = node.operands
            factors[numerator] += factors[node] / denominator
        else:
            raise UnsupportedError(f"an argument in {node.operation}")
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
        key: graph.select(condition, if_true.get(key, graph.zero), if_false.get(key, graph.zero))
        for key in if_true | if_false
    }


def _bilinear_coefficients(root: Node) -> dict[Pair, Node]:
    """The factor of each pair of unknowns."""
    terms = (
        ((v, u), factor * (v_factor * u_factor))
        for (test, trial), factor in bilinear_terms(root).items()
        for v, v_factor in written_coefficients(test, by_reciprocals=True).items()
        for u, u_factor in written_coefficients(trial, by_reciprocals=True).items()
    )
    return summed(root.graph, terms)


def _peeled(node: Node) -> Pair:
    """A linear node as a factor times a node that is no multiple of another."""
    factor = node.graph.one
    while node.operation in (Operation.PRODUCT, Operation.QUOTIENT):
        outer, inner = sorted(node.operands, key=lambda x: x.arguments)
        factor = factor * outer if node.operation is Operation.PRODUCT else factor / outer
        node = inner
    return factor, node
