# %% [markdown]
# # A plate, part 2: TDNNS
#
# The primal method of [part 1](primal.py) locks, because its rotations are too continuous. The
# tangential-displacement-normal-normal-stress (TDNNS) method of Pechstein and Schöberl relaxes
# them. Only the tangential component of the rotation is continuous between cells. The moment
# becomes an unknown, and only its normal-normal component is continuous.
#
# Run this part with `mpirun -n 2 python demos/reissner_mindlin/tdnns.py`.
#
# ## The equations
#
# The plate and the symbols are those of part 1. We solve the moment law for the curvature. The
# shear force $`q`$ will not be an unknown, since the last of these equations replaces it in the
# weak form:
#
# ```math
# A M = \varepsilon(\phi), \qquad \mathrm{div}\, M = q, \qquad \mathrm{div}\, q = g,
# \qquad q = \frac{k_s \mu}{t^2} (\phi - \nabla w).
# ```
#
# The compliance $`A = 12 D^{-1}`$ is
#
# ```math
# A M = \frac{12}{E} \left( (1 + \nu)\, M - \nu\, \mathrm{tr}(M)\, I \right).
# ```
#
# ## The weak form
#
# Both $`M`$ and $`\phi`$ will jump between cells, so we integrate by parts on each cell separately.
# On the boundary of a cell $`T`$, let $`n`$ be the outward normal and $`s`$ the tangent. Write
# $`M_{nn} = n \cdot M n`$, $`M_{ns} = s \cdot M n`$, $`\phi_n = \phi \cdot n`$ and
# $`\phi_s = \phi \cdot s`$. Define the pairing
#
# ```math
# \langle \mathrm{div}\, M, \phi \rangle = \sum_T \left( \int_T \mathrm{div}\, M \cdot \phi \, dx
# - \int_{\partial T} M_{ns}\, \phi_s \, ds \right).
# ```
#
# Since $`M n \cdot \phi = M_{nn} \phi_n + M_{ns} \phi_s`$, integration by parts gives a second
# expression for it:
#
# ```math
# \langle \mathrm{div}\, M, \phi \rangle = \sum_T \left( -\int_T M : \varepsilon(\phi) \, dx
# + \int_{\partial T} M_{nn}\, \phi_n \, ds \right).
# ```
#
# **The moment law.** Put the exact rotation and a test moment $`\delta M`$ into the second
# expression. If $`\delta M_{nn}`$ is continuous, the terms of two neighbouring cells cancel on
# their common edge. On $`\partial \Omega`$ we require $`\delta M_{nn} = 0`$. Only the cell
# integrals remain, and $`\varepsilon(\phi) = A M`$ gives
#
# ```math
# \int_\Omega A M : \delta M \, dx + \langle \mathrm{div}\, \delta M, \phi \rangle = 0.
# ```
#
# **Equilibrium.** Put the exact moment and a test rotation $`\delta \phi`$ into the first
# expression. If $`\delta \phi_s`$ is continuous, the edge terms cancel again. On
# $`\partial \Omega`$ they vanish, because $`M_{ns} = 0`$. So the pairing equals
# $`\int_\Omega q \cdot \delta \phi \, dx`$. Test $`\mathrm{div}\, q = g`$ with $`\delta w`$ as in
# part 1, and combine the two:
#
# ```math
# \langle \mathrm{div}\, M, \delta \phi \rangle
# - \int_\Omega \frac{k_s \mu}{t^2} (\nabla w - \phi) \cdot (\nabla \delta w - \delta \phi) \, dx
# = -\int_\Omega g\, \delta w \, dx.
# ```
#
# Each row of this table is a pair. On the boundary, either prescribe the first quantity as an
# essential condition, or leave it free. If it is free, the weak form makes the second quantity
# zero:
#
# | Essential | Natural | Our support |
# |---|---|---|
# | deflection $`w`$ | shear force $`q \cdot n`$ | $`w = 0`$, essential |
# | bending moment $`M_{nn}`$ | rotation $`\phi_n`$ | $`M_{nn} = 0`$, essential |
# | rotation $`\phi_s`$ | twisting moment $`M_{ns}`$ | $`M_{ns} = 0`$, natural |
#
# To clamp an edge, for example, fix $`w`$ and $`\phi_s`$, and leave $`M_{nn}`$ free.
#
# ## The spaces
#
# The derivation says what must be continuous, and that selects the
# [families](../../docs/families.md):
#
# | Field | Continuous | Element | Degree |
# |---|---|---|---|
# | $`M`$ | $`M_{nn}`$ | Hellan-Herrmann-Johnson (HHJ) | $`p - 1`$ |
# | $`\phi`$ | $`\phi_s`$ | Nédélec, second kind (N2curl) | $`p - 1`$ |
# | $`w`$ | $`w`$ | Lagrange | $`p`$ |
#
# The gradient of every discrete deflection lies in this Nédélec space. So every discrete $`w`$ has
# a discrete rotation with $`\phi = \nabla w`$, and the method does not lock. The HHJ element also
# lets $`M_{yy}`$ jump at the interface, as the exact moment does.
#
# ## The code
#
# The mesh and the materials are those of part 1.

# %%
import sys

from mpi4py import MPI

import basix.ufl
import matplotlib.pyplot as plt
import numpy as np
import ufl
from dolfinx import fem, mesh
from ufl import div, dot, dx, grad, inner, tr

import basix_templates
from basix_templates.fem import CondensedProblem, element_boundary, sample, trace_bc, write_vtu
from basix_templates.plotting import plot_field

p, t, g, nu, k_s = 3, 0.1, -100.0, 0.5, 5 / 6

plate = mesh.create_rectangle(MPI.COMM_WORLD, [[-5, -1], [5, 1]], [60, 12])
rim = mesh.locate_entities_boundary(plate, 1, lambda x: np.full(x.shape[1], True))
E = fem.Function(fem.functionspace(plate, ("DG", 0)))
E.interpolate(lambda x: np.where(x[0] < 0, 300.0, 150.0))
mu = E / (2 * (1 + nu))

# %% [markdown]
# We code the first expression for the pairing. `element_boundary` is the measure for integrals over
# every cell's own boundary, with that cell's values and outward normal.


# %%
def A(M: ufl.core.expr.Expr) -> ufl.core.expr.Expr:
    """The compliance: the curvature that a moment causes."""
    return 12 / E * ((1 + nu) * M - nu * tr(M) * ufl.Identity(2))


def pairing(M: ufl.core.expr.Expr, phi: ufl.core.expr.Expr) -> ufl.Form:
    """<Div M, phi> in the sense of distributions."""
    n = ufl.FacetNormal(plate)
    tangent = ufl.perp(n)
    on_edges = dot(M * n, tangent) * dot(phi, tangent)
    return dot(div(M), phi) * dx - on_edges * element_boundary(plate)


# %% [markdown]
# The bilinear form is the sum of the two weak equations. It is symmetric, but indefinite.

# %%
moments = basix_templates.element("HHJ", "triangle", p - 1)
rotations = basix_templates.element("N2curl", "triangle", p - 1)
deflections = basix.ufl.element("Lagrange", "triangle", p)
W = fem.functionspace(plate, basix.ufl.mixed_element([moments, rotations, deflections]))
(M, phi, w), (dM, dphi, dw) = ufl.TrialFunctions(W), ufl.TestFunctions(W)

a = inner(A(M), dM) * dx + pairing(dM, phi) + pairing(M, dphi)
a -= k_s * mu / t**2 * inner(grad(w) - phi, grad(dw) - dphi) * dx
L = -g * dw * dx

# %% [markdown]
# There are two essential conditions. [`trace_bc`](../../docs/boundary-conditions.md) fixes the
# continuous component of an element, which for HHJ is $`M_{nn}`$.

# %%
fixed = fem.dirichletbc(0.0, fem.locate_dofs_topological(W.sub(2), 1, rim), W.sub(2))
bcs = [fixed, trace_bc(W.sub(0), rim)]

M_h, _, w_h = ufl.split(CondensedProblem(a, L, bcs=bcs).solve())

# %% [markdown]
# ## The result
#
# As in part 1, we sample each cell separately to find the peak.

# %%
lattice = basix.create_lattice(basix.CellType.triangle, 4, basix.LatticeType.equispaced, True)
peak = plate.comm.allreduce(np.abs(sample(M_h[1, 1], lattice)).max(initial=0), MPI.MAX)
write_vtu("tdnns.vtu", {"w": w_h, "M": M_h})
if plate.comm.rank == 0:
    print(f"peak M_yy = {peak:.4f}")

if "ipykernel" in sys.modules:  # In a notebook, also draw the moment.
    _, ax = plt.subplots(figsize=(9, 2.4), layout="constrained")
    plot_field(M_h[1, 1], ax=ax, title="Bending moment M_yy")

# %% [markdown]
# ![The bending moment by TDNNS](../../docs/images/plate_tdnns.png)
#
# The script prints `peak M_yy = 63.5196`, which is 0.05% above the converged magnitude **63.487**
# from NGSolve. On this mesh, the primal method's error is nine times as large.
#
# [Part 3](ffsrm.py) avoids locking in another way, without integrals over edges.
