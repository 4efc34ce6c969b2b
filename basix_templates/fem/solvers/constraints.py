"""Imposes Dirichlet and traction conditions on an assembled system.

The admissible vectors are `Z y + g`. The system keeps its size and its symmetry: it becomes
`Z^T A Z`, plus a term that is definite on the null space of Z.
"""

from collections.abc import Sequence
from typing import Any

from petsc4py import PETSc

import dolfinx
import numpy as np

from ...templates.polytopes import Array
from .. import internals
from ..boundary.closure import ClosureBC
from ..boundary.traction import Equations, TractionBC
from .numbering import Numbering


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

    Attributes:
        matrix: The constrained matrix.
    """

    def __init__(self, numbering: Numbering, bcs: Sequence[Any], matrix: PETSc.Mat) -> None:
        self._numbering, self._bcs = numbering, bcs
        self._tractions = [bc for bc in bcs if isinstance(bc, TractionBC)]
        fixed = np.zeros(len(numbering.owned), dtype=bool)
        for space, part in zip(numbering.spaces, numbering.split(fixed), strict=True):
            part[dirichlet_dofs(space, bcs)] = True
        self._fixed = fixed[numbering.rows]
        numbers = numbering.numbers[numbering.rows]
        fixed_rows = PETSc.IS().createGeneral(numbers[self._fixed], comm=numbering.comm)
        all_rows = PETSc.IS().createStride(len(numbers), numbering.first_row, 1, numbering.comm)
        self._coupling = matrix.createSubMatrix(all_rows, fixed_rows)
        matrix.zeroRowsColumns(fixed_rows, 1.0)
        self.matrix, self._stages = matrix, {}
        if self._tractions:
            self._unconstrained = matrix
            angle = min(bc.corner_angle for bc in self._tractions)
            for (dim, owner_dim), equations in self._equations().items():
                is_facet = owner_dim == self._tractions[0].function_space.mesh.topology.dim - 1
                # A kink of angle a gives the tangential-tangential stress the weight sin(a / 2)^2.
                cutoff = 1e-10 if is_facet else np.sin(np.radians(angle) / 2) ** 2
                self._stages[dim, owner_dim] = _Stage(numbering, equations, self._fixed, cutoff)
            self._reduce()

    def _equations(self) -> dict[tuple[int, int], list[tuple[int, Equations]]]:
        stages: dict[tuple[int, int], list[tuple[int, Equations]]] = {}
        for bc in self._tractions:
            start = self._numbering.start_of(bc.function_space)
            for equations in bc.equations():
                stages.setdefault(equations.stage, []).append((start, equations))
        return dict(sorted(stages.items()))

    def _reduce(self) -> None:
        numbering = self._numbering
        self._Z = numbering.diagonal(1.0)
        for stage in self._stages.values():
            change = stage.inverse.matMult(stage.matrix).matMult(self._Z)
            self._Z.axpy(-1.0, change, PETSc.Mat.Structure.DIFFERENT)
        self.matrix = self._unconstrained.ptap(self._Z)
        # On the scale of the diagonal, so that adding it costs no digits.
        scale = np.abs(self._unconstrained.getDiagonal().array)
        weights = numbering.diagonal(np.where(scale > 0, scale, 1.0))
        for stage in self._stages.values():
            self.matrix.axpy(1.0, weights.ptap(stage.projector), PETSc.Mat.Structure.DIFFERENT)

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
        known.array[:] = self._g.array[self._fixed]
        right = numbering.vector(b) - self._coupling * known
        if self._tractions:
            for key, equations in self._equations().items():
                stage = self._stages[key]
                self._g += stage.inverse * (stage.right(equations) - stage.matrix * self._g)
            right -= self._unconstrained * self._g
            right.array[self._fixed] = 0
            self._Z.multTranspose(right.copy(), right)
        right.array[self._fixed] = 0
        return right

    def expand(self, y: PETSc.Vec, *, homogeneous: bool = False) -> Array:
        """The solution in this rank's rows, from that of the constrained system."""
        y.array[self._fixed] = 0
        x = (self._Z * y if self._tractions else y).array
        return x.copy() if homogeneous else x + self._g.array


class _Stage:
    """The merged equations of one stage, and their least-squares inverse, group by group."""

    def __init__(
        self, numbering: Numbering, parts: list[tuple[int, Equations]], fixed: Array, cutoff: float
    ) -> None:
        self._numbering = numbering

        def summed(name: str, columns: str) -> PETSc.Mat:
            triplets = [
                np.broadcast_arrays(
                    numbering.numbers[start + e.dofs][:, :, None],
                    numbering.numbers[start + getattr(e, columns)][:, None, :],
                    getattr(e, name),
                )
                for start, e in parts
            ]
            rows, cols, values = (
                np.concatenate([t[k].ravel() for t in triplets]) for k in range(3)
            )
            return numbering.matrix(rows, cols, values)

        self.matrix = summed("matrix", "columns")
        starts, columns, own = summed("own", "dofs").getValuesCSR()
        metric = summed("metric", "dofs").getValuesCSR()[2]
        entries: list[list[Array]] = [[np.empty(0)] for _ in range(4)]
        # One rank owns all DOFs of an entity, so each group is a dense block of its rows.
        lengths = np.diff(starts)
        for size in np.unique(lengths[lengths > 0]):
            rows = np.flatnonzero(lengths == size)
            groups = rows[np.argsort(columns[starts[rows]], kind="stable")].reshape(-1, size)
            places = starts[groups][..., None] + np.arange(size)
            free = ~fixed[groups]
            mask = free[:, :, None] & free[:, None, :]
            blocks = _invert(
                own[places].real * mask, np.where(mask, metric[places].real, np.eye(size)), cutoff
            )
            found = (columns[places].swapaxes(1, 2), columns[places], *blocks)
            for collected, values in zip(entries, found, strict=True):
                collected.append(values.ravel())
        rows, columns, inverse, projector = map(np.concatenate, entries)
        self.inverse = numbering.matrix(rows, columns, inverse)
        self.projector = numbering.matrix(rows, columns, projector)

    def right(self, parts: list[tuple[int, Equations]]) -> PETSc.Vec:
        """The merged right-hand side."""
        joined = self._numbering.zeros()
        for start, equations in parts:
            np.add.at(joined, start + equations.dofs, equations.right)
        self._numbering.add_ghosts_to_owners(joined)
        return self._numbering.vector(joined[self._numbering.rows])


def _invert(own: Array, metric: Array, cutoff: float) -> tuple[Array, Array]:
    """Invert blocks on the directions that they weigh above the cutoff; also project on those."""
    whiten = np.linalg.inv(np.linalg.cholesky(metric))
    weights, vectors = np.linalg.eigh(whiten @ own @ whiten.swapaxes(1, 2))
    directions = whiten.swapaxes(1, 2) @ vectors * (weights > cutoff)[:, None, :]
    inverse = (directions / np.maximum(weights, cutoff)[:, None, :]) @ directions.swapaxes(1, 2)
    return inverse, directions @ np.linalg.pinv(directions, rtol=1e-10)
