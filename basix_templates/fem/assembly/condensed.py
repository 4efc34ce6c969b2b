"""Assembly that eliminates each cell's own DOFs."""

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

from ..._typing import Array
from ..collective import all_or_none
from ..errors import SolveError
from .blocks import BilinearForm
from .cell_graph import cell_graph
from .cell_layout import CellLayout, Kept
from .conditions import ConstrainedDofs
from .elimination import ZERO_PIVOT, CellBasis, Elimination, Role, Status
from .form_data import FormData, each_block
from .insertion import Target
from .library import assembly_library
from .numbering import Numbering, joined_places
from .ordering import Graph
from .patches import Patches, Term, integrals_of
from .petsc_tools import EPSILON
from .scaling import Scales, equilibrate
from .sparsity import create_matrix

# Once some DOFs have to be kept, so are those whose pivots would cost half the digits, as the
# rigid motions of slightly curved cells do. After a failed solve a quarter of them is too much.
_COSTLY_PIVOT, _SUSPECT_PIVOT = EPSILON**0.5, EPSILON**0.25
# Most forms are singular in all cells or in none, so these few spare making the matrix twice.
_SAMPLED_CELLS = 4

_KEEP = "Leave out keep, so that what must stay is found, or keep more, or hybridise."


class CondensedAssembly:
    """An `Assembly` whose matrix is the Schur complement of the cells' own DOFs. Collective.

    Args:
        a: A form that `check_condensable` accepts.
        constrained: The DOFs that conditions fix or remove.
        may_halve: Whether a symmetric matrix may be stored as one triangle.
        keep: The cell DOFs that stay in the matrix. If there are none, those that must are found.
        basis: Other functions for one space, which `keep` and the matrix then refer to.
        is_factorised: Whether the matrix will be. If not, the cells' scales are good enough for it.
    """

    _matrix: PETSc.Mat | None

    def __init__(
        self,
        a: BilinearForm,
        constrained: ConstrainedDofs,
        may_halve: bool,
        keep: Kept = (),
        basis: CellBasis | None = None,
        *,
        is_factorised: bool = True,
    ) -> None:
        self._a, self._may_halve, self._chooses = a, may_halve, not keep
        self._is_factorised = is_factorised
        self.advice = f" The cell blocks may be nearly singular, too. {_KEEP}" if keep else ""
        layout = CellLayout(a, keep, constrained.fixed)
        self._library = assembly_library(a.mesh.comm, a.jit_options)
        terms = _terms(a, layout)
        self._cells = Patches(self._library, a.mesh, terms, layout.dofmap, layout.dofmap)
        self._elimination = Elimination(self._library, layout, self._cells, basis)
        self._removed = joined_places(a.spaces, constrained.removed)
        if len(self._removed):
            self._elimination.roles[np.isin(self._elimination.inner, self._removed)] = Role.REMOVED
        self._number()
        self.fixed = self.numbering.mask(*constrained)

    @property
    def matrix(self) -> PETSc.Mat:
        """Made when it is first needed, by which time its size may have changed."""
        if self._matrix is None:
            numbering, numbers = self.numbering, self.numbering.numbers[self._connected]
            is_upper = self._may_halve and numbering.comm.size == 1 and numbering.block_size == 1
            self._matrix = create_matrix(
                self._library, numbering, numbering, [(numbers, numbers)], is_upper=is_upper
            )
        return self._matrix

    def store_whole(self) -> bool:
        self._may_halve = False
        was_upper = self._matrix is not None and self._matrix.getType() == PETSc.Mat.Type.SEQSBAIJ
        if was_upper:
            self._matrix, self._is_zero = None, True
        return was_upper

    def assemble(self, data: FormData, *, careful: bool) -> None:
        self._elimination.use(data)
        if self._chooses and self._is_zero and self._is_sample_singular():
            self._keep(_COSTLY_PIVOT, generous=False)
        weights = self._eliminate(careful)
        numbering, matrix = self.numbering, self.matrix
        is_fixed = self.fixed[numbering.rows]
        matrix.setDiagonal(numbering.vector(is_fixed), PETSc.InsertMode.ADD)
        self.is_symmetric = numbering.comm.allreduce(self._elimination.is_symmetric, MPI.LAND)
        # Elimination leaves round-off where the diagonal should be zero.
        noise = ZERO_PIVOT * weights[numbering.rows] ** 2
        noise[is_fixed] = 0
        # Where pivots must be paired, MUMPS does better to find its own blocks.
        has_diagonal = bool((np.abs(matrix.getDiagonal().array_r) > noise).all())
        are_blocks = numbering.comm.allreduce(has_diagonal, MPI.LAND)
        self.graph = self._graph if are_blocks else Graph(self._graph.is_planar)
        numbering.add_ghosts_to_owners(weights)
        scales = 1 / np.where(weights > 0, weights, 1)
        self.scales = Scales(scales, scales)
        if self._is_factorised:
            self.matrix_scales = equilibrate(matrix, self.is_symmetric, noise)
        else:
            self.matrix_scales = Scales(scales[numbering.rows], scales[numbering.rows])

    def eliminate_less(self) -> bool:
        return self._chooses and self._keep(_SUSPECT_PIVOT, generous=True)

    def apply(self, x: Array) -> tuple[Array, Array]:
        product, bound = self._cells.apply(x)
        self.numbering.add_ghosts_to_owners(product)
        self.numbering.add_ghosts_to_owners(bound)
        return product, bound

    def condense(self, b: Array) -> Array:
        condensed = np.where(self.numbering.owned, b, 0)
        self._elimination.condense(condensed)
        self.numbering.add_ghosts_to_owners(condensed)
        return condensed

    def recover(self, solution: Array, condensed: Array) -> Array:
        x = self.numbering.joined(solution)
        self.numbering.update_ghosts(x)
        self._elimination.recover(condensed, x)
        # Another basis leaves round-off there.
        x[self._removed] = 0
        self.numbering.update_ghosts(x)
        return x

    def _number(self) -> None:
        """Lay the global system out for the roles as they are."""
        cells = self._elimination
        is_kept = cells.roles == Role.KEPT
        self.numbering = Numbering(self._a.spaces, np.r_[cells.inner[~is_kept], self._removed])
        # Cells that keep fewer than others repeat one of their DOFs.
        most_kept = is_kept.sum(axis=1).max(initial=0)
        places = np.argsort(~is_kept, axis=1, kind="stable")[:, :most_kept]
        places = np.where(np.take_along_axis(is_kept, places, axis=1), places, places[:, :1])
        self._connected = np.hstack([cells.outer, np.take_along_axis(cells.inner, places, axis=1)])
        self._graph = cell_graph(self._a, self.numbering, self._connected)
        self._matrix, self._is_zero = None, True

    def _eliminate(self, careful: bool) -> Array:
        """Fill the matrix and the cells' factors. Returns the weights of the unknowns."""
        weights = np.zeros(len(self.fixed), PETSc.RealType)
        while True:
            status = self._fill(weights, careful)
            is_singular = self.numbering.comm.allreduce(status == Status.SINGULAR, MPI.LOR)
            if status == Status.NOT_SYMMETRIC:
                self.store_whole()
            elif not (is_singular and self._chooses and self._keep(_COSTLY_PIVOT, generous=False)):
                self._check(status)
                return weights

    def _fill(self, weights: Array, careful: bool) -> Status:
        matrix, numbers = self.matrix, self.numbering.numbers
        if not self._is_zero:
            matrix.zeroEntries()
        self._is_zero = False
        target = Target(self._library, matrix)
        target.set(row_numbers=numbers, column_numbers=numbers)
        target.set(zeroed_rows=self.fixed, zeroed_columns=self.fixed)
        status = self._elimination.add_to(target, weights, careful=careful)
        matrix.assemble()
        return status

    def _is_sample_singular(self) -> bool:
        cells = self._elimination
        before = cells.roles[:_SAMPLED_CELLS].copy()
        cells.find_kept(ZERO_PIVOT, generous=False, most_cells=_SAMPLED_CELLS)
        is_singular = not np.array_equal(cells.roles[:_SAMPLED_CELLS], before)
        cells.roles[:_SAMPLED_CELLS] = before
        return self.numbering.comm.allreduce(is_singular, MPI.LOR)

    def _keep(self, tolerance: float, *, generous: bool) -> bool:
        """Keep the DOFs whose pivots are below a tolerance. Returns whether there were any."""
        cells = self._elimination
        before = cells.roles.copy()
        try:
            self._check(cells.find_kept(tolerance, generous=generous, most_cells=None))
        except SolveError:
            cells.roles[:] = before
            raise
        is_changed = self.numbering.comm.allreduce(not np.array_equal(cells.roles, before), MPI.LOR)
        if is_changed:
            self._number()
        return is_changed

    def _check(self, status: Status) -> None:
        with all_or_none(self.numbering.comm):
            if status != Status.DONE:
                raise SolveError(self._failure(status))

    def _failure(self, status: Status) -> str:
        place = self._elimination.failed_cell()
        if status == Status.NOT_FINITE:
            return f"The matrix is not finite in {place}. Check the coefficients and its shape."
        if status == Status.INSERTION_FAILED:
            return f"PETSc refused the entries of {place}."
        space = self._elimination.failed_space()
        if status == Status.UNDETERMINED:
            return (
                f"The problem is singular: in {place}, a combination of the inner DOFs ({space}) "
                "enters no equation. Check that no term is missing or zero there, that the "
                "quadrature degree suffices, and that the spaces are a stable pair."
            )
        remedy = "Use LinearProblem." if self._chooses else _KEEP
        return (
            f"The cell block is singular in {place}: its inner DOFs ({space}) cannot all be "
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
