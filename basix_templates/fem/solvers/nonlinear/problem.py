"""The nonlinear problem class: users' arguments in, functions out."""

import sys
from collections.abc import Callable, Sequence

from petsc4py import PETSc

import dolfinx
import numpy as np
import ufl

from ..._typing import (
    BilinearForms,
    EntityMaps,
    FormCompilerOptions,
    Functions,
    JitOptions,
    LinearForms,
    PetscOptions,
)
from ...assembly.blocks import (
    Compiler,
    Space,
    UflBlocks,
    bilinear_blocks,
    checked_functions,
    domains_of,
    functions_of,
    linear_blocks,
    spaces_of,
    split_parts,
)
from ...assembly.condensable import Keep
from ...boundary.traction import BoundaryCondition
from ...errors import SolveError
from ...motion import follow_parent
from ..composition import Method, compose
from ..interrupts import checkpoint, deferred
from ..options import split_options, without_dashes
from ..report import SolveReport, announce, record_fallback
from .equations import Equations
from .newton import Newton
from .stepping import check_steps, converged_loads


class NonlinearProblem:
    """Solves `F(u; v) = 0` by Newton's method, much like `dolfinx.fem.petsc.NonlinearProblem`.

    It compiles on the tuned path, accepts tractions from `trace_bc`, factorises with MUMPS unless
    told otherwise, and raises `SolveError` if it does not converge.

    Args:
        F: The residual, a linear form; or a list of its blocks. A form on a
            `ufl.MixedFunctionSpace` is split into blocks.
        u: The function in `F`, or one for each block. Its values are the first guess.
        bcs: Conditions from `dolfinx.fem.dirichletbc`, `trace_bc` or `limit_degree`.
        J: The tangent, or nested lists of its blocks; by default the derivative of `F`.
        condense: Eliminate each cell's own DOFs in every step, as `CondensedProblem` does.
        keep: As for `CondensedProblem`.
        iterative: As for `CondensedProblem`. It implies `condense`.
        petsc_options_prefix: The prefix of the solver's PETSc options.
        petsc_options: Options for the SNES and its KSP, without the prefix.
        redundant: As for `LinearProblem`.
        form_compiler_options: As for `dolfinx.fem.form`.
        jit_options: As for `dolfinx.fem.form`.
        entity_maps: As for `dolfinx.fem.form`.

    Attributes:
        u: The solution.
        bcs: The boundary conditions.
    """

    u: Functions
    bcs: list[BoundaryCondition]

    def __init__(
        self,
        F: LinearForms,
        u: Functions,
        *,
        bcs: Sequence[BoundaryCondition] | None = None,
        J: BilinearForms | None = None,
        condense: bool = False,
        keep: Keep = (),
        iterative: bool = False,
        petsc_options_prefix: str | None = None,
        petsc_options: PetscOptions | None = None,
        redundant: Sequence[Space] = (),
        form_compiler_options: FormCompilerOptions | None = None,
        jit_options: JitOptions | None = None,
        entity_maps: EntityMaps | None = None,
    ) -> None:
        self.u, self.bcs, functions = u, list(bcs or []), functions_of(u)
        residual = _residual_blocks(F, functions)
        tangent = _derivative(residual, functions) if J is None else bilinear_blocks(split_parts(J))
        checked_functions(spaces_of(tangent), functions)
        compiler = Compiler(form_compiler_options, jit_options, list(entity_maps or []))
        # A failure is always an error, but only once all has been tried.
        options = {
            key: value
            for key, value in without_dashes(petsc_options).items()
            if not key.endswith("error_if_not_converged")
        }
        of_snes, options = split_options(options, "snes", "npc")
        method = Method(condense, keep, iterative)
        self._inverse = compose(
            tangent, compiler, self.bcs, method, redundant, petsc_options_prefix, options
        )
        self._system, self._domains = self._inverse.system, domains_of(residual)
        equations = Equations(self._inverse, compiler(residual), functions)
        self._newton = Newton(equations, of_snes)

    @property
    def solver(self) -> PETSc.SNES:
        """The PETSc solver. Whatever you set on it, or on its KSP, stays set."""
        self._system.shown_ksp()
        return self._newton.snes

    @property
    def A(self) -> PETSc.Mat:
        """The global matrix of the tangent at `u`, boundary conditions included. Collective."""
        return self._system.shown_matrix(self.bcs)

    @property
    def report(self) -> SolveReport:
        """What the last `solve` or `solve_in_steps` did, also if it failed."""
        return self._inverse.report

    def solve(self) -> Functions:
        """Solve, starting from `u`, and return `u`. Collective.

        It takes full steps, and if those fail, starts again with damped ones. A line search that
        you choose replaces both. A failure leaves `u` as it was.
        """
        with self._inverse.solving() as report:
            self._solve(is_last_try=True)
        announce(report)
        return self.u

    def solve_in_steps(
        self,
        load: dolfinx.fem.Constant | Callable[[float], object],
        end: float = 1.0,
        steps: int = 10,
        *,
        start: float | None = None,
        halvings: int = 8,
        after_step: Callable[[float], object] | None = None,
        quiet: bool = False,
    ) -> list[float]:
        """Change a load step by step, and halve a step that fails. Collective.

        If the shortest step fails, `SolveError` leaves `u` and the load at the last solution.

        Args:
            load: A scalar constant in the forms or the conditions, or a function that sets the
                load to a given number.
            end: The last load.
            steps: Into how many equal steps the way is divided. Each of their ends is solved for.
            start: The load that `u` belongs to; by default the constant's value, or zero.
            halvings: How often a step may be halved.
            after_step: Called with each load that has been solved for. If it, or `load`, raises an
                exception on one rank, all ranks raise it.
            quiet: Print no progress on the error stream.

        Returns:
            The loads that were solved for.
        """
        set_load, present = _load_setter(load)
        start = present if start is None else start
        check_steps(start, end, steps, halvings)
        loads: list[float] = []
        comm = self._system.comm

        def call(callback: Callable[[float], object], value: float) -> None:
            deferred(callback)(value)
            checkpoint(comm)

        def solve(value: float, is_last_try: bool) -> int:
            try:
                call(set_load, value)
                self._solve(is_last_try=is_last_try)
            except BaseException as error:
                if isinstance(error, SolveError) and not is_last_try:
                    record_fallback(self.report, f"step to {value:.6g} halved", error)
                call(set_load, loads[-1] if loads else start)
                raise
            return self._newton.snes.getIterationNumber()

        def show(line: str) -> None:
            if not quiet and comm.rank == 0:
                print(line, file=sys.stderr, flush=True)

        with self._inverse.solving() as report:
            for value in converged_loads(solve, float(start), float(end), steps, halvings, show):
                loads.append(value)
                if after_step:
                    call(after_step, value)
        announce(report)
        return loads

    def _solve(self, *, is_last_try: bool) -> None:
        for domain in self._domains:
            follow_parent(domain)
        self._newton.solve(self.bcs, is_last_try=is_last_try)


def _residual_blocks(
    F: LinearForms, functions: list[dolfinx.fem.Function]
) -> list[ufl.Form | None]:
    if isinstance(F, ufl.Form) and not F.arguments():
        raise ValueError("F has no test function. For an energy, pass ufl.derivative(energy, u).")
    try:
        return linear_blocks(F, [function.function_space for function in functions])
    except ValueError:
        raise ValueError(
            "F must be a linear form with the test function of u's space and no trial function; or "
            "one such block for each function in u, in the same order."
        ) from None


def _derivative(
    residual: list[ufl.Form | None], functions: list[dolfinx.fem.Function]
) -> UflBlocks:
    def block(form: ufl.Form | None, u: dolfinx.fem.Function) -> ufl.Form | None:
        if form is None or u not in form.coefficients():
            return None
        derivative = ufl.derivative(form, u, ufl.TrialFunction(u.function_space))
        return ufl.algorithms.expand_derivatives(derivative)

    blocks = bilinear_blocks([[block(form, u) for u in functions] for form in residual])
    if not all(any(column) for column in zip(*blocks, strict=True)):
        raise ValueError(
            "F does not depend on every function in u. Write it with u itself, and take the parts "
            "of a mixed function with ufl.split(u), not with u.split() or u.sub(i)."
        )
    return blocks


def _load_setter(
    load: dolfinx.fem.Constant | Callable[[float], object],
) -> tuple[Callable[[float], object], float]:
    """A function that sets the load, and the load's present value."""
    if isinstance(load, dolfinx.fem.Constant) and load.ufl_shape == ():
        return lambda value: setattr(load, "value", value), float(np.real(load.value))
    if callable(load) and not isinstance(load, ufl.core.expr.Expr):
        return load, 0.0
    raise TypeError(
        "load must be a scalar dolfinx.fem.Constant that multiplies the loads, or a function that "
        "sets them for a given number."
    )
