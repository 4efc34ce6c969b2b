"""Blocks by quadrature: B at a vector of points, then B^T (D B) as a product of matrices."""

from ..ir.inputs import Field
from ..ir.operators import Block
from .body import Body
from .operator_tables import Operators
from .tables import WIDEST, padded_size


class AtPoints:
    """Writes each field's B (functions, operators) into the loop, and then blocks on request."""

    def __init__(self, body: Body, operators: dict[Field, Operators]) -> None:
        self._body, self._operators = body, operators
        self._B = {field: self._write_operators(found) for field, found in operators.items()}

    def write(self, block: Block, C: str) -> list[str]:
        """Compute a block into C. Returns the list of statements at whose end it is complete."""
        body, rows = self._body, self._operators[block.rows]
        chosen = [rows.number[operator] for operator in block.operators(0)]
        vectors = f"{padded_size(block.columns.basis.size)} / LANES"
        is_symmetric = block.has_entries_of(block.transposed())
        fields = [block.rows.basis.size, vectors, len(rows.number), len(chosen), int(is_symmetric)]
        product = body.tables.struct("product", [*fields, body.tables.array("int", chosen)])
        right = self._write_right_factor(block)
        body.loop.append(
            f"multiply({product}, points, q == 0, {self._B[block.rows]}, {right}, {C});"
        )
        if is_symmetric:
            body.after.append(f"mirror({vectors}, {C});")
        return body.after

    def _write_operators(self, operators: Operators) -> str:
        body, field = self._body, operators.field
        size, count = padded_size(field.basis.size), len(operators.number)
        B = body.vectors("B", str(size * count), WIDEST * size * count)
        G = body.vectors("G", str(len(operators.G)), WIDEST * len(operators.G))
        for k, node in enumerate(operators.G):
            statement = f"{G}[{k}] = {body.lanes(node)};"
            (body.loop if node.varies else body.before).append(statement)
        all_orders = sorted({orders for _, orders in operators.entries})
        tables = [body.table(field, orders) for orders in all_orders]
        basis, _ = body.tables.basis(field.basis)
        body.loop += [
            f"for (int i = 0; i < {size}; ++i) {{",
            f"const basis* b = {basis};",
            *(f"lanes sum{r} = {{0}};" for r in range(count)),
            "for (int k = b->first_term[i]; k < b->first_term[i + 1]; ++k) {",
            f"const lanes* g = {G} + {len(operators.entries)} * b->slot[b->pair[k]];",
            "const int row = WIDEST * b->scalar_function[b->pair[k]];",
            *(f"const lanes s{a} = b->weight[k] * load({t} + row);" for a, t in enumerate(tables)),
            *(
                f"sum{r} += g[{e}] * s{all_orders.index(orders)};"
                for (r, orders), e in operators.entries.items()
            ),
            "}",
            *(f"{B}[{count} * i + {r}] = sum{r};" for r in range(count)),
            "}",
        ]
        return B

    def _write_right_factor(self, block: Block) -> str:
        """The weights times D B, with the functions in the lanes."""
        body, columns = self._body, self._operators[block.columns]
        tests = block.operators(0)
        size, depth = padded_size(block.columns.basis.size), len(tests)
        right = body.vectors("right", str(size * depth), WIDEST * size * depth)
        factors = {}
        for node in dict.fromkeys(block.D.values()):
            value, factors[node] = body.name(node), body.fresh("d")
            body.loop.append(f"const lanes {factors[node]} = {body.weight()} * {value};")
        terms: list[list[str]] = [[] for _ in tests]
        for (test, trial), node in block.D.items():
            terms[tests.index(test)].append(f"{factors[node]} * b[{columns.number[trial]}]")
        body.loop += [
            f"for (int j = 0; j < {size}; ++j) {{",
            f"const lanes* b = {self._B[block.columns]} + {len(columns.number)} * j;",
            f"lanes* out = {right} + j / LANES * LANES * {depth} + j % LANES;",
            *(f"out[{r} * LANES] = {' + '.join(row)};" for r, row in enumerate(terms)),
            "}",
            f"for (int k = 0; k < {size * depth}; k += LANES)",
            f"transpose({right} + k, 1, {right} + k, 1);",
        ]
        return right
