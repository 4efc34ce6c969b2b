"""Solves a linear system: factorises, tests the factors once, and falls back if they fail."""

import contextlib
from collections.abc import Callable, Iterator, Sequence

import dolfinx
import numpy as np

from ...._typing import Array
from ...assembly.condensed import KEEP_ADVICE, CondensedAssembly
from ...assembly.numbering import Numbering
from ...assembly.petsc_tools import EPSILON
from ...collective import on_all_ranks
from ...errors import SolveError
from ..interrupts import checkpoint, deferring_interrupts
from ..report import Fallback, SolveReport, event, logger, record_fallback
from .accuracy import Accuracy, measure_accuracy
from .iteration import NO_FREE_MOTION, checked_solution
from .system import LinearSystem

# The right-hand sides in one triangular solve. More gain little time, and cost memory.
BLOCK_SIZE = 8
# A relative residual up to this is round-off. A larger one shows an unbalanced right-hand side.
BALANCED = EPSILON ** (2 / 3)
# The largest estimate that gets no warning: about 1e-4, since the error can be several times it.
_SILENT_ERROR = EPSILON**0.25

_NO_CONDENSATION = "no condensation"


class Inverse:
    """The inverse of a system, as its `prepare` left it. Collective.

    Attributes:
        system: The system.
        report: What has been done since `solving` was entered.
        accuracy: The result of the last test. An iterative solver, or a matrix with a declared
            null space, has none.
    """

    def __init__(self, system: LinearSystem) -> None:
        self.system, self._solver, self.report = system, system.solver, SolveReport()
        self.accuracy: Accuracy | None = None
        self._version, self._may_equilibrate, self._is_outdated = 0, True, False
        self._fallbacks_taken: list[Fallback] = []

    @property
    def is_singular(self) -> bool:
        """Whether the last test found the matrix singular to working precision."""
        return self.accuracy is not None and self.accuracy.is_singular

    @contextlib.contextmanager
    def solving(self) -> Iterator[SolveReport]:
        """The frame of a user's call. It begins a report, and defers interrupts."""
        self.report = SolveReport()
        with deferring_interrupts(self.system.comm):
            yield self.report

    def solve(self, bs: Array, g: Array | None = None, least_load: float = 0.0) -> Array:
        """The solution for each row of `bs`, or `SolveError`. All are joined arrays.

        Args:
            bs: The right-hand sides, in the owned entries; shape (count, entries).
            g: Meets the conditions. Without it their values count as zero.
            least_load: As for `checked_solution`, if `bs` are residuals that may be round-off.
        """
        rhs = self.system.constrained.rhs(bs, g)
        if not on_all_ranks(np.isfinite(rhs), self.system.comm):
            raise SolveError("The right-hand side or the boundary data is not finite.")
        try:
            xs = self._states(rhs, least_load)[:, : bs.shape[1]]
        except SolveError:
            # A singular cell is the cause of whatever failed without condensation.
            if self.system.cell_failure:
                raise SolveError(self.system.cell_failure) from None
            raise
        return xs if g is None else xs + g

    def _states(self, rhs: Array, least_load: float) -> Array:
        states = None
        if not self._solver.is_set_up:
            try:
                states = self._set_up(rhs)
            except BaseException:
                # Factors that have not passed their test must not serve the next solve.
                self.system.invalidate()
                raise
        self._describe()
        # The test says nothing of right-hand sides that contradict redundant constraints.
        is_covered = self._solver.is_linear and not self.system.constrained.has_redundant
        if not (is_covered and self.accuracy and self.accuracy.has_passed):
            states = np.array([self._checked(row, least_load) for row in rhs])
        elif states is None:
            states = self._apply(rhs)
            for _ in range(self.accuracy.steps):
                states += self._apply(rhs - self.system.constrained.times(states))
        self.system.accept_matrix()
        return states

    def _fallbacks(self) -> Sequence[tuple[str, Callable[[], bool]]]:
        """In order. Each makes its change if that applies, and returns whether it did."""
        return (
            ("more workspace for MUMPS", self._solver.grow_workspace),
            ("cell DOFs with small pivots kept", self.system.keep_more),
            (_NO_CONDENSATION, self.system.stop_condensing),
            ("no equilibration", self._stop_equilibrating),
        )

    def _stop_equilibrating(self) -> bool:
        self._may_equilibrate = False
        return self._solver.scales is not None

    def _set_up(self, rhs: Array) -> Array | None:
        """Set the solver up until it passes its test. Returns the test's solutions for `rhs`."""
        if self._version != self.system.version:
            self._version, self._may_equilibrate = self.system.version, True
            self._fallbacks_taken = []
            if self.system.cell_failure:
                self._record(_NO_CONDENSATION, self.system.cell_failure)
        while True:
            try:
                return self._factorise_and_test(rhs)
            except SolveError as failure:
                is_new = self._solver.is_factorisation and not self._is_outdated
                fallbacks = self._fallbacks() if is_new else ()
                name = next((name for name, apply in fallbacks if apply()), None)
                if name is None:
                    raise
                self._record(name, failure)

    def _record(self, name: str, reason: object) -> None:
        record_fallback(self.report, name, reason)
        self._fallbacks_taken.append(self.report.fallbacks[-1])

    def _factorise_and_test(self, rhs: Array) -> Array | None:
        solver, self.accuracy = self._solver, None
        checkpoint(self.system.comm)
        self._is_outdated = solver.keeps_factors
        self.report.factorisations += solver.is_factorisation and not self._is_outdated
        with event("Factorise"):
            solver.set_up(may_equilibrate=self._may_equilibrate)
        self.system.accept_matrix()
        self._describe()
        if not solver.is_direct or solver.null_space:
            return None
        with event("TestFactors"):
            accuracy, states = measure_accuracy(self.system.constrained, self._apply, rhs)
        logger.info("Set up %s. Error in its test: %.1e.", self.report.method, accuracy.error)
        self.report.estimated_error = accuracy.error
        if accuracy.is_singular and self.system.cell_failure:
            raise SolveError(self.system.cell_failure)
        # No other factorisation does better on a singular matrix.
        if not accuracy.has_passed and not accuracy.is_singular:
            raise SolveError(self._failure(accuracy))
        self.accuracy = accuracy
        return states

    def _apply(self, rhs: Array) -> Array:
        return self.system.constrained.solve_with(self._solver.solve, rhs)

    def _checked(self, rhs: Array, least_load: float) -> Array:
        arguments = self.system.constrained, self._solver, rhs, self.accuracy, least_load
        state, steps, residual = checked_solution(*arguments)
        self.report.refinement_steps, self.report.residual = steps, residual
        if self.accuracy and self.accuracy.is_singular:
            self.report.warning = _singular_warning(self.accuracy.field, residual)
        return state

    def _describe(self) -> None:
        system, report = self.system.constrained, self.report
        kind = "condensed" if isinstance(system.assembly, CondensedAssembly) else "plain"
        report.method = f"{kind}, {system.matrix.getSize()[0]:,} rows, {self._solver.describe()}"
        report.estimated_error = self.accuracy.error if self.accuracy else None
        report.refinement_steps = self.accuracy.steps if self.accuracy else 0
        report.fallbacks += [step for step in self._fallbacks_taken if step not in report.fallbacks]
        report.warning = ""
        if self.accuracy and self.accuracy.error > _SILENT_ERROR:
            report.warning = (
                "The matrix is so ill-conditioned that round-off may change the solution by "
                f"{self.accuracy.error:.0e} of its size. Check the supports and the ratios of "
                "stiffnesses, or use a coarser mesh."
            )

    def _failure(self, accuracy: Accuracy) -> str:
        assembly = self.system.constrained.assembly
        problem = f"A test problem was solved with an error of {accuracy.error:.0e}"
        if not self._solver.is_factorisation:
            return f"{problem}. ksp_type 'preonly' needs an exact preconditioner."
        if self._is_outdated:
            return f"{problem} by an earlier matrix's factors. Stop reusing the preconditioner."
        is_fixed = isinstance(assembly, CondensedAssembly) and not assembly.chooses_kept
        return (
            f"{problem} in the field ({accuracy.field}), so round-off decides the solution. "
            f"{NO_FREE_MOTION}, and that no stiffness exceeds another by more than floating point "
            f"can resolve.{f' The cell blocks may be nearly singular. {KEEP_ADVICE}' * is_fixed}"
        )


def _singular_warning(field: str, residual: float) -> str:
    part = "an arbitrary null vector"
    if residual > BALANCED:
        part = f"a huge null vector, since the right-hand side is balanced only to {residual:.0e}"
    return (
        f"The matrix is singular to working precision, so the solution's field ({field}) contains "
        f"{part}. If that is a rigid motion or a mean pressure, constrain it by a boundary "
        "condition, or give the matrix its null space. Otherwise check the ratios of stiffnesses."
    )


def assembled_rhs(
    numbering: Numbering, forms: Sequence[Sequence[dolfinx.fem.Form | None]]
) -> Array:
    """Linear forms, each with one block for each space, in the owned entries of joined arrays."""
    with event("AssembleRHS"):
        bs = numbering.zeros(len(forms))
        for blocks, b in zip(forms, bs, strict=True):
            for block, part in zip(blocks, numbering.split(b), strict=True):
                if block is not None:
                    dolfinx.fem.assemble_vector(part, block)
        numbering.add_ghosts_to_owners(bs)
    return bs
