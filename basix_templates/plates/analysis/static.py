"""Solves a plate under its loads, and checks that round-off has not spoilt the solution."""

import dataclasses
import functools
import time
from dataclasses import dataclass

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl

from ..._typing import Array
from ...fem import SolveError, collective, form, sample
from ...meshes.geometry.shapes import TRIANGLE
from ...structures.cases import Name
from ...structures.equations import MOST_ROUND_OFF
from ...structures.statics import Factors, Functions, solve_statics
from ..formulations.domain import Domain
from ..formulations.formulation import Fields, Formulation
from ..formulations.loads import DomainLoads, case_arrays
from ..formulations.methods import METHODS
from .round_off import round_off_error
from .sampling import ORDER, Samples, sampled, with_derived_moments

# The order of the lattice for the round-off check. That error is smooth, so few points show it.
_CHECK_ORDER = 2


@dataclass(frozen=True)
class Solved:
    """The solution for one load case or combination. It keeps neither matrix nor factors.

    Attributes:
        functions: The solution, with a function for each block of the formulation.
        connected_dofs: The size of the system that PETSc solved.
        seconds: The time for spaces, assembly and all cases' solves on the slowest rank.
    """

    domain: Domain
    method: str
    degree: int
    formulation: Formulation
    loads: DomainLoads
    functions: Functions
    connected_dofs: int
    seconds: float

    @functools.cached_property
    def fields(self) -> Fields:
        """The solution as expressions. Collective the first time."""
        return self.formulation.fields_of(self.functions, self.loads)

    @functools.cached_property
    def samples(self) -> Samples:
        """The results on the lattice of order `ORDER` in each cell. Collective the first time."""
        return sampled(self.fields, TRIANGLE.lattice(ORDER))

    @functools.cached_property
    def bounds(self) -> dict[str, tuple[Array, Array]]:
        """The samples as `with_derived_moments` gives them. Collective the first time."""
        return with_derived_moments(self.samples)

    def without_samples(self) -> "Solved":
        """The same solution. The samples of many load cases would not fit in memory."""
        return dataclasses.replace(self)

    def sizes(self) -> dict[str, int]:
        """The numbers of cells, of DOFs, and of the DOFs that PETSc solves for."""
        return {
            "cells": self.domain.cell_count,
            "dofs": self.formulation.equations.size,
            "connected_dofs": self.connected_dofs,
        }

    def integral(self, integrand: ufl.core.expr.Expr) -> float:
        """The integral over the whole plate. Collective."""
        part = dolfinx.fem.assemble_scalar(form(integrand * ufl.dx))
        return self.domain.comm.allreduce(float(np.real(part)))


class StaticProblem:
    """The spaces and forms of one method on a plate, not yet compiled. Collective.

    Attributes:
        equations: Its equations.
        dofs: The number of unknowns.
    """

    def __init__(self, domain: Domain, method: str, degree: int) -> None:
        self.domain, self.method, self.degree = domain, method, degree
        start = time.perf_counter()
        self._formulation = METHODS[method].formulate(domain, degree)
        self._seconds_for_spaces = time.perf_counter() - start
        self._arrays = case_arrays(domain, degree)
        self.equations = self._formulation.equations
        self.dofs = self.equations.size

    def solve(self, names: list[Name], *, check_round_off: bool = True) -> dict[Name, Solved]:
        """Compile, assemble and solve, for one case or combination or for all. Collective.

        Raises:
            PlateError: Round-off spoils the solutions.
        """
        try:
            found = solve_statics(self, self.domain.table, names, check_round_off)
        except SolveError as error:
            raise round_off_error(self.method, "dominates the solution", self.domain) from error
        if not found.round_off <= MOST_ROUND_OFF:
            effect = f"changes the solution by {found.round_off:.1g} of its size"
            raise round_off_error(self.method, effect, self.domain)
        seconds = found.seconds + self.domain.comm.allreduce(self._seconds_for_spaces, MPI.MAX)
        problem = (self.domain, self.method, self.degree, self._formulation)
        return {
            name: Solved(*problem, loads, functions, found.connected_dofs, seconds)
            for name, (loads, functions) in found.solutions.items()
        }

    def loads(self, factors: Factors) -> DomainLoads:
        """The sum of some cases' loads, each times its factor."""
        return DomainLoads(self.domain, self.degree, self._arrays, factors)

    def work(self, loads: DomainLoads) -> ufl.Form:
        """The right-hand side."""
        return self._formulation.work(loads)

    def change(self, loads: DomainLoads, old: Functions, new: Functions) -> float:
        """How much the deflections or the moments of two solutions differ, against their size."""
        domain = self.domain
        largest = functools.partial(collective.largest, comm=domain.comm)

        def values_of(field: ufl.core.expr.Expr) -> Array:
            return sample(field, TRIANGLE.lattice(_CHECK_ORDER))

        before, after = (self._formulation.fields_of(parts, loads) for parts in (old, new))
        deflection, moment = values_of(after.deflection), values_of(after.moment)
        changes = [
            largest(deflection - values_of(before.deflection)),
            largest(moment - values_of(before.moment)),
        ]
        # A plate that only settles on its foundation has no moments to compare with.
        bending = values_of(domain.laws.bending_stiffness * after.deflection)
        least_moment = MOST_ROUND_OFF * largest(bending) / domain.frame.size**2
        # Nor has a clamped one that is only heated a deflection.
        least_deflection = MOST_ROUND_OFF * loads.thermal_deflection
        sizes = [max(largest(deflection), least_deflection), max(largest(moment), least_moment)]
        pairs = zip(changes, sizes, strict=True)
        return max(change / size if change else 0 for change, size in pairs)


def solve(domain: Domain, method: str, degree: int) -> Solved:
    """Formulate and solve a plate that has no load cases, without the round-off check."""
    return StaticProblem(domain, method, degree).solve([None], check_round_off=False)[None]
