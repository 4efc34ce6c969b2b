"""The data that a matrix depends on, as it is at one moment."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import dolfinx

from ..._typing import Array

CompiledBlocks = Sequence[Sequence[dolfinx.fem.Form | None]]
PackedCoefficients = dict[tuple[dolfinx.fem.IntegralType, int], Array]


def each_block(a: CompiledBlocks) -> Iterator[tuple[int, int, dolfinx.fem.Form]]:
    """The blocks that are not None, with their rows and columns."""
    for i, row in enumerate(a):
        yield from ((i, j, form) for j, form in enumerate(row) if form is not None)


@dataclass(frozen=True)
class FormData:
    """The constants and coefficients of each block of a bilinear form, as DOLFINx packs them."""

    constants: Sequence[Sequence[Array | None]]
    coefficients: Sequence[Sequence[PackedCoefficients]]

    @classmethod
    def of(cls, a: CompiledBlocks) -> "FormData":
        """Pack a form's data as it is now."""
        constants = [dolfinx.fem.pack_constants(row) for row in a]
        return cls(constants, [dolfinx.fem.pack_coefficients(row) for row in a])

    def block(self, i: int, j: int) -> "FormData":
        """The data of one block, as a form of its own."""
        return FormData([[self.constants[i][j]]], [[self.coefficients[i][j]]])

    def arrays(self) -> list[Array]:
        """All its numbers."""
        constants = [values for row in self.constants for values in row if values is not None]
        blocks = [block for row in self.coefficients for block in row]
        return constants + [values for block in blocks for values in block.values()]
