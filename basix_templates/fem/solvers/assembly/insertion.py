"""Describes a PETSc matrix to `insertion.c`."""

import ctypes

from petsc4py import PETSc

from ..petsc_tools import address_of, own_csr
from .library import Struct, fields


class Target(Struct):
    """A matrix to add blocks to. Set the numbers of the rows and the columns before use."""

    _fields_ = (
        *fields(ctypes.c_void_p, "matrix insert starts columns values row_numbers column_numbers"),
        *fields(ctypes.c_void_p, "zeroed_rows zeroed_columns"),
        *fields(ctypes.c_int64, "add_mode first_row end_row first_column end_column"),
    )

    def __init__(self, matrix: PETSc.Mat) -> None:
        first_row, end_row = matrix.getOwnershipRange()
        first_column, end_column = matrix.getOwnershipRangeColumn()
        super().__init__(
            matrix=matrix.handle,
            insert=address_of("MatSetValues"),
            add_mode=PETSc.InsertMode.ADD_VALUES,
            first_row=first_row,
            end_row=end_row,
            first_column=first_column,
            end_column=end_column,
        )
        if arrays := own_csr(matrix):
            self.starts, self.columns, self.values = arrays
