"""Writes a bilinear integrand as blocks B^T D B: operators B on each argument, D between them."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

from .bases import Orders
from .calculus import Pair, bilinear_terms, linear_coefficients, summed, written_coefficients
from .graph import Node, transparent
from .inputs import Field
from .integrand import Jet, Place

# A linear combination of jets, by their nodes.
Combination = dict[Node, Node]
# The factor of each pair of a test and a trial operator, each with the place that it acts on.
Entries = dict[tuple[tuple[Place, Node], tuple[Place, Node]], Node]


@dataclass(frozen=True)
class Destination:
    """Where a block goes in the element matrix: its corner, and the real or imaginary part."""

    row: int
    column: int
    part: int
    is_transposed: bool


@dataclass
class Block:
    """The matrix of the integrals of sum D[r, s] r(test function) s(trial function).

    Attributes:
        rows: The field whose functions number its rows.
        columns: That of its columns.
        D: The factor of each pair of operators. An operator is linear in a field's amplitudes.
        destinations: Where it, or its transpose, is added.
    """

    rows: Field
    columns: Field
    D: dict[Pair, Node]
    destinations: list[Destination] = field(default_factory=list)

    def operators(self, axis: int) -> list[Node]:
        """Those of its rows (0) or of its columns (1)."""
        return sorted({pair[axis] for pair in self.D})

    def transposed(self) -> "Block":
        """The same entries of the element matrix, computed the other way round."""
        D = {(trial, test): factor for (test, trial), factor in self.D.items()}
        destinations = [
            Destination(d.row, d.column, d.part, not d.is_transposed) for d in self.destinations
        ]
        return Block(self.columns, self.rows, D, destinations)

    def has_entries_of(self, other: "Block") -> bool:
        """Whether the two are one matrix."""
        return (self.rows, self.columns, self.D) == (other.rows, other.columns, other.D)


def operator_coefficients(operator: Node) -> dict[tuple[int, Orders], Node]:
    """The factor of each slot's amplitude, and of its derivatives."""
    factors = linear_coefficients(operator)
    return {(node.data.slot, node.data.orders): factor for node, factor in factors.items()}


def find_blocks(parts: Iterable[Node]) -> list[Block]:
    """The distinct blocks of an integrand, given as its real part and maybe its imaginary part."""
    terms = [bilinear_terms(part) for part in parts]
    in_operators = _operators({node for found in terms for pair in found for node in pair})
    blocks: list[Block] = []
    for part, found in enumerate(terms):
        products = [
            ((row, column), factor * (test_factor * trial_factor))
            for (test, trial), factor in found.items()
            for row, test_factor in in_operators[test].items()
            for column, trial_factor in in_operators[trial].items()
        ]
        if not products:
            continue
        entries = _symmetrised(summed(products[0][1].graph, products))
        by_places: dict[tuple[Place, Place], dict[Pair, Node]] = defaultdict(dict)
        for ((rows, r), (columns, s)), factor in entries.items():
            by_places[rows, columns][r, s] = factor
        for (rows, columns), D in by_places.items():
            destination = Destination(rows.first, columns.first, part, False)
            _merge(blocks, Block(rows.field, columns.field, D, [destination]))
    return blocks


def _symmetrised(entries: Entries) -> Entries:
    """An entry and its mirror image as one node, where they are equal in exact arithmetic.

    The tangent of a hyperelastic stress is symmetric only by identities among its opaque parts.
    """
    polynomials = transparent(entries.values())
    first: dict[Hashable, Node] = {}
    return {
        pair: first.setdefault((frozenset(pair), polynomials[factor].fingerprint), factor)
        for pair, factor in entries.items()
    }


def _merge(blocks: list[Block], new: Block) -> None:
    for block in blocks:
        for candidate in (new, new.transposed()):
            if block.has_entries_of(candidate):
                block.destinations += candidate.destinations
                return
    blocks.append(new)


def _operators(nodes: set[Node]) -> dict[Node, dict[tuple[Place, Node], Node]]:
    """Each linear node as factors times the operators on each place, with few operators in all.

    The form's own combinations, such as a divergence, serve where they are fewer than the jets that
    they share. Elsewhere those jets do.
    """
    pieces: dict[tuple[int, Place], dict[Node, Combination]] = defaultdict(dict)
    for node in sorted(nodes):
        for unknown, factor in written_coefficients(node, by_reciprocals=True).items():
            jet: Jet = unknown.data
            pieces[jet.number, jet.place].setdefault(node, {})[jet.value] = factor
    result: dict[Node, dict[tuple[Place, Node], Node]] = {node: {} for node in nodes}
    for (_, place), combinations in pieces.items():
        for cluster in _clusters(combinations):
            jets = {jet for node in cluster for jet in combinations[node]}
            whole = {node: _combined(combinations[node]) for node in cluster}
            for node in cluster:
                chosen = {whole[node]: node.graph.one} if whole[node] else {}
                if len(set(whole.values())) >= len(jets):
                    chosen = combinations[node]
                result[node].update({(place, op): factor for op, factor in chosen.items()})
    return result


def _combined(combination: Combination) -> Node:
    terms = [factor * jet for jet, factor in combination.items()]
    return terms[0].graph.sum(terms)


def _clusters(combinations: dict[Node, Combination]) -> list[list[Node]]:
    """The nodes, grouped so that no two groups have a jet in common."""
    clusters: list[tuple[set[Node], list[Node]]] = []
    for node, combination in combinations.items():
        jets, members, apart = set(combination), [node], []
        for cluster in clusters:
            if cluster[0].isdisjoint(combination):
                apart.append(cluster)
            else:
                jets |= cluster[0]
                members += cluster[1]
        clusters = [*apart, (jets, members)]
    return [members for _, members in clusters]
