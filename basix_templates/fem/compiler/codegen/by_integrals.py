"""Blocks without quadrature, where D and the operators' factors are the same at all points.

The sum over the points is then taken once and for all, on products of scalar functions.
"""

import itertools
from collections import defaultdict

import numpy as np

from ...._typing import Array
from ..analysis.integrals import Rule
from ..ir.bases import Orders
from ..ir.graph import Node
from ..ir.inputs import Field
from ..ir.operators import Block, operator_coefficients
from .body import Body
from .operator_tables import Operators
from .tables import padded, padded_size, scalar_values, without_noise

# In doubles, for one pair of derivatives. The tables are kept in memory and in the cache.
_LARGEST_TABLE = 2**21


class ByIntegrals:
    """Writes each field's F (entries, functions) before the loop, and then blocks on request."""

    def __init__(self, body: Body, operators: dict[Field, Operators]) -> None:
        self._body, self._operators = body, operators
        self._F = {field: self._write_factors(found) for field, found in operators.items()}

    @staticmethod
    def suits(block: Block, rule: Rule) -> bool:
        """Whether a block can be computed this way."""
        rows, columns = block.rows.basis, block.columns.basis
        size = len(rule.placements()) * rows.scalar_count * columns.size
        if block.rows.side != block.columns.side or size > _LARGEST_TABLE:
            return False
        if rows.scalar_of is None or columns.scalar_of is None:
            return False
        operators = {*block.operators(0), *block.operators(1)}
        factors = (
            node for operator in operators for node in operator_coefficients(operator).values()
        )
        return not any(node.varies for node in itertools.chain(block.D.values(), factors))

    def write(self, block: Block, C: str) -> list[str]:
        """Compute a block into C. Returns the list of statements at whose end it is complete."""
        body, rows = self._body, self._operators[block.rows]
        basis, size = block.rows.basis, padded_size(block.columns.basis.size)
        fluxes = self._fluxes(block)
        # For each entry of the rows' operators, the pairs of derivatives that meet in it.
        products: dict[int, list[tuple[tuple[Orders, Orders], int]]] = defaultdict(list)
        for k, (operator, trial_orders) in enumerate(fluxes):
            for test_orders, entry in rows.entries_of(operator):
                products[entry].append(((test_orders, trial_orders), k))
        pairs = sorted({pair for found in products.values() for pair, _ in found})
        integrals = self._integrals(block, pairs)
        start = f"{body.tables.offset(integrals)} + {integrals[0].size} * "
        scalar_of = np.asarray(basis.scalar_of)
        order = np.argsort(scalar_of, kind="stable")
        first = np.searchsorted(scalar_of[order], np.arange(basis.scalar_count + 1))
        starts, functions = body.tables.array("int", first), body.tables.array("int", order)
        stride = padded_size(basis.size)
        sums = {
            entry: " + ".join(f"load(R + {pairs.index(p)} * WIDEST) * flux{k}" for p, k in found)
            for entry, found in products.items()
        }
        body.before += [
            f"for (int j = 0; j < {size}; j += LANES) {{",
            *(
                f"const lanes flux{k} = {' + '.join(terms)};"
                for k, terms in enumerate(fluxes.values())
            ),
            f"const double* R = tables + {start}{body.placement(block.rows.side)};",
            f"R += j / WIDEST * {integrals[0, 0].size} + j % WIDEST;",
            f"for (int s = 0; s < {basis.scalar_count}; ++s, R += {len(pairs)} * WIDEST) {{",
            *(f"const lanes y{entry} = {text};" for entry, text in sums.items()),
            f"for (int k = {starts}[s]; k < {starts}[s + 1]; ++k) {{",
            f"const double* f = (const double*){self._F[block.rows]} + {functions}[k];",
            f"{C}[({functions}[k] * {size} + j) / LANES] =",
            " + ".join(f"f[{entry * stride}] * y{entry}" for entry in sums) + ";",
            "}",
            "}",
            "}",
        ]
        return body.before

    def _write_factors(self, operators: Operators) -> str:
        """From the factors of the slots to those of the functions."""
        body, basis = self._body, operators.field.basis
        size, count = padded_size(basis.size), len(operators.entries)
        G, F = body.fresh("G"), body.vectors("F", f"{count * size} / LANES", count * size)
        body.before.append(f"double {G}[{len(operators.G)}];")
        for k, node in enumerate(operators.G):
            value = body.name(node)
            body.before.append(f"{G}[{k}] = {value};")
        weights = np.zeros((basis.slot_count, size))
        weights[basis.slots, basis.functions] = basis.weights
        table = f"(const lanes*)(tables + {body.tables.offset(weights)})"
        shape = f"{basis.slot_count}, {count}, {size} / LANES"
        body.before.append(f"to_functions({shape}, {G}, {table}, {F});")
        return F

    def _fluxes(self, block: Block) -> dict[tuple[Node, Orders], list[str]]:
        """The terms of D times the columns' factors, by test operator and trial derivative."""
        columns, size = self._operators[block.columns], padded_size(block.columns.basis.size)
        fluxes = defaultdict(list)
        for (test, trial), node in block.D.items():
            for orders, entry in columns.entries_of(trial):
                factors = f"{self._F[block.columns]}[({entry * size} + j) / LANES]"
                fluxes[test, orders].append(f"{self._body.name(node)} * {factors}")
        return fluxes

    def _integrals(self, block: Block, pairs: list[tuple[Orders, Orders]]) -> Array:
        """Shape (placements, vectors of columns, scalars of the rows, pairs, WIDEST)."""
        rule, rows, columns = self._body.rule, block.rows.basis, block.columns.basis
        tests = {a: scalar_values(rows, a, rule) * rule.weights for a in {a for a, _ in pairs}}
        trials = {b: scalar_values(columns, b, rule).swapaxes(1, 2) for b in {b for _, b in pairs}}
        products = [without_noise(tests[a] @ trials[b])[..., columns.scalar_of] for a, b in pairs]
        integrals = padded(np.stack(products, axis=2))
        vectors = integrals.reshape(*integrals.shape[:3], -1, padded_size(1))
        return vectors.transpose(0, 3, 1, 2, 4)
