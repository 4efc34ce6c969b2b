"""Solves a plate by one method, and makes sure that round-off has not decided the result."""

import functools
import time
from dataclasses import dataclass

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl

from ..._arguments import argument
from ..._typing import Array
from ...fem import SolveError, collective, form, sample
from ...meshes.geometry.shapes import lattice
from ..errors import PlateError
from ..formulations.domain import Domain
from ..formulations.formulation import Fields, Formulation
from ..formulations.methods import METHODS
from .sampling import ORDER, sampled

# The most that round-off may change the deflection or the moments, against their largest values.
MOST_ROUND_OFF = 1e-4
# Round-off is smooth, so few points in a cell show it.
_FEW_POINTS = 2


@dataclass(frozen=True)
class Solved:
    """A solved formulation. `seconds` covers spaces, assembly and solve on the slowest rank."""

    domain: Domain
    method: str
    degree: int
    formulation: Formulation
    seconds: float

    @property
    def fields(self) -> Fields:
        """The solution."""
        return self.formulation.fields

    def sizes(self) -> dict[str, int]:
        """The numbers of cells, of DOFs, and of the DOFs that PETSc solves for."""
        equations = self.formulation.equations
        return {
            "cells": self.domain.cell_count,
            "dofs": equations.size,
            "connected_dofs": equations.problem.solver.getOperators()[0].getSize()[0],
        }

    def integral(self, integrand: ufl.core.expr.Expr) -> float:
        """Over the whole plate. Collective."""
        part = dolfinx.fem.assemble_scalar(form(integrand * ufl.dx))
        return self.domain.comm.allreduce(float(np.real(part)))


def solve(domain: Domain, method: str, degree: int) -> Solved:
    """Collective."""
    formulate, comm = METHODS[method].formulate, domain.comm
    # Once untimed, which compiles whatever is not cached yet.
    _ = formulate(domain, degree).equations.problem
    comm.barrier()
    start = time.perf_counter()
    formulation = formulate(domain, degree)
    try:
        formulation.equations.problem.solve()
    except SolveError as error:
        raise round_off_error(method, "decides the solution") from error
    seconds = comm.allreduce(time.perf_counter() - start, MPI.MAX)
    return Solved(domain, method, degree, formulation, seconds)


def solve_and_sample(domain: Domain, method: str, degree: int) -> tuple[Solved, dict[str, Array]]:
    """A solution that round-off has not decided, and its results on the lattices. Collective."""
    solved = solve(domain, method, degree)
    _correct_round_off(solved)
    return solved, sampled(solved.fields, lattice(ORDER))


def _correct_round_off(solved: Solved) -> None:
    """Take one step of refinement, and refuse the solution if that moves it too far. Collective.

    The solver checks its result against the matrix, whose rounded entries already let a thin plate
    resist rigid motions. A residual from the fields at the quadrature points does not.
    """
    equations, comm = solved.formulation.equations, solved.domain.comm

    def snapshot() -> list[Array]:
        watched = (solved.fields.deflection, solved.fields.moment)
        return [sample(field, lattice(_FEW_POINTS)) for field in watched]

    largest = functools.partial(collective.largest, comm=comm)
    before = snapshot()
    try:
        # The load with the residual added: alone, that would be mere noise to the solver's checks.
        equations.problem.solve(equations.residual(2))
    except SolveError as error:
        raise round_off_error(solved.method, "decides the solution") from error
    (deflection, moment), domain = snapshot(), solved.domain
    changes = [largest(deflection - before[0]), largest(moment - before[1])]
    # A plate that only settles on its foundation has no moments to compare with.
    bending = sample(domain.bending_stiffness * solved.fields.deflection, lattice(_FEW_POINTS))
    least_moment = MOST_ROUND_OFF * largest(bending) / domain.plane.size**2
    sizes = [largest(deflection), max(largest(moment), least_moment)]
    share = max(change / size if change else 0 for change, size in zip(changes, sizes, strict=True))
    if not share <= MOST_ROUND_OFF:
        raise round_off_error(solved.method, f"changes the solution by {share:.1g} of its size")


def round_off_error(method: str, effect: str) -> PlateError:
    """Says what round-off does, and what to do about it."""
    if method in ("tdnns", "kirchhoff"):
        return PlateError(
            f"With {method}, round-off {effect}: the plate is too slender for cells this small, is "
            "barely held, or its stiffnesses differ too much. Use a coarser mesh or a lower "
            f"{argument('degree')}, and check the supports and the units."
        )
    return PlateError(
        f"With {method}, round-off {effect}: the plate is too thin or too slender for this method. "
        f"Use {argument('method', 'tdnns')}, which takes any thickness."
    )
