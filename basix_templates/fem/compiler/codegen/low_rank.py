"""Writes the kernels that need no matrix: point values, scalars and vectors."""

from collections import defaultdict
from collections.abc import Sequence

from ..ir.calculus import written_coefficients
from ..ir.graph import Node
from ..ir.integrand import Place
from ..ir.operators import operator_coefficients
from .body import Body
from .tables import WIDEST


def write_values(body: Body, values: Sequence[Node]) -> None:
    """A (points, values) takes the nodes' values."""
    for k, node in enumerate(values):
        value = f"{body.name(node)}[l]" if node.varies else body.name(node)
        body.loop.append(
            f"for (int l = 0; l < points; ++l) A[(q + l) * {len(values)} + {k}] = {value};"
        )


def write_scalar(body: Body, parts: Sequence[Node]) -> None:
    """A gains the integral of the real part, and maybe of the imaginary part."""
    for part, node in enumerate(parts):
        name = body.fresh("sum")
        body.before.append(f"lanes {name} = {{0}};")
        value = body.name(node)
        body.loop.append(f"{name} += {body.weight()} * {value};")
        body.after.append(f"A[{part}] += total({name});")


def write_vector(body: Body, parts: Sequence[Node]) -> None:
    """A gains the integrals of an integrand that is linear in the test function."""
    for part, node in enumerate(parts):
        terms: dict[Place, list[Node]] = defaultdict(list)
        for unknown, factor in written_coefficients(node).items():
            terms[unknown.data.place].append(node.graph.opaque(factor) * unknown.data.value)
        for place, products in terms.items():
            _write_place(body, place, node.graph.sum(products), len(parts) * place.first + part)


def _write_place(body: Body, place: Place, integrand: Node, first: int) -> None:
    basis, pair_count = body.tables.basis(place.field.basis)
    factors, zero = operator_coefficients(integrand), integrand.graph.zero
    sums = body.vectors("sums", str(pair_count), WIDEST * pair_count)
    body.before.append(f"memset({sums}, 0, sizeof {sums});")
    for orders in sorted({orders for _, orders in factors}):
        values, count = body.fresh("values"), place.field.basis.slot_count
        body.loop.append(f"lanes {values}[{count}];")
        for slot in range(count):
            value = body.name(factors.get((slot, orders), zero))
            body.loop.append(f"{values}[{slot}] = {body.weight()} * {value};")
        table = body.table(place.field, orders)
        body.loop.append(f"test_against({basis}, {values}, {table}, {sums});")
    body.after.append(f"add_vector({basis}, {sums}, A + {first});")
