"""A Reissner-Mindlin plate in the primal formulation, which locks as the plate gets thin.

The two-material plate of Sky, Neunteufel, Hale and Zilian, in their scaling: the moment M and the
load g are the physical ones over t^3. The peak of M_yy converges to 63.487.
Run: mpirun -n 2 python primal.py
"""

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from ufl import dx, grad, inner, sym, tr

from basix_templates.fem import CondensedProblem, sample, write_vtu

p, t, g, nu, k_s = 3, 0.1, -100.0, 0.5, 5 / 6

plate = mesh.create_rectangle(MPI.COMM_WORLD, [[-5, -1], [5, 1]], [60, 12])
rim = mesh.locate_entities_boundary(plate, 1, lambda x: np.full(x.shape[1], True))
E = fem.Function(fem.functionspace(plate, ("DG", 0)))
E.interpolate(lambda x: np.where(x[0] < 0, 300.0, 150.0))
mu = E / (2 * (1 + nu))


def moment(phi: ufl.core.expr.Expr) -> ufl.core.expr.Expr:
    """The moment that a rotation causes: D sym(grad phi) / 12."""
    curvature = sym(grad(phi))
    return E / (12 * (1 - nu**2)) * (nu * tr(curvature) * ufl.Identity(2) + (1 - nu) * curvature)


# (w, phi) in CG^p x [CG^p]^2
deflections = basix.ufl.element("Lagrange", "triangle", p)
rotations = basix.ufl.element("Lagrange", "triangle", p, shape=(2,))
W = fem.functionspace(plate, basix.ufl.mixed_element([deflections, rotations]))
(w, phi), (dw, dphi) = ufl.TrialFunctions(W), ufl.TestFunctions(W)

a = inner(moment(phi), sym(grad(dphi))) * dx
a += k_s * mu / t**2 * inner(grad(w) - phi, grad(dw) - dphi) * dx
L = g * dw * dx

# The rim cannot deflect, but is free to rotate.
fixed = fem.dirichletbc(0.0, fem.locate_dofs_topological(W.sub(0), 1, rim), W.sub(0))

w_h, phi_h = ufl.split(CondensedProblem(a, L, bcs=[fixed]).solve())
M_h = moment(phi_h)

# The peak lies on the interface, so each cell is sampled from its own side.
lattice = basix.create_lattice(basix.CellType.triangle, 4, basix.LatticeType.equispaced, True)
peak = plate.comm.allreduce(np.abs(sample(M_h[1, 1], lattice)).max(initial=0), MPI.MAX)
write_vtu("primal.vtu", {"w": w_h, "M": M_h})
if plate.comm.rank == 0:
    print(f"peak M_yy = {peak:.4f}")
