"""The data that a matrix depends on, as it is at one moment."""

import hashlib
from collections.abc import Iterable

import dolfinx
import numpy as np

from ....templates.polytopes import Array

CompiledBlocks = list[list[dolfinx.fem.Form | None]]


class FormData:
    """The packed constants and coefficients of each block of a bilinear form.

    Args:
        a: The blocks.
        coordinates: The nodes of every mesh that the blocks or the conditions read.

    Attributes:
        fingerprint: Differs whenever any of these numbers does, on this rank.
    """

    def __init__(self, a: CompiledBlocks, coordinates: Iterable[Array]) -> None:
        self.constants = [dolfinx.fem.pack_constants(row) for row in a]
        self.coefficients = [dolfinx.fem.pack_coefficients(row) for row in a]
        arrays = list(coordinates)
        for constants, coefficients in zip(self.constants, self.coefficients, strict=True):
            arrays += [values for values in constants if values is not None]
            arrays += [values for block in coefficients for values in block.values()]
        digest = hashlib.sha1(usedforsecurity=False)
        for values in arrays:
            digest.update(np.ascontiguousarray(values).ravel().data)
        self.fingerprint = digest.digest()
