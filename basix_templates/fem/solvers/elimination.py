"""Feeds the C code of `elimination.c`."""

import ctypes
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

import dolfinx
import numpy as np

from ...templates.polytopes import Array
from .. import internals
from ..collective import all_or_none
from ..kernels.jit import c_source, load_library
from .cell_layout import CellLayout
from .krylov import SolveError

_SINGULAR, _NOT_FINITE = 1, 2


def _fields(c_type: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, c_type) for name in names.split()]


class _Integral(ctypes.Structure):
    _fields_ = (
        *_fields(ctypes.c_void_p, "tabulate coefficients constants start entry facet"),
        *_fields(ctypes.c_int64, "stride row rows row_step column columns column_step"),
    )


class _Problem(ctypes.Structure):
    _fields_ = (
        *_fields(ctypes.c_int64, "cells size inner nodes facets integral_count add_mode"),
        *_fields(ctypes.c_double, "tolerance"),
        *_fields(ctypes.c_void_p, "integrals x geometry permutations"),
        *_fields(ctypes.c_void_p, "orientation turn_start turn_column turn_value"),
        *_fields(ctypes.c_void_p, "order dofs rows factors offsets pivots weights"),
        *_fields(ctypes.c_int64, "is_symmetric"),
    )


def elimination_library(comm: MPI.Comm, jit_options: dict[str, Any] | None) -> ctypes.CDLL:
    """The compiled C code, for PETSc's number types. Collective."""
    index = f"typedef {'int' if PETSc.IntType == np.int32 else 'long long'} petsc_int;\n"
    source = index + c_source(__package__, "elimination.c", PETSc.ScalarType)
    return load_library(comm, source, jit_options)


class Elimination:
    """Assembles the condensed matrix, and keeps each cell's factors. Collective.

    Attributes:
        matrix: The Schur complement, without boundary conditions.
        is_symmetric: Whether every cell's matrix is.
        weights: For each unknown, a factor that takes its unit out.
    """

    def __init__(
        self, library: ctypes.CDLL, layout: CellLayout, a: Any, constants: Any, coefficients: Any
    ) -> None:
        self._library, self._arrays = library, list[Array]()
        mesh, numbering = layout.mesh, layout.numbering
        (cells, size), inner = layout.dofs.shape, int(layout.is_inner.sum())
        # PETSc inserts fastest when the columns ascend.
        keys = np.where(layout.is_inner, -2, numbering.numbers[layout.dofs])
        order = np.argsort(keys, axis=1, kind="stable")
        dofs = np.take_along_axis(layout.dofs, order, axis=1)
        orientation, turns = layout.transformations()
        integrals = [
            integral
            for i, row in enumerate(a)
            for j, block in enumerate(row)
            if block is not None
            for integral in self._integrals(
                layout, block, i, j, constants[i][j], coefficients[i][j]
            )
        ]
        self._integral_array = (_Integral * len(integrals))(*integrals)
        self.weights = np.zeros(len(numbering.owned), dtype=PETSc.RealType)
        self._problem = _Problem(
            cells=cells,
            size=size,
            inner=inner,
            nodes=mesh.geometry.dofmaps[0].shape[1],
            facets=mesh.topology.dim + 1,
            integral_count=len(integrals),
            add_mode=PETSc.InsertMode.ADD_VALUES,
            tolerance=200 * np.finfo(PETSc.RealType).eps,
            integrals=ctypes.addressof(self._integral_array),
            x=self._held(mesh.geometry.x, PETSc.RealType),
            geometry=self._held(mesh.geometry.dofmaps[0]),
            permutations=self._held(mesh.topology.get_facet_permutations(), np.uint8),
            orientation=self._held(orientation),
            turn_start=self._held(turns.indptr),
            turn_column=self._held(turns.indices),
            turn_value=self._held(turns.data, PETSc.RealType),
            order=self._held(order),
            dofs=self._held(dofs),
            rows=self._held(numbering.numbers[dofs[:, inner:]], PETSc.IntType),
            # Room for the worst case; memory that is never written costs nothing.
            factors=self._held(
                np.empty(cells * inner * (2 * size - inner), PETSc.ScalarType), None
            ),
            offsets=self._held(np.empty(cells, np.int64), None),
            pivots=self._held(np.zeros((cells, inner + 1), np.int32)),
            weights=self.weights.ctypes.data,
            is_symmetric=True,
        )
        self.matrix = _preallocated(layout, dofs[:, inner:])
        self._assemble(layout)
        self.is_symmetric = mesh.comm.allreduce(bool(self._problem.is_symmetric), MPI.LAND)

    def _held(self, values: Any, dtype: Any = np.int32) -> int:
        """The address of an array that lives as long as this object."""
        self._arrays.append(np.ascontiguousarray(values, dtype=dtype))
        return self._arrays[-1].ctypes.data

    def _integrals(
        self, layout: CellLayout, form: Any, i: int, j: int, constants: Array, coefficients: Any
    ) -> list[_Integral]:
        integrals, sizes = [], np.diff(layout.offsets)
        for kind, index, address in internals.kernels(form):
            entities = internals.integration_entities(form, kind, index)
            is_cell = kind == dolfinx.fem.IntegralType.cell
            cells, facets = (entities, 0 * entities) if is_cell else entities.T
            # Ghost cells sort last, beyond the range of any owned cell.
            order = np.argsort(cells, kind="stable")
            packed = coefficients[kind, index]
            integrals.append(
                _Integral(
                    tabulate=address,
                    coefficients=self._held(packed, None),
                    constants=self._held(constants, None),
                    start=self._held(
                        np.searchsorted(cells[order], np.arange(len(layout.cells) + 1))
                    ),
                    entry=self._held(order),
                    facet=self._held(facets[order]),
                    stride=packed.shape[1],
                    row=layout.offsets[i],
                    rows=layout.steps[i] or sizes[i],
                    row_step=layout.steps[i],
                    column=layout.offsets[j],
                    columns=layout.steps[j] or sizes[j],
                    column_step=layout.steps[j],
                )
            )
        return integrals

    def _assemble(self, layout: CellLayout) -> None:
        where, pointer = (ctypes.c_int64 * 2)(), ctypes.c_void_p
        status = self._library.assemble(
            ctypes.byref(self._problem),
            pointer(internals.mat_set_values()),
            pointer(self.matrix.handle),
            where,
        )
        self.matrix.assemble()
        with all_or_none(layout.mesh.comm):
            if status:
                raise SolveError(_failure(layout, status, *where))

    def condense(self, b: Array) -> None:
        """Forward substitution on a joined array, in place."""
        self._library.condense(ctypes.byref(self._problem), ctypes.c_void_p(b.ctypes.data))

    def recover(self, b: Array, x: Array) -> None:
        """Fill the inner entries of x from its others and the condensed b."""
        pointers = (ctypes.c_void_p(array.ctypes.data) for array in (b, x))
        self._library.recover(ctypes.byref(self._problem), *pointers)


def _preallocated(layout: CellLayout, outer_dofs: Array) -> PETSc.Mat:
    """Room for every cell's entries as if none overlapped: cheaper than finding the pattern."""
    numbering = layout.numbering
    here = numbering.owned[outer_dofs]
    width, ghosts = outer_dofs.shape[1], np.count_nonzero(~here, axis=1)[:, None]
    bounds = []
    # A ghost's row belongs to another rank, for which any of the columns may be foreign.
    for counts in (np.where(here, width - ghosts, width), np.where(here, ghosts, width)):
        total = numbering.zeros()
        total[:] = np.bincount(outer_dofs.ravel(), counts.ravel(), len(total))
        numbering.add_ghosts_to_owners(total)
        bounds.append(total[numbering.rows].real.astype(PETSc.IntType))
    local, everything = numbering.sizes
    lengths = (np.minimum(bounds[0], local), np.minimum(bounds[1], everything - local))
    sizes = (numbering.sizes, numbering.sizes)
    matrix = PETSc.Mat().createAIJ(sizes, nnz=lengths if local else 0, comm=numbering.comm)
    # PETSc sets this only on ranks that have rows, and hangs if the ranks then differ in it.
    matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
    return matrix


def _failure(layout: CellLayout, status: int, cell: int, local_dof: int) -> str:
    geometry = layout.mesh.geometry
    middle = geometry.x[geometry.dofmaps[0][cell], : geometry.dim].mean(axis=0)
    place = f"the cell near ({', '.join(f'{x:.4g}' for x in middle)})"
    if status == _SINGULAR:
        return (
            f"The cell block is singular in {place}: its inner DOFs ({layout.describe(local_dof)}) "
            "cannot all be eliminated. Keep that space's lowest modes with keep=[(space, count)], "
            "or all of it with keep=[space], or hybridise."
        )
    if status == _NOT_FINITE:
        return f"The matrix is not finite in {place}. Check the coefficients and the cell's shape."
    return f"PETSc refused the entries of {place}."
