"""Assembly that eliminates each cell's own DOFs, by the C code of `elimination.c`."""

import ctypes
from collections.abc import Sequence

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from ....templates.polytopes import Array
from ...collective import all_or_none
from ..blocks import BilinearForm
from ..errors import SolveError
from ..numbering import Numbering
from ..ordering import Graph
from ..petsc_tools import EPSILON
from ..scaling import Scales, equilibrate
from .axes import AxisStruct
from .cell_layout import CellLayout, Kept
from .form_data import FormData, each_block
from .insertion import Target
from .library import Struct, assembly_library, fields, pointer
from .patches import Patches, Term, integrals_of
from .sparsity import create_matrix

# All against the size of an equilibrated row.
# What summing a kernel's quadrature points leaves between a row and its column.
_SYMMETRY_TOLERANCE = 32 * EPSILON
# What elimination leaves of a zero pivot, in a cell of up to a few hundred DOFs.
_ZERO_PIVOT = 200 * EPSILON
# Without pivoting round-off can grow by the inverse of this, so a pivot must stand clear of that.
_PIVOT_THRESHOLD = 1e-3
_SMALL_PIVOT = _ZERO_PIVOT / _PIVOT_THRESHOLD
# Pieces of a mesh up to which it counts as connected, for the choice of an ordering.
_FEW_PIECES = 100

_SINGULAR, _NOT_FINITE, _NOT_SYMMETRIC = 1, 2, 3
_KEEP = (
    "Keep the lowest modes of the space that holds the multipliers with keep=[(space, count)], or "
    "all of it with keep=[space], or hybridise."
)


class _Elimination(Struct):
    _fields_ = (
        *fields(ctypes.c_void_p, "cells order"),
        *fields(AxisStruct, "inner outer"),
        *fields(ctypes.c_void_p, "factors offsets pivots weights"),
        *fields(ctypes.c_double, "symmetry_tolerance zero_pivot small_pivot pivot_threshold"),
        *fields(ctypes.c_int64, "is_careful is_symmetric failed_cell failed_dof"),
    )


class CondensedAssembly:
    """An `Assembly` whose matrix is the Schur complement of the cells' own DOFs. Collective.

    Args:
        a: A form that `check_condensable` accepts.
        fixed_dofs: For each space, its prescribed local DOFs.
        may_halve: Whether a symmetric matrix may be stored as one triangle.
        keep: The cell DOFs that stay in the matrix.
    """

    advice = f" The cell blocks may be nearly singular, too. {_KEEP}"

    def __init__(
        self, a: BilinearForm, fixed_dofs: Sequence[Array], may_halve: bool, keep: Kept
    ) -> None:
        self._layout = layout = CellLayout(a, keep, fixed_dofs)
        self.numbering = numbering = layout.numbering
        self.fixed = numbering.mask(fixed_dofs)
        self._library = assembly_library(numbering.comm, a.jit_options)
        self._cells = Patches(self._library, a.mesh, _terms(a, layout), layout.axis, layout.axis)
        order = np.argsort(~layout.is_inner, kind="stable").astype(np.int32)
        count, size = layout.axis.dofs.shape
        inner_size = int(layout.is_inner.sum())
        inner, outer = map(layout.axis.chosen, np.split(order, [inner_size]))
        self._elimination = _Elimination(
            cells=ctypes.addressof(self._cells.struct),
            order=order,
            inner=inner.struct(),
            outer=outer.struct(),
            # Room for the worst case; memory that is never written costs nothing.
            factors=np.empty(count * inner_size * (2 * size - inner_size), PETSc.ScalarType),
            offsets=np.empty(count, np.int64),
            pivots=np.zeros((count, inner_size + 1), np.int32),
            symmetry_tolerance=_SYMMETRY_TOLERANCE,
            zero_pivot=_ZERO_PIVOT,
            small_pivot=_SMALL_PIVOT,
            pivot_threshold=_PIVOT_THRESHOLD,
        )
        self._numbers = numbering.numbers[outer.dofs]
        self._is_upper = may_halve and numbering.comm.size == 1 and numbering.block_size == 1
        self._create_matrix()
        has_dense_row = any(V.ufl_element().is_real for V in a.spaces)
        is_planar = a.mesh.topology.dim == 2 and not has_dense_row
        is_planar = is_planar and _count_pieces(outer.dofs) <= _FEW_PIECES
        self._is_planar = numbering.comm.allreduce(is_planar, MPI.LAND)
        self._groups = _groups(numbering, outer.dofs)

    def store_whole(self) -> bool:
        was_upper, self._is_upper = self._is_upper, False
        if was_upper:
            self._create_matrix()
        return was_upper

    def assemble(self, data: FormData, *, careful: bool) -> None:
        numbering, elimination = self.numbering, self._elimination
        weights = np.zeros(len(self.fixed), PETSc.RealType)
        elimination.set(weights=weights, is_careful=careful)
        self._cells.use(data)
        while (status := self._eliminate()) == _NOT_SYMMETRIC:
            self.store_whole()
        matrix = self.matrix
        with all_or_none(numbering.comm):
            if status:
                raise SolveError(self._failure(status))
        is_fixed = self.fixed[numbering.rows]
        matrix.setDiagonal(numbering.vector(is_fixed), PETSc.InsertMode.ADD)
        self.is_symmetric = numbering.comm.allreduce(bool(elimination.is_symmetric), MPI.LAND)
        # Elimination leaves round-off where the diagonal should be zero.
        noise = _ZERO_PIVOT * weights[numbering.rows] ** 2
        noise[is_fixed] = 0
        self.matrix_scales = equilibrate(matrix, self.is_symmetric, noise)
        # Where pivots must be paired, MUMPS does better to find its own blocks.
        has_diagonal = bool((np.abs(matrix.getDiagonal().array_r) > noise).all())
        are_blocks = numbering.comm.allreduce(has_diagonal, MPI.LAND)
        self.graph = Graph(self._is_planar, self._groups if are_blocks else None)
        numbering.add_ghosts_to_owners(weights)
        scales = 1 / np.where(weights > 0, weights, 1)
        self.scales = Scales(scales, scales)

    def apply(self, x: Array) -> tuple[Array, Array]:
        product, bound = self._cells.apply(x)
        self.numbering.add_ghosts_to_owners(product)
        self.numbering.add_ghosts_to_owners(bound)
        return product, bound

    def condense(self, b: Array) -> Array:
        condensed = np.where(self.numbering.owned, b, 0)
        self._library.condense(ctypes.byref(self._elimination), pointer(condensed))
        self.numbering.add_ghosts_to_owners(condensed)
        return condensed

    def recover(self, solution: Array, condensed: Array) -> Array:
        x = self.numbering.joined(solution)
        self.numbering.update_ghosts(x)
        self._library.recover(ctypes.byref(self._elimination), pointer(condensed), pointer(x))
        self.numbering.update_ghosts(x)
        return x

    def _create_matrix(self) -> None:
        numbering, couplings = self.numbering, [(self._numbers, self._numbers)]
        self.matrix = create_matrix(
            self._library, numbering, numbering, couplings, is_upper=self._is_upper
        )
        self._is_zero = True

    def _eliminate(self) -> int:
        """Fill the matrix and the cells' factors. Returns the status of `elimination.c`."""
        if not self._is_zero:
            self.matrix.zeroEntries()
        self._is_zero = False
        target = Target(self._library, self.matrix)
        target.set(row_numbers=self.numbering.numbers, column_numbers=self.numbering.numbers)
        target.set(zeroed_rows=self.fixed, zeroed_columns=self.fixed)
        status = self._library.assemble_condensed(
            ctypes.byref(self._elimination), ctypes.byref(target), self._cells.workspace()
        )
        self.matrix.assemble()
        return status

    def _failure(self, status: int) -> str:
        geometry = self._layout.mesh.geometry
        nodes = geometry.dofmaps[0][self._elimination.failed_cell]
        middle = geometry.x[nodes, : geometry.dim].mean(axis=0)
        place = f"the cell near ({', '.join(f'{x:.4g}' for x in middle)})"
        if status == _SINGULAR:
            space = self._layout.describe(self._elimination.failed_dof)
            return (
                f"The cell block is singular in {place}: its inner DOFs ({space}) cannot all be "
                f"eliminated. {_KEEP}"
            )
        if status == _NOT_FINITE:
            return f"The matrix is not finite in {place}. Check the coefficients and its shape."
        return f"PETSc refused the entries of {place}."


def _terms(a: BilinearForm, layout: CellLayout) -> list[Term]:
    """Every integral of every block, with the owned cells as its patches. Collective."""
    count = len(layout.axis.dofs)
    integrals = [
        integral for i, j, form in each_block(a.blocks) for integral in integrals_of(form, (i, j))
    ]
    with all_or_none(a.mesh.comm):
        if any((integral.cells >= count).any() for integral in integrals):
            raise ValueError(
                "Condensation needs each cell's integrals on the rank that owns it, but a measure "
                "lists a ghost cell. List owned cells only, or use LinearProblem."
            )
    return [
        Term(integral, integral.cells[:, 0], count, *(layout.windows[i] for i in integral.block))
        for integral in integrals
    ]


def _groups(numbering: Numbering, dofs: Array) -> Array:
    """For each of this rank's rows a label, which those that lie in the same cells share."""
    marks = np.random.default_rng(numbering.comm.rank).random(len(dofs))
    sums = np.bincount(dofs.ravel(), np.repeat(marks, dofs.shape[1]), len(numbering.owned))
    numbering.add_ghosts_to_owners(sums)
    keys = sums[numbering.rows]
    # Most rows follow one of their group, so only the others need sorting.
    is_new = np.diff(keys, prepend=-1) != 0
    _, firsts, labels = np.unique(keys[is_new], return_index=True, return_inverse=True)
    # In the order of their first rows, which keeps the mesh's locality.
    ranks = np.empty(len(firsts), np.int32)
    ranks[np.argsort(firsts)] = np.arange(len(firsts))
    return ranks[labels][np.cumsum(is_new) - 1]


def _count_pieces(dofs: Array) -> int:
    """Into how many sets the cells (cells, DOFs) fall that have no DOF in common."""
    count, size = dofs.shape
    if dofs.size == 0:
        return count
    some_cell = np.empty(dofs.max() + 1, np.int32)
    some_cell[dofs] = np.arange(count)[:, None]
    starts = size * np.arange(count + 1)
    links = scipy.sparse.csr_array((np.ones(dofs.size), some_cell[dofs].ravel(), starts))
    links.resize(count, count)
    return connected_components(links, directed=False)[0]
