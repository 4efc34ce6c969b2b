"""Composes an assembly, its constraints and a KSP, and keeps them up to date."""

import contextlib
import warnings
from collections.abc import Sequence

from mpi4py import MPI
from petsc4py import PETSc

import dolfinx

from ..._typing import Array
from ..assembly.blocks import BilinearForm, Space
from ..assembly.conditions import Conditions
from ..assembly.form_data import FormData, fingerprint_of
from ..assembly.numbering import Numbering
from ..assembly.petsc_tools import lasting_comm
from ..assembly.protocol import Assembler
from ..boundary.traction import BoundaryCondition
from ..collective import on_any_rank
from ..errors import SolveError
from ..motion import follow_parent
from ..values.seams import require_conforming
from .constraints import ConstrainedSystem
from .krylov import Solver
from .refinement import Solution, checked_solution


class LinearSystem:
    """The inverse of a bilinear form under boundary conditions. Methods are collective,
    but for `store_whole` and `shown_ksp`.

    Args:
        a: The form.
        assembler: Makes its assembly, plain or condensed.
        solver: The KSP.
        bcs: The conditions to begin with.
        redundant: Spaces of multipliers that the equations may not determine.

    Attributes:
        solver: The KSP.
    """

    def __init__(
        self,
        a: BilinearForm,
        assembler: Assembler,
        solver: Solver,
        bcs: Sequence[BoundaryCondition],
        redundant: Sequence[Space],
    ) -> None:
        self._a, self._assembler, self.solver, self._redundant = a, assembler, solver, redundant
        self._comm = lasting_comm(a.mesh.comm)
        self._is_careful, self._state = False, 0
        self._fingerprint = self._nodes_fingerprint = b""
        self._is_shown = False
        self._data: FormData | None = None
        self._system: ConstrainedSystem | None = None
        self._bcs: list[BoundaryCondition] = []
        self._lay_out(bcs)
        # One rank alone may ask for the KSP, so several cannot wait until then to make the matrix.
        if self._comm.size > 1:
            self._show_matrix()

    @property
    def numbering(self) -> Numbering:
        """The unknowns. The rows among them may change in `update` and in a checked solve."""
        return self._assembly.numbering

    @property
    def constrained(self) -> ConstrainedSystem:
        """The system as it was last assembled."""
        if self._system is None:
            raise RuntimeError("The system has not been assembled.")
        return self._system

    def shown_ksp(self) -> PETSc.KSP:
        """The KSP, for the user."""
        if self._data is None and self._comm.size == 1:
            self.store_whole()
            self._show_matrix()
        return self.solver.ksp

    def store_whole(self) -> None:
        """From now on keep the matrix as AIJ, as users expect. On one rank it may be SBAIJ."""
        self._is_shown = True
        if self._assembly.store_whole():
            self._data = None

    def update(self, bcs: Sequence[BoundaryCondition]) -> ConstrainedSystem:
        """The system, assembled anew if a constant, a coefficient, a mesh or the list changed."""
        self.solver.read_new_options()
        if not self.solver.takes_one_triangle:
            self.store_whole()
        if self._comm.allreduce(list(map(id, bcs)) != list(map(id, self._bcs)), MPI.LOR):
            self._lay_out(bcs)
        for domain in self._a.domains:
            follow_parent(domain)
        nodes = fingerprint_of(domain.ufl_cargo().geometry.x for domain in self._a.domains)
        if self._comm.allreduce(nodes != self._nodes_fingerprint, MPI.LOR):
            self._data = self._system = None
        if self._system is None:
            # Motion may have torn a periodic seam.
            for space in self._a.spaces:
                require_conforming(space)
        self._nodes_fingerprint = nodes
        data = FormData.of(self._a.blocks)
        fingerprint = fingerprint_of(data.arrays())
        if self._comm.allreduce(self._data is None or fingerprint != self._fingerprint, MPI.LOR):
            self._assemble(data, careful=False)
            self._fingerprint = fingerprint
        return self.constrained

    def prepare(self, bcs: Sequence[BoundaryCondition]) -> ConstrainedSystem:
        """`update`, before solves. As with DOLFINx, this undoes the user's changes to entries."""
        PETSc.garbage_cleanup(self._comm)
        is_touched = self._data is not None and self._state != self.constrained.matrix.stateGet()
        if self._comm.allreduce(is_touched, MPI.LOR):
            self._data = None
        return self.update(bcs)

    def solve(
        self, L: Sequence[dolfinx.fem.Form | None], bcs: Sequence[BoundaryCondition]
    ) -> list[Array]:
        """The solution in each space, for a linear form with one block for each."""
        system = self.prepare(bcs)
        # Early, the factorisation adds the least to the peak memory.
        self._set_up()
        b = assembled_rhs(self.numbering, L)
        solution = self._solved(b, system.prescribed(), checked=True)
        if solution.imbalance:
            warnings.warn(
                "The matrix is singular, and the right-hand side is balanced only to "
                f"{solution.imbalance:.0e}. So the solution contains a huge, arbitrary null "
                "vector, such as a rigid motion or a mean pressure. Constrain it by a boundary "
                "condition, or give the matrix its null space.",
                RuntimeWarning,
                stacklevel=3,
            )
        return self.numbering.split(solution.state[: len(b)])

    def solution(self, b: Array, g: Array, *, checked: bool = True) -> Array:
        """For the system as `prepare` left it. All three are joined arrays.

        Args:
            b: The right-hand side, in the owned entries.
            g: Meets the conditions.
            checked: Whether to refine the result and judge it. If not, it costs half or less.
        """
        return self._solved(b, g, checked=checked).state[: len(b)]

    def _solved(self, b: Array, g: Array, *, checked: bool) -> Solution:
        try:
            self._set_up()
            return self._checked(b, g) if checked else Solution(self._unchecked(b, g))
        finally:
            if self._data is not None:
                self._state = self.constrained.matrix.stateGet()

    def _show_matrix(self) -> None:
        """As with DOLFINx, the KSP can be configured for its matrix before that has entries."""
        if not self._conditions.tractions:
            self.solver.set_operator(self._assembly.matrix)

    def _set_up(self) -> None:
        self.solver.set_up()
        self._state = self.constrained.matrix.stateGet()

    def _unchecked(self, b: Array, g: Array) -> Array:
        system = self.constrained
        residual, state = system.padded(b), system.padded(g)
        if on_any_rank(g, self._comm):
            residual, _ = system.residual(residual, state, state)
        rhs, condensed = system.reduce(residual)
        return state + system.expand(self.solver.solve(rhs, is_correction=True), condensed)

    def _checked(self, b: Array, g: Array) -> Solution:
        data = self._data
        if data is None:
            raise RuntimeError("The system is out of date.")

        def attempt(*, strict: bool) -> Solution:
            system = self.constrained
            self._set_up()
            padded = system.padded(b), system.padded(g)
            return checked_solution(system, self.solver, *padded, strict=strict)

        if not self._is_careful and self.solver.is_default:
            with contextlib.suppress(SolveError):
                return attempt(strict=True)
            if self._assembly.eliminate_less():
                self._assemble(data, careful=False)
                with contextlib.suppress(SolveError):
                    return attempt(strict=True)
            # Our scales and our guess of symmetry must never fail what plain MUMPS solves.
            self._assemble(data, careful=True)
        return attempt(strict=False)

    def _lay_out(self, bcs: Sequence[BoundaryCondition]) -> None:
        PETSc.garbage_cleanup(self._comm)
        conditions = Conditions(self._a.spaces, bcs)
        may_halve = (
            not self._is_shown and self.solver.takes_one_triangle and not conditions.tractions
        )
        self._assembly = self._assembler(conditions.dofs, may_halve)
        self._conditions = conditions
        self._data = self._system = None
        # Kept alive, so that no other condition can come to have one of their ids.
        self._bcs = list(bcs)

    def _assemble(self, data: FormData, *, careful: bool) -> None:
        assembly, self._data = self._assembly, None
        assembly.assemble(data, careful=careful)
        if self._system is not None and self._system.fits(assembly):
            self._system.refill()
        else:
            may_nest = self.solver.takes_blocks
            self._system = ConstrainedSystem(assembly, self._conditions, self._redundant, may_nest)
        self.solver.set_system(self._system, careful=careful)
        self._data, self._is_careful, self._state = data, careful, self._system.matrix.stateGet()


def assembled_rhs(numbering: Numbering, L: Sequence[dolfinx.fem.Form | None]) -> Array:
    """A linear form with one block for each space, in a joined array's owned entries."""
    b = numbering.zeros()
    for block, part in zip(L, numbering.split(b), strict=True):
        if block is not None:
            dolfinx.fem.assemble_vector(part, block)
    numbering.add_ghosts_to_owners(b)
    return b
