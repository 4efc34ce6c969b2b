"""Tells MUMPS what is known of a matrix's graph, so that it finds an ordering sooner."""

from dataclasses import dataclass

from petsc4py import PETSc

import numpy as np

from ..._compat.petsc_library import address_of, call, pointer
from ..._typing import Array

_ORDERING_CONTROL, _BLOCKS_CONTROL = 7, 15
# In the plane PORD gives the least fill for its time. It can abort on small graphs, and its time
# is quadratic in the number of their components and in the length of a row.
_PORD = 4
# The ordering runs on one rank, so with several the quickest is best, until its fill tells.
_MINIMUM_FILL, _LARGEST_FOR_MINIMUM_FILL = 2, 500_000
# Below this many rows the ordering costs next to nothing.
_SMALLEST = 20_000


@dataclass(frozen=True)
class Graph:
    """What is known of a matrix's graph.

    Attributes:
        is_planar: Whether it is that of a few connected surfaces, with no dense row.
        groups: For each of this rank's rows a label from zero up, shared by rows with one pattern.
    """

    is_planar: bool = False
    groups: Array | None = None

    def describe_to(self, factors: PETSc.Mat, may_group: bool) -> None:
        """Set the controls of new MUMPS factors, where the user has set none. Collective."""
        size = factors.getSize()[0]
        if size < _SMALLEST or factors.getMumpsIcntl(_ORDERING_CONTROL) != 0:
            return
        if self.is_planar:
            is_quick = factors.comm.size > 1 and size < _LARGEST_FOR_MINIMUM_FILL
            factors.setMumpsIcntl(_ORDERING_CONTROL, _MINIMUM_FILL if is_quick else _PORD)
        if self.groups is not None and may_group and _takes_blocks():
            _set_blocks(factors, self.groups)


def _takes_blocks() -> bool:
    try:
        return bool(address_of("MatMumpsSetBlk"))
    except AttributeError:
        return False


def _set_blocks(factors: PETSc.Mat, groups: Array) -> None:
    comm = factors.comm.tompi4py()
    first_label = comm.exscan(int(groups.max(initial=-1)) + 1) or 0
    labels = np.concatenate(comm.allgather(groups + first_label))
    # MUMPS counts from one.
    rows = (np.argsort(labels, kind="stable") + 1).astype(PETSc.IntType)
    starts = np.cumsum(np.append(1, np.bincount(labels)), dtype=PETSc.IntType)
    count = np.ctypeslib.as_ctypes_type(PETSc.IntType)(len(starts) - 1)
    factors.setMumpsIcntl(_BLOCKS_CONTROL, 1)
    call("MatMumpsSetBlk", factors, count, pointer(rows), pointer(starts))
