"""Solves for any number of load cases with one factorisation, and measures the round-off."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, Protocol, TypeAlias, TypeVar, cast

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem

from .._typing import Array
from ..fem.collective import largest
from .cases import CaseTable, Name
from .distributed import Distributed
from .equations import Equations
from .forces import weighted_sum

# A solution, with a function for each block of the equations.
Functions: TypeAlias = list[fem.Function]
Factors: TypeAlias = Mapping[Name, float]
L = TypeVar("L")


class LoadedEquations(Protocol[L]):
    """Equations, and how loads of the type L enter them. All methods are collective."""

    equations: Equations

    def loads(self, factors: Factors) -> L:
        """The sum of some cases' loads, each times its factor."""

    def work(self, loads: L) -> ufl.Form:
        """The right-hand side."""

    def change(self, loads: L, old: Functions, new: Functions) -> float:
        """How much two solutions for the same loads differ, against their size."""


@dataclass(frozen=True)
class Statics(Generic[L]):
    """Some solutions. It keeps neither matrix nor factors.

    Attributes:
        solutions: The loads and the solution of each case or combination.
        connected_dofs: The size of the system that PETSc solved.
        seconds: The time for the assembly and the solves on the slowest rank.
        round_off: The relative change in one step of iterative refinement.
    """

    solutions: dict[Name, tuple[L, Functions]]
    connected_dofs: int
    seconds: float
    round_off: float


class CaseArrays:
    """The loads of each case on this rank's cells. An array that a case lacks is zero.

    Args:
        domain: The mesh.
        make: Gives a case's arrays for all cells, on rank 0.
    """

    def __init__(self, domain: Distributed, make: Callable[[Name], Mapping[str, Array]]) -> None:
        self._domain, self._make = domain, make
        self._arrays: dict[Name, dict[str, Array]] = {}

    def summed(self, factors: Factors) -> dict[str, Array]:
        """The sum of some cases' arrays, each times its factor. Collective."""
        terms = [(factor, self._of(case)) for case, factor in factors.items()]
        keys = dict.fromkeys(key for _, arrays in terms for key in arrays)
        return {
            key: weighted_sum((factor, arrays[key]) for factor, arrays in terms if key in arrays)
            for key in keys
        }

    def _of(self, case: Name) -> dict[str, Array]:
        if case not in self._arrays:
            self._arrays[case] = self._domain.scattered(lambda: self._make(case))
        return self._arrays[case]


def solve_statics(
    system: LoadedEquations[L], table: CaseTable, names: list[Name], check_round_off: bool = True
) -> Statics[L]:
    """The solutions for one case or combination, or for all of them. Collective.

    The solver tests its factors against the matrix, but in a thin structure the matrix's rounded
    entries resist rigid motions. A residual from the fields at the quadrature points has no such
    error, so one step of iterative refinement measures it. That error belongs to the matrix, and
    one mix of all cases shows it. A single solution is that mix, and so gains from the step.
    """
    equations = system.equations
    comm = equations.functions[0].function_space.mesh.comm
    loads = {name: system.loads(table.factors(name)) for name in names}
    # A sum of solutions would leave only round-off of a combination whose cases cancel.
    works = [system.work(own) for own in loads.values()]
    # This compiles the forms and assembles nothing, so it is not timed.
    problem = equations.linear_problem(works[0])
    # Its u is a list of blocks, and so is each solution.
    solved = cast(Callable[[list[ufl.Form]], list[Functions]], problem.solve_many)
    comm.barrier()
    start = time.perf_counter()
    found = dict(zip(names, solved(works), strict=True))
    seconds, round_off = comm.allreduce(time.perf_counter() - start, MPI.MAX), 0.0
    if check_round_off:
        mixed_names = names if len(names) == 1 else table.cases
        weights = _mixing_weights({name: found[name] for name in mixed_names}, comm)
        mixed = _superposed(found, weights)
        mixed_loads = loads[names[0]] if len(names) == 1 else system.loads(weights)
        rhs = equations.with_residual(system.work(mixed_loads), mixed)
        refined = solved([rhs])[0]
        round_off = system.change(mixed_loads, mixed, refined)
        if len(names) == 1:
            found[names[0]] = refined
    solutions = {name: (loads[name], found[name]) for name in names}
    return Statics(solutions, problem.solver.getOperators()[0].getSize()[0], seconds, round_off)


def _mixing_weights(solutions: Mapping[Name, Functions], comm: MPI.Comm) -> dict[Name, float]:
    """They bring the solutions to one size, with signs such that none cancels those before it."""
    vectors = {name: functions[0].x.array.real for name, functions in solutions.items()}
    sizes = {name: largest(vector, comm) for name, vector in vectors.items()}
    weights, mix = {}, np.zeros_like(next(iter(vectors.values())))
    for name, vector in vectors.items():
        sign = -1 if comm.allreduce(float(mix @ vector)) < 0 else 1
        weights[name] = sign * max(sizes.values()) / sizes[name] if sizes[name] else 1.0
        mix += weights[name] * vector / (max(sizes.values()) or 1.0)
    return weights


def _superposed(solutions: Mapping[Name, Functions], factors: Factors) -> Functions:
    sums = [fem.Function(part.function_space) for part in next(iter(solutions.values()))]
    for block, function in enumerate(sums):
        terms = ((factor, solutions[name][block].x.array) for name, factor in factors.items())
        function.x.array[:] = weighted_sum(terms)
    return sums
