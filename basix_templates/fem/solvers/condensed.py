"""Linear variational problems with static condensation."""

from collections.abc import Sequence
from typing import Any

from petsc4py import PETSc

from ...templates.polytopes import Array
from .cell_layout import CellLayout
from .elimination import Elimination, elimination_library
from .linear import LinearProblem
from .numbering import Numbering


class CondensedProblem(LinearProblem):
    """A `LinearProblem` that eliminates each cell's own DOFs during assembly.

    PETSc sees only the connected DOFs: `A.getSize()[0]` counts them, fixed ones included. The
    spaces live on one mesh or on submeshes of its facets, and `a` holds cell and `ds` integrals,
    such as those of `element_boundary`.

    Args:
        a: As for `LinearProblem`.
        L: As for `LinearProblem`.
        keep: Spaces or sub-spaces whose cell DOFs stay in the global system, as is needed where
            the cell block is singular. An entry `(space, count)` keeps only its first `count`.
        options: The other arguments of `LinearProblem`.
    """

    def __init__(self, a: Any, L: Any, *, keep: Sequence[Any] = (), **options: Any) -> None:
        self._keep = keep
        super().__init__(a, L, **options)
        self._library = elimination_library(self._mesh.comm, self._jit_options)

    def _check_blocks(self) -> None:
        mesh = self._mesh
        for space in self._spaces:
            if space.mesh is not mesh and space.mesh.topology.dim != mesh.topology.dim - 1:
                raise ValueError(
                    "Condensation needs all spaces on one mesh, or on submeshes of its facets. "
                    "Use LinearProblem."
                )
        integrals = [i for row in self._blocks for block in row if block for i in block.integrals()]
        for integral in integrals:
            kind = integral.integral_type()
            if kind not in ("cell", "exterior_facet") or integral.ufl_domain() != mesh.ufl_domain():
                raise ValueError(
                    f"Condensation needs a to be a sum over the cells of one mesh, but it has a "
                    f"{kind} integral that is not. Write facet terms with element_boundary "
                    "instead of dS, or use LinearProblem."
                )

    def _assemble(self, constants: Any, coefficients: Any) -> tuple[Numbering, PETSc.Mat, bool]:
        layout = CellLayout(self._mesh, self._spaces, self._entity_maps or [], self._keep, self.bcs)
        self._elimination = Elimination(self._library, layout, self._a, constants, coefficients)
        return layout.numbering, self._elimination.matrix, self._elimination.is_symmetric

    def _condense(self, b: Array) -> None:
        # An integral over interior facets leaves loads on the ghosts of inner DOFs.
        self._numbering.add_ghosts_to_owners(b)
        b[~self._numbering.owned] = 0
        self._elimination.condense(b)

    def _recovered(self, solution: Array, b: Array) -> Array:
        x = super()._recovered(solution, b)
        self._elimination.recover(b, x)
        self._numbering.update_ghosts(x)
        return x

    def _unit_weights(self, matrix: PETSc.Mat) -> Array:
        # From the cells' matrices: elimination leaves round-off where the diagonal was zero.
        self._numbering.add_ghosts_to_owners(self._elimination.weights)
        return self._elimination.weights
