"""The parts of a space that share no DOF with each other, across all ranks."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ...._typing import Array
from ...assembly.numbering import Numbering
from .patches import incidence


def pieces(numbering: Numbering, places: Array) -> csr_array:
    """True where a row of this rank is in a piece: shape (rows, pieces). Collective.

    Args:
        numbering: The system's rows.
        places: Each local cell's DOFs, as places in the joined array.
    """
    comm, size = numbering.comm, len(numbering.owned)
    links = incidence(places[:, 0].repeat(places.shape[1]), places.ravel(), (size, size))
    used = np.unique(places)
    _, components = connected_components(links, directed=False)
    labels, parts = np.unique(components[used], return_inverse=True)

    # Number this rank's parts after those of the ranks before it.
    counts = comm.allgather(len(labels))
    parts += sum(counts[: comm.rank])

    # A ghost links its part to its owner's.
    owners = numbering.zeros()
    owners[used] = parts
    numbering.update_ghosts(owners)
    own_links = incidence(parts, owners[used].real.astype(int), (sum(counts), sum(counts)))
    count, of_parts = connected_components(comm.allreduce(own_links), directed=False)
    return incidence(used, of_parts[parts], (size, count))[numbering.rows]
