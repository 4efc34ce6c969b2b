"""The data that a matrix depends on, as it is at one moment."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import dolfinx
import numpy as np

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

    def arrays(self) -> Iterator[Array]:
        """All its numbers."""
        for constants, coefficients in zip(self.constants, self.coefficients, strict=True):
            yield from (values for values in constants if values is not None)
            yield from (values for block in coefficients for values in block.values())


def fingerprint_of(arrays: Iterable[Array]) -> bytes:
    """Differs whenever any number in some arrays does."""
    digest = hashlib.sha1(usedforsecurity=False)
    for values in arrays:
        digest.update(np.ascontiguousarray(values).ravel().data)
    return digest.digest()
