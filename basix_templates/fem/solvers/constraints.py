"""Adds to an assembly what its matrix lacks: tractions, and a shift for redundant multipliers."""

from collections.abc import Sequence

from petsc4py import PETSc

import numpy as np

from ..._compat.petsc_library import absolute
from ..._typing import Array
from ..assembly.blocks import Space
from ..assembly.conditions import Conditions
from ..assembly.ordering import Graph
from ..assembly.petsc_tools import EPSILON, as_vector, times
from ..assembly.protocol import Assembly
from ..assembly.scaling import Scales, nearest_powers_of_two
from ..cells import cell_dofs
from ..collective import largest
from .tractions import Tractions

# For the equilibrated diagonal of redundant multipliers: well above the round-off in a zero
# pivot, and otherwise as small as can be, since refinement has to remove its effect.
SHIFT = 512 * EPSILON


class ConstrainedSystem:
    """The equations `A x + C^T m = b`, `C x = C g`, and `x = g` where x is fixed. Collective.

    A state is a joined array followed by this rank's traction multipliers m, and a residual has
    the same layout. In the matrix, too, each rank's multipliers follow its other rows.

    Args:
        assembly: The operator A, already assembled.
        conditions: Those that the assembly was made for.
        redundant: Spaces of multipliers that the equations may not determine.
        may_nest: Whether the solver can do with the matrix's blocks, which saves a copy of A.

    Attributes:
        matrix: What the KSP solves with; the assembly's own if there is nothing to add.
        graph: What is known of its graph.
        matrix_scales: Equilibrate it.
        scales: Take the units out of residuals and states; zero where there is no unknown.
        is_redundant: For each entry of a state, whether it is a redundant multiplier.
        tractions: The conditions that C stands for, if there are any.
        border_factors: C is their matrix with each row times this, so that it has A's scale.
    """

    def __init__(
        self, assembly: Assembly, conditions: Conditions, redundant: Sequence[Space], may_nest: bool
    ) -> None:
        self.assembly, self._conditions, self._may_nest = assembly, conditions, may_nest
        numbering = assembly.numbering
        self._size, self._fixed_rows = len(assembly.fixed), assembly.fixed[numbering.rows]
        self._source, self._has_redundant = assembly.matrix, bool(redundant)
        self._shifted: PETSc.Mat | None = None
        self._bordered: PETSc.Mat | None = None
        self.tractions = None
        if conditions.tractions:
            self.tractions = Tractions(numbering, conditions.tractions, self._fixed_rows)
        count = self.tractions.matrix.getLocalSize()[0] if self.tractions else 0
        self.is_redundant = np.zeros(self._size + count, dtype=bool)
        for space in redundant:
            cells = np.arange(len(space.dofmap.list))
            self.is_redundant[numbering.start_of(space) + cell_dofs(space, cells)] = True
        self.refill()

    def fits(self, assembly: Assembly) -> bool:
        """Whether an assembly has the matrix that this system was made for."""
        return assembly.matrix is self._source

    def refill(self) -> None:
        """Take A's new entries. The matrix stays one object, so a solver keeps its ordering."""
        assembly, numbering = self.assembly, self.assembly.numbering
        is_free = numbering.owned & ~assembly.fixed
        self.matrix, self.graph = assembly.matrix, assembly.graph
        if self._has_redundant:
            chosen = (self.is_redundant[: self._size] & is_free)[numbering.rows]
            self.matrix = _shifted(self.matrix, assembly.matrix_scales, chosen, self._shifted)
            self._shifted = self.matrix
        border_scales = Scales(np.empty(0), np.empty(0))
        if self.tractions:
            self._border = self.tractions.matrix.copy()
            self.border_factors, border_scales = _normalise(self._border, assembly.matrix_scales)
            self.matrix = _nested(self.matrix, self._border)
            if not self._may_nest:
                self.matrix = self._bordered = _merged(self.matrix, self._bordered)
            self.graph = Graph(self.graph.is_planar)
        self.matrix_scales = Scales(*np.hstack([assembly.matrix_scales, border_scales]))
        self.scales = Scales(*np.hstack([np.multiply(assembly.scales, is_free), border_scales]))

    def prescribed(self) -> Array:
        """A joined array g that meets the conditions, with their data as it is now."""
        numbering = self.assembly.numbering
        g = numbering.zeros()
        self._conditions.prescribe(numbering.split(g))
        if self.tractions:
            g[numbering.rows] = self.tractions.imposed_on(g[numbering.rows])
        numbering.update_ghosts(g)
        return g

    def padded(self, joined: Array) -> Array:
        """A state or a right-hand side, with zeros for the multipliers."""
        return np.pad(joined, (0, len(self.is_redundant) - self._size))

    def residual(self, b: Array, g: Array, state: Array) -> tuple[Array, Array]:
        """The residual of a state, and the sum of the magnitudes of the terms in each entry."""
        x, multipliers = np.split(state, [self._size])
        product, bound = map(self.padded, self.assembly.apply(x))
        if self.tractions:
            C, rows = self._border, self.assembly.numbering.rows
            product[rows] += times(C, multipliers, transpose=True)
            product[self._size :] = times(C, x[rows] - g[rows])
            with absolute(C):
                bound[rows] += times(C, np.abs(multipliers), transpose=True).real
                bound[self._size :] = times(C, np.abs(x[rows]) + np.abs(g[rows])).real
        is_equation = self.scales.rows > 0
        return np.where(is_equation, b - product, 0), bound + np.abs(b)

    def size_of(self, state: Array, entries: Array | None = None) -> float:
        """The largest determined unknown in its scale: of a state, a joined array, or a part."""
        chosen = slice(len(state)) if entries is None else entries
        scales = self.scales.columns[chosen]
        counts = (scales > 0) & ~self.is_redundant[chosen]
        return largest(state[chosen][counts] / scales[counts], self.assembly.numbering.comm)

    def reduce(self, residual: Array) -> tuple[Array, Array]:
        """The matrix's right-hand side, and what `expand` needs besides the matrix's solution."""
        joined, of_multipliers = np.split(residual, [self._size])
        condensed = self.assembly.condense(joined)
        rhs = np.where(self._fixed_rows, 0, condensed[self.assembly.numbering.rows])
        return np.concatenate([rhs, of_multipliers]), condensed

    def expand(self, solution: Array, condensed: Array) -> Array:
        """The change of state that the matrix's solution stands for."""
        values, multipliers = np.split(solution, [len(self._fixed_rows)])
        x = self.assembly.recover(np.where(self._fixed_rows, 0, values), condensed)
        return np.concatenate([x, multipliers])


def _shifted(matrix: PETSc.Mat, scales: Scales, chosen: Array, last: PETSc.Mat | None) -> PETSc.Mat:
    """A copy whose chosen diagonal entries have moved away from zero; in the last one, if any."""
    diagonal = matrix.getDiagonal().array_r
    signs = np.where(diagonal == 0, -1, np.sign(diagonal))
    shift = SHIFT * signs * chosen / (scales.rows * scales.columns)
    shifted = matrix.copy(last, PETSc.Mat.Structure.SAME) if last else matrix.copy()
    shifted.setDiagonal(as_vector(shift, matrix.comm), PETSc.InsertMode.ADD)
    return shifted


def _normalise(C: PETSc.Mat, scales: Scales) -> tuple[Array, Scales]:
    """Bring C's rows to A's scale, whatever the units. Returns the factors, and m's scales."""
    with absolute(C):
        as_rows = times(C, scales.columns).real
        as_columns = times(C, scales.rows).real
    C.diagonalScale(L=as_vector(1 / as_rows, C.comm))
    return 1 / as_rows, Scales(np.ones_like(as_rows), nearest_powers_of_two(as_rows / as_columns))


def _nested(A: PETSc.Mat, C: PETSc.Mat) -> PETSc.Mat:
    """[[A, C^T], [C, 0]]."""
    count = C.getSizes()[0]
    # Explicit zeros, since PETSc's factorisations look for a diagonal.
    zeros = PETSc.Mat().createAIJ((count, count), nnz=(1, 0), comm=A.comm)
    zeros.setDiagonal(C.createVecLeft())
    return PETSc.Mat().createNest([[A, C.transpose(PETSc.Mat())], [C, zeros]], comm=A.comm)


def _merged(nest: PETSc.Mat, last: PETSc.Mat | None) -> PETSc.Mat:
    """The blocks as one AIJ matrix; in the last one, if any. The nest is destroyed."""
    merged = nest.convert(PETSc.Mat.Type.AIJ, PETSc.Mat())
    nest.destroy()
    if last is None:
        return merged
    merged.copy(last, PETSc.Mat.Structure.SAME)
    merged.destroy()
    return last
