"""Hu-Zhang's order in the stress on a disc whose boundary cells alone are curved.

The solution is made up, so the cells' distance from the true circle plays no part.
`benchmarks/curved_order.py` runs this on finer meshes.
"""

from mpi4py import MPI

import basix.ufl
import meshio
import numpy as np
import ufl
from dolfinx import fem, mesh
from scipy.spatial import Delaunay
from ufl import div, dx, inner

from basix_templates import element
from basix_templates.fem import CondensedProblem, form, limit_degree, trace_bc
from basix_templates.plates import Plate
from basix_templates.plates.plate import domain_of


def disc(rings: int) -> tuple[mesh.Mesh, np.ndarray]:
    """The mesh, with cubic edges on its rim, and whether each cell has such an edge."""
    radii = np.repeat(np.arange(1, rings + 1), 6 * np.arange(1, rings + 1))
    angles = 2 * np.pi * (np.arange(len(radii)) + 0.3 * radii) / (6 * radii)
    points = np.vstack([[0, 0], (radii / rings * np.array([np.cos(angles), np.sin(angles)])).T])
    cells = np.random.default_rng(0).permuted(Delaunay(points).simplices, axis=1)
    file = meshio.Mesh(points, [("triangle", cells)])
    domain = domain_of(Plate(file, young=1, poisson=0, thickness=0.1, support="clamped"))
    return domain.mesh, domain.is_outer.any(axis=1)


def stress_error(rings: int, p: int, extra: int, has_traction: bool) -> float:
    """The L2 error at degree p, with `extra` more degrees in the curved cells."""
    domain, is_curved = disc(rings)
    (x, y), legendre = ufl.SpatialCoordinate(domain), basix.LagrangeVariant.legendre
    exact = ufl.as_vector([ufl.sin(2 * y + x), ufl.exp(x * y)])
    stress, top = ufl.sym(ufl.grad(exact)), p + extra
    displacements = basix.ufl.element("DG", "triangle", top - 1, legendre, shape=(2,))
    parts = [element("HZ", "triangle", top), displacements]
    W = fem.functionspace(domain, basix.ufl.mixed_element(parts))
    (sigma, u), (tau, v), dX = ufl.TrialFunctions(W), ufl.TestFunctions(W), dx(degree=2 * top + 6)
    a = (inner(sigma, tau) + inner(u, div(tau)) + inner(div(sigma), v)) * dX
    L = inner(exact, tau * ufl.FacetNormal(domain)) * ufl.ds(degree=2 * top + 6)
    degrees = p + extra * is_curved
    bcs = [limit_degree(W.sub(0), degrees), limit_degree(W.sub(1), degrees - 1)]
    if has_traction:
        half = mesh.locate_entities_boundary(domain, 1, lambda x: x[0] > 0)
        bcs.append(trace_bc(W.sub(0), half, stress))
    found = CondensedProblem(a, L + inner(div(stress), v) * dX, bcs=bcs).solve()
    error = ufl.split(found)[0] - stress
    return abs(MPI.COMM_WORLD.allreduce(fem.assemble_scalar(form(inner(error, error) * dX)))) ** 0.5
