"""The extremes of a result that is known on a lattice in each cell."""

from typing import NamedTuple, NotRequired, TypedDict

from mpi4py import MPI

import numpy as np

from .._typing import Array
from .distributed import Distributed
from .ranks import from_root

# Extremes this close, against the largest magnitude, are equal. The one in the mesh's first cell
# is taken, so that round-off and the ranks do not choose between a symmetric model's twins.
TIE = 1e-8


class ExtremeEntry(TypedDict):
    """An extreme in the public results. After refinement, a singular one has the value None."""

    value: float | None
    at: tuple[float, ...]
    singular: NotRequired[bool]


class Extreme(NamedTuple):
    """A value, and its place in the user's coordinates.

    Attributes:
        is_singular: Whether it grows without bound as the mesh is refined; None if not examined.
        is_refined: Whether the mesh has been refined towards it, so that such a value is void.
    """

    value: float
    at: tuple[float, ...]
    is_singular: bool | None = None
    is_refined: bool = False

    def entry(self) -> ExtremeEntry:
        """The public form."""
        if self.is_singular is None:
            return {"value": self.value, "at": self.at}
        value = None if self.is_singular and self.is_refined else self.value
        return {"value": value, "at": self.at, "singular": self.is_singular}


def greatest(domain: Distributed, values: Array, order: int) -> Extreme:
    """The maximum of values on the lattices of all ranks' cells. Collective."""
    comm = domain.comm
    top = comm.allreduce(float(values.max(initial=-np.inf)), MPI.MAX)
    size = max(top, -comm.allreduce(float(values.min(initial=np.inf)), MPI.MIN))
    cells, points = np.divmod(np.flatnonzero(values >= top - TIE * size), values.shape[1])
    keys = domain.cells[cells] * values.shape[1] + points
    first = comm.allreduce(int(keys.min(initial=np.iinfo(np.int64).max)), MPI.MIN)
    cell, point = divmod(first, values.shape[1])

    def place() -> Array:
        nodes = domain.whole.nodes[[cell]]
        return domain.shape.positions(nodes, domain.shape.lattice(order)[[point]])[0, 0]

    return Extreme(top + 0.0, domain.frame.rounded(from_root(comm, place)))


def extremes(domain: Distributed, low: Array, high: Array, order: int) -> tuple[Extreme, Extreme]:
    """The least of some values, and the greatest of others. Collective."""
    value, at, *_ = greatest(domain, -low, order)
    return Extreme(0.0 - value, at), greatest(domain, high, order)


def peak(least: Extreme, most: Extreme) -> Extreme:
    """The extreme of larger magnitude, or in a tie the maximum. A void one always wins."""
    if least.is_refined and least.is_singular != most.is_singular:
        return least if least.is_singular else most
    return least if -least.value > (1 + TIE) * most.value else most
