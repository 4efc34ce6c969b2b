"""The nonlinear problem class: users' arguments in, functions out."""

import itertools
import sys
from collections.abc import Callable, Sequence

from mpi4py import MPI
from petsc4py import PETSc

import dolfinx
import numpy as np
import ufl

from ...._typing import Array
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
    domains_of,
    functions_of,
    linear_blocks,
    spaces_of,
    split_parts,
)
from ...assembly.condensable import Keep
from ...boundary.traction import BoundaryCondition
from ...collective import on_any_rank
from ...errors import SolveError
from ...motion import follow_parent
from ..composition import Method
from ..interrupts import call_on_all_ranks
from ..options import split_options, without_dashes
from ..problem import Problem
from ..report import announce, record_fallback
from .arc import ArcEquations
from .bounds import Bound, check_bounds
from .inequality import Inequality
from .newton import Newton
from .path import Path, check_path
from .stepping import check_steps, converged_loads


class NonlinearProblem(Problem):
    """A nonlinear problem `F(u; v) = 0`, solved by Newton's method.

    It is used much like `dolfinx.fem.petsc.NonlinearProblem`. It compiles its forms with
    `basix_templates.fem.form` and accepts traction conditions from `trace_bc`. The default linear
    solver is the direct solver MUMPS. A solve that does not converge raises `SolveError`.

    Args:
        F: The residual as a linear form, or a list of its blocks. A form on a
            `ufl.MixedFunctionSpace` is split into blocks.
        u: The unknown function in `F`, or one for each block. Its values are the initial guess.
        bcs: Conditions from `dolfinx.fem.dirichletbc`, `trace_bc` or `limit_degree`.
        J: The Jacobian form, or nested lists of its blocks. The default is the derivative of `F`.
        P: A bilinear form from which to build the preconditioner, in the same format as `J`.
        bounds: Triples `(space, lower, upper)` that bound the degrees of freedom (DOFs) of a
            Lagrange space or sub-space. A bound is a number, a callable, a function, a UFL
            expression or None, and is evaluated at the start of each solve. `F` must be the
            derivative of an energy that the bounded DOFs minimise.
        condense: If true, eliminate the cell-interior DOFs in every Newton step, as
            `CondensedProblem` does.
        keep: Spaces whose interior DOFs are not eliminated, as for `CondensedProblem`.
        iterative: If true, use the iterative solver of `CondensedProblem`. It implies `condense`.
        petsc_options_prefix: The prefix of the solver's PETSc options.
        petsc_options: Options for PETSc's nonlinear solver (SNES) and its linear solver (KSP),
            without the prefix.
        redundant: Spaces of multipliers with linearly dependent constraints, as for
            `LinearProblem`.
        form_compiler_options: Options for FFCx, as for `dolfinx.fem.form`.
        jit_options: Options for just-in-time compilation, as for `dolfinx.fem.form`.
        entity_maps: The maps between the meshes of forms that involve submeshes.

    Attributes:
        u: The solution: a function, or one for each block.
        bcs: The list of boundary conditions.
        bounds: The list of triples `(space, lower, upper)`.
    """

    bounds: list[Bound]

    def __init__(
        self,
        F: LinearForms,
        u: Functions,
        *,
        bcs: Sequence[BoundaryCondition] | None = None,
        J: BilinearForms | None = None,
        P: BilinearForms | None = None,
        bounds: Sequence[Bound] | None = None,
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
        functions = functions_of(u)
        self._F = residual = _residual_blocks(F, functions)
        tangent = _derivative(residual, functions) if J is None else bilinear_blocks(split_parts(J))
        compiler = Compiler(form_compiler_options, jit_options, list(entity_maps or []))
        super().__init__(u, spaces_of(tangent), bcs, compiler)
        self.bounds, self._is_matrix_exact = list(bounds or []), J is None
        check_bounds(self.bounds, self._spaces)
        # A failure is always an error, but only once all has been tried.
        options = {
            key: value
            for key, value in without_dashes(petsc_options).items()
            if not key.endswith("error_if_not_converged")
        }
        self._options, options = split_options(options, "snes", "npc")
        method = Method(condense, keep, iterative)
        self._compose(tangent, method, redundant, petsc_options_prefix, options, P)
        self._domains, self._compiled = domains_of(residual), compiler(residual)
        self._newton = Newton(Inequality(self._inverse, self._compiled, functions), self._options)

    @property
    def solver(self) -> PETSc.SNES:
        """The PETSc nonlinear solver (SNES). Settings on it and its KSP persist between solves."""
        self._system.shown_ksp()
        return self._newton.snes

    def solve(self) -> Functions:
        """Solve the nonlinear problem by Newton's method, starting from `u`. Collective.

        The solver first takes full Newton steps. If they fail, it restarts with damped steps. If
        you choose a line search, it replaces both attempts.

        Returns:
            The solution `u`.

        Raises:
            SolveError: Newton's method did not converge. `u` is unchanged.
        """
        with self._inverse.solving() as report:
            self._solve()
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
        """Solve by load stepping, and halve any step that fails. Collective.

        Args:
            load: The load parameter: a scalar constant in the forms or the boundary conditions, or
                a callable that sets the load to a given number.
            end: The final value of the load.
            steps: The number of equal steps from `start` to `end`. The end of each is solved for,
                even if the step is halved.
            start: The load that corresponds to the current `u`. The default is the constant's
                value, or zero if `load` is a callable.
            halvings: The maximum number of times that a step is halved.
            after_step: A callback that receives the load after each converged step. If it or `load`
                raises an exception on one rank, all ranks raise it.
            quiet: If true, print no progress to standard error.

        Returns:
            The load values of the converged steps, in order.

        Raises:
            SolveError: The shortest allowed step failed. `u` and the load are left at the last
                converged step.
        """
        set_load, present = _load_setter(load)
        start = present if start is None else start
        check_steps(start, end, steps, halvings)
        loads: list[float] = []
        comm = self._system.comm

        def solve(value: float, is_last_try: bool) -> int:
            try:
                call_on_all_ranks(set_load, value, comm)
                self._solve(is_last_try=is_last_try)
            except BaseException as error:
                if isinstance(error, SolveError) and not is_last_try:
                    record_fallback(self.report, f"step to {value:.6g} halved", error)
                call_on_all_ranks(set_load, loads[-1] if loads else start, comm)
                raise
            return self._newton.snes.getIterationNumber()

        show = _progress(comm, quiet)
        with self._inverse.solving() as report:
            for value in converged_loads(solve, float(start), float(end), steps, halvings, show):
                loads.append(value)
                if after_step:
                    call_on_all_ranks(after_step, value, comm)
        announce(report)
        return loads

    def follow_path(
        self,
        load: dolfinx.fem.Constant,
        step: float,
        *,
        until: Callable[[float], object],
        after_step: Callable[[float], object] | None = None,
        max_steps: int = 1000,
        quiet: bool = False,
        measured: Sequence[Space] = (),
    ) -> list[float]:
        """Trace the solution path by the arc-length method. Collective.

        The method passes through limit points and snap-back. It first solves at the current value
        of the load, and then adapts the step length to the curvature of the path.

        Args:
            load: The load parameter: a scalar constant in the forms or the boundary conditions.
            step: The first load increment, whose sign sets the direction. It is halved if the path
                bends too much within it. Choose it well below the first limit load.
            until: The stopping test. It is called with the load of each point, while `u` holds that
                point's solution. The path ends when it returns true, or an array with a true entry,
                on any rank.
            after_step: A callback that receives the load of each point, before `until` does.
            max_steps: The maximum number of points.
            quiet: If true, print no progress to standard error.
            measured: The spaces or sub-spaces whose degrees of freedom enter the arc length. The
                default is all of them.

        Returns:
            The load at each point after the start, in order. The points include every maximum and
                minimum of the load, located to the tolerance `snes_rtol`.

        Raises:
            SolveError: A step failed, or the path did not end within `max_steps` points. `u` and
                the load are left at the last point of the path.
            ValueError: The problem has bounds, or `measured` lists a space that is not part of `u`.
        """
        check_path(load, step, until, max_steps)
        snes, comm = self._newton.snes, self._system.comm
        if self.bounds or snes.given_bounds:
            raise ValueError("follow_path takes no bounds. Use a penalty, or solve_in_steps.")
        if not all(any(own.contains(space) for own in self._spaces) for space in measured):
            raise ValueError("measured must list spaces of u, or sub-spaces such as W.sub(0).")
        loads: list[float] = []

        def has_ended(value: float) -> bool:
            verdict = until(value)
            return bool(verdict.any() if isinstance(verdict, np.ndarray) else verdict)

        with self._inverse.solving() as report:
            self._solve()
            arc = ArcEquations(self._inverse, self._compiled, self._functions, load, abs(step))
            arc.start = last = arc.unknowns()
            try:
                arc.begin(self.bcs, last)
                correct, show = self._corrector(arc), _progress(comm, quiet)
                path = Path(arc, correct, step, snes.rtol, show, self._is_matrix_exact, measured)
                for value in itertools.islice(path.loads(), max_steps):
                    last = arc.unknowns()
                    loads.append(value)
                    if after_step:
                        call_on_all_ranks(after_step, value, comm)
                    if on_any_rank(bool(call_on_all_ranks(has_ended, value, comm)), comm):
                        break
                else:
                    raise SolveError(
                        f"The path has not ended after {max_steps} steps, at the load "
                        f"{loads[-1]:.6g}. u is the solution at that load. Check until, or raise "
                        "max_steps."
                    )
            finally:
                arc.place(last)
            # The tangent is singular at a limit point, but the solution is not in doubt.
            report.warning = report.warning if not path.is_at_limit else ""
            if not arc.has_felt_load:
                report.warning = (
                    "The load has had no effect along the whole path. Check that this Constant "
                    "itself is in F or in a boundary condition, and not a copy of its value."
                )
        announce(report)
        return loads

    def _corrector(self, arc: ArcEquations) -> Callable[[], int]:
        """The user's SNES has no room for the load, so another one takes its tolerances."""
        newton = Newton(
            arc,
            {
                **self._options,
                "snes_type": PETSc.SNES.Type.NEWTONLS,
                "snes_linesearch_type": "basic",
            },
            remedy="",
        )
        newton.snes.setTolerances(*self._newton.snes.getTolerances())

        def correct() -> int:
            newton.solve(self.bcs, is_last_try=False)
            return newton.snes.getIterationNumber()

        return correct

    def _solve(self, *, is_last_try: bool = True) -> None:
        self._follow_meshes()
        self._newton.solve(self.bcs, self.bounds, is_last_try=is_last_try)

    def _adjoint(self, b: Array) -> list[dolfinx.fem.Function]:
        self._follow_meshes()
        self._newton.fix_contact(self.bounds)
        return super()._adjoint(b)

    def _follow_meshes(self) -> None:
        for domain in self._domains:
            follow_parent(domain)

    def _residual_forms(self) -> list[ufl.Form | None]:
        return self._F


def _progress(comm: MPI.Comm, quiet: bool) -> Callable[[str], None]:
    def show(line: str) -> None:
        if not quiet and comm.rank == 0:
            print(line, file=sys.stderr, flush=True)

    return show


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
