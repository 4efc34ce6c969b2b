"""Between NumPy's arrays and functions, and PETSc's objects."""

from collections.abc import Callable

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

from ..._typing import Array

EPSILON = float(np.finfo(PETSc.RealType).eps)

_lasting_comms = [MPI.COMM_WORLD, MPI.COMM_SELF]


def lasting_comm(comm: MPI.Intracomm) -> MPI.Intracomm:
    """A communicator of the same ranks that is never freed. Collective.

    In parallel, PETSc only queues a dropped object on its communicator, until all ranks call
    `garbage_cleanup` there. Each mesh has a communicator of its own, so objects on that one would
    stay queued for ever once the mesh had gone.
    """
    for known in _lasting_comms:
        if known.Compare(comm) in (MPI.IDENT, MPI.CONGRUENT):
            return known
    _lasting_comms.append(comm.Dup())
    return _lasting_comms[-1]


def times(matrix: PETSc.Mat, values: Array, *, transpose: bool = False) -> Array:
    """This rank's part of the product with a vector, or with each row of an array. Collective."""
    given, result = matrix.createVecs()
    multiply = matrix.mult
    if transpose:
        given, result, multiply = result, given, matrix.multTranspose
    products = np.empty((*values.shape[:-1], result.getLocalSize()), PETSc.ScalarType)
    for index in np.ndindex(values.shape[:-1]):
        given.array[:] = values[index]
        multiply(given, result)
        products[index] = result.array_r
    given.destroy()
    result.destroy()
    return products


def as_vector(values: Array, comm: MPI.Comm | PETSc.Comm) -> PETSc.Vec:
    """A new vector with these values on this rank. Collective."""
    vector = PETSc.Vec().create(comm)
    vector.setSizes((len(values), PETSc.DETERMINE))
    vector.setType(PETSc.Vec.Type.STANDARD)
    vector.array[:] = values
    return vector


def index_set(numbers: Array, comm: MPI.Comm | PETSc.Comm) -> PETSc.IS:
    """This rank's numbers as part of an index set."""
    return PETSc.IS().createGeneral(numbers.astype(PETSc.IntType), comm=comm)


def rows_of(matrix: PETSc.Mat, rows: Array) -> PETSc.Mat:
    """A copy on this rank of some rows, whoever owns them, with all columns. Collective."""
    columns = PETSc.IS().createStride(matrix.getSize()[1], 0, 1, comm=MPI.COMM_SELF)
    return matrix.createSubMatrices([index_set(rows, MPI.COMM_SELF)], [columns])[0]


class _Shell:
    def __init__(self, product: Callable[[Array], Array]) -> None:
        self._product = product

    def mult(self, matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self._product(x.array_r)


def shell_matrix(
    sizes: tuple[int, int], product: Callable[[Array], Array], comm: MPI.Comm | PETSc.Comm
) -> PETSc.Mat:
    """A square matrix of these local and global sizes, from its product with this rank's part."""
    return PETSc.Mat().createPython((sizes, sizes), _Shell(product), comm=comm).setUp()
