"""Solves a linear shell under its loads, and checks that round-off has not spoilt the solution."""

import functools

import numpy as np
import ufl

from ..._arguments import argument
from ..._typing import Array
from ...fem import SolveError
from ...fem.collective import largest
from ...structures.cases import Name
from ...structures.equations import MOST_ROUND_OFF
from ...structures.residuals import SupportResiduals
from ...structures.statics import Factors, Functions, solve_statics
from ..errors import ShellError
from ..formulations.domain import Domain
from ..formulations.forms import Forms
from ..formulations.linear import linear_equations, trial_and_test
from ..formulations.loads import DomainLoads, case_arrays
from .state import State


class _LinearProblem:
    """The equations of a linear shell, and how its loads enter them. Collective."""

    def __init__(self, domain: Domain) -> None:
        self.forms, self._arrays = Forms(domain), case_arrays(domain)
        self.equations, self._test = linear_equations(self.forms), trial_and_test(self.forms)[1]
        self._residuals = SupportResiduals(self.equations, np.flatnonzero(domain.touches_support))

    def loads(self, factors: Factors) -> DomainLoads:
        return DomainLoads(self.forms.domain, self._arrays, factors)

    def work(self, loads: DomainLoads) -> ufl.Form:
        return self.forms.work(loads, self._test)

    def residuals(self, loads: DomainLoads, functions: Functions) -> Array:
        return self._residuals.of(self.work(loads), functions)

    def change(self, loads: DomainLoads, old: Functions, new: Functions) -> float:
        """That of the displacement."""
        domain, dofs = self.forms.domain, self.forms.spaces.node_dofs()
        before, after = old[0].x.array[dofs], new[0].x.array[dofs]
        change, size = largest(after - before, domain.comm), largest(before, domain.comm)
        # Heat stresses a shell that cannot move, and leaves only round-off in its displacement.
        size = max(size, MOST_ROUND_OFF * domain.frame.size * _free_strain(domain, loads))
        return change / size if change else 0.0


def solve_linear(domain: Domain, names: list[Name]) -> dict[Name, State]:
    """For one load case or combination, or for all. Collective."""
    problem = _LinearProblem(domain)
    try:
        found = solve_statics(problem, domain.table, names)
    except SolveError as error:
        raise round_off_error("dominates the solution") from error
    if not found.round_off <= MOST_ROUND_OFF:
        raise round_off_error(f"changes the solution by {found.round_off:.1g} of its size")
    states = {}
    for name, (loads, functions) in found.solutions.items():
        residuals = functools.partial(problem.residuals, loads, functions)
        sizes = (found.connected_dofs, found.seconds)
        states[name] = State(problem.forms, loads, functions, residuals, *sizes)
    return states


def round_off_error(effect: str) -> ShellError:
    """The error that states the effect of round-off, and the remedy."""
    return ShellError(
        f"Round-off {effect}: the shell is too thin for cells this small, is barely supported, or "
        f"its stiffnesses differ too much. Use a coarser mesh or a lower {argument('degree')}, and "
        "check the supports and the units."
    )


def _free_strain(domain: Domain, loads: DomainLoads) -> float:
    strains, curvatures = loads.free_strains[:, :3], loads.free_strains[:, 3:]
    return largest(abs(strains) + abs(curvatures) * domain.frame.size, domain.comm)
