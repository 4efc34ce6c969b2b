"""Creates and fills the matrix of a form's blocks, with a row for every unknown."""

from collections.abc import Sequence
from dataclasses import dataclass

from petsc4py import PETSc

import numpy as np

from ..._typing import Array
from .form_data import CompiledBlocks, FormData, each_block
from .form_patches import patches_of
from .insertion import Target
from .library import assembly_library
from .numbering import Numbering
from .sparsity import create_matrix


@dataclass(frozen=True)
class Indices:
    """For each local DOF of one space, its global row or column, and whether that gets zeros."""

    numbers: Array
    is_zeroed: Array | None = None


def indices_of(numbering: Numbering) -> list[Indices]:
    """Those of each space of a numbering."""
    return [Indices(numbers) for numbers in numbering.split(numbering.numbers)]


def create_block_matrix(a: CompiledBlocks, rows: Numbering, columns: Numbering) -> PETSc.Mat:
    """An assembled matrix of zeros, with the pattern of all blocks. Collective."""
    couplings = []
    for i, j, form in each_block(a):
        row_numbers = _spared(indices_of(rows)[i].numbers)
        column_numbers = _spared(indices_of(columns)[j].numbers)
        for patches in patches_of(form):
            couplings.append((row_numbers[patches.rows.dofs], column_numbers[patches.columns.dofs]))
    return create_matrix(assembly_library(rows.comm), rows, columns, couplings)


def add_blocks(
    matrix: PETSc.Mat,
    a: CompiledBlocks,
    data: FormData,
    rows: Sequence[Indices],
    columns: Sequence[Indices],
) -> None:
    """Add all blocks to a matrix, which is then still to be assembled. Collective."""
    target = Target(assembly_library(matrix.comm.tompi4py()), matrix)
    for i, j, form in each_block(a):
        target.set(
            row_numbers=_spared(rows[i].numbers),
            column_numbers=_spared(columns[j].numbers),
            zeroed_rows=_spared_flags(rows[i].is_zeroed),
            zeroed_columns=_spared_flags(columns[j].is_zeroed),
        )
        for patches in patches_of(form):
            patches.use(data.block(i, j))
            patches.add_to(target)


def _spared(numbers: Array) -> Array:
    """With a last entry for DOFs that do not exist."""
    return np.append(numbers, PETSc.IntType(-1))


def _spared_flags(flags: Array | None) -> Array | None:
    return None if flags is None else np.append(flags, False)
