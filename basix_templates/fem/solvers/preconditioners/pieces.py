"""The parts of a space that share no DOF with each other, across all ranks."""

import dolfinx
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...._typing import Array
from ...assembly.blocks import Space
from ...cells import local_cells

_NO_PIECE = -1


def piece_numbers(space: Space) -> tuple[Array, int]:
    """Each local DOF's piece, and the count of pieces. Collective.

    The DOFs that a sub-space does not have get -1.
    """
    comm, dofmap = space.mesh.comm, space.dofmap
    dofs = dofmap.list[local_cells(space.mesh, ghosts=True)]
    vector = dolfinx.la.vector(dofmap.index_map, 1, np.int64)
    firsts = np.repeat(dofs[:, 0], dofs.shape[1])
    linked = _components(firsts, dofs.ravel(), len(vector.array))

    # Number this rank's parts after those of the ranks before it.
    is_used = np.bincount(dofs.ravel(), minlength=len(linked)) > 0
    labels, own_parts = np.unique(linked[is_used], return_inverse=True)
    counts = comm.allgather(len(labels))
    parts = np.full(len(linked), _NO_PIECE)
    parts[is_used] = own_parts + sum(counts[: comm.rank])

    # A ghost links its part to its owner's.
    vector.array[:] = parts
    vector.scatter_forward()
    is_link = is_used & (vector.array != parts)
    links = np.unique(np.column_stack([parts, vector.array])[is_link], axis=0)
    starts, ends = np.vstack(comm.allgather(links)).T
    pieces = _components(starts, ends, sum(counts))
    return np.where(is_used, pieces[parts], _NO_PIECE), int(pieces.max()) + 1


def _components(starts: Array, ends: Array, count: int) -> Array:
    links = coo_array((np.ones(len(starts), bool), (starts, ends)), shape=(count, count))
    return connected_components(links, directed=False)[1]
