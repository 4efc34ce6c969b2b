"""What the solvers need of PETSc beyond petsc4py's own calls."""

import contextlib
import ctypes
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

from ...templates.polytopes import Array

EPSILON = float(np.finfo(PETSc.RealType).eps)

AIJ_TYPES = (PETSc.Mat.Type.SEQAIJ, PETSc.Mat.Type.MPIAIJ)

_HELD_ARRAYS = "basix_templates_csr"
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


def without_dashes(options: Mapping[str, Any] | None) -> dict[str, Any]:
    """A user's options, whose names may be spelt as on a command line."""
    return {key.lstrip("-"): value for key, value in (options or {}).items()}


def split_options(
    options: Mapping[str, Any], *starts: str
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options whose names start in one of these ways, and the others."""
    chosen = {key: value for key, value in options.items() if key.startswith(starts)}
    others = {key: value for key, value in options.items() if key not in chosen}
    return chosen, others


@contextlib.contextmanager
def options_in_database(
    prefix: str | None, options: Mapping[str, Any], hidden: Sequence[str] = ()
) -> Iterator[None]:
    """Set and hide some options for the length of a block, then leave the database as it was."""
    database = PETSc.Options(prefix)
    earlier = {key: database.getString(key, "") for key in [*options, *hidden] if key in database}
    try:
        for key in hidden:
            del database[key]
        for key, value in options.items():
            database[key] = value
        yield
    finally:
        for key in options:
            del database[key]
        for key, value in earlier.items():
            database[key] = value or None


@contextlib.contextmanager
def absolute(matrix: PETSc.Mat) -> Iterator[None]:
    """Replace one of our matrices' entries by their magnitudes for the length of a block."""
    held = matrix.getAttr(_HELD_ARRAYS)
    arrays = held[-1:] if held else [_entries(block) for block in _local_blocks(matrix)]
    saved = [array.copy() for array in arrays]
    try:
        for array in arrays:
            np.abs(array, out=array)
        yield
    finally:
        for array, values in zip(arrays, saved, strict=True):
            array[:] = values


def times(matrix: PETSc.Mat, values: Array, *, transpose: bool = False) -> Array:
    """This rank's part of a matrix-vector product. Collective."""
    given, result = matrix.createVecs()
    multiply = matrix.mult
    if transpose:
        given, result, multiply = result, given, matrix.multTranspose
    given.array[:] = values
    multiply(given, result)
    product = result.array_r.copy()
    given.destroy()
    result.destroy()
    return product


def as_vector(values: Array, comm: Any) -> PETSc.Vec:
    """A new vector with these values on this rank. Collective."""
    vector = PETSc.Vec().create(comm)
    vector.setSizes((len(values), PETSc.DETERMINE))
    vector.setType(PETSc.Vec.Type.STANDARD)
    vector.array[:] = values
    return vector


def index_set(numbers: Array, comm: Any) -> PETSc.IS:
    """This rank's numbers as part of an index set."""
    return PETSc.IS().createGeneral(numbers.astype(PETSc.IntType), comm=comm)


def rows_of(matrix: PETSc.Mat, rows: Array) -> PETSc.Mat:
    """A copy on this rank of some rows, whoever owns them, with all columns. Collective."""
    columns = PETSc.IS().createStride(matrix.getSize()[1], 0, 1, comm=MPI.COMM_SELF)
    return matrix.createSubMatrices([index_set(rows, MPI.COMM_SELF)], [columns])[0]


class Guard:
    """Holds back the first exception of functions that PETSc calls, which it would mishandle.

    Attributes:
        failure: That exception. While there is one, the functions give only a filler.
    """

    def __init__(self, filler: float = np.nan) -> None:
        self._filler = filler
        self.failure: BaseException | None = None

    def call(self, function: Callable[[Array], Any], values: Array) -> Any:
        """A function's result, or an array like its argument."""
        if self.failure is None:
            try:
                return function(values)
            except BaseException as error:
                self.failure = error
        return np.full_like(values, self._filler)


class _Shell:
    def __init__(self, product: Callable[[Array], Array]) -> None:
        self._product = product

    def mult(self, matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self._product(x.array_r)


def shell_matrix(sizes: tuple[int, int], product: Callable[[Array], Array], comm: Any) -> PETSc.Mat:
    """A square matrix of these local and global sizes, from its product with this rank's part."""
    return PETSc.Mat().createPython((sizes, sizes), _Shell(product), comm=comm).setUp()


def call(name: str, *arguments: Any) -> None:
    """Call a function of PETSc's C library. A PETSc object stands for its handle."""
    handles = [ctypes.c_void_p(a.handle) if isinstance(a, PETSc.Object) else a for a in arguments]
    if code := _library()[name](*handles):
        raise PETSc.Error(code)


def symmetric_with_arrays(
    comm: MPI.Comm, starts: Array, columns: Array, values: Array
) -> PETSc.Mat:
    """An SBAIJ matrix on one rank that uses the CSR arrays of an upper triangle, and keeps them."""
    size = np.ctypeslib.as_ctypes_type(PETSc.IntType)
    sizes = [size(number) for number in (1, len(starts) - 1, len(starts) - 1)]
    arrays = [ctypes.c_void_p(array.ctypes.data) for array in (starts, columns, values)]
    handle = ctypes.c_void_p()
    call(
        "MatCreateSeqSBAIJWithArrays",
        ctypes.c_void_p(comm.handle),
        *sizes,
        *arrays,
        ctypes.byref(handle),
    )
    matrix = _wrapped(handle)
    matrix.setAttr(_HELD_ARRAYS, [starts, columns, values])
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
    if held := matrix.getAttr(_HELD_ARRAYS):
        starts, columns, values = (array.ctypes.data for array in held)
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
    """The handles of the sequential matrices that hold this rank's rows."""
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
