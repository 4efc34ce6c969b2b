"""Hellinger-Reissner elasticity on a fine cube, with the direct or the iterative solver.

The unit cube has 6 N^3 cells, cubic Hu-Ma-Sun stresses and a made-up solution. Its face x = 1 has a
traction, and the others a displacement.
Run: mpirun -n 2 python demos/large_elasticity.py --n 12 --nu 0.4999 --solver iterative
"""

import argparse
import json
import resource
import sys
import time

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from ufl import div, dx, inner
from ufl.core.expr import Expr

import basix_templates
from basix_templates.fem import CondensedProblem, form, trace_bc

COMM = MPI.COMM_WORLD


def exact_solution(domain: mesh.Mesh, nu: fem.Constant) -> tuple[Expr, Expr]:
    """Stress and displacement for E = 1. The divergence vanishes as nu nears 1/2."""
    x, y, z = ufl.SpatialCoordinate(domain)
    swirl = ufl.as_vector([ufl.sin(2 * y + z), ufl.cos(x - 2 * z), ufl.exp(x * y)])
    swelling = ufl.exp(x) * ufl.as_vector([1, y, z])
    u = swirl + (1 - 2 * nu) * swelling
    return (ufl.sym(ufl.grad(u)) + nu * div(swelling) * ufl.Identity(3)) / (1 + nu), u


def create_problem(domain: mesh.Mesh, nu: fem.Constant, **options: object) -> CondensedProblem:
    """The problem that has the exact solution."""
    stress, displacement = exact_solution(domain, nu)
    stresses = basix_templates.element("HMS", "tetrahedron", 3)
    displacements = basix.ufl.element("DG", "tetrahedron", 2, shape=(3,))
    W = fem.functionspace(domain, basix.ufl.mixed_element([stresses, displacements]))
    (sigma, u), (tau, v) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    strain = (1 + nu) * sigma - nu * ufl.tr(sigma) * ufl.Identity(3)
    a = (inner(strain, tau) + inner(u, div(tau)) + inner(div(sigma), v)) * dx
    L = inner(displacement, tau * ufl.FacetNormal(domain)) * ufl.ds(degree=8)
    L += inner(div(stress), v) * dx(degree=8)
    loaded = mesh.locate_entities_boundary(domain, 2, lambda x: np.isclose(x[0], 1))
    return CondensedProblem(a, L, bcs=[trace_bc(W.sub(0), loaded, stress)], **options)


def norm(field: Expr) -> float:
    """The L2 norm."""
    square = fem.assemble_scalar(form(inner(field, field) * dx(degree=8)))
    return abs(COMM.allreduce(square)) ** 0.5


def peak_megabytes() -> float:
    """The sum of all ranks' largest resident memory."""
    unit = 1 if sys.platform == "darwin" else 1024
    return COMM.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6)


def solve(n: int, ratio: float, solver: str, tolerance: float) -> dict[str, float]:
    """The seconds cover spaces, assembly and solve, but not compilation."""
    options = {"iterative": solver == "iterative", "petsc_options": {"ksp_rtol": tolerance}}
    # The first, tiny run compiles.
    for size in (1, n):
        cube = mesh.create_unit_cube(COMM, size, size, size)
        nu, start = fem.Constant(cube, ratio), time.perf_counter()
        problem = create_problem(cube, nu, **options)
        solution = problem.solve()
    seconds = COMM.allreduce(time.perf_counter() - start, MPI.MAX)
    stress, _ = exact_solution(cube, nu)
    return {
        "cells": 6 * n**3,
        "dofs": solution.function_space.dofmap.index_map.size_global,
        "iterations": problem.solver.getIterationNumber(),
        "seconds": seconds,
        "megabytes": peak_megabytes(),
        "stress_error": norm(ufl.split(solution)[0] - stress) / norm(stress),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, default=4, help="cubes along each side; default: 4")
    parser.add_argument("--nu", type=float, default=0.3, help="Poisson's ratio; default: 0.3")
    parser.add_argument("--solver", choices=["direct", "iterative"], default="iterative")
    parser.add_argument(
        "--rtol", type=float, default=1e-8, help="default: 1e-8; beyond N = 8 its error shows"
    )
    parser.add_argument("--json", action="store_true", help="print the results as one line")
    options = parser.parse_args()
    if options.n < 1 or not -1 < options.nu <= 0.5:
        parser.error("--n must be 1 or more, and --nu above -1 and at most 0.5")
    results = solve(options.n, options.nu, options.solver, options.rtol)
    if COMM.rank == 0:
        lines = (f"{name:13}{value:.8g}" for name, value in results.items())
        print(json.dumps(results) if options.json else "\n".join(lines))
