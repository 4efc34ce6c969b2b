"""Problems of elasticity on each cell alone, with its rigid motions prescribed."""

import itertools
from collections.abc import Callable

import basix.ufl
import dolfinx
import ufl
from ufl import inner

from ..._typing import Expr
from ..cells import geometry_degree
from ..solvers.linear.problem import CondensedProblem


def strain_of(displacement: Expr) -> Expr:
    """The symmetric gradient."""
    return ufl.sym(ufl.grad(displacement))


def measure(mesh: dolfinx.mesh.Mesh, degree: int) -> ufl.Measure:
    """For products of fields up to a degree, with some more for data and for curved cells."""
    return ufl.dx(mesh, degree=2 * (degree + geometry_degree(mesh)))


def solve_on_cells(
    mesh: dolfinx.mesh.Mesh,
    degree: int,
    weighted: Callable[[Expr], Expr],
    work: Callable[[Expr], Expr],
    like: Expr | None = None,
) -> tuple[dolfinx.fem.Function, Expr]:
    """Find a broken displacement u, and a rigid motion r on each cell that balances the load.

    For all v, `weighted(strain(u)) . weighted(strain(v)) + r . v = work(v)` in the mean.
    Collective.

    Args:
        mesh: The mesh.
        degree: The degree of u.
        weighted: Takes a strain to something whose square is its energy.
        work: Gives the load's integrand for a test function.
        like: A displacement whose moments against rigid motions u shares; by default zero.
    """
    cell, dim, dtype = mesh.basix_cell(), mesh.topology.dim, mesh.geometry.x.dtype
    legendre = basix.LagrangeVariant.legendre
    parts = [
        basix.ufl.element("DG", cell, degree, legendre, shape=(dim,), dtype=dtype),
        basix.ufl.element("DG", cell, 0, shape=(dim * (dim + 1) // 2,), dtype=dtype),
    ]
    W = dolfinx.fem.functionspace(mesh, basix.ufl.mixed_element(parts))
    (u, amplitudes), (v, tests) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    r, s, dx = _rigid_motion(mesh, amplitudes), _rigid_motion(mesh, tests), measure(mesh, degree)
    a = inner(weighted(strain_of(u)), weighted(strain_of(v))) + inner(r, v) + inner(u, s)
    L = work(v) if like is None else work(v) + inner(like, s)
    solution: dolfinx.fem.Function = CondensedProblem(a * dx, L * dx).solve()
    return solution.sub(0), _rigid_motion(mesh, ufl.split(solution)[1])


def _rigid_motion(mesh: dolfinx.mesh.Mesh, amplitudes: Expr) -> Expr:
    """About the cell's first vertex, so that its distance from the origin costs no digits."""
    dim, vertices = mesh.topology.dim, ufl.classes.CellVertices(mesh)
    x = [ufl.SpatialCoordinate(mesh)[i] - vertices[0, i] for i in range(dim)]
    motion = [amplitudes[i] for i in range(dim)]
    for k, (i, j) in enumerate(itertools.combinations(range(dim), 2), start=dim):
        motion[i] -= amplitudes[k] * x[j]
        motion[j] += amplitudes[k] * x[i]
    return ufl.as_vector(motion)
