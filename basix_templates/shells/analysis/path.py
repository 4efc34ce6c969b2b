"""Follows a shell's equilibrium as its loads grow, through large deflections and limit points."""

import numbers
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypedDict

from mpi4py import MPI

import numpy as np

from ..._arguments import argument
from ..._typing import Array
from ...fem import NonlinearProblem, SolveError
from ...fem.collective import largest
from ...meshes.geometry.locating import Hits
from ...structures.ranks import from_root
from ...structures.residuals import first_block_of
from ..errors import ShellError
from ..formulations.domain import Domain
from ..formulations.forms import Forms
from ..formulations.loads import DomainLoads
from ..formulations.nonlinear import NonlinearEquations
from .stability import Stability
from .state import State

DEFAULT_MAX_STEPS = 200
# The share of the loads in the first step. The step is halved if the path bends within it.
_FIRST_STEP = 0.05
# The arc-length method starts from this share. At zero, the solution would be round-off alone.
_START = 1e-3
# A step that needs more iterations is better halved.
_MOST_ITERATIONS = 20


class PathEntry(TypedDict):
    """One point of the path in the public results."""

    factor: float
    largest: float
    u: list[list[float]]


@dataclass(frozen=True)
class LoadPath:
    """The record of a nonlinear analysis.

    Attributes:
        points: Each equilibrium, from the unloaded shell on.
        limit: The factor at the first limit point, if there is one.
        warnings: Why the path has ended early, and where it is unstable.
    """

    points: list[PathEntry]
    limit: float | None
    warnings: list[str]


def check_counts(steps: object, max_steps: object) -> None:
    """Refuse numbers of steps that make no path."""
    for name, value in [("steps", 1 if steps is None else steps), ("max_steps", max_steps)]:
        if not isinstance(value, numbers.Integral) or int(value) < 1:
            raise ShellError(
                f"{argument(name)} needs a whole number from 1 upwards, not {value!r}."
            )


class PathAnalysis:
    """One run, from the unloaded shell. Collective.

    Args:
        domain: The shell.
        loads: Its full loads.
        probes: The points whose displacements are recorded, with one hit each.
        report: Takes a line about each point.
    """

    def __init__(
        self, domain: Domain, loads: DomainLoads, probes: Hits, report: Callable[[str], object]
    ) -> None:
        self._domain, self._loads, self._probes, self._report = domain, loads, probes, report
        self._forms = forms = Forms(domain)
        self._equations = equations = NonlinearEquations(forms, loads)
        self._problem = NonlinearProblem(
            equations.residual,
            equations.functions,
            bcs=forms.spaces.bcs,
            condense=True,
            petsc_options={"snes_max_it": _MOST_ITERATIONS},
            entity_maps=forms.spaces.surface.entity_maps,
        )
        self._stability = Stability(forms, equations)
        self._points: list[PathEntry] = []
        self._first_unstable: int | None = None
        self._record(0.0)

    def run(self, steps: int | None, max_steps: int) -> tuple[State, LoadPath]:
        """By arc length, or in equal steps of the load."""
        equations, start, warnings = self._equations, time.perf_counter(), []
        try:
            if from_root(self._domain.comm, lambda: self._loads.whole.is_zero):
                self._record(1.0)
            elif steps is None:
                self._by_arc_length(max_steps)
            else:
                self._problem.solve_in_steps(
                    equations.factor, 1.0, steps, after_step=self._accept, quiet=True
                )
        except SolveError as error:
            warnings.append(self._failure(error, steps))
        factor = self._points[-1]["factor"]
        if factor != 1 and not warnings:
            warnings.append(
                f"After {len(self._points) - 1} steps the path has not reached the full load. The "
                f"results are those at the factor {factor:.6g}. The shell may not carry that load; "
                f"to follow it further, raise {argument('max_steps')}."
            )
        seconds = self._domain.comm.allreduce(time.perf_counter() - start, MPI.MAX)
        factors = [point["factor"] for point in self._points]
        falls = np.flatnonzero(np.diff(factors) < 0)
        limit = int(falls[0]) if len(falls) else None
        warnings += self._about_stability(factors, limit)
        entity_maps = self._forms.spaces.surface.entity_maps
        state = State(
            forms=self._forms,
            loads=self._loads,
            functions=equations.functions,
            residuals=lambda: -first_block_of(equations.residual[0], entity_maps),
            connected_dofs=self._stability.size,
            seconds=seconds,
            factor=factor,
            is_linear=False,
        )
        return state, LoadPath(self._points, None if limit is None else factors[limit], warnings)

    def _by_arc_length(self, max_steps: int) -> None:
        equations = self._equations

        def after_step(factor: float) -> None:
            if factor < 1:
                self._accept(factor)
                if self._first_unstable is None and self._stability.is_unstable():
                    self._first_unstable = len(self._points) - 1

        equations.factor.value = _START
        factors = self._problem.follow_path(
            equations.factor,
            _FIRST_STEP,
            until=lambda factor: abs(factor) >= 1 or len(self._points) > max_steps,
            after_step=after_step,
            max_steps=max_steps + 1,
            quiet=True,
            # The edges' angles shift with each step, and the forces would weigh too much.
            measured=[self._forms.spaces.cells.sub(0)],
        )
        if factors[-1] >= 1:
            self._return_to_full_load(factors[-1])

    def _return_to_full_load(self, beyond: float) -> None:
        """The last step has passed it. No limit point lies within a step."""
        equations, before = self._equations, self._points[-1]["factor"]
        for function, last in zip(equations.functions, self._last_values, strict=True):
            function.x.array[:] = last + (1 - before) / (beyond - before) * (
                function.x.array - last
            )
        equations.factor.value = 1
        try:
            self._problem.solve()
        except SolveError:
            for function, last in zip(equations.functions, self._last_values, strict=True):
                function.x.array[:] = last
            equations.factor.value = before
            raise
        self._record(1.0)

    def _accept(self, factor: float) -> None:
        self._record(factor)
        if factor != 1:
            self._forms.spaces.surface.follow(self._equations.displacement)

    def _record(self, factor: float) -> None:
        domain, functions = self._domain, self._equations.functions
        self._last_values = [function.x.array.copy() for function in functions]
        moves = functions[0].x.array[self._forms.spaces.node_dofs()]
        size = largest(np.linalg.norm(moves, axis=2), domain.comm)
        at_probes = self._at_probes(moves).tolist()
        self._points.append({"factor": factor, "largest": size, "u": at_probes})
        if factor:
            number = len(self._points) - 1
            self._report(
                f"step {number}: load factor {factor:.6g}, largest displacement {size:.6g}"
            )

    def _at_probes(self, moves: Array) -> Array:
        domain, probes = self._domain, self._probes
        is_here, cells = domain.local(probes)
        found = np.zeros((len(probes.points), 3))
        found[probes.points[is_here]] = domain.shape.mapped(
            moves[cells], probes.reference[is_here]
        )[0]
        return domain.comm.allreduce(found)

    def _failure(self, error: SolveError, steps: int | None) -> str:
        """The warning for a path that breaks off. Without a first step there is no result."""
        remedy = "Refine the mesh where it wrinkles or folds."
        if steps is not None:
            remedy = f"That may be a limit load: leave out {argument('steps')} to pass it."
        if len(self._points) == 1:
            raise ShellError(
                "Not even the smallest step of the load converges. Check its size and units. If it "
                "hardly deforms the shell, round-off stops Newton's method: use a linear analysis."
            ) from error
        return (
            f"The path breaks off at the load factor {self._points[-1]['factor']:.6g}, where "
            f"Newton's method no longer converges. The results are those at that factor. {remedy}"
        )

    def _about_stability(self, factors: list[float], limit: int | None) -> list[str]:
        first, check = self._first_unstable, argument("Shell.buckling")
        remedy = f"Give the mesh an imperfection in the shape of a mode from {check}."
        if self._domain.anywhere(self._loads.line_moments):
            # A moment that turns with its edge has no potential, so no energy tells its stability.
            return []
        if not self._stability.is_known:
            return [f"Without MUMPS, bifurcations are not detected. Compare with {check}."]
        if first is not None and (limit is None or first < limit):
            return [
                f"The shell buckles between the load factors {factors[first - 1]:.6g} and "
                f"{factors[first]:.6g}, at a bifurcation. Beyond it this path is unstable, and a "
                f"real shell does not follow it. {remedy}"
            ]
        if factors[-1] == 1 and self._stability.is_unstable():
            return [
                "The equilibrium at the full load is unstable: the shell buckles before it, at a "
                f"bifurcation. {remedy}"
            ]
        return []
