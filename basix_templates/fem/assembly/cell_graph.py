"""What the cells' DOFs tell of a condensed matrix's graph."""

from typing import NamedTuple

from mpi4py import MPI

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from ..._typing import Array
from .numbering import Numbering

# Pieces of a mesh up to which it counts as connected, for the choice of an ordering.
_FEW_PIECES = 100


class Graph(NamedTuple):
    """What is known of a matrix's graph.

    Attributes:
        is_planar: Whether it is that of a few connected surfaces, with no dense row.
        groups: For each of this rank's rows a label from zero up, shared by rows with one pattern.
    """

    is_planar: bool = False
    groups: Array | None = None


def cell_graph(numbering: Numbering, dofs: Array, may_be_planar: bool) -> Graph:
    """From each cell's places in the joined array. Collective."""
    is_planar = may_be_planar and _count_pieces(dofs) <= _FEW_PIECES
    return Graph(numbering.comm.allreduce(is_planar, MPI.LAND), _groups(numbering, dofs))


def _groups(numbering: Numbering, dofs: Array) -> Array:
    """For each of this rank's rows a label, which those that lie in the same cells share."""
    marks = np.random.default_rng(numbering.comm.rank).random(len(dofs))
    sums = np.bincount(dofs.ravel(), np.repeat(marks, dofs.shape[1]), len(numbering.owned))
    numbering.add_ghosts_to_owners(sums)
    keys = sums[numbering.rows]
    # Most rows follow one of their group, so only the others need sorting.
    is_new = np.diff(keys, prepend=-1) != 0
    _, firsts, labels = np.unique(keys[is_new], return_index=True, return_inverse=True)
    # In the order of their first rows, which keeps the mesh's locality.
    ranks = np.empty(len(firsts), np.int32)
    ranks[np.argsort(firsts)] = np.arange(len(firsts))
    return ranks[labels][np.cumsum(is_new) - 1]


def _count_pieces(dofs: Array) -> int:
    """Into how many sets the cells (cells, DOFs) fall that have no DOF in common."""
    count, size = dofs.shape
    if dofs.size == 0:
        return count
    some_cell = np.empty(dofs.max() + 1, np.int32)
    some_cell[dofs] = np.arange(count)[:, None]
    starts = size * np.arange(count + 1)
    links = scipy.sparse.csr_array((np.ones(dofs.size), some_cell[dofs].ravel(), starts))
    links.resize(count, count)
    return connected_components(links, directed=False)[0]
