"""Runs Newton's method with full steps, and with damped ones if those fail."""

from collections.abc import Sequence

from petsc4py import PETSc

from ...._compat.petsc_library import DIVERGED_NOT_FINITE, wrapped_monitors
from ...._typing import Array
from ..._typing import PetscOptions
from ...assembly.petsc_tools import as_vector
from ...boundary.traction import BoundaryCondition
from ...errors import NotFiniteError, SolveError
from ..interrupts import checkpoint, deferred
from ..options import options_in_database
from ..report import record_fallback
from .bounds import Bound, bound_values
from .convergence import Convergence
from .equations import ResidualNotFiniteError
from .inequality import Inequality
from .snes import Callbacks, TangentSNES

_Reason = PETSc.SNES.ConvergedReason
# Another name for "basic", which takes full steps. It marks a type that nobody has chosen yet.
_UNCHOSEN = "none"
# It damps by the corrections' sizes. A residual's size means little where fields differ in units.
_DAMPED = "nleqerr"
# That one cannot leave out the DOFs in contact. This one damps by the residual's size.
_DAMPED_WITH_BOUNDS = "bt"
# Ways in which a line search ends the iteration without asking the test.
_NO_STEP = (_Reason.DIVERGED_LINE_SEARCH, _Reason.DIVERGED_LOCAL_MIN)
_STOPPED = (_Reason.CONVERGED_SNORM_RELATIVE, *_NO_STEP)
# A step moves the edge of the active set by about one DOF, so PETSc's default would be too few.
_PETSC_MAX_IT, _MOST_BOUNDED_STEPS = 50, 1000

_SMALLER_STEPS = "Start from a better guess, or raise the load gradually with solve_in_steps."
_CONVEXITY = (
    "With bounds, the energy must be strictly convex in the DOFs that are not in contact. If "
    "only the obstacle supports the body, start from a guess that touches it."
)
_CAUSES = {
    DIVERGED_NOT_FINITE: "the residual is not finite. Check the data, and where F is defined.",
    _Reason.DIVERGED_MAX_IT: (
        "it has used up snes_max_it. Check J if you gave it. If the solution is zero up to "
        "round-off, set snes_atol."
    ),
    _Reason.DIVERGED_DTOL: "the residual does not fall.",
    _Reason.DIVERGED_LINE_SEARCH: "the line search finds no better point. Check J if you gave it.",
}


class Newton:
    """Collective. Whatever is set on `snes`, or in the options, stays set.

    Args:
        equations: What to solve.
        options: PETSc's options for the SNES, without the prefix.
        remedy: What to advise if the iteration fails.
    """

    def __init__(
        self, equations: Inequality, options: PetscOptions, remedy: str = _SMALLER_STEPS
    ) -> None:
        self._equations, self._options, self._remedy = equations, options, remedy
        self._convergence = Convergence(equations)
        self._callbacks = Callbacks(equations, self._convergence)
        self.snes = snes = TangentSNES().create_for(equations, self._callbacks)
        with options_in_database(snes.getOptionsPrefix(), options):
            database = PETSc.Options(snes.getOptionsPrefix())
            self._may_damp = "snes_linesearch_type" not in database and "snes_type" not in database
            if self._may_damp:
                snes.getLineSearch().setType(_UNCHOSEN)
            snes.setFromOptions()

    def solve(
        self, bcs: Sequence[BoundaryCondition], bounds: Sequence[Bound] = (), *, is_last_try: bool
    ) -> None:
        """Leave the solution in the functions, or leave them as they were and raise an error.

        Args:
            bcs: The conditions.
            bounds: Those on the unknowns, besides any that the SNES has been given.
            is_last_try: Whether the caller has nothing else to try. If it has, this gives up early.
        """
        equations, snes = self._equations, self.snes
        self._limit(bounds)
        guess = equations.unknowns()
        is_plain = snes.getType() in (PETSc.SNES.Type.NEWTONLS, PETSc.SNES.Type.VINEWTONRSLS)
        may_damp = self._may_damp and is_plain and snes.getLineSearch().getType() == _UNCHOSEN
        try:
            failure = self._run(bcs, guess, is_impatient=may_damp or not is_last_try)
            if failure and may_damp and is_last_try:
                record_fallback(equations.inverse.report, "damped steps", failure)
                snes.getLineSearch().setType(_DAMPED_WITH_BOUNDS if equations.bounds else _DAMPED)
                try:
                    failure = self._run(bcs, guess, is_impatient=False)
                finally:
                    snes.getLineSearch().setType(_UNCHOSEN)
            if failure:
                raise SolveError(f"{failure} {_CONVEXITY}" if equations.bounds else failure)
            equations.require_steady_conditions()
            checkpoint(equations.comm)
        except BaseException:
            equations.place(guess)
            raise

    def fix_contact(self, bounds: Sequence[Bound]) -> None:
        """Fix in the tangent the DOFs that are pressed against their bounds as things are now."""
        self._limit(bounds)
        self._equations.fix_contact()

    def _limit(self, bounds: Sequence[Bound]) -> None:
        snes, types = self.snes, PETSc.SNES.Type
        if not snes:
            raise ValueError("The problem's solver has been destroyed. Create a new problem.")
        if not (bounds or snes.given_bounds or snes.getType().startswith("vi")):
            self._equations.bounds = None
            return
        if snes.getType() not in (types.NEWTONLS, types.VINEWTONRSLS):
            raise ValueError(
                f"snes_type {snes.getType()!r} cannot be used with bounds here. Leave it out, "
                "which gives vinewtonrsls."
            )
        if snes.getLineSearch().getType() == _DAMPED:
            raise ValueError(
                f"PETSc's line search {_DAMPED!r} cannot be used with bounds. Leave "
                "snes_linesearch_type out, or choose another."
            )
        if self._equations.bounds is None and snes.max_it == _PETSC_MAX_IT:
            snes.max_it = _MOST_BOUNDED_STEPS
        numbering = self._equations.inverse.system.numbering
        self._equations.bounds = bound_values(bounds, snes.given_bounds, numbering)

    def _run(self, bcs: Sequence[BoundaryCondition], guess: Array, *, is_impatient: bool) -> str:
        """Iterate from a guess. Returns why that has failed, or ""."""
        equations, convergence, snes = self._equations, self._convergence, self.snes
        try:
            equations.begin(bcs, guess)
        except SolveError as error:
            cause = _tangent_failure(error, self._remedy)
            raise SolveError(f"Newton's method cannot start from this guess. {cause}") from None
        if equations.bounds is not None:
            snes.use_bounds(*equations.bounds)
        convergence.begin(is_impatient=is_impatient)
        self._callbacks.failure = None
        solution = as_vector(guess.copy(), equations.comm)
        snes.forget_failure()
        try:
            options = options_in_database(snes.getOptionsPrefix(), self._options)
            with options, wrapped_monitors(snes, deferred):
                snes.solve(None, solution)
        except PETSc.Error as error:
            if error.__cause__ and not isinstance(error.__cause__, PETSc.Error):
                raise
            raise ValueError(
                f"PETSc cannot run snes_type {snes.getType()!r} with these options. Here the "
                "tangent can be applied and solved with, but has no entries and no transpose. Use "
                "newtonls, with any line search."
            ) from error
        x, reason = solution.array_r.copy(), snes.getConvergedReason()
        if equations.bounds and reason in _NO_STEP:
            # PETSc has used its solution vector as workspace, in its test for a local minimum.
            x = self._callbacks.step_start
        # Only a user's own test, or a fixed count of steps, may do without ours.
        needs_test = convergence.is_asked and reason > 0 and reason != _Reason.CONVERGED_ITS
        if convergence.solution is None and (needs_test or reason in _STOPPED):
            self._callbacks.call(convergence.judge_last, x)
            is_done = convergence.solution is not None
            reason = _Reason.CONVERGED_SNORM_RELATIVE if is_done else _Reason.DIVERGED_LINE_SEARCH
            snes.setConvergedReason(reason)
        count = snes.getIterationNumber()
        start = f"Newton's method failed after {count} iteration{'' if count == 1 else 's'}"
        try:
            self._callbacks.raise_failure()
        except ResidualNotFiniteError:
            reason = DIVERGED_NOT_FINITE
        except SolveError as error:
            return f"{start}, at its tangent. {_tangent_failure(error, self._remedy)}"
        if reason <= 0:
            names = {value: name for name, value in vars(_Reason).items() if "DIVERGED" in name}
            cause = _CAUSES.get(reason, "see PETSc's manual.")
            return f"{start} ({names.get(reason, reason)}): {cause} {self._remedy}"
        x = x if convergence.solution is None else convergence.solution
        equations.place(equations.projected(x))
        return ""


def _tangent_failure(error: SolveError, remedy: str) -> str:
    if isinstance(error, NotFiniteError):
        return (
            "The tangent is not finite at these values of u. A norm or a root has no derivative at "
            "zero: add a small number under the root, or start from another guess. Check also "
            "that the data is finite."
        )
    return f"{error} {remedy}"
