"""Scales for a matrix's rows and columns that take the units out of it.

The rule is Bunch's, field by field. A DOF gets the largest scale for which neither its diagonal
entry nor its couplings to earlier fields exceed one. The largest field that has either goes first.
So a tiny term on a smaller field, such as a penalty on a multiplier, does not spoil the scales.
"""

from collections.abc import Sequence

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

from ..._compat.petsc_library import magnitudes
from ..._typing import Array
from ...elements.ufl_elements import leaves
from ..collective import on_all_ranks, on_any_rank
from ..errors import NotFiniteError
from .blocks import Space
from .numbering import Numbering
from .petsc_tools import times


def scaling_order(spaces: Sequence[Space]) -> Array:
    """The numbers of the fields, by descending count of DOFs."""
    counts = [
        sum(
            len(dofs[0]) * space.mesh.topology.index_map(dim).size_global
            for dim, dofs in enumerate(element.entity_dofs)
            if dofs[0]
        )
        for space in spaces
        for element, _ in leaves(space.ufl_element())
    ]
    return np.argsort(-np.array(counts), kind="stable")


def equilibrate(matrix: PETSc.Mat, numbering: Numbering) -> Array:
    """A joined array s, such that `s[i] * A[i, j] * s[j]` is at most about one. Collective."""
    comm, absolute = numbering.comm, magnitudes(matrix)
    if not on_all_ranks(np.isfinite(absolute.getRowSum().array_r), comm):
        raise NotFiniteError("The matrix is not finite. Check the coefficients and the cells.")
    roots = np.sqrt(absolute.getDiagonal().array_r.real)
    places = np.empty(len(numbering.owned), int)
    for place, field in enumerate(scaling_order(numbering.spaces)):
        places[numbering.fields[field]] = place
    places, scales = places[numbering.rows], np.zeros_like(roots)
    while on_any_rank(scales == 0, comm):
        limits = np.maximum(roots, times(absolute, scales).real) * (scales == 0)
        if not on_any_rank(limits, comm):
            # No diagonal entry reaches the other fields, so they are only relative to each other.
            limits = 1.0 * (scales == 0)
        first = comm.allreduce(places[limits > 0].min(initial=len(numbering.fields)), MPI.MIN)
        is_next = (limits > 0) & (places == first)
        scales[is_next] = 1 / limits[is_next]
    absolute.destroy()
    return numbering.joined(nearest_powers_of_two(scales))


def nearest_powers_of_two(values: Array) -> Array:
    """Positive values, rounded so that scaling by them rounds nothing."""
    return np.ldexp(np.ones_like(values), np.frexp(values * 0.5**0.5)[1])
