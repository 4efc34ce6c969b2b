"""FFSRM with only M n continuous, so that the moment can jump where the material does.

The two-material plate of Sky, Neunteufel, Hale and Zilian, in their scaling: the moment M and the
load g are the physical ones over t^3. The peak of M_yy converges to 63.487.
Run: mpirun -n 2 python ffsrm_relaxed.py
"""

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from ufl import div, dot, dx, inner, tr

from basix_templates.fem import CondensedProblem, RelaxedHuZhang, sample, write_vtu

p, t, g, nu, k_s = 3, 0.1, -100.0, 0.5, 5 / 6

plate = mesh.create_rectangle(MPI.COMM_WORLD, [[-5, -1], [5, 1]], [60, 12])
rim = mesh.locate_entities_boundary(plate, 1, lambda x: np.full(x.shape[1], True))
E = fem.Function(fem.functionspace(plate, ("DG", 0)))
E.interpolate(lambda x: np.where(x[0] < 0, 300.0, 150.0))
mu = E / (2 * (1 + nu))


def A(M: ufl.core.expr.Expr) -> ufl.core.expr.Expr:
    """The compliance: the curvature that a moment causes."""
    return 12 / E * ((1 + nu) * M - nu * tr(M) * ufl.Identity(2))


# FFSRM's four fields, all broken.
relaxed = RelaxedHuZhang(plate, p)
shears = basix.ufl.element("RT", "triangle", p, discontinuous=True)
deflections = basix.ufl.element("DG", "triangle", p - 1)
rotations = basix.ufl.element("DG", "triangle", p - 1, shape=(2,))
elements = basix.ufl.mixed_element([relaxed.element, shears, deflections, rotations])
# Two multipliers tie M n and q . n. They turn out to be the rotation and deflection on the edges.
edge_rotations, edge_deflections = relaxed.multipliers, relaxed.functionspace(p - 1)
W = ufl.MixedFunctionSpace(fem.functionspace(plate, elements), edge_rotations, edge_deflections)
(u, phi_hat, w_hat), (du, dphi_hat, dw_hat) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
(M, q, w, phi), (dM, dq, dw, dphi) = ufl.split(u), ufl.split(du)
n = ufl.FacetNormal(plate)

a = (inner(A(M), dM) + t**2 / (k_s * mu) * inner(q, dq)) * dx
a += (inner(phi, div(dM)) - w * div(dq) - inner(phi, dq)) * dx
a += (inner(div(M), dphi) - div(q) * dw - inner(q, dphi)) * dx
a -= relaxed.coupling(dM, phi_hat) + relaxed.coupling(M, dphi_hat)
a += (w_hat * dot(dq, n) + dot(q, n) * dw_hat) * relaxed.dK
L = -g * dw * dx

fixed = fem.dirichletbc(0.0, relaxed.dofs(edge_deflections, rim), edge_deflections)
problem = CondensedProblem(
    a, L, bcs=[fixed], redundant=[edge_rotations], entity_maps=relaxed.entity_maps
)
M_h, _, w_h, _ = ufl.split(problem.solve()[0])

# The peak lies on the interface, so each cell is sampled from its own side.
lattice = basix.create_lattice(basix.CellType.triangle, 4, basix.LatticeType.equispaced, True)
peak = plate.comm.allreduce(np.abs(sample(M_h[1, 1], lattice)).max(initial=0), MPI.MAX)
write_vtu("ffsrm_relaxed.vtu", {"w": w_h, "M": M_h})
if plate.comm.rank == 0:
    print(f"peak M_yy = {peak:.4f}")
