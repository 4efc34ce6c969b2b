"""A SNES that belongs to the user, and takes its steps with a `LinearSystem`."""

import functools
from collections.abc import Sequence

from petsc4py import PETSc

from ...._typing import Array
from ..._typing import PetscOptions
from ...assembly.petsc_tools import Guard, as_vector, shell_matrix
from ...boundary.traction import BoundaryCondition
from ...errors import SolveError
from ..options import options_in_database
from .convergence import Convergence
from .equations import Equations

_Reason = PETSc.SNES.ConvergedReason
# Another name for "basic", which takes full steps. It marks a type that nobody has chosen yet.
_UNCHOSEN = PETSc.SNESLineSearch.Type.NONE
# It damps by the corrections' sizes. A residual's size means little where fields differ in units.
_DAMPED = PETSc.SNESLineSearch.Type.NLEQERR
# Ways in which a line search ends the iteration without asking the test.
_STOPPED = (_Reason.CONVERGED_SNORM_RELATIVE, _Reason.DIVERGED_LINE_SEARCH)

_SMALLER_STEPS = "Start from a better guess, or raise the load gradually with solve_in_steps."
_CAUSES = {
    _Reason.DIVERGED_FUNCTION_NANORINF: (
        f"the residual is not finite. Check the data, and where F is defined. {_SMALLER_STEPS}"
    ),
    _Reason.DIVERGED_MAX_IT: (
        f"it has used up snes_max_it. Check J if you gave it. {_SMALLER_STEPS} If the solution is "
        "zero but for round-off, set snes_atol."
    ),
    _Reason.DIVERGED_DTOL: f"the residual does not fall. {_SMALLER_STEPS}",
    _Reason.DIVERGED_LINE_SEARCH: (
        f"the line search finds no better point. Check J if you gave it. {_SMALLER_STEPS}"
    ),
}


class _Callbacks(Guard):
    """What the SNES calls."""

    def __init__(self, equations: Equations) -> None:
        super().__init__()
        self._equations = equations
        self.convergence: Convergence | None = None
        self.is_checked = False

    def residual(self, snes: PETSc.SNES, x: PETSc.Vec, result: PETSc.Vec) -> None:
        result.array[:] = self.call(self._equations.residual, x.array_r)

    def tangent(self, snes: PETSc.SNES, x: PETSc.Vec, *matrices: PETSc.Mat) -> None:
        self.call(self._equations.linearise, x.array_r)

    def tangent_times(self, step: Array) -> Array:
        return self.call(self._equations.tangent_times, step)

    def correction(self, residual: Array) -> Array:
        solve = functools.partial(self._equations.correction, checked=self.is_checked)
        return self.call(solve, residual)

    def apply(self, pc: PETSc.PC, residual: PETSc.Vec, result: PETSc.Vec) -> None:
        result.array[:] = self.correction(residual.array_r)
        if self.failure:
            pc.setFailedReason(PETSc.PC.FailedReason.SUBPC_ERROR)

    def test(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, float, float]) -> int:
        if self.convergence is None or self.failure:
            return _Reason.DIVERGED_INNER
        return self.convergence.reason(snes, iteration, norms)


class Newton:
    """Collective. Whatever is set on `snes`, or in the options, stays set.

    Args:
        equations: What to solve.
        ksp: The solver of their tangent, whose prefix the SNES takes.
        options: PETSc's options, without the prefix.

    Attributes:
        snes: Between solves its KSP is `ksp`. During one, it is a wrapper that condenses, imposes
            the conditions, and calls that.
    """

    def __init__(self, equations: Equations, ksp: PETSc.KSP, options: PetscOptions) -> None:
        self._equations, self._ksp, comm = equations, ksp, equations.comm
        self._options = options
        self._callbacks = callbacks = _Callbacks(equations)
        self._x = as_vector(equations.unknowns(), comm)
        self._largest = 0 * self._x.array_r
        self.snes = snes = PETSc.SNES().create(comm)
        snes.setOptionsPrefix(ksp.getOptionsPrefix())
        snes.setFunction(callbacks.residual, self._x.duplicate())
        snes.setJacobian(
            callbacks.tangent, shell_matrix(self._x.getSizes(), callbacks.tangent_times, comm)
        )
        snes.setConvergenceTest(callbacks.test)
        # A first residual that is small only by its units would make any other look like growth.
        snes.setDivergenceTolerance(PETSc.UNLIMITED)
        snes.getKSP().setOptionsPrefix(f"{ksp.getOptionsPrefix()}wrapper_")
        with options_in_database(ksp.getOptionsPrefix(), options):
            database = PETSc.Options(ksp.getOptionsPrefix())
            self._may_damp = "snes_linesearch_type" not in database and "snes_type" not in database
            if self._may_damp:
                snes.getLineSearch().setType(_UNCHOSEN)
            snes.setFromOptions()
        snes.setKSP(ksp)

    def solve(self, bcs: Sequence[BoundaryCondition], *, thorough: bool) -> None:
        """Leave the solution in the functions, or leave them as they were and raise `SolveError`.

        Args:
            bcs: The conditions.
            thorough: Whether to try again after a failure, with damped steps and checked solves.
        """
        equations, snes = self._equations, self.snes
        if not snes:
            raise ValueError("The problem's solver has been destroyed. Create a new problem.")
        if snes.getType().startswith("vi"):
            raise ValueError(
                "NonlinearProblem takes no bounds on the unknowns. Use DOLFINx's class for "
                f"snes_type {snes.getType()!r}, or a penalty."
            )
        guess = equations.unknowns()
        is_plain = snes.getType() == PETSc.SNES.Type.NEWTONLS
        may_damp = self._may_damp and is_plain and snes.getLineSearch().getType() == _UNCHOSEN
        try:
            equations.begin(bcs)
            try:
                self._run(checked=False, is_impatient=may_damp or not thorough)
            except SolveError:
                if not thorough:
                    raise
                equations.place(guess)
                self._run_again(bcs, may_damp)
            equations.require_steady_conditions()
        except BaseException:
            equations.place(guess)
            raise

    def _run_again(self, bcs: Sequence[BoundaryCondition], damped: bool) -> None:
        self._equations.begin(bcs)
        if damped:
            self.snes.getLineSearch().setType(_DAMPED)
        try:
            self._run(checked=True, is_impatient=False)
        except SolveError as error:
            # The first failure would only bury this one.
            raise error from None
        finally:
            if damped:
                self.snes.getLineSearch().setType(_UNCHOSEN)

    def _run(self, *, checked: bool, is_impatient: bool) -> None:
        callbacks, snes = self._callbacks, self.snes
        convergence = Convergence(
            self._equations, callbacks.correction, is_impatient, self._largest
        )
        callbacks.convergence, callbacks.failure, callbacks.is_checked = convergence, None, checked
        self._x.array[:] = self._equations.unknowns()
        snes.setErrorIfNotConverged(False)
        snes.setKSP(self._wrapper())
        try:
            with options_in_database(snes.getOptionsPrefix(), self._options):
                snes.solve(None, self._x)
        except PETSc.Error as error:
            raise ValueError(
                f"PETSc cannot run snes_type {snes.getType()!r} with these options. Here the "
                "tangent can be applied and solved with, but has no entries and no transpose. Use "
                "newtonls, with any line search."
            ) from error
        finally:
            snes.setKSP(self._ksp)
        if callbacks.failure and not isinstance(callbacks.failure, SolveError):
            raise callbacks.failure
        x, reason = self._x.array_r.copy(), snes.getConvergedReason()
        if reason in _STOPPED and not convergence.is_confirmed and not callbacks.failure:
            is_done = convergence.is_round_off(x)
            reason = _Reason.CONVERGED_SNORM_RELATIVE if is_done else _Reason.DIVERGED_LINE_SEARCH
            snes.setConvergedReason(reason)
        if reason <= 0 or callbacks.failure:
            raise SolveError(self._failure(reason))
        self._equations.place(x)
        self._largest = max(self._largest, x, key=self._equations.size)

    def _wrapper(self) -> PETSc.KSP:
        ksp = PETSc.KSP().create(self._equations.comm)
        ksp.setType(PETSc.KSP.Type.PREONLY)
        ksp.getPC().setType(PETSc.PC.Type.PYTHON)
        ksp.getPC().setPythonContext(self._callbacks)
        return ksp

    def _failure(self, reason: int) -> str:
        names = {value: name for name, value in vars(_Reason).items() if "DIVERGED" in name}
        count = self.snes.getIterationNumber()
        noun = "iteration" if count == 1 else "iterations"
        start = f"Newton's method failed after {count} {noun}"
        if failure := self._callbacks.failure:
            return f"{start}, at its tangent. {failure} {_SMALLER_STEPS}"
        cause = _CAUSES.get(reason, f"see PETSc's manual. {_SMALLER_STEPS}")
        return f"{start} ({names.get(reason, reason)}): {cause}"
