"""A factorised sparse approximate inverse of the stress block, after Kolotilina and Yeremin.

Each entity's functions are extended with the least energy over a patch, and made orthonormal. That
undoes whatever the scalar basis, the templates and the cells' shapes do to the block's condition.
"""

import functools

from petsc4py import PETSc

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.sparse import csr_array

from ...._compat.petsc_library import address_of
from ...._typing import Array
from ...assembly.library import Library
from ...assembly.petsc_tools import rows_of
from ...collective import all_or_none
from ...errors import SolveError
from .patches import EntityPatches, row_patterns

DENSE_BLOCKS = Library(__package__, ["dense_blocks.h"])
# The factors that give a matrix's real and imaginary parts.
_PARTS = (1, 1j) if np.issubdtype(PETSc.ScalarType, np.complexfloating) else (1,)


class RealPart:
    """The real part of a factor times a matrix, in the rows of the patches. Collective."""

    def __init__(self, patches: EntityPatches, matrix: PETSc.Mat, factor: complex) -> None:
        first, end = matrix.getOwnershipRange()
        self._matrix, self._ghosts = matrix, rows_of(matrix, patches.rows[end - first :])
        self._struct = DENSE_BLOCKS.struct(
            "sparse_matrix",
            get_row=address_of("MatGetRow"),
            restore_row=address_of("MatRestoreRow"),
            own=matrix.handle,
            ghosts=self._ghosts.handle,
            first_row=first,
            own_count=end - first,
            factor=factor,
            slots=np.zeros(matrix.getSize()[1], np.int32),
        )

    def add_to(self, blocks: Array, rows: Array, starts: Array, columns: Array) -> None:
        """Add to each block its local rows, in its list of global columns (as in CSR)."""
        indices = (np.ascontiguousarray(array, PETSc.IntType) for array in (rows, starts, columns))
        if code := DENSE_BLOCKS.call("add_blocks", self._struct, *blocks.shape, *indices, blocks):
            raise PETSc.Error(code)

    def squares(self, rows: Array, columns: csr_array) -> Array:
        """Such blocks, each times its transpose."""
        blocks = np.zeros((*rows.shape, np.diff(columns.indptr).max()))
        self.add_to(blocks, rows, columns.indptr, columns.indices)
        return blocks @ blocks.mT


def inverse_factor(
    patches: EntityPatches, chosen: csr_array, terms: list[RealPart], M: PETSc.Mat
) -> PETSc.Mat:
    """H, with a row and a column for each stress DOF, such that H^T H is near K^-1. Collective.

    Args:
        patches: All patches.
        chosen: `patches.wide` or `patches.narrow`. The rows of entities without a patch stay empty.
        terms: K is their sum, plus the real part of M M^H.
        M: A matrix with the rows of the terms.
    """
    parts = [RealPart(patches, M, factor) for factor in _PARTS]
    reached = chosen @ (patches.members @ row_patterns(M, patches.rows))
    H = _preallocated(patches, chosen, M)
    with all_or_none(M.comm.tompi4py()):
        for entities, dofs, own_count in patches.batches(chosen):
            K = functools.reduce(np.add, (part.squares(dofs, reached[entities]) for part in parts))
            for term in terms:
                term.add_to(K, dofs, _row_starts(dofs), patches.rows[dofs])
            _insert(H, patches.numbers[dofs], _last_rows_of_inverse_root(K, own_count))
    H.assemble()
    return H


def _last_rows_of_inverse_root(K: Array, count: int) -> Array:
    """The last rows of L^-1, where L L^T = K: shape (patches, count, DOFs)."""
    try:
        U = cholesky(K, overwrite_a=True, check_finite=False)
    except np.linalg.LinAlgError:
        raise SolveError(
            "The iterative solver needs a compliance that is definite, but this one is not. "
            "Check the material's constants, or use the direct solver."
        ) from None
    size = K.shape[1]
    return solve_triangular(U, np.eye(size, count, count - size), check_finite=False).mT


def _insert(H: PETSc.Mat, numbers: Array, values: Array) -> None:
    """Set each patch's last rows."""
    count = values.shape[1]
    rows, columns = numbers[:, -count:].ravel(), numbers.repeat(count, axis=0)
    H.setValuesIJV(_row_starts(columns), columns.ravel(), values.ravel(), rowmap=rows)


def _row_starts(table: Array) -> Array:
    return np.arange(0, table.size + 1, table.shape[1], dtype=PETSc.IntType)


def _preallocated(patches: EntityPatches, chosen: csr_array, like: PETSc.Mat) -> PETSc.Mat:
    is_own = np.arange(len(patches.rows)) < like.getLocalSize()[0]
    rows = np.flatnonzero(is_own & (patches.numbers >= 0))
    own_and_ghosts = chosen @ (patches.members @ np.column_stack([is_own, ~is_own]).astype(int))
    counts = (patches.members.T @ own_and_ghosts)[rows].T.astype(PETSc.IntType, order="C")
    # A rank without rows must still give both counts, or the assembly hangs.
    size, nonzeros = (len(rows), PETSc.DETERMINE), tuple(counts) if len(rows) else (0, 0)
    return PETSc.Mat().createAIJ((size, size), nnz=nonzeros, comm=like.comm)
