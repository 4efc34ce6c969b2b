"""Agreeing among the ranks: on an error, so that none is left waiting, on a flag, on a size."""

import contextlib
import pickle
from collections.abc import Iterator

from mpi4py import MPI

import numpy as np
import numpy.typing as npt

from .._typing import Array


@contextlib.contextmanager
def all_or_none(comm: MPI.Comm) -> Iterator[None]:
    """If the block fails on any rank, it fails on all. The block itself must not communicate."""
    failure = None
    try:
        yield
    except Exception as error:
        failure = error
    first = comm.allreduce(comm.size if failure is None else comm.rank, op=MPI.MIN)
    if first < comm.size:
        shared = comm.bcast(_portable(failure), root=first)
        raise failure or shared


def on_any_rank(flags: npt.ArrayLike, comm: MPI.Comm) -> bool:
    """Whether any flag is set anywhere. Collective."""
    return comm.allreduce(bool(np.any(flags)), MPI.LOR)


def on_all_ranks(flags: npt.ArrayLike, comm: MPI.Comm) -> bool:
    """Whether all flags are set everywhere. Collective."""
    return comm.allreduce(bool(np.all(flags)), MPI.LAND)


def largest(values: Array, comm: MPI.Comm) -> float:
    """The largest magnitude on any rank; infinite if one is not a number. Collective."""
    own = np.abs(values).max(initial=0)
    return comm.allreduce(np.inf if np.isnan(own) else float(own), MPI.MAX)


def _portable(error: Exception | None) -> Exception | None:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"Another rank failed with {error!r}")
