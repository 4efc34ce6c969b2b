"""Composes an assembly, its constraints and a KSP, and keeps them up to date."""

import contextlib
from collections.abc import Sequence
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

import dolfinx

from ...templates.polytopes import Array
from ..motion import follow_parent
from ..values.seams import require_conforming
from .assembly.form_data import FormData
from .assembly.protocol import Assembler
from .blocks import BilinearForm, Space
from .conditions import Conditions
from .constraints import ConstrainedSystem
from .errors import SolveError
from .krylov import Solver
from .petsc_tools import lasting_comm
from .refinement import checked_solution


class LinearSystem:
    """The inverse of a bilinear form under boundary conditions. Methods are collective,
    but for `store_whole`.

    Args:
        a: The form.
        assembler: Makes its assembly, plain or condensed.
        solver: The KSP.
        bcs: The conditions to begin with.
        redundant: Spaces of multipliers that the equations may not determine.
    """

    def __init__(
        self,
        a: BilinearForm,
        assembler: Assembler,
        solver: Solver,
        bcs: Sequence[Any],
        redundant: Sequence[Space],
    ) -> None:
        self._a, self._assembler, self._solver, self._redundant = a, assembler, solver, redundant
        self._comm = lasting_comm(a.mesh.comm)
        self._is_careful, self._fingerprint, self._state = False, b"", 0
        self._is_shown = False
        self._data: FormData | None = None
        self._lay_out(bcs)
        if not self._conditions.tractions:
            # As with DOLFINx, the KSP can be configured for its matrix before that has entries.
            solver.set_operator(self._assembly.matrix)

    @property
    def has_solved(self) -> bool:
        """Whether the solver has met a matrix with entries."""
        return self._data is not None

    def store_whole(self) -> None:
        """From now on keep the matrix as AIJ, as users expect. On one rank it may be SBAIJ."""
        self._is_shown = True
        if self._assembly.store_whole():
            self._data = None
            self._solver.set_operator(self._assembly.matrix)

    def update(self, bcs: Sequence[Any]) -> ConstrainedSystem:
        """The system, assembled anew if a constant, a coefficient, a mesh or the list changed."""
        self._solver.read_new_options()
        if not self._solver.takes_one_triangle:
            self.store_whole()
        if self._comm.allreduce(list(map(id, bcs)) != list(map(id, self._bcs)), MPI.LOR):
            self._lay_out(bcs)
        for domain in self._a.domains:
            follow_parent(domain)
        data = FormData.of(self._a.blocks)
        fingerprint = data.fingerprint(domain.ufl_cargo().geometry.x for domain in self._a.domains)
        is_stale = self._data is None or fingerprint != self._fingerprint
        if self._comm.allreduce(is_stale, MPI.LOR):
            # Motion may have torn a periodic seam.
            for space in self._a.spaces:
                require_conforming(space)
            self._assemble(data, careful=False)
            self._fingerprint = fingerprint
        return self._system

    def solve(self, L: Sequence[dolfinx.fem.Form | None], bcs: Sequence[Any]) -> list[Array]:
        """The solution in each space, for a load with one block for each."""
        PETSc.garbage_cleanup(self._comm)
        # As with DOLFINx, a solve overwrites what the user has done to the matrix's entries.
        is_touched = self._data is not None and self._state != self._system.matrix.stateGet()
        if self._comm.allreduce(is_touched, MPI.LOR):
            self._data = None
        system = self.update(bcs)
        self._solver.set_up()
        numbering = system.assembly.numbering
        b = numbering.zeros()
        for block, part in zip(L, numbering.split(b), strict=True):
            if block is not None:
                dolfinx.fem.assemble_vector(part, block)
        numbering.add_ghosts_to_owners(b)
        state = self._checked_solution(system.padded(b), system.prescribed())
        self._state = self._system.matrix.stateGet()
        return numbering.split(state)

    def _checked_solution(self, b: Array, g: Array) -> Array:
        if not self._is_careful and self._solver.is_default and self._data is not None:
            with contextlib.suppress(SolveError):
                return checked_solution(self._system, self._solver, b, g, strict=True)
            # Our scales and our guess of symmetry must never fail what plain MUMPS solves.
            self._assemble(self._data, careful=True)
            self._solver.set_up()
        return checked_solution(self._system, self._solver, b, g, strict=False)

    def _lay_out(self, bcs: Sequence[Any]) -> None:
        PETSc.garbage_cleanup(self._comm)
        conditions = Conditions(self._a.spaces, bcs)
        may_halve = (
            not self._is_shown and self._solver.takes_one_triangle and not conditions.tractions
        )
        self._assembly = self._assembler(conditions.fixed_dofs, may_halve)
        self._conditions = conditions
        self._data = None
        # Held, so that no other condition can come to have one of their ids.
        self._bcs = list(bcs)

    def _assemble(self, data: FormData, *, careful: bool) -> None:
        assembly, self._data = self._assembly, None
        assembly.assemble(data, careful=careful)
        self._system = system = ConstrainedSystem(assembly, self._conditions, self._redundant)
        self._solver.set_matrix(
            system.matrix,
            None if careful else system.matrix_scales,
            is_symmetric=assembly.is_symmetric,
            graph=system.graph,
        )
        self._data, self._is_careful, self._state = data, careful, system.matrix.stateGet()
