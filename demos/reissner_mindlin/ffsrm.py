"""A Reissner-Mindlin plate in the four-field formulation FFSRM, with Hu-Zhang moments.

The two-material plate of Sky, Neunteufel, Hale and Zilian, in their scaling: the moment M and the
load g are the physical ones over t^3. The peak of M_yy converges to 63.487.
Run: mpirun -n 2 python ffsrm.py
"""

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from ufl import div, dx, inner, tr

import basix_templates
from basix_templates.fem import CondensedProblem, sample, trace_bc, write_vtu

p, t, g, nu, k_s = 3, 0.1, -100.0, 0.5, 5 / 6

plate = mesh.create_rectangle(MPI.COMM_WORLD, [[-5, -1], [5, 1]], [60, 12])
rim = mesh.locate_entities_boundary(plate, 1, lambda x: np.full(x.shape[1], True))
E = fem.Function(fem.functionspace(plate, ("DG", 0)))
E.interpolate(lambda x: np.where(x[0] < 0, 300.0, 150.0))
mu = E / (2 * (1 + nu))


def A(M: ufl.core.expr.Expr) -> ufl.core.expr.Expr:
    """The compliance: the curvature that a moment causes."""
    return 12 / E * ((1 + nu) * M - nu * tr(M) * ufl.Identity(2))


# (M, q, w, phi) in HZ^p x RT^(p-1) x DG^(p-1) x [DG^(p-1)]^2. Basix counts RT's degree one higher.
moments = basix_templates.element("HZ", "triangle", p)
shears = basix.ufl.element("RT", "triangle", p)
deflections = basix.ufl.element("DG", "triangle", p - 1)
rotations = basix.ufl.element("DG", "triangle", p - 1, shape=(2,))
W = fem.functionspace(plate, basix.ufl.mixed_element([moments, shears, deflections, rotations]))
(M, q, w, phi), (dM, dq, dw, dphi) = ufl.TrialFunctions(W), ufl.TestFunctions(W)

a = (inner(A(M), dM) + t**2 / (k_s * mu) * inner(q, dq)) * dx
a += (inner(phi, div(dM)) - w * div(dq) - inner(phi, dq)) * dx
a += (inner(div(M), dphi) - div(q) * dw - inner(q, dphi)) * dx
L = -g * dw * dx

# The rim carries no moment; the paper fixes all of M at its vertices. That it cannot deflect is a
# natural condition here.
bcs = [trace_bc(W.sub(0), rim, part="all")]

problem = CondensedProblem(a, L, bcs=bcs)
# Hu-Zhang ties all of M at the vertices, where M_yy should jump. So its peak overshoots.
M_h, _, w_h, _ = ufl.split(problem.solve())

# The peak lies on the interface, so each cell is sampled from its own side.
lattice = basix.create_lattice(basix.CellType.triangle, 4, basix.LatticeType.equispaced, True)
peak = plate.comm.allreduce(np.abs(sample(M_h[1, 1], lattice)).max(initial=0), MPI.MAX)
write_vtu("ffsrm.vtu", {"w": w_h, "M": M_h})
if plate.comm.rank == 0:
    print(f"peak M_yy = {peak:.4f}")
