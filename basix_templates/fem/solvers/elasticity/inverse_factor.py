"""A factorised sparse approximate inverse of the stress block, after Kolotilina and Yeremin.

Each entity's functions are extended with the least energy over a patch, and made orthonormal. That
undoes whatever the scalar basis, the templates and the cells' shapes do to the block's condition.
"""

import ctypes
from collections.abc import Sequence
from types import ModuleType
from typing import NamedTuple

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

from ...._compat.petsc_library import address_of, pointer
from ..._typing import JitOptions
from ...assembly.library import INDEX_TYPE, Struct, fields
from ...assembly.petsc_tools import rows_of
from ...collective import all_or_none
from ...compiler.c_text import c_source
from ...compiler.jit import load_library
from ...errors import SolveError
from .patches import EntityPatches, PatchSet

_NOT_DEFINITE, _OUT_OF_MEMORY = -1, -2


class Summand(NamedTuple):
    """M, the real part of a matrix times a factor; or M M^T if it is squared."""

    matrix: PETSc.Mat
    factor: complex
    is_squared: bool = False


class _Summand(Struct):
    _fields_ = (
        *fields(ctypes.c_void_p, "own ghosts"),
        *fields(ctypes.c_double, "factor_real factor_imaginary"),
        *fields(ctypes.c_int64, "is_squared"),
    )


class _Factoring(Struct):
    _fields_ = (
        *fields(ctypes.c_void_p, "get_row restore_row insert syrk potrf trsm summands ghost_rows"),
        *fields(ctypes.c_void_p, "patch_starts patch_dofs entity_starts entity_rows"),
        *fields(ctypes.c_void_p, "result patch_numbers"),
        *fields(ctypes.c_int64, "insert_mode summand_count ghost_count entity_count"),
        *fields(ctypes.c_int64, "first_row end_row"),
    )


def factor_library(comm: MPI.Comm, jit_options: JitOptions | None) -> ctypes.CDLL:
    """The compiled `inverse_factor.c`. Collective."""
    source = c_source(__package__, "inverse_factor.c", PETSc.ScalarType)
    return load_library(comm, INDEX_TYPE + source, jit_options)


def inverse_factor(
    library: ctypes.CDLL,
    summands: Sequence[Summand],
    patches: EntityPatches,
    chosen: PatchSet,
) -> PETSc.Mat:
    """H, with a row and a column for each stress DOF, such that H^T H is near the inverse.

    Collective.

    Args:
        library: From `factor_library`.
        summands: Their sum is what is inverted. All have the same rows.
        patches: All patches.
        chosen: Those to use. The rows of other entities stay empty.
    """
    matrix = summands[0].matrix
    first_row, end_row = matrix.getOwnershipRange()
    ghosts = [rows_of(summand.matrix, patches.ghost_rows) for summand in summands]
    structs = [
        _Summand(
            own=own.handle,
            ghosts=part.handle,
            factor_real=factor.real,
            factor_imaginary=factor.imag,
            is_squared=is_squared,
        )
        for (own, factor, is_squared), part in zip(summands, ghosts, strict=True)
        if factor
    ]
    result = _preallocated(matrix, patches, chosen)
    factoring = _Factoring(
        get_row=address_of("MatGetRow"),
        restore_row=address_of("MatRestoreRow"),
        insert=address_of("MatSetValues"),
        syrk=_routine(cython_blas, "dsyrk"),
        potrf=_routine(cython_lapack, "dpotrf"),
        trsm=_routine(cython_blas, "dtrsm"),
        summands=np.array([ctypes.addressof(struct) for struct in structs], np.uintp),
        ghost_rows=patches.ghost_rows.astype(PETSc.IntType),
        patch_starts=chosen.dofs.indptr.astype(np.int64),
        patch_dofs=chosen.dofs.indices.astype(PETSc.IntType),
        entity_starts=chosen.rows.indptr.astype(np.int64),
        entity_rows=chosen.rows.indices.astype(PETSc.IntType),
        result=result.handle,
        patch_numbers=patches.numbers.astype(PETSc.IntType)[patches.local(chosen.dofs.indices)],
        insert_mode=PETSc.InsertMode.INSERT_VALUES,
        summand_count=len(structs),
        ghost_count=len(patches.ghost_rows),
        entity_count=chosen.rows.shape[0],
        first_row=first_row,
        end_row=end_row,
    )
    largest = int(np.diff(chosen.dofs.indptr).max(initial=0))
    status = library.fill_factor(ctypes.byref(factoring), pointer(np.empty(2 * largest**2)))
    for part in ghosts:
        part.destroy()
    with all_or_none(matrix.comm.tompi4py()):
        if status == _NOT_DEFINITE:
            raise SolveError(
                "The iterative solver needs a compliance that is definite, and finds that it is "
                "not. Check the material's constants, or use the direct solver."
            )
        if status == _OUT_OF_MEMORY:
            raise MemoryError("No memory is left for the preconditioner.")
        if status:
            raise PETSc.Error(status)
    result.assemble()
    return result


def _preallocated(matrix: PETSc.Mat, patches: EntityPatches, chosen: PatchSet) -> PETSc.Mat:
    first_row, end_row = matrix.getOwnershipRange()
    is_stress = patches.numbers[: end_row - first_row] >= 0
    own = np.diff(chosen.dofs[:, first_row:end_row].indptr)
    foreign = np.diff(chosen.dofs.indptr) - own
    counts = [
        (lengths @ chosen.rows)[is_stress].astype(PETSc.IntType) for lengths in (own, foreign)
    ]
    size = (int(is_stress.sum()), PETSc.DETERMINE)
    return PETSc.Mat().createAIJ((size, size), nnz=counts if size[0] else (0, 0), comm=matrix.comm)


def _routine(module: ModuleType, name: str) -> int:
    """The address of a routine of SciPy's BLAS or LAPACK."""
    capsule, api = ctypes.py_object(module.__pyx_capi__[name]), ctypes.pythonapi
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))
    signature = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return signature(("PyCapsule_GetPointer", api))(capsule, name_of(capsule))
