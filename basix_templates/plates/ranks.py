"""Work that rank 0 does for all."""

from collections.abc import Callable
from typing import Any, TypeVar

from mpi4py import MPI

from ..fem.collective import all_or_none

T = TypeVar("T")


def on_root(comm: MPI.Comm, work: Callable[[], T]) -> Any:
    """The result on rank 0, and None on the others. An error there is raised on all."""
    with all_or_none(comm):
        return work() if comm.rank == 0 else None


def from_root(comm: MPI.Comm, work: Callable[[], T]) -> T:
    """The same, with the result on every rank."""
    return comm.bcast(on_root(comm, work))
