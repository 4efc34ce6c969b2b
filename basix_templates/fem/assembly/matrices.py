"""`assemble_matrix`: DOLFINx's function of that name, with this package's loop and insertion."""

import functools
from collections.abc import Callable, Sequence
from typing import TypeAlias, cast, overload

from mpi4py import MPI
from petsc4py import PETSc

import dolfinx
import dolfinx.fem.petsc
import numpy as np

from ..._compat import dolfinx_internals
from ..._compat.petsc_library import AIJ_TYPES
from ..._typing import Array
from ..compiler.origins import origin_of
from .blocks import Space
from .blockwise import add_blocks, create_block_matrix
from .form_data import CompiledBlocks, FormData, PackedCoefficients, each_block
from .insertion import Indices
from .numbering import Numbering, joined_starts, owned_count

_Forms: TypeAlias = dolfinx.fem.Form | CompiledBlocks
_Constants: TypeAlias = Array | Sequence[Sequence[Array]]
_Coefficients: TypeAlias = PackedCoefficients | Sequence[Sequence[PackedCoefficients]]
# PETSc's name for a type of matrix, or one for each block of a nested matrix.
_Kind: TypeAlias = str | Sequence[Sequence[str]]


@overload
def assemble_matrix(
    a: _Forms,
    bcs: Sequence[dolfinx.fem.DirichletBC] | None = None,
    diag: float = 1,
    constants: _Constants | None = None,
    coeffs: _Coefficients | None = None,
    kind: _Kind | None = None,
) -> PETSc.Mat: ...


@overload
def assemble_matrix(
    A: PETSc.Mat,
    a: _Forms,
    bcs: Sequence[dolfinx.fem.DirichletBC] | None = None,
    diag: float = 1,
    constants: _Constants | None = None,
    coeffs: _Coefficients | None = None,
) -> PETSc.Mat: ...


def assemble_matrix(*arguments: object, **options: object) -> PETSc.Mat:
    """Assemble a compiled bilinear form, or nested lists of them, into a PETSc matrix. Collective.

    The arguments are those of `dolfinx.fem.petsc.assemble_matrix`. The first call below creates a
    matrix, and the second adds to the matrix `A`:

        assemble_matrix(a, bcs=None, diag=1, constants=None, coeffs=None, kind=None)
        assemble_matrix(A, a, bcs=None, diag=1, constants=None, coeffs=None)

    Assembly is fastest into an AIJ (compressed sparse row) matrix that this function created, or
    that has been assembled before. Other matrix types, and forms that were not compiled by
    `basix_templates.fem.form`, are passed to DOLFINx's function.

    Returns:
        The matrix. Call its `assemble` method before you use it.

    Raises:
        TypeError: A form is not a compiled bilinear form with PETSc's scalar type.
        ValueError: The blocks or the matrix do not match the spaces, or the matrix type is SBAIJ.
    """
    adds = "A" in options or (arguments and isinstance(arguments[0], PETSc.Mat))
    assemble: Callable[..., PETSc.Mat] = _added if adds else _new
    return assemble(*arguments, **options)


def _new(
    a: _Forms,
    bcs: Sequence[dolfinx.fem.DirichletBC] | None = None,
    diag: float = 1,
    constants: _Constants | None = None,
    coeffs: _Coefficients | None = None,
    kind: _Kind | None = None,
) -> PETSc.Mat:
    blocks = _blocks(a)
    if kind is None and (spaces := _spaces(blocks)):
        keeps_blocks = not isinstance(a, Sequence)
        rows = columns = Numbering(spaces[0], keeps_blocks=keeps_blocks)
        if spaces[0] != spaces[1]:
            columns = Numbering(spaces[1], keeps_blocks=keeps_blocks)
        A = create_block_matrix(blocks, rows, columns)
    else:
        A = dolfinx.fem.petsc.create_matrix(a, kind)
    return _added(A, a, bcs, diag, constants, coeffs)


def _added(
    A: PETSc.Mat,
    a: _Forms,
    bcs: Sequence[dolfinx.fem.DirichletBC] | None = None,
    diag: float = 1,
    constants: _Constants | None = None,
    coeffs: _Coefficients | None = None,
) -> PETSc.Mat:
    blocks, bcs = _blocks(a), list(bcs or [])
    for bc in bcs:
        # Refuses a traction, and says why.
        dolfinx_internals.cpp_object(bc)
    if "sbaij" in A.getType():
        raise ValueError(
            "DOLFINx leaves an SBAIJ matrix empty. Assemble an AIJ matrix, set its SYMMETRIC "
            "option, and convert it."
        )
    spaces = _spaces(blocks)
    if spaces is None or A.getType() not in AIJ_TYPES:
        return dolfinx.fem.petsc.assemble_matrix(A, a, bcs, diag, constants, coeffs)
    data = FormData(
        _as_blocks(a, constants) or [dolfinx.fem.pack_constants(row) for row in blocks],
        _as_blocks(a, coeffs) or [dolfinx.fem.pack_coefficients(row) for row in blocks],
    )
    rows, columns = map(functools.partial(_indices, bcs), spaces, A.getLGMap(), A.getLocalSize())
    add_blocks(A, blocks, data, rows, columns)
    squares = [(i, j) for i, j, _ in each_block(blocks) if spaces[0][i] == spaces[1][j]]
    if spaces[0] == spaces[1]:
        squares += [(i, i) for i, row in enumerate(blocks) if row[i] is None]
    if squares:
        # PETSc cannot insert while additions are pending, nor add while insertions are.
        A.assemble(PETSc.Mat.AssemblyType.FLUSH)
        for i, j in squares:
            _set_diagonal(A, spaces[0][i], rows[i], columns[j], diag)
        A.assemble(PETSc.Mat.AssemblyType.FLUSH)
    return A


def _blocks(a: _Forms) -> CompiledBlocks:
    blocks = a if isinstance(a, Sequence) else [[a]]
    for row in blocks:
        for form in row if isinstance(row, Sequence) else [row]:
            is_bilinear = isinstance(form, dolfinx.fem.Form) and form.rank == 2
            if not isinstance(row, Sequence) or not (is_bilinear or form is None):
                raise TypeError(
                    "assemble_matrix needs a compiled bilinear form, or a list of rows of them. "
                    "Compile with basix_templates.fem.form."
                )
            if form is not None and form.dtype != PETSc.ScalarType:
                raise TypeError(
                    f"This PETSc computes in {np.dtype(PETSc.ScalarType)}, but the form is "
                    f"compiled for {form.dtype}. Use dolfinx.fem.assemble_matrix for other types."
                )
    return blocks


def _as_blocks(a: _Forms, packed: _Constants | _Coefficients | None) -> Sequence | None:
    """Packed data is nested as the form is."""
    is_nested = packed is None or isinstance(a, Sequence)
    return cast(Sequence | None, packed) if is_nested else [[packed]]


def _spaces(blocks: CompiledBlocks) -> tuple[list[Space], list[Space]] | None:
    """The spaces of the rows and of the columns, if every block's are known and they fit."""
    rows: dict[int, Space] = {}
    columns: dict[int, Space] = {}
    for i, j, form in each_block(blocks):
        if (origin := origin_of(form)) is None:
            return None
        test, trial = (argument.ufl_function_space() for argument in origin.form.arguments())
        if rows.setdefault(i, test) != test or columns.setdefault(j, trial) != trial:
            raise ValueError(
                "The blocks of a row need one test space, and those of a column need one trial "
                "space."
            )
    if not rows or len(rows) < len(blocks) or any(len(row) != len(columns) for row in blocks):
        raise ValueError("The blocks must form a rectangle, with no empty row or column.")
    return [rows[i] for i in sorted(rows)], [columns[j] for j in sorted(columns)]


def _indices(
    bcs: list[dolfinx.fem.DirichletBC], spaces: list[Space], mapping: PETSc.LGMap, owned: int
) -> list[Indices]:
    starts = joined_starts(spaces)
    # DOLFINx's map of one space's columns goes on with the ghosts that its pattern adds.
    extra = mapping.getSize() - starts[-1] if mapping else -1
    has_ghosts = extra == 0 or (extra > 0 and len(spaces) == 1)
    fits = has_ghosts and owned == sum(map(owned_count, spaces))
    if not spaces[0].mesh.comm.allreduce(fits, MPI.LAND):
        raise ValueError(
            "The matrix was not created for this form's spaces, or has lost its local-to-global "
            "maps, as in a transposition. Create a new one with assemble_matrix(a)."
        )
    indices = []
    for space, numbers in zip(spaces, np.split(mapping.getIndices(), starts[1:])[:-1], strict=True):
        chosen = [bc for bc in bcs if dolfinx_internals.bc_belongs_to(bc, space)]
        is_fixed = np.zeros(len(numbers) + 1, dtype=bool)
        for bc in chosen:
            is_fixed[bc.dof_indices()[0]] = True
        indices.append(Indices(np.append(numbers, PETSc.IntType(-1)), is_fixed if chosen else None))
    return indices


def _set_diagonal(
    A: PETSc.Mat, space: Space, rows: Indices, columns: Indices, value: float
) -> None:
    if rows.is_zeroed is not None:
        dofs = np.flatnonzero(rows.is_zeroed[: owned_count(space)])[:, None]
        values = np.full(dofs.shape, value, dtype=PETSc.ScalarType)
        A.setValuesRCV(rows.numbers[dofs], columns.numbers[dofs], values, PETSc.InsertMode.INSERT)
