"""Writes the kernel of a bilinear form, block by block."""

from collections import defaultdict
from collections.abc import Sequence

from ..ir.graph import Node
from ..ir.inputs import Field
from ..ir.operators import Block, find_blocks
from .at_points import AtPoints
from .body import Body
from .by_integrals import ByIntegrals
from .operator_tables import Operators
from .tables import padded_size


def write_matrix(body: Body, parts: Sequence[Node], width: int) -> None:
    """A, with rows of `width` scalars, gains the integrals of a bilinear integrand."""
    blocks = [min(block, block.transposed(), key=_cost) for block in find_blocks(parts)]
    constant = [block for block in blocks if ByIntegrals.suits(block, body.rule)]
    varying = [block for block in blocks if not any(block is other for other in constant)]
    for Method, chosen in ((ByIntegrals, constant), (AtPoints, varying)):
        method = Method(body, _operators(chosen))
        for block in chosen:
            rows, columns = block.rows.basis.size, block.columns.basis.size
            size = padded_size(rows) * padded_size(columns)
            C = body.vectors("C", f"{size} / LANES", size)
            statements = method.write(block, C)
            shape = f"{rows}, {columns}, {padded_size(columns)} / LANES, {C}, {len(parts) * width}"
            for place in block.destinations:
                corner = len(parts) * (place.row * width + place.column) + place.part
                add = "add_transpose" if place.is_transposed else "add_matrix"
                statements.append(f"{add}({shape}, A + {corner});")


def _cost(block: Block) -> int:
    """The products at one point. D acts on the columns, so only the rows' operators count."""
    return len(block.operators(0)) * block.rows.basis.size * padded_size(block.columns.basis.size)


def _operators(blocks: list[Block]) -> dict[Field, Operators]:
    used: dict[Field, list[Node]] = defaultdict(list)
    for block in blocks:
        used[block.rows] += block.operators(0)
        used[block.columns] += block.operators(1)
    return {field: Operators(field, operators) for field, operators in used.items()}
