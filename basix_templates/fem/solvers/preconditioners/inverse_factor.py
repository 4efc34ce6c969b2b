"""A factorised sparse approximate inverse of the stress block, after Kolotilina and Yeremin.

Each entity's functions are extended with the least energy over a patch, and made orthonormal. That
undoes whatever the scalar basis, the templates and the cells' shapes do to the block's condition.
"""

import ctypes
from collections.abc import Sequence
from types import ModuleType
from typing import NamedTuple

from petsc4py import PETSc

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

from ...._compat.petsc_library import address_of
from ...assembly.library import Library
from ...assembly.petsc_tools import rows_of
from ...collective import all_or_none
from ...errors import SolveError
from .patches import EntityPatches, PatchSet

INVERSE_FACTOR = Library(__package__, ["inverse_factor.h"])
_NOT_DEFINITE, _OUT_OF_MEMORY = -1, -2


class Summand(NamedTuple):
    """M, the real part of a matrix times a factor; or M M^T if it is squared."""

    matrix: PETSc.Mat
    factor: complex
    is_squared: bool = False


def inverse_factor(
    summands: Sequence[Summand],
    patches: EntityPatches,
    chosen: PatchSet,
) -> PETSc.Mat:
    """H, with a row and a column for each stress DOF, such that H^T H is near the inverse.

    Collective.

    Args:
        summands: Their sum is what is inverted. All have the same rows.
        patches: All patches.
        chosen: Those to use. The rows of other entities stay empty.
    """
    matrix = summands[0].matrix
    first_row, end_row = matrix.getOwnershipRange()
    ghosts = [rows_of(summand.matrix, patches.ghost_rows) for summand in summands]
    structs = [
        INVERSE_FACTOR.struct(
            "summand",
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
    factoring = INVERSE_FACTOR.struct(
        "factoring",
        get_row=address_of("MatGetRow"),
        restore_row=address_of("MatRestoreRow"),
        insert=address_of("MatSetValues"),
        syrk=_routine(cython_blas, "dsyrk"),
        potrf=_routine(cython_lapack, "dpotrf"),
        trsm=_routine(cython_blas, "dtrsm"),
        summands=structs,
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
    status = INVERSE_FACTOR.call("fill_factor", factoring, np.empty(2 * largest**2))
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
