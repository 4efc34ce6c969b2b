"""Raising an error on every rank, so that none is left waiting."""

import contextlib
import pickle
from collections.abc import Iterator

from mpi4py import MPI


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


def _portable(error: Exception | None) -> Exception | None:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"Another rank failed with {error!r}")
