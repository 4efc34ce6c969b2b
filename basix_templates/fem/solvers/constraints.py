"""Imposes Dirichlet and traction conditions on an assembled system, keeping its symmetry."""

from collections.abc import Sequence
from typing import Any

from petsc4py import PETSc

import dolfinx
import numpy as np

from ...templates.polytopes import Array
from .. import internals
from ..boundary.closure import ClosureBC
from ..boundary.traction import TractionBC
from .numbering import Numbering
from .tractions import Tractions


def dirichlet_dofs(space: Any, bcs: Sequence[Any]) -> Array:
    """The local DOFs of a space that some `DirichletBC` fixes."""
    chosen = [bc for bc in bcs if _is_dirichlet(bc) and internals.bc_belongs_to(bc, space)]
    return np.concatenate([np.empty(0, np.int32), *(bc.dof_indices()[0] for bc in chosen)])


def check_conditions(spaces: list[Any], bcs: Sequence[Any]) -> None:
    """Refuse a condition that would have no effect."""
    for bc in bcs:
        if isinstance(bc, TractionBC):
            belongs = any(space.contains(bc.function_space) for space in spaces)
        elif _is_dirichlet(bc):
            belongs = any(internals.bc_belongs_to(bc, space) for space in spaces)
        else:
            raise TypeError(f"bcs must come from dirichletbc or trace_bc, not be {type(bc)}.")
        if not belongs:
            raise ValueError(
                "A boundary condition is on none of the problem's spaces. For a part of a mixed "
                "space create it on W.sub(i), not on the collapsed space."
            )


def _is_dirichlet(bc: Any) -> bool:
    return isinstance(bc, dolfinx.fem.DirichletBC)


class Constraints:
    """The conditions of one matrix, which this takes over.

    The constrained system is for the difference between the solution and a vector g that meets
    the conditions. Fixed DOFs keep their rows, and each rank's traction multipliers follow its own.

    Attributes:
        matrix: The constrained matrix.
        fixed: For each of this rank's unknowns, whether a `DirichletBC` fixes it.
    """

    def __init__(self, numbering: Numbering, bcs: Sequence[Any], matrix: PETSc.Mat) -> None:
        self._numbering, self._bcs = numbering, bcs
        fixed = np.zeros(len(numbering.owned), dtype=bool)
        for space, part in zip(numbering.spaces, numbering.split(fixed), strict=True):
            part[dirichlet_dofs(space, bcs)] = True
        self.fixed = fixed[numbering.rows]
        numbers = numbering.numbers[numbering.rows]
        fixed_rows = numbering.index_set(numbers[self.fixed])
        self._coupling = matrix.createSubMatrix(numbering.index_set(numbers), fixed_rows)
        matrix.zeroRowsColumns(fixed_rows, 1.0)
        self.matrix = self._without_tractions = matrix
        tractions = [bc for bc in bcs if isinstance(bc, TractionBC)]
        self._tractions = Tractions(numbering, tractions, self.fixed) if tractions else None
        if self._tractions:
            self.matrix = _bordered(matrix, self._tractions.matrix)

    def padded(self, values: Array) -> PETSc.Vec:
        """A vector of the constrained system, with zeros for the multipliers."""
        vector = self.matrix.createVecLeft()
        vector.array[:] = np.pad(values, (0, len(vector.array) - len(values)))
        return vector

    def reduce(self, b: Array) -> PETSc.Vec:
        """The constrained right-hand side, for the conditions' data as it is now."""
        numbering = self._numbering
        values = numbering.zeros()
        for bc in filter(_is_dirichlet, self._bcs):
            if isinstance(bc, ClosureBC):
                bc.update()
            for space, part in zip(numbering.spaces, numbering.split(values), strict=True):
                if internals.bc_belongs_to(bc, space):
                    bc.set(part)
        self._g = numbering.vector(values[numbering.rows])
        known = self._coupling.createVecRight()
        known.array[:] = self._g.array[self.fixed]
        right = numbering.vector(b) - self._coupling * known
        if self._tractions:
            self._tractions.impose_on(self._g)
            right -= self._without_tractions * self._g
        return self.padded(np.where(self.fixed, 0, right.array))

    def expand(self, y: PETSc.Vec, *, homogeneous: bool = False) -> Array:
        """The solution in this rank's rows, from that of the constrained system."""
        x = np.where(self.fixed, 0, y.array[: len(self.fixed)])
        return x if homogeneous else x + self._g.array


def _bordered(A: PETSc.Mat, C: PETSc.Mat) -> PETSc.Mat:
    """[[A, C^T], [C, 0]], with C's rows brought to A's scale, whatever the units."""
    scaled = C.copy()
    weights = A.getDiagonal()
    weights.array[:] = 1 / np.sqrt(np.where(weights.array == 0, 1, np.abs(weights.array)))
    scaled.diagonalScale(R=weights)
    gram = scaled.matMult(scaled.transpose(PETSc.Mat()))
    scales = gram.getDiagonal()
    scales.array[:] = 1 / np.sqrt(scales.array)
    C.diagonalScale(L=scales)
    # Explicit zeros, since PETSc's factorisations look for a diagonal.
    gram.zeroEntries()
    blocks = [[A, C.transpose(PETSc.Mat())], [C, gram]]
    return PETSc.Mat().createNest(blocks, comm=A.comm).convert(PETSc.Mat.Type.AIJ, PETSc.Mat())
