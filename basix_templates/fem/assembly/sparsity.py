"""Creates a PETSc matrix with its whole nonzero pattern in place, so that insertion is fast."""

from collections.abc import Sequence

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np
import scipy.sparse

from ..._typing import Array
from ..collective import all_or_none
from .library import ASSEMBLY, Struct
from .numbering import Numbering

# The rows (blocks, m) and the columns (blocks, n) of dense blocks.
Coupling = tuple[Array, Array]


def create_matrix(
    rows: Numbering,
    columns: Numbering,
    couplings: Sequence[Coupling],
    *,
    is_upper: bool = False,
) -> PETSc.Mat:
    """An assembled AIJ matrix of zeros; a square one has its whole diagonal. Collective.

    Args:
        rows: The numbering of the rows.
        columns: That of the columns; the same object for a square matrix.
        couplings: This rank's blocks, in global numbers; a negative one stands for none.
        is_upper: Make it SBAIJ instead, which stores one triangle. For one rank and no blocks.
    """
    numbered = [*couplings, *_from_other_ranks(rows, couplings)]
    with all_or_none(rows.comm):
        own, foreign = _pattern(rows, columns, numbered, is_upper)
    if is_upper:
        return PETSc.Mat().createSBAIJ((rows.sizes, rows.sizes), 1, csr=own, comm=rows.comm)
    borrowed = PETSc.Mat().createAIJWithArrays(
        (rows.sizes, columns.sizes),
        own if rows.comm.size == 1 else (own, foreign),
        comm=rows.comm,
    )
    # PETSc frees even borrowed arrays when a user adds an entry outside the pattern.
    matrix = borrowed.duplicate()
    borrowed.destroy()
    matrix.setBlockSizes(rows.block_size, columns.block_size)
    matrix.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
    matrix.setLGMap(rows.local_to_global(), columns.local_to_global())
    return matrix


def _from_other_ranks(rows: Numbering, blocks: Sequence[Coupling]) -> list[Coupling]:
    """The blocks of other ranks that touch this rank's rows."""
    comm: MPI.Comm = rows.comm
    if comm.size == 1:
        return []
    ends = np.cumsum(comm.allgather(rows.sizes[0]))
    outgoing: list[list[Coupling]] = [[] for _ in range(comm.size)]
    for block_rows, block_columns in blocks:
        is_foreign = (block_rows >= 0) & ~_is_own(rows, block_rows)
        shared = np.flatnonzero(is_foreign.any(axis=1))
        owners = np.searchsorted(ends, block_rows[shared], side="right")
        for rank in np.unique(owners[is_foreign[shared]]):
            chosen = shared[(owners == rank).any(axis=1)]
            outgoing[rank].append((block_rows[chosen], block_columns[chosen]))
    return [block for part in comm.alltoall(outgoing) for block in part]


def _is_own(numbering: Numbering, numbers: Array) -> Array:
    return (numbers >= numbering.first_row) & (numbers < numbering.first_row + numbering.sizes[0])


def _pattern(
    rows: Numbering,
    columns: Numbering,
    blocks: list[Coupling],
    is_upper: bool,
) -> list[tuple[Array, Array, Array]]:
    """PETSc's CSR arrays for this rank's own columns and for the others."""
    count, nothing = rows.sizes[0], np.empty(0, PETSc.IntType)
    widths = np.concatenate([nothing, *(np.full(len(j), j.shape[1]) for _, j in blocks)])
    sorted_columns = np.concatenate([nothing, *(np.sort(j, axis=1).ravel() for _, j in blocks)])
    incidence = _incidence(rows, [i for i, _ in blocks])
    longest = incidence @ widths.astype(np.int64) + 1
    # Room for the worst case; memory that is never written costs nothing.
    results = [
        (np.zeros(count + 1, np.int64), np.empty(longest.sum(), PETSc.IntType)) for _ in range(2)
    ]
    pattern = ASSEMBLY.struct(
        "pattern",
        rows=count,
        first_column=columns.first_row,
        end_column=columns.first_row + columns.sizes[0],
        has_diagonal=rows is columns,
        is_upper=is_upper,
        blocks=_lists(incidence.indptr.astype(np.int64), incidence.indices.astype(PETSc.IntType)),
        columns=_lists(_starts(widths), sorted_columns),
        own=_lists(*results[0]),
        foreign=_lists(*results[1]),
    )
    found, spare = np.empty((2, longest.max(initial=1)), PETSc.IntType)
    ASSEMBLY.call("pattern_find", pattern, found, spare)
    return [_csr(starts, values) for starts, values in results]


def _lists(starts: Array, values: Array) -> Struct:
    return ASSEMBLY.struct("lists", starts=starts, values=values)


def _incidence(rows: Numbering, blocks: list[Array]) -> scipy.sparse.csr_array:
    """A matrix with a one where a row of this rank lies in a block."""
    masks = [_is_own(rows, numbers) for numbers in blocks]
    nothing = np.empty(0, PETSc.IntType)
    counts = np.concatenate([nothing, *(mask.sum(axis=1) for mask in masks)])
    found = np.concatenate([nothing, *(n[mask] for n, mask in zip(blocks, masks, strict=True))])
    entries = (np.ones(len(found), np.int8), found - rows.first_row, _starts(counts))
    return scipy.sparse.csc_array(entries, shape=(rows.sizes[0], len(counts))).tocsr()


def _starts(lengths: Array) -> Array:
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def _csr(starts: Array, columns: Array) -> tuple[Array, Array, Array]:
    count = starts[-1]
    if count > np.iinfo(PETSc.IntType).max:
        raise MemoryError(
            f"One rank would store {count} matrix entries, more than PETSc's indices can count. "
            "Use more ranks."
        )
    return starts.astype(PETSc.IntType), columns[:count], np.zeros(count, PETSc.ScalarType)
