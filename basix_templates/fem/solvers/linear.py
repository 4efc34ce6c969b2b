"""Linear variational problems on the tuned path."""

import hashlib
import itertools
from collections.abc import Sequence
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

import dolfinx
import dolfinx.fem.petsc
import numpy as np

from ...templates.polytopes import Array
from ..cells import cell_dofs
from ..kernels.forms import form
from .blocks import bilinear_blocks, linear_blocks, spaces_of, split_parts
from .constraints import Constraints, check_conditions
from .krylov import SolveError, Solver
from .numbering import Numbering

# Redundant multipliers get this shift, relative to the diagonal. Iteration removes its effect.
_SHIFT = 1e-13
_problem_numbers = itertools.count()


class LinearProblem:
    """Solves `a(u, v) = L(v)`, much like `dolfinx.fem.petsc.LinearProblem`.

    It compiles on the tuned path, accepts tractions from `trace_bc`, factorises with MUMPS unless
    told otherwise, and raises `SolveError` if the solve fails.

    Args:
        a: The bilinear form, or nested lists of its blocks. A form on a `ufl.MixedFunctionSpace`
            is split into blocks.
        L: The linear form, or a list of its blocks, in which None stands for zero.
        bcs: Conditions from `dolfinx.fem.dirichletbc` or `trace_bc`.
        u: The function, or one for each block, that receives the solution.
        petsc_options_prefix: The prefix of the solver's PETSc options.
        petsc_options: Options for the solver, without the prefix.
        redundant: Spaces of multipliers whose constraints may depend on each other. The other
            unknowns are then found exactly, and these up to the dependency.
        form_compiler_options: As for `dolfinx.fem.form`.
        jit_options: As for `dolfinx.fem.form`.
        entity_maps: As for `dolfinx.fem.form`.

    Attributes:
        u: The solution.
        bcs: The boundary conditions.
    """

    def __init__(
        self,
        a: Any,
        L: Any,
        *,
        bcs: Sequence[Any] | None = None,
        u: Any = None,
        petsc_options_prefix: str | None = None,
        petsc_options: dict[str, Any] | None = None,
        redundant: Sequence[Any] = (),
        form_compiler_options: dict[str, Any] | None = None,
        jit_options: dict[str, Any] | None = None,
        entity_maps: Sequence[Any] | None = None,
    ) -> None:
        a = split_parts(a)
        is_blocked, self._blocks = isinstance(a, Sequence), bilinear_blocks(a)
        self._spaces = spaces_of(self._blocks)
        self.bcs = list(bcs or [])
        check_conditions(self._spaces, self.bcs)
        if u is None:
            functions = [dolfinx.fem.Function(space) for space in self._spaces]
            u = functions if is_blocked else functions[0]
        self.u, self._functions = u, list(u) if is_blocked else [u]
        if [f.function_space for f in self._functions] != self._spaces:
            raise ValueError("u must hold one function on each of the trial spaces, in order.")
        self._entity_maps, self._jit_options, self._redundant = entity_maps, jit_options, redundant
        self._compiler_options = form_compiler_options
        self._mesh = max((space.mesh for space in self._spaces), key=lambda m: m.topology.dim)
        self._check_blocks()
        self._a = self._compile(self._blocks)
        self._L = self._compile(linear_blocks(L, self._spaces))
        prefix = petsc_options_prefix or f"basix_templates_{next(_problem_numbers)}_"
        self._solver = Solver(self._mesh.comm, prefix, petsc_options, self._mesh.topology.dim)
        self._fingerprint = b""

    @property
    def solver(self) -> PETSc.KSP:
        """The PETSc solver."""
        return self._solver.ksp

    @property
    def A(self) -> PETSc.Mat:
        """The global matrix, boundary conditions included. Collective."""
        self._update_matrix()
        return self._solver.unscaled_matrix()

    def solve(self, L: Any = None) -> Any:
        """Solve, and return `u`. Collective.

        The matrix and its factorisation are reused unless a coefficient or a constant of `a`,
        the mesh, or the list of boundary conditions has changed.

        Args:
            L: A new linear form, which replaces the old one.
        """
        if L is not None:
            self._L = self._compile(linear_blocks(L, self._spaces))
        # In parallel, PETSc frees dropped objects only when all ranks ask for it.
        PETSc.garbage_cleanup(self._mesh.comm)
        self._update_matrix()
        numbering, b = self._numbering, self._numbering.zeros()
        for block, part in zip(self._L, numbering.split(b), strict=True):
            if block is not None:
                dolfinx.fem.assemble_vector(part, block)
        self._condense(b)
        numbering.add_ghosts_to_owners(b)
        right = self._constraints.reduce(b[numbering.rows])
        y = self._solver.solve(right, refine=not self._redundant)
        x = self._recovered(self._constraints.expand(y), b)
        if self._redundant:
            self._remove_shift(y, x)
        for function, part in zip(self._functions, numbering.split(x), strict=True):
            function.x.array[:] = part
        return self.u

    def _compile(self, blocks: Any) -> Any:
        return form(
            blocks,
            PETSc.ScalarType,
            self._compiler_options,
            self._jit_options,
            None,
            self._entity_maps,
        )

    def _update_matrix(self) -> None:
        constants = [dolfinx.fem.pack_constants(row) for row in self._a]
        coefficients = [dolfinx.fem.pack_coefficients(row) for row in self._a]
        digest = hashlib.sha1(
            repr([id(bc) for bc in self.bcs]).encode() + self._mesh.geometry.x.tobytes()
        )
        for values in itertools.chain(
            *constants, *(c.values() for c in itertools.chain(*coefficients))
        ):
            digest.update(b"" if values is None else values.tobytes())
        if not self._mesh.comm.allreduce(digest.digest() != self._fingerprint, MPI.LOR):
            return
        check_conditions(self._spaces, self.bcs)
        self._fingerprint = b""
        self._numbering, matrix, is_symmetric = self._assemble(constants, coefficients)
        self._weights = self._unit_weights(matrix)
        self._constraints = Constraints(self._numbering, list(self.bcs), matrix)
        if self._redundant:
            self._add_shift(self._constraints.matrix)
        weights = self._constraints.padded(self._weights[self._numbering.rows])
        weights.array[: self._numbering.sizes[0]][self._constraints.fixed] = 0
        self._solver.set_matrix(self._constraints.matrix, is_symmetric, weights)
        self._fingerprint = digest.digest()

    def _add_shift(self, matrix: PETSc.Mat) -> None:
        numbering = self._numbering
        self._is_redundant = np.zeros(len(numbering.owned), dtype=bool)
        for space in self._redundant:
            cells = np.arange(len(space.dofmap.list))
            self._is_redundant[numbering.start_of(space) + cell_dofs(space, cells)] = True
        self._shift = self._constraints.padded(_SHIFT * self._is_redundant[numbering.rows])
        self._shift.array[:] *= matrix.getDiagonal().array
        matrix.setDiagonal(self._shift, PETSc.InsertMode.ADD)

    def _remove_shift(self, step: PETSc.Vec, x: Array) -> None:
        """Correct x by proximal-point steps, judged on the unknowns that are determined."""
        weights = self._weights * (self._numbering.owned & ~self._is_redundant)

        def size(values: Array) -> float:
            return float(np.sqrt(self._mesh.comm.allreduce(np.sum(np.abs(weights * values) ** 2))))

        scale, previous = size(x), np.inf
        for _ in range(100):
            step = self._solver.solve(self._shift * step, refine=False)
            correction = self._recovered(self._constraints.expand(step, homogeneous=True), 0 * x)
            x += correction
            change = size(correction)
            if change <= 1e-9 * scale or change > 0.9 * previous:
                break
            previous = change
        if change > 1e-6 * scale:
            raise SolveError(
                "The problem has no unique solution. Check that the boundary conditions leave no "
                "free motion, and that tractions agree where a corner has only one cell."
            )

    # Static condensation overrides what follows.

    def _check_blocks(self) -> None:
        """Refuse, before compiling, a form that this kind of problem cannot solve."""

    def _assemble(self, constants: Any, coefficients: Any) -> tuple[Numbering, PETSc.Mat, bool]:
        """The numbering, the matrix without boundary conditions, and whether it is symmetric."""
        numbering = Numbering(self._spaces)
        packed = (self._a, constants, coefficients)
        a, constants, coefficients = packed if len(self._a) > 1 else (p[0][0] for p in packed)
        matrix = dolfinx.fem.petsc.assemble_matrix(a, constants=constants, coeffs=coefficients)
        matrix.assemble()
        # An empty block lacks the diagonal entries that boundary conditions need.
        matrix.axpy(1.0, numbering.diagonal(0.0), PETSc.Mat.Structure.DIFFERENT)
        return numbering, matrix, False

    def _condense(self, b: Array) -> None:
        """Move the loads of eliminated DOFs to the others."""

    def _recovered(self, solution: Array, b: Array) -> Array:
        """All unknowns as a joined array, from the solution in this rank's rows."""
        x = self._numbering.zeros()
        x[self._numbering.rows] = solution
        self._numbering.update_ghosts(x)
        return x

    def _unit_weights(self, matrix: PETSc.Mat) -> Array:
        """A joined array of factors that bring unknowns with different units to one scale."""
        numbering, rng = self._numbering, np.random.default_rng(0)
        weights = np.sqrt(np.abs(matrix.getDiagonal().array))
        # A row with no diagonal takes its size from its couplings to rows that have one.
        for _ in range(3):
            scales = np.divide(1, weights, out=np.zeros_like(weights), where=weights > 0)
            probes = [numbering.vector(scales * rng.normal(size=len(scales))) for _ in range(3)]
            sizes = np.linalg.norm([(matrix * probe).array for probe in probes], axis=0)
            weights = np.where(weights > 0, weights, sizes)
        joined = np.zeros(len(numbering.owned))
        joined[numbering.rows] = weights
        return joined
