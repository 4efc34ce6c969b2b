"""Assembly that eliminates each cell's own DOFs."""

from petsc4py import PETSc

import numpy as np

from ..._typing import Array
from ..collective import all_or_none, on_all_ranks, on_any_rank, raise_on_all_ranks
from ..errors import NotFiniteError, SolveError
from .blocks import BilinearForm
from .cell_layout import CellLayout, Kept
from .elimination import ZERO_PIVOT, CellBasis, Elimination
from .form_data import FormData, each_block
from .insertion import Indices, insertion_into
from .library import ASSEMBLY
from .numbering import Numbering, joined_places
from .patches import Patches, Term, integrals_of
from .petsc_tools import EPSILON
from .protocol import ConstrainedDofs
from .scaling import nearest_powers_of_two
from .sparsity import create_matrix

# Once some DOFs have to be kept, so are those whose pivots would cost half the digits, as the
# rigid motions of slightly curved cells do. After a failed test a quarter of them is too much.
_COSTLY_PIVOT, _SUSPECT_PIVOT = EPSILON**0.5, EPSILON**0.25
# Most forms are singular in all cells or in none, so these few spare making the matrix twice.
_SAMPLED_CELLS = 4

KEEP_ADVICE = (
    "Leave out keep, so that the solver chooses which DOFs to keep. Or keep more DOFs, or "
    "hybridise the method."
)


class CondensedAssembly:
    """An `Assembly` whose matrix is the Schur complement of the cells' own DOFs. Collective.

    Args:
        a: A form that `check_condensable` accepts.
        constrained: The DOFs that conditions fix or remove.
        keep: The cell DOFs that stay in the matrix. If there are none, those that must are found.
        basis: Other functions for one space, which `keep` and the matrix then refer to.

    Attributes:
        chooses_kept: Whether it finds the DOFs to keep.
        may_halve: Whether a symmetric matrix on one rank may be stored as one triangle.
    """

    _matrix: PETSc.Mat | None

    def __init__(
        self,
        a: BilinearForm,
        constrained: ConstrainedDofs,
        keep: Kept = (),
        basis: CellBasis | None = None,
    ) -> None:
        ASSEMBLY.load(a.mesh.comm, a.jit_options)
        self._a, self.chooses_kept, self.may_halve = a, not keep, False
        self._layout_arguments = constrained, keep, basis
        self._layout = layout = CellLayout(a, keep, constrained.fixed)
        self._cells = Patches(a.mesh, _terms(a, layout), layout.dofmap, layout.dofmap)
        self._elimination = cells = Elimination(layout, self._cells, basis)
        self._removed = joined_places(a.spaces, constrained.removed)
        cells.roles[np.isin(cells.inner, self._removed)] = ASSEMBLY.constants.REMOVED
        self._number()
        self.is_planar = layout.is_planar()
        self.fixed = self.numbering.mask(*constrained)

    @property
    def matrix(self) -> PETSc.Mat:
        """Made when it is first needed, by which time its size may have changed."""
        if self._matrix is None:
            numbering, numbers = self.numbering, self.numbering.numbers[self._connected]
            is_upper = self.may_halve and numbering.comm.size == 1 and numbering.block_size == 1
            couplings = [(numbers, numbers)]
            self._matrix = create_matrix(numbering, numbering, couplings, is_upper=is_upper)
        return self._matrix

    def store_whole(self) -> bool:
        """Keep both triangles from now on. Returns whether that takes a new, empty matrix."""
        self.may_halve = False
        was_upper = self._matrix is not None and self._matrix.getType() == PETSc.Mat.Type.SEQSBAIJ
        if was_upper:
            self._matrix, self._is_zero = None, True
        return was_upper

    def keep_more(self) -> bool:
        """Keep the DOFs with small pivots from the next `assemble` on. Returns if there are any."""
        return self._keep(_SUSPECT_PIVOT)

    def alike(self, form: BilinearForm) -> "CondensedAssembly":
        other = CondensedAssembly(form, *self._layout_arguments)
        other.chooses_kept = False
        other._elimination.roles[:] = self._elimination.roles
        other._number()
        return other

    def assemble(self, data: FormData) -> None:
        self._elimination.use(data)
        if self._is_zero and self._keep(ZERO_PIVOT, _SAMPLED_CELLS):
            self._keep(_COSTLY_PIVOT)
        weights = self._eliminate()
        numbering, comm = self.numbering, self.numbering.comm
        self.is_symmetric = on_all_ranks(self._elimination.struct.pointer.is_symmetric, comm)
        numbering.add_ghosts_to_owners(weights)
        weights[self.fixed | (weights == 0)] = 1
        self.scales = nearest_powers_of_two(1 / weights)

    def apply(self, xs: Array, transposed: bool = False) -> Array:
        products = self._cells.apply(np.ascontiguousarray(xs), transposed)
        self.numbering.add_ghosts_to_owners(products)
        return products

    def condense(self, bs: Array, transposed: bool) -> Array:
        condensed = np.multiply(bs, self.numbering.owned, order="C")
        self._elimination.condense(condensed, transposed)
        self.numbering.add_ghosts_to_owners(condensed)
        return condensed

    def recover(self, solutions: Array, condensed: Array, transposed: bool) -> Array:
        xs = self.numbering.joined(solutions)
        self.numbering.update_ghosts(xs)
        self._elimination.recover(condensed, xs, transposed)
        # Another basis leaves round-off there.
        xs[:, self._removed] = 0
        self.numbering.update_ghosts(xs)
        return xs

    def _number(self) -> None:
        """Lay the global system out for the roles as they are."""
        cells = self._elimination
        is_kept = cells.roles == ASSEMBLY.constants.KEPT
        self.numbering = Numbering(self._a.spaces, np.r_[cells.inner[~is_kept], self._removed])
        # Cells that keep fewer than others repeat one of their DOFs.
        most_kept = is_kept.sum(axis=1).max(initial=0)
        places = np.argsort(~is_kept, axis=1, kind="stable")[:, :most_kept]
        places = np.where(np.take_along_axis(is_kept, places, axis=1), places, places[:, :1])
        self._connected = np.hstack([cells.outer, np.take_along_axis(cells.inner, places, axis=1)])
        self._matrix, self._is_zero = None, True

    def _eliminate(self) -> Array:
        """Fill the matrix and the cells' factors. Returns the reciprocals of the scales."""
        while True:
            weights = np.zeros(len(self.fixed), PETSc.RealType)
            status = self._fill(weights)
            is_singular = on_any_rank(status == ASSEMBLY.constants.SINGULAR, self.numbering.comm)
            if status == ASSEMBLY.constants.NOT_SYMMETRIC:
                self.store_whole()
            elif not (is_singular and self._keep(_COSTLY_PIVOT)):
                raise_on_all_ranks(self._failure(status), self.numbering.comm)
                return weights

    def _fill(self, weights: Array) -> int:
        matrix, numbering = self.matrix, self.numbering
        if not self._is_zero:
            matrix.zeroEntries()
        self._is_zero = False
        indices = Indices(numbering.numbers, self.fixed)
        with insertion_into(matrix, indices, indices) as target:
            status = self._elimination.add_to(target, weights)
        fixed_rows = numbering.numbers[numbering.rows[self.fixed[numbering.rows]], None]
        ones = np.ones(fixed_rows.shape, PETSc.ScalarType)
        matrix.setValuesRCV(fixed_rows, fixed_rows, ones, PETSc.InsertMode.ADD)
        matrix.assemble()
        return status

    def _keep(self, tolerance: float, most_cells: int | None = None) -> bool:
        """Keep the DOFs whose pivots are below a tolerance. Returns whether there were any."""
        if not self.chooses_kept:
            return False
        roles, comm = self._elimination.roles, self.numbering.comm
        before = roles.copy()
        status = self._elimination.find_kept(tolerance, most_cells)
        try:
            raise_on_all_ranks(self._failure(status), comm)
        except SolveError:
            roles[:] = before
            raise
        if is_changed := on_any_rank(roles != before, comm):
            self._number()
        return is_changed

    def _failure(self, status: int) -> SolveError | None:
        statuses, result = ASSEMBLY.constants, self._elimination.struct.pointer
        if status == statuses.DONE:
            return None
        place, field = self._layout.describe(result.failed_cell, result.failed_dof)
        if status == statuses.NOT_FINITE:
            return NotFiniteError(
                f"The matrix is not finite in {place}. Check the coefficients and that cell's "
                "shape."
            )
        if status == statuses.NOT_INSERTED:
            return SolveError(f"PETSc refused the entries of {place}.")
        if status == statuses.UNDETERMINED:
            return SolveError(
                f"The problem is singular: in {place}, a combination of the inner DOFs ({field}) "
                "enters no equation. Check that no term is missing or zero there, that the "
                "quadrature degree suffices, and that the spaces are a stable pair."
            )
        remedy = "Use LinearProblem." if self.chooses_kept else KEEP_ADVICE
        return SolveError(
            f"The cell block is singular in {place}: its inner DOFs ({field}) cannot all be "
            f"eliminated. {remedy}"
        )


def _terms(a: BilinearForm, layout: CellLayout) -> list[Term]:
    """Every integral of every block, with the owned cells as its patches. Collective."""
    count = len(layout.dofmap.dofs)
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
