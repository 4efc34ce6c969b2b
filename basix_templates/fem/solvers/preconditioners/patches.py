"""The patches of DOFs on which the stress block is inverted, one for each vertex, edge and face."""

from dataclasses import dataclass

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np
import scipy.sparse

from ...._typing import Array
from ...assembly.petsc_tools import rows_of


@dataclass(frozen=True)
class PatchSet:
    """Lists of DOFs for some of this rank's entities.

    Attributes:
        rows: Each entity's own DOFs, as the columns of its row; local numbers.
        dofs: Its patch, which includes those; global numbers.
    """

    rows: scipy.sparse.csr_array
    dofs: scipy.sparse.csr_array


class EntityPatches:
    """Collective.

    Args:
        matrix: A matrix in which two DOFs are coupled if a cell has both.
        vertices: For each of this rank's rows, what `ElasticFields.entity_vertices` gives; only
            -1 if it is no stress DOF.

    Attributes:
        wide: Entities are ordered by dimension, then by their vertices. An edge or a face has the
            later ones of all its cells. A vertex has only those that it lies on, since all would
            cost ten times as much and gain nothing.
        narrow: An edge or a face has those that it lies on, and a vertex has no patch. These
            functions reach only the cells around their edge.
        ghost_rows: The other ranks' DOFs in any patch, ascending.
        numbers: For this rank's rows and then those, each stress DOF's number among its like.
    """

    def __init__(self, matrix: PETSc.Mat, vertices: Array) -> None:
        comm: MPI.Intracomm = matrix.comm.tompi4py()
        self._first, self._end = matrix.getOwnershipRange()
        stress_rows = np.flatnonzero(vertices[:, 0] >= 0)
        _, leaders, entities = np.unique(
            vertices[stress_rows], axis=0, return_index=True, return_inverse=True
        )
        shape = (len(leaders), len(vertices))
        rows = scipy.sparse.csr_array(
            (np.ones(len(entities), bool), (entities, stress_rows)), shape
        )
        starts, columns = _patterns(matrix, self._first + stress_rows[leaders])
        self.ghost_rows = np.unique(columns[(columns < self._first) | (columns >= self._end)])
        numbers = np.full(len(vertices), -1)
        numbers[stress_rows] = (comm.exscan(len(stress_rows)) or 0) + np.arange(len(stress_rows))
        labels = _with_ghosts(matrix, np.column_stack([numbers, vertices]), self.ghost_rows)
        self.numbers = labels[:, 0]
        # Pairs of entities are far fewer than pairs of DOFs.
        known, of_rows = np.unique(labels[:, 1:], axis=0, return_inverse=True)
        owners = np.repeat(of_rows[stress_rows[leaders]], np.diff(starts))
        keys = len(known) * owners + of_rows[self.local(columns)]
        is_new = np.diff(keys, prepend=-1) != 0
        own, other = (known[entity] for entity in np.divmod(keys[is_new], len(known)))
        is_vertex, lies_on = own[:, 1] < 0, _lies_on(own, other)
        lengths = np.diff(np.flatnonzero(is_new), append=len(keys))

        def chosen(is_in_patch: Array) -> PatchSet:
            entries = (np.repeat(is_in_patch, lengths), columns, starts)
            dofs = scipy.sparse.csr_array(entries, (len(leaders), matrix.getSize()[1]), copy=True)
            dofs.eliminate_zeros()
            has_patch = np.diff(dofs.indptr) > 0
            return PatchSet(rows[has_patch], dofs[has_patch])

        self.wide = chosen(np.where(is_vertex, lies_on, _is_no_earlier(other, own)))
        self.narrow = chosen(lies_on & ~is_vertex)

    def local(self, rows: Array) -> Array:
        """The places of global rows among this rank's rows and then the ghosts."""
        places = rows - self._first
        is_ghost = (rows < self._first) | (rows >= self._end)
        places[is_ghost] = self._end - self._first + self.ghost_rows.searchsorted(rows[is_ghost])
        return places


def _patterns(matrix: PETSc.Mat, rows: Array) -> tuple[Array, Array]:
    """The starts and the global columns of some rows."""
    part = rows_of(matrix, rows)
    starts, columns = part.getRowIJ()
    part.destroy()
    return starts, columns


def _with_ghosts(matrix: PETSc.Mat, table: Array, ghost_rows: Array) -> Array:
    """Integers for each of this rank's rows, followed by the other ranks' for some of theirs."""
    ranges = matrix.getOwnershipRanges()
    owners = np.searchsorted(ranges, ghost_rows, side="right") - 1
    remote = np.column_stack([owners, ghost_rows - ranges[owners]]).astype(PETSc.IntType)
    forest = PETSc.SF().create(matrix.comm)
    forest.setGraph(len(table), None, remote.ravel())
    ghosts = np.empty((table.shape[1], len(ghost_rows)), np.int64)
    for given, received in zip(np.array(table.T, np.int64, order="C"), ghosts, strict=True):
        forest.bcastBegin(MPI.INT64_T, given, received, MPI.REPLACE)
        forest.bcastEnd(MPI.INT64_T, given, received, MPI.REPLACE)
    forest.destroy()
    return np.vstack([table, ghosts.T])


def _lies_on(small: Array, large: Array) -> Array:
    """For pairs of entities, whether the second has all vertices of the first."""
    is_shared = (small[:, :, None] == large[:, None]).any(axis=2)
    return (is_shared | (small < 0)).all(axis=1)


def _is_no_earlier(first: Array, second: Array) -> Array:
    """For pairs of entities. Their last vertices decide first, and so their dimensions do."""
    differences = (first - second)[:, ::-1]
    deciding = (differences != 0).argmax(axis=1)
    return differences[np.arange(len(deciding)), deciding] >= 0
