"""The work on each cell, by the C code of `elimination.c` and `rank_revealing.c`."""

import ctypes
import enum
from collections.abc import Callable
from typing import NamedTuple

from petsc4py import PETSc

import numpy as np

from ..._compat.petsc_library import pointer
from ..._typing import Array
from .blocks import Space
from .cell_layout import CellLayout
from .form_data import FormData
from .insertion import Target
from .library import Struct, fields
from .local_dofmaps import LocalDofmapStruct
from .patches import Patches
from .petsc_tools import EPSILON

# All against the size of an equilibrated row.
# What summing a kernel's quadrature points leaves between a row and its column.
_SYMMETRY_TOLERANCE = 32 * EPSILON
# What elimination leaves of a zero pivot, in a cell of up to a few hundred DOFs.
ZERO_PIVOT = 200 * EPSILON
# Without pivoting round-off can grow by the inverse of this, so a pivot must stand clear of that.
_PIVOT_THRESHOLD = 1e-3
_SMALL_PIVOT = ZERO_PIVOT / _PIVOT_THRESHOLD


class Status(enum.IntEnum):
    """How a loop over the cells ended."""

    DONE = 0
    SINGULAR = 1
    NOT_FINITE = 2
    NOT_SYMMETRIC = 3
    INSERTION_FAILED = 4
    UNDETERMINED = 5


class Role(enum.IntEnum):
    """What becomes of one of a cell's own DOFs."""

    ELIMINATED = 0
    KEPT = 1
    REMOVED = 2


class CellBasis(NamedTuple):
    """Other functions for a broken space to be condensed in.

    Attributes:
        space: The space or sub-space.
        matrices: Gives, for the mesh as it is now, each owned cell's new functions as the columns
            of a real matrix.
    """

    space: Space
    matrices: Callable[[], Array]


class _Elimination(Struct):
    _fields_ = (
        *fields(ctypes.c_void_p, "cells order"),
        *fields(LocalDofmapStruct, "inner outer"),
        *fields(ctypes.c_void_p, "roles bases"),
        *fields(ctypes.c_int64, "basis_first basis_size"),
        *fields(ctypes.c_void_p, "factors offsets pivots weights"),
        *fields(ctypes.c_double, "symmetry_tolerance zero_pivot small_pivot pivot_threshold"),
        *fields(ctypes.c_int64, "is_careful is_symmetric failed_cell failed_dof"),
    )


class _Search(Struct):
    _fields_ = (
        *fields(ctypes.c_double, "tolerance"),
        *fields(ctypes.c_int64, "is_generous cell_count"),
    )


class Elimination:
    """This rank's cells and their factors. Nothing here communicates. Call `use` first.

    Attributes:
        inner: The places of each cell's own DOFs in the joined array.
        outer: Those of its others.
        roles: The `Role` of each of the former. Change it in place.
    """

    def __init__(
        self, library: ctypes.CDLL, layout: CellLayout, cells: Patches, basis: CellBasis | None
    ) -> None:
        self._library, self._layout, self._cells, self._basis = library, layout, cells, basis
        order = np.argsort(~layout.is_inner, kind="stable").astype(np.int32)
        count, size = layout.dofmap.dofs.shape
        inner_size = int(layout.is_inner.sum())
        inner, outer = map(layout.dofmap.chosen, np.split(order, [inner_size]))
        self.inner, self.outer = inner.dofs, outer.dofs
        self.roles = np.full((count, inner_size), Role.ELIMINATED, np.uint8)
        self._struct = _Elimination(
            cells=ctypes.addressof(cells.struct),
            order=order,
            inner=inner.struct(),
            outer=outer.struct(),
            roles=self.roles,
            # Room for the worst case; memory that is never written costs nothing.
            factors=np.empty(count * inner_size * (2 * size - inner_size), PETSc.ScalarType),
            offsets=np.empty(count, np.int64),
            pivots=np.zeros((count, inner_size + 1), np.int32),
            symmetry_tolerance=_SYMMETRY_TOLERANCE,
            zero_pivot=ZERO_PIVOT,
            small_pivot=_SMALL_PIVOT,
            pivot_threshold=_PIVOT_THRESHOLD,
        )
        if basis:
            local_dofs = layout.cell_dofs_of(basis.space)
            self._rebased = layout.dofmap.dofs[:, local_dofs]
            self._struct.set(basis_first=local_dofs[0], basis_size=len(local_dofs))

    @property
    def is_symmetric(self) -> bool:
        """Whether every cell's matrix was, in the last `add_to`."""
        return bool(self._struct.is_symmetric)

    def use(self, data: FormData) -> None:
        """Read these constants and coefficients from now on."""
        self._cells.use(data)
        if self._basis:
            self._matrices = np.asarray(self._basis.matrices(), PETSc.RealType)
            self._struct.set(bases=self._matrices)

    def add_to(self, target: Target, weights: Array, *, careful: bool) -> Status:
        """Factorise the cells, and add their Schur complements to a matrix.

        `weights` receives, for each unknown, the largest reciprocal of its scale in any cell.
        """
        self._struct.set(weights=weights, is_careful=careful)
        arguments = (ctypes.byref(self._struct), ctypes.byref(target), self._cells.workspace())
        return Status(self._library.assemble_condensed(*arguments))

    def find_kept(self, tolerance: float, *, generous: bool, most_cells: int | None) -> Status:
        """Change the roles, so that no pivot is below a tolerance. See `rank_revealing.c`."""
        count = len(self.roles[:most_cells])
        search = _Search(tolerance=tolerance, is_generous=generous, cell_count=count)
        arguments = (ctypes.byref(self._struct), ctypes.byref(search), self._cells.workspace())
        return Status(self._library.find_kept(*arguments))

    def condense(self, b: Array) -> None:
        """Forward substitution in a joined array."""
        if self._basis:
            b[self._rebased] = np.einsum("cij,ci->cj", self._matrices, b[self._rebased])
        self._library.condense(ctypes.byref(self._struct), pointer(b))

    def recover(self, condensed: Array, x: Array) -> None:
        """Back substitution, for the cells' own entries of x."""
        self._library.recover(ctypes.byref(self._struct), pointer(condensed), pointer(x))
        if self._basis:
            x[self._rebased] = np.einsum("cij,cj->ci", self._matrices, x[self._rebased])

    def failed_cell(self) -> str:
        """Names the cell at which the last loop stopped."""
        geometry = self._layout.mesh.geometry
        nodes = geometry.dofmaps[0][self._struct.failed_cell]
        middle = geometry.x[nodes, : geometry.dim].mean(axis=0)
        return f"the cell near ({', '.join(f'{x:.4g}' for x in middle)})"

    def failed_space(self) -> str:
        """Names the space of the DOF that had no pivot there."""
        return self._layout.describe(self._struct.failed_dof)
