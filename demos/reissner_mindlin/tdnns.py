"""A Reissner-Mindlin plate by TDNNS, with Hellan-Herrmann-Johnson moments and Nedelec rotations.

The two-material plate of Sky, Neunteufel, Hale and Zilian, in their scaling: the moment M and the
load g are the physical ones over t^3. The peak of M_yy converges to 63.487.
Run: mpirun -n 2 python tdnns.py
"""

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from ufl import div, dot, dx, grad, inner, tr

import basix_templates
from basix_templates.fem import CondensedProblem, element_boundary, sample, trace_bc, write_vtu

p, t, g, nu, k_s = 3, 0.1, -100.0, 0.5, 5 / 6

plate = mesh.create_rectangle(MPI.COMM_WORLD, [[-5, -1], [5, 1]], [60, 12])
rim = mesh.locate_entities_boundary(plate, 1, lambda x: np.full(x.shape[1], True))
E = fem.Function(fem.functionspace(plate, ("DG", 0)))
E.interpolate(lambda x: np.where(x[0] < 0, 300.0, 150.0))
mu = E / (2 * (1 + nu))


def A(M: ufl.core.expr.Expr) -> ufl.core.expr.Expr:
    """The compliance: the curvature that a moment causes."""
    return 12 / E * ((1 + nu) * M - nu * tr(M) * ufl.Identity(2))


def pairing(M: ufl.core.expr.Expr, phi: ufl.core.expr.Expr) -> ufl.Form:
    """<Div M, phi> in the sense of distributions."""
    n = ufl.FacetNormal(plate)
    tangent = ufl.perp(n)
    on_edges = dot(M * n, tangent) * dot(phi, tangent)
    return dot(div(M), phi) * dx - on_edges * element_boundary(plate)


# (M, phi, w) in HHJ^(p-1) x N2curl^(p-1) x CG^p
moments = basix_templates.element("HHJ", "triangle", p - 1)
rotations = basix_templates.element("N2curl", "triangle", p - 1)
deflections = basix.ufl.element("Lagrange", "triangle", p)
W = fem.functionspace(plate, basix.ufl.mixed_element([moments, rotations, deflections]))
(M, phi, w), (dM, dphi, dw) = ufl.TrialFunctions(W), ufl.TestFunctions(W)

a = inner(A(M), dM) * dx + pairing(dM, phi) + pairing(M, dphi)
a -= k_s * mu / t**2 * inner(grad(w) - phi, grad(dw) - dphi) * dx
L = -g * dw * dx

# The rim cannot deflect, and carries no bending moment.
fixed = fem.dirichletbc(0.0, fem.locate_dofs_topological(W.sub(2), 1, rim), W.sub(2))
bcs = [fixed, trace_bc(W.sub(0), rim)]

M_h, _, w_h = ufl.split(CondensedProblem(a, L, bcs=bcs).solve())

# The peak lies on the interface, so each cell is sampled from its own side.
lattice = basix.create_lattice(basix.CellType.triangle, 4, basix.LatticeType.equispaced, True)
peak = plate.comm.allreduce(np.abs(sample(M_h[1, 1], lattice)).max(initial=0), MPI.MAX)
write_vtu("tdnns.vtu", {"w": w_h, "M": M_h})
if plate.comm.rank == 0:
    print(f"peak M_yy = {peak:.4f}")
