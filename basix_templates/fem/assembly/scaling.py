"""Scales for a matrix's rows and columns that take the units out of it."""

from typing import NamedTuple

from petsc4py import PETSc

import numpy as np

from ..._compat.petsc_library import magnitudes
from ..._typing import Array
from ..collective import on_all_ranks, on_any_rank
from ..errors import NotFiniteError
from .petsc_tools import times

# With a diagonal of ones, a definite matrix has no larger row sums than it has entries in a row.
_DOMINANT_ROW_SUM = 100.0
# Sweeps end once rows and columns sum to one within this many powers of two, on average.
_BALANCED = 0.1
# A sweep gains about a factor of two on a diagonal entry that is too small to matter, so these
# make up for one that is the square of round-off.
_MOST_SWEEPS = np.finfo(PETSc.RealType).nmant * 2
# Carrying this share of a sweep's step into the next triples that gain.
_MOMENTUM = 2 / 3


class Scales(NamedTuple):
    """Positive factors such that `rows[i] * A[i, j] * columns[j]` is at most of order one."""

    rows: Array
    columns: Array


def equilibrate(matrix: PETSc.Mat) -> Scales:
    """Scales for an AIJ matrix, all powers of two so that they round nothing. Collective.

    The diagonal gives scales that no change of units affects, but a tiny entry in it, such as a
    penalty, spoils them. Balancing whole rows and columns (after Sinkhorn, Knopp and Ruiz) mends
    that.
    """
    comm, absolute = matrix.comm.tompi4py(), magnitudes(matrix)
    diagonal = absolute.getDiagonal().array_r.real
    start, row_sums = _spread(absolute, _inverse(np.sqrt(diagonal)))
    if not on_all_ranks(np.isfinite(row_sums), comm):
        raise NotFiniteError("The matrix is not finite. Check the coefficients and the cells.")
    scales = Scales(start, start)
    if not on_all_ranks(diagonal.all() and (row_sums < _DOMINANT_ROW_SUM).all(), comm):
        scales = _balanced(absolute, scales)
    absolute.destroy()
    return Scales(*map(nearest_powers_of_two, scales))


def nearest_powers_of_two(values: Array) -> Array:
    """Positive values, rounded."""
    return np.ldexp(np.ones_like(values), np.frexp(values * 0.5**0.5)[1])


def _spread(absolute: PETSc.Mat, scales: Array) -> tuple[Array, Array]:
    """Give rows with no scale one from their couplings. Returns the scales and the row sums."""
    comm = absolute.comm.tompi4py()
    while True:
        sums = times(absolute, scales).real
        is_reached = (scales == 0) & (_inverse(sums) > 0)
        if not on_any_rank(is_reached, comm):
            return np.where(scales > 0, scales, 1.0), scales * sums
        scales = np.where(is_reached, _inverse(sums), scales)


def _balanced(absolute: PETSc.Mat, scales: Scales) -> Scales:
    comm = absolute.comm.tompi4py()
    factors = np.array(scales)
    step = np.zeros_like(factors)
    for _ in range(_MOST_SWEEPS):
        rows, columns = factors
        row_sums = rows * times(absolute, columns).real
        column_sums = columns * times(absolute, rows, transpose=True).real
        sums = np.array([row_sums, column_sums])
        excess = np.log2(np.where(sums > 0, sums, 1))
        imbalance = comm.allreduce(np.abs(excess).sum()) / (2 * absolute.getSize()[0])
        is_wild = on_any_rank(sums > _DOMINANT_ROW_SUM, comm)
        if imbalance < _BALANCED and not is_wild:
            break
        # A long step, as the first are, would overshoot if it were carried on.
        step = _MOMENTUM * np.clip(step, -1, 1) - excess / 2
        factors *= np.exp2(step)
    return Scales(*factors)


def _inverse(values: Array) -> Array:
    """Reciprocals, and zero for zero."""
    is_normal = values > np.finfo(values.dtype).tiny
    return np.divide(1, values, out=np.zeros_like(values), where=is_normal)
