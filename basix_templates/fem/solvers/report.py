"""What a solve has done: its report, its lines in the log, and its events for `-log_view`."""

import functools
import logging
import warnings
from dataclasses import dataclass, field
from typing import NamedTuple

from petsc4py import PETSc

logger = logging.getLogger("basix_templates.solvers")


class Fallback(NamedTuple):
    """A change of method, and the failure that called for it."""

    name: str
    reason: str


@dataclass
class SolveReport:
    """A record of a problem's most recent solve, available as `problem.report`.

    It is the same on every rank. Print it for a summary.

    Attributes:
        method: A description of the assembly and of the linear solver.
        factorisations: The number of matrices that the solve factorised; 0 if it reused the
            factors.
        refinement_steps: The number of iterative refinement steps for each right-hand side.
        estimated_error: The relative error with which the last factorisation solved a test problem.
            This is the algebraic error, not the discretisation error. None for an iterative solver.
        residual: The true relative residual of the last solution, if each solution had to be
            checked; otherwise None.
        fallbacks: The changes of method that the solve needed, each with a `name` and a `reason`.
        warning: The text of the solve's `RuntimeWarning`, such as that for a singular or nearly
            singular matrix. Empty if there was none.
    """

    method: str = "none"
    factorisations: int = 0
    refinement_steps: int = 0
    estimated_error: float | None = None
    residual: float | None = None
    fallbacks: list[Fallback] = field(default_factory=list)
    warning: str = ""

    def __str__(self) -> str:
        lines = [
            f"method: {self.method}",
            f"factorisations: {self.factorisations}",
            f"refinement steps: {self.refinement_steps}",
        ]
        if self.estimated_error is not None:
            lines.append(f"estimated error: {self.estimated_error:.1e}")
        if self.residual is not None:
            lines.append(f"relative residual: {self.residual:.1e}")
        lines += [f"fallback: {name}. {reason}" for name, reason in self.fallbacks]
        if self.warning:
            lines.append(f"warning: {self.warning}")
        return "\n".join(lines)


def logged_fallback(name: str, reason: object) -> Fallback:
    """A fallback, after it has been written to the log."""
    logger.info("Fallback: %s. %s", name, reason)
    return Fallback(name, str(reason))


def record_fallback(report: SolveReport, name: str, reason: object) -> None:
    """Add a fallback to a report and to the log."""
    report.fallbacks.append(logged_fallback(name, reason))


def announce(report: SolveReport) -> None:
    """Log a finished solve, and warn the caller of the public method that calls this."""
    logger.debug("Solved.\n%s", report)
    if report.warning:
        warnings.warn(report.warning, RuntimeWarning, stacklevel=3)


@functools.cache
def event(name: str) -> PETSc.LogEvent:
    """A context manager that times a stage. `-log_view` lists it with the prefix BT."""
    return PETSc.Log.Event(f"BT{name}")
