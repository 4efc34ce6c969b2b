"""Describes a PETSc matrix to `insertion.c`."""

import ctypes

from petsc4py import PETSc

import numpy as np

from ..._compat.petsc_library import address_of, call, own_csr, pointer
from ..._typing import Array
from .library import Struct, fields

_REPEATS = "basix_templates_repeated_rows"


class Target(Struct):
    """A matrix to add blocks to. Set the numbers of the rows and the columns before use."""

    _fields_ = (
        *fields(ctypes.c_void_p, "matrix insert starts columns values repeats"),
        *fields(ctypes.c_void_p, "row_numbers column_numbers zeroed_rows zeroed_columns"),
        *fields(ctypes.c_int64, "is_upper add_mode first_row end_row first_column end_column"),
    )

    def __init__(self, library: ctypes.CDLL, matrix: PETSc.Mat) -> None:
        first_row, end_row = matrix.getOwnershipRange()
        first_column, end_column = matrix.getOwnershipRangeColumn()
        super().__init__(
            matrix=matrix.handle,
            insert=address_of("MatSetValues"),
            is_upper=matrix.getType() == PETSc.Mat.Type.SEQSBAIJ,
            add_mode=PETSc.InsertMode.ADD_VALUES,
            first_row=first_row,
            end_row=end_row,
            first_column=first_column,
            end_column=end_column,
        )
        if arrays := own_csr(matrix):
            self.starts, self.columns, self.values = arrays
            self.set(repeats=self._repeats(library, matrix))

    def _repeats(self, library: ctypes.CDLL, matrix: PETSc.Mat) -> Array:
        """Kept with the matrix for as long as its pattern is the same."""
        state = ctypes.c_int64()
        call("MatGetNonzeroState", matrix, ctypes.byref(state))
        version = (state.value, self.columns)
        known_version, repeats = matrix.getAttr(_REPEATS) or (None, None)
        if repeats is None or known_version != version:
            repeats = np.zeros(self.end_row - self.first_row, np.uint8)
            library.find_repeats(ctypes.byref(self), pointer(repeats))
            matrix.setAttr(_REPEATS, (version, repeats))
        return repeats
