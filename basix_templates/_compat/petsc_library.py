"""Calls into PETSc's C library, and a matrix's own arrays, which petsc4py does not reach."""

import contextlib
import ctypes
import functools
from collections.abc import Iterator

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

from .._typing import Array

AIJ_TYPES = (PETSc.Mat.Type.SEQAIJ, PETSc.Mat.Type.MPIAIJ)
_OWN_ARRAYS = "basix_templates_csr"


@contextlib.contextmanager
def absolute(matrix: PETSc.Mat) -> Iterator[None]:
    """Replace one of our matrices' entries by their magnitudes for the length of a block."""
    own_arrays = matrix.getAttr(_OWN_ARRAYS)
    arrays = own_arrays[-1:] if own_arrays else [_entries(block) for block in _local_blocks(matrix)]
    saved = [array.copy() for array in arrays]
    try:
        for array in arrays:
            np.abs(array, out=array)
        yield
    finally:
        for array, values in zip(arrays, saved, strict=True):
            array[:] = values


def call(name: str, *arguments: object) -> None:
    """Call a function of PETSc's C library. A PETSc object stands for its handle."""
    handles = [ctypes.c_void_p(a.handle) if isinstance(a, PETSc.Object) else a for a in arguments]
    if code := _library()[name](*handles):
        raise PETSc.Error(code)


def pointer(array: Array) -> ctypes.c_void_p:
    """A contiguous array as the argument of a C function."""
    return array.ctypes.data_as(ctypes.c_void_p)


def symmetric_with_arrays(
    comm: MPI.Comm, starts: Array, columns: Array, values: Array
) -> PETSc.Mat:
    """An SBAIJ matrix on one rank that uses the CSR arrays of an upper triangle, and keeps them."""
    size = np.ctypeslib.as_ctypes_type(PETSc.IntType)
    sizes = [size(number) for number in (1, len(starts) - 1, len(starts) - 1)]
    arrays = [pointer(array) for array in (starts, columns, values)]
    handle = ctypes.c_void_p()
    call(
        "MatCreateSeqSBAIJWithArrays",
        ctypes.c_void_p(comm.handle),
        *sizes,
        *arrays,
        ctypes.byref(handle),
    )
    matrix = _wrapped(handle)
    matrix.setAttr(_OWN_ARRAYS, [starts, columns, values])
    return matrix


def _wrapped(handle: ctypes.c_void_p) -> PETSc.Mat:
    """Hands a new matrix over to petsc4py, by way of the one call that returns any matrix."""
    holder = PETSc.PC().create(MPI.COMM_SELF)
    call("PCSetOperators", holder, handle, handle)
    matrix = holder.getOperators()[0]
    holder.destroy()
    call("MatDestroy", ctypes.byref(handle))
    return matrix


def own_csr(matrix: PETSc.Mat) -> tuple[int, int, int] | None:
    """The addresses of the CSR arrays of this rank's own rows and columns, if they are final."""
    if own_arrays := matrix.getAttr(_OWN_ARRAYS):
        starts, columns, values = (array.ctypes.data for array in own_arrays)
        return starts, columns, values
    is_aij = matrix.getType() in AIJ_TYPES
    return _csr_addresses(_local_blocks(matrix)[0]) if is_aij and matrix.assembled else None


def address_of(name: str) -> ctypes.c_void_p:
    """The address of a function of PETSc's C library."""
    return ctypes.cast(_library()[name], ctypes.c_void_p)


@functools.cache
def _library() -> ctypes.CDLL:
    return ctypes.CDLL(PETSc.__file__)


def _local_blocks(matrix: PETSc.Mat) -> list[ctypes.c_void_p]:
    """The handles of the sequential matrices that store this rank's rows."""
    if matrix.getType() == PETSc.Mat.Type.SEQAIJ:
        return [ctypes.c_void_p(matrix.handle)]
    own, foreign = ctypes.c_void_p(), ctypes.c_void_p()
    call("MatMPIAIJGetSeqAIJ", matrix, ctypes.byref(own), ctypes.byref(foreign), None)
    return [own, foreign]


def _csr_addresses(block: ctypes.c_void_p) -> tuple[int, int, int]:
    pointers = [ctypes.c_void_p() for _ in range(3)]
    call("MatSeqAIJGetCSRAndMemType", block, *map(ctypes.byref, pointers), None)
    starts, columns, values = (pointer.value or 0 for pointer in pointers)
    return starts, columns, values


def _entries(block: ctypes.c_void_p) -> Array:
    """A view of a sequential matrix's entries, of which PETSc takes no notice."""
    index_type = np.ctypeslib.as_ctypes_type(PETSc.IntType)
    rows = index_type()
    call("MatGetLocalSize", block, ctypes.byref(rows), None)
    starts, _, values = _csr_addresses(block)
    count = ctypes.cast(starts, ctypes.POINTER(index_type))[rows.value]
    memory = (ctypes.c_char * (count * np.dtype(PETSc.ScalarType).itemsize)).from_address(values)
    return np.frombuffer(memory, PETSc.ScalarType)
