"""Solves, estimates and refines, until the tolerance is met or cannot be."""

import numbers
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypedDict

from mpi4py import MPI

import numpy as np

from ..._arguments import argument
from ..._typing import Array
from ...fem.collective import largest
from ...structures.cases import Name
from ...structures.ranks import from_root, on_root
from ..analysis.accuracy import growth_at_points
from ..analysis.reactions import reactions_of
from ..analysis.static import Solved, StaticProblem
from ..errors import PlateError
from ..formulations.domain import Domain
from ..formulations.formulation import Fields
from ..formulations.methods import HIGHEST_DEGREE
from ..model.features import Feature
from .estimate import Estimate, estimated
from .peaks import End, Observation, growing, observations
from .refinement import refined

DEFAULT_MAX_DOFS = 1_000_000
# Each round splits the fewest cells that have this share of the squared error.
_BULK = 0.7
# Or, for an error that is measured by its largest value, those with this share of that.
_LARGE_RIPPLE = 0.3
# Cells whose errors agree this closely are marked together, whatever round-off makes of them.
_TIE = 1e-3
# Refinement has stalled if so many rounds leave more than this share of the error. A corner of 170
# degrees between simple supports still does better.
_PATIENCE, _STALLED = 6, 0.85
# The cells at a point are halved about this often, and each time the deflection there grows.
_HALVINGS = 4


@dataclass(frozen=True)
class Goal:
    """The arguments of `Plate.solve` that ask for refinement."""

    tolerance: float
    max_dofs: int

    @classmethod
    def of(cls, tolerance: object, max_dofs: object, degree: int) -> "Goal":
        """The checked arguments."""
        if not isinstance(tolerance, numbers.Real) or not 0 < float(tolerance) < 1:
            raise PlateError(
                f"{argument('tolerance')} must lie between 0 and 1, such as 1e-2 for 1%, not "
                f"{tolerance!r}."
            )
        if not isinstance(max_dofs, numbers.Real) or not 1 <= float(max_dofs) < np.inf:
            raise PlateError(f"{argument('max_dofs')} must be a positive number, not {max_dofs!r}.")
        if degree >= HIGHEST_DEGREE:
            raise PlateError(
                f"{argument('tolerance')} needs a {argument('degree')} below {HIGHEST_DEGREE}."
            )
        return cls(float(tolerance), int(float(max_dofs)))


class RoundEntry(TypedDict):
    """One round of refinement in the public results."""

    cells: int
    dofs: int
    estimated_error: float


@dataclass(frozen=True)
class Adaptation:
    """The record of the refinement.

    Attributes:
        rounds: For each mesh its `cells`, `dofs` and `estimated_error`.
        singular: The extremes that have no limit.
        warnings: Why the tolerance is not met, if it is not.
        notes: What the estimate leaves out.
        seconds: The time for all rounds on the slowest rank.
    """

    rounds: list[RoundEntry]
    singular: set[End]
    warnings: list[str]
    notes: list[str]
    seconds: float


@dataclass(frozen=True)
class _Round:
    """One mesh's results for one load case or combination.

    Attributes:
        seen: The extremes.
        at_forces: What halving the cells at point forces adds, against the deflection's peak.
        at_supports: The same at point supports, where it moves the whole plate.
    """

    solved: Solved
    seen: dict[End, Observation]
    estimate: Estimate
    at_forces: float
    at_supports: float

    def summary(self) -> RoundEntry:
        return {
            "cells": self.solved.domain.cell_count,
            "dofs": self.solved.formulation.equations.size,
            "estimated_error": self.estimate.total,
        }


def adapted(
    problem: StaticProblem, names: list[Name], goal: Goal, report: Callable[[str], object] | None
) -> tuple[dict[Name, Solved], dict[Name, Adaptation]]:
    """The solutions on a mesh that suits them all, and the record of the rounds. Collective."""
    domain = problem.domain
    start, rounds, history = time.perf_counter(), [], []
    last, obstacle = _solved_round(problem, names), ""
    while True:
        worst = max(last.values(), key=lambda own: own.estimate.total)
        rounds.append(worst.summary())
        history.append({name: own.seen for name, own in last.items()})
        if report:
            report(_described(len(rounds), worst))
        if worst.estimate.total <= goal.tolerance:
            break
        if obstacle := _dead_end(worst, rounds):
            break
        finer = _finer(list(last.values()), goal.tolerance)
        problem = StaticProblem(finer, problem.method, problem.degree)
        if problem.dofs > goal.max_dofs:
            obstacle = (
                f"the next mesh would have {problem.dofs} DOFs, more than "
                f"{argument('max_dofs', goal.max_dofs)}. Raise that limit or {argument('degree')}."
            )
            break
        try:
            last = _solved_round(problem, names)
        except PlateError:
            obstacle = "on a finer mesh round-off would decide the solution."
            break
    failure = (
        f"The tolerance {goal.tolerance:g} is not reached, and the estimated error stays "
        f"{worst.estimate.total:.2g}: {obstacle}"
    )
    warnings = [failure] if obstacle else []
    seconds = domain.comm.allreduce(time.perf_counter() - start, MPI.MAX)
    adaptations = {}
    for name, own in last.items():
        singular = growing([seen[name] for seen in history], domain.frame.size)
        singular |= _singular_deflections(own, goal.tolerance)
        notes = _notes(own, goal.tolerance)
        adaptations[name] = Adaptation(rounds, singular, warnings, notes, seconds)
    return {name: own.solved for name, own in last.items()}, adaptations


def _solved_round(problem: StaticProblem, names: list[Name]) -> dict[Name, _Round]:
    one_more = StaticProblem(problem.domain, problem.method, problem.degree + 1)
    better, solutions = one_more.solve(names, check_round_off=False), problem.solve(names)
    return {name: _assessed(solutions.pop(name), better[name].fields) for name in names}


def _assessed(solved: Solved, better: Fields) -> _Round:
    domain, growths = solved.domain, [0.0, 0.0]
    has_points = Feature.POINT_SUPPORTS in domain.features
    carried = reactions_of(solved).at_points if has_points else np.empty(0)
    if solved.method != "kirchhoff":
        peak = largest(solved.samples["w"], domain.comm)
        found = from_root(domain.comm, lambda: growth_at_points(solved, carried))
        growths = [growth / (peak or 1.0) for growth in found]
    seen = observations(solved, carried)
    return _Round(solved.without_samples(), seen, estimated(solved, better), *growths)


def _described(number: int, last: _Round) -> str:
    sizes, estimate = last.summary(), last.estimate
    return (
        f"round {number}: {sizes['cells']} cells, {sizes['dofs']} DOFs, estimated error "
        f"{estimate.deflection:.1e} in the deflection and {estimate.moment:.1e} in the moments"
    )


def _dead_end(last: _Round, rounds: list[RoundEntry]) -> str:
    """Why refining would not help, if it would not."""
    # One degree more does about as much as a halving, and the moments follow the supports.
    if last.estimate.total <= 2 * last.at_supports:
        return (
            "in a plate this thick a point support gives way as its cells shrink. Mesh the "
            f"column's area and support that, or use {argument('method', 'kirchhoff')}."
        )
    errors = [entry["estimated_error"] for entry in rounds]
    # The estimate rises while the cells begin to see a boundary layer.
    if len(errors) <= _PATIENCE or last.estimate.layer > last.estimate.total**2 / 4:
        return ""
    if errors[-1] > _STALLED * max(errors[-_PATIENCE - 1 : -1]):
        return (
            f"{_PATIENCE} rounds have hardly lowered it. Round-off or a very strong singularity, "
            "such as a shallow kink in a simply supported edge, prevents convergence."
        )
    return ""


def _finer(results: list[_Round], tolerance: float) -> Domain:
    domain = results[0].solved.domain
    cells, is_marked = domain.gathered(np.any([_marks(own, tolerance) for own in results], axis=0))
    return Domain(
        on_root(domain.comm, lambda: refined(domain.model, cells[is_marked])), domain.comm
    )


def _marks(last: _Round, tolerance: float) -> Array:
    """Which of this rank's cells to split for one solution. Collective."""
    domain, estimate = last.solved.domain, last.estimate
    comm, marks = domain.comm, [np.zeros(len(domain.cells), dtype=bool)]
    if estimate.moment > tolerance:
        marks.append(_bulk(estimate.moment_shares, comm))
    # The deflection's error has one of three causes, and only the last acts from afar.
    if estimate.deflection > tolerance:
        # Near a singularity its ripples are wide, and go with the moments' error.
        ripple = largest(estimate.ripples, comm) if estimate.moment <= tolerance else 0.0
        if 2 * estimate.layer > estimate.deflection:
            marks.append(_bulk(estimate.layer_shares, comm))
        elif 2 * ripple > estimate.deflection:
            marks.append(estimate.ripples >= _LARGE_RIPPLE * ripple)
        else:
            marks.append(_bulk(estimate.moment_shares + estimate.shear_shares, comm))
    return np.any(marks, axis=0)


def _bulk(shares: Array, comm: MPI.Comm) -> Array:
    """Dörfler's marking. Collective."""
    descending = np.sort(np.concatenate(comm.allgather(shares)))[::-1]
    least = descending[np.searchsorted(descending.cumsum(), _BULK * descending.sum())]
    return shares >= (1 - _TIE) * least


def _singular_deflections(last: _Round, tolerance: float) -> set[End]:
    """The extremes under point forces, if shear makes those grow by more than the tolerance."""
    if _HALVINGS * last.at_forces <= tolerance:
        return set()
    domain, w = last.solved.domain, last.solved.without_samples().samples["w"]
    on_points = from_root(domain.comm, lambda: last.solved.loads.whole.forces.on_points)
    hits, forces = on_points.hits, on_points.shares
    is_here, cells = domain.local(hits)
    found = set()
    for end, sign in enumerate((-1, 1)):
        pushed = cells[sign * forces[is_here] > 0]
        anywhere, under_force = (
            domain.comm.allreduce(float(part.max(initial=-np.inf)), MPI.MAX)
            for part in (sign * w, sign * w[pushed])
        )
        if under_force >= (1 - tolerance) * anywhere > 0:
            found.add(("w", end))
    return found


def _notes(last: _Round, tolerance: float) -> list[str]:
    if (share := (last.estimate.layer / 2) ** 0.5) <= tolerance:
        return []
    return [
        f"The boundary layer along soft and free edges has {share:.1%} of the moments' energy "
        "norm, and is narrower than the cells. The estimate counts it for the deflection only."
    ]
