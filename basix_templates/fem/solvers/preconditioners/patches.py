"""The patches of DOFs on which the stress block is inverted, one for each vertex, edge and face."""

from collections.abc import Iterator

from petsc4py import PETSc

import dolfinx
import numpy as np
from scipy.sparse import csr_array

from ...._typing import Array
from ...assembly.petsc_tools import rows_of

# The entries of a batch's dense matrices: few enough for the cache, and enough to hide Python.
_BATCH_ENTRIES = 2**20


class EntityPatches:
    """Local numbers count this rank's rows, then the ghost rows that they couple to. Collective.

    Args:
        matrix: A matrix in which two DOFs are coupled if a cell has both.
        vertices: For each of this rank's rows, what `ElasticFields.entity_vertices` gives.

    Attributes:
        rows: For each local number, the matrix's global row.
        numbers: For each local number, the global number among the stress DOFs, or -1.
        members: Each entity's DOFs: shape (entities, local numbers). Entities are ordered by
            dimension, then by their vertices.
        wide: The entities in the patch of each owned one: shape (entities, entities). An edge or a
            face has the later ones of all its cells. A vertex has only those that it lies on, since
            all would cost ten times as much and gain nothing.
        narrow: An edge or a face has those that it lies on, and a vertex has no patch. These
            functions reach only the cells around their edge.
    """

    def __init__(self, matrix: PETSc.Mat, vertices: Array) -> None:
        comm, (first, end) = matrix.comm.tompi4py(), matrix.getOwnershipRange()
        stresses = np.flatnonzero(vertices[:, -1] >= 0)
        # The rows of one entity have the same columns, so its first row stands for all.
        leaders = stresses[np.unique(vertices[stresses], axis=0, return_index=True)[1]]
        pattern = row_patterns(matrix, first + leaders)
        ghosts = np.unique(pattern.indices[(pattern.indices < first) | (pattern.indices >= end)])
        owners = np.searchsorted(matrix.getOwnershipRanges(), ghosts, side="right") - 1
        index_map = dolfinx.common.IndexMap(comm, end - first, ghosts, owners, tag=0)
        self.rows = np.concatenate([np.arange(first, end), ghosts])

        vector = dolfinx.la.vector(index_map, 1 + vertices.shape[1], np.int64)
        labels = vector.array.reshape(-1, vector.block_size)
        numbers = (comm.exscan(len(stresses)) or 0) + np.arange(len(stresses))
        labels[:] = -1
        labels[stresses] = np.column_stack([numbers, vertices[stresses]])
        vector.scatter_forward()
        self.numbers = labels[:, 0].astype(PETSc.IntType)

        # The rows that are no stresses count as the earliest entity, which is in no patch.
        corners, entities = np.unique(labels[:, 1:], axis=0, return_inverse=True)
        self.members = incidence(entities, np.arange(len(labels)), (len(corners), len(labels)))
        pairs = (pattern[:, self.rows] @ self.members.T).tocoo()
        own, other = entities[leaders][pairs.row], pairs.col
        is_vertex = corners[own, -2] < 0
        is_shared = (corners[own, :, None] == corners[other, None, :]).any(axis=2)
        lies_on = (is_shared | (corners[own] < 0)).all(axis=1)
        is_wide, is_narrow = np.where(is_vertex, lies_on, other >= own), lies_on & ~is_vertex
        shape = (len(corners), len(corners))
        self.wide = incidence(own[is_wide], other[is_wide], shape)
        self.narrow = incidence(own[is_narrow], other[is_narrow], shape)

    def batches(self, chosen: csr_array) -> Iterator[tuple[Array, Array, int]]:
        """Entities, their patches' local numbers (entities, DOFs), and how many are their own.

        An entity is the earliest of its patch. Its DOFs come last, and the others ascend, in
        which order PETSc inserts fastest.
        """
        own_counts = np.diff(self.members.indptr)
        sizes = chosen @ own_counts
        for size, own_count in np.unique(np.column_stack([sizes, own_counts])[sizes > 0], axis=0):
            alike = np.flatnonzero((sizes == size) & (own_counts == own_count))
            dofs = self.members[chosen[alike].indices].indices.reshape(-1, size)
            dofs = np.hstack([np.sort(dofs[:, own_count:]), dofs[:, :own_count]])
            length = max(_BATCH_ENTRIES // size**2, 1)
            for start in range(0, len(alike), length):
                yield alike[start : start + length], dofs[start : start + length], own_count


def row_patterns(matrix: PETSc.Mat, rows: Array) -> csr_array:
    """True at the entries that are stored in some global rows, whoever owns them. Collective."""
    starts, columns = rows_of(matrix, rows).getRowIJ()
    shape = (len(rows), matrix.getSize()[1])
    return csr_array((np.ones(len(columns), bool), columns, starts), shape=shape)


def incidence(rows: Array, columns: Array, shape: tuple[int, int]) -> csr_array:
    """A matrix that is true at these entries."""
    return csr_array((np.ones(len(rows), bool), (rows, columns)), shape=shape)
