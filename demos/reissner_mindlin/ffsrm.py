# %% [markdown]
# # A plate, part 3: FFSRM
#
# The mixed four-field formulation for the Reissner-Mindlin plate (FFSRM) has the moment $`M`$, the
# shear force $`q`$, the deflection $`w`$ and the rotation $`\phi`$ as unknowns. All derivatives act
# on $`M`$ and $`q`$. It is the plate's counterpart of the
# [Hellinger-Reissner formulation](../cooks_membrane.py) of elasticity.
#
# Run this part with `mpirun -n 2 python demos/reissner_mindlin/ffsrm.py`.
#
# ## The equations
#
# The plate and the symbols are those of [part 1](primal.py), and $`A = 12 D^{-1}`$ is the
# compliance of [part 2](tdnns.py). We solve both material laws for the strains, and keep both
# equilibrium equations:
#
# ```math
# A M = \varepsilon(\phi), \qquad \frac{t^2}{k_s \mu}\, q = \phi - \nabla w,
# \qquad \mathrm{div}\, M = q, \qquad \mathrm{div}\, q = g.
# ```
#
# The thickness now appears as $`t^2`$, not as $`1 / t^2`$. No coefficient grows as the plate gets
# thin.
#
# ## The weak form
#
# Multiply the material laws by $`\delta M`$ and $`\delta q`$, and integrate by parts to take the
# derivatives off $`\phi`$ and $`w`$:
#
# ```math
# \int_\Omega \left( A M : \delta M + \phi \cdot \mathrm{div}\, \delta M \right) dx
# = \int_{\partial \Omega} \phi \cdot \delta M\, n \, ds,
# ```
#
# ```math
# \int_\Omega \left( \frac{t^2}{k_s \mu}\, q \cdot \delta q - w\, \mathrm{div}\, \delta q
# - \phi \cdot \delta q \right) dx = -\int_{\partial \Omega} w\, \delta q \cdot n \, ds.
# ```
#
# Both right-hand sides vanish, with roles that are the reverse of those in part 1. The condition
# $`M n = 0`$ is **essential**: we impose it on $`M`$ and $`\delta M`$. The condition $`w = 0`$ is
# **natural**: dropping its term imposes it. An edge without any essential condition would be
# clamped.
#
# The equilibrium equations are multiplied by $`\delta \phi`$ and $`\delta w`$, and are not
# integrated by parts:
#
# ```math
# \int_\Omega \left( \mathrm{div}\, M \cdot \delta \phi - \delta w\, \mathrm{div}\, q
# - q \cdot \delta \phi \right) dx = -\int_\Omega g\, \delta w \, dx.
# ```
#
# ## The spaces
#
# The form takes the divergence of $`M`$ and $`q`$, so $`M n`$ and $`q \cdot n`$ must be continuous
# between cells. It takes no derivative of $`w`$ and $`\phi`$. That selects the
# [families](../../docs/families.md):
#
# | Field | Continuous | Element | Degree |
# |---|---|---|---|
# | $`M`$ | $`M n`$, and all of $`M`$ at vertices | Hu-Zhang (HZ) | $`p \geq 3`$ |
# | $`q`$ | $`q \cdot n`$ | Raviart-Thomas (RT) | $`p - 1`$, which Basix calls $`p`$ |
# | $`w`$, $`\phi`$ | nothing | discontinuous Galerkin (DG) | $`p - 1`$ |
#
# The divergence maps the HZ and RT spaces onto the DG spaces, which makes the pairs stable. The
# constraint $`\phi = \nabla w`$ of a thin plate is imposed only weakly, so the method does not
# lock.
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
from ufl import div, dx, inner, tr

import basix_templates
from basix_templates.fem import CondensedProblem, sample, trace_bc, write_vtu
from basix_templates.plotting import plot_field

p, t, g, nu, k_s = 3, 0.1, -100.0, 0.5, 5 / 6

plate = mesh.create_rectangle(MPI.COMM_WORLD, [[-5, -1], [5, 1]], [60, 12])
rim = mesh.locate_entities_boundary(plate, 1, lambda x: np.full(x.shape[1], True))
E = fem.Function(fem.functionspace(plate, ("DG", 0)))
E.interpolate(lambda x: np.where(x[0] < 0, 300.0, 150.0))
mu = E / (2 * (1 + nu))

# %% [markdown]
# The bilinear form is the sum of the three weak equations.


# %%
def A(M: ufl.core.expr.Expr) -> ufl.core.expr.Expr:
    """The compliance: the curvature that a moment causes."""
    return 12 / E * ((1 + nu) * M - nu * tr(M) * ufl.Identity(2))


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

# %% [markdown]
# Only the moment gets a boundary condition. By default
# [`trace_bc`](../../docs/boundary-conditions.md) fixes $`M n`$. With `part="all"` it also fixes the
# rest of $`M`$ at the boundary's vertices, as the paper does.

# %%
bcs = [trace_bc(W.sub(0), rim, part="all")]
M_h, _, w_h, _ = ufl.split(CondensedProblem(a, L, bcs=bcs).solve())

# %% [markdown]
# ## The result
#
# As in part 1, we sample each cell separately to find the peak.

# %%
lattice = basix.create_lattice(basix.CellType.triangle, 4, basix.LatticeType.equispaced, True)
peak = plate.comm.allreduce(np.abs(sample(M_h[1, 1], lattice)).max(initial=0), MPI.MAX)
write_vtu("ffsrm.vtu", {"w": w_h, "M": M_h})
if plate.comm.rank == 0:
    print(f"peak M_yy = {peak:.4f}")

if "ipykernel" in sys.modules:  # In a notebook, also draw the moment.
    _, ax = plt.subplots(figsize=(9, 2.4), layout="constrained")
    plot_field(M_h[1, 1], ax=ax, title="Bending moment M_yy")

# %% [markdown]
# ![The bending moment by FFSRM](../../docs/images/plate_ffsrm.png)
#
# The script prints `peak M_yy = 64.5798`, which is 1.7% above the converged magnitude **63.487**
# from NGSolve. The Hu-Zhang element makes all of $`M`$ continuous at the vertices, also on the
# interface, where $`M_{yy}`$ should jump. The moment oscillates near those vertices, and its peak
# overshoots.
#
# ## The three methods compared
#
# | Method | Peak on this mesh | Error | Locks | Lets $`M_{yy}`$ jump |
# |---|---|---|---|---|
# | Primal | 63.7777 | 0.5% | yes | yes |
# | [TDNNS](tdnns.py) | 63.5196 | 0.05% | no | yes |
# | FFSRM | 64.5798 | 1.7% | no | not at vertices |
#
# [`two_materials.py`](two_materials.py) repeats the comparison on five unstructured meshes, and
# plots the peak against the number of degrees of freedom (DOFs). Connected DOFs are those that
# remain after static condensation. Refinement does not remove the overshoot of FFSRM. The fourth
# method, [`ffsrm_relaxed.py`](ffsrm_relaxed.py), removes it by relaxing the continuity at the
# vertices.
#
# ![The peak moment by four methods, on five meshes](../../docs/images/two_materials_peaks.png)
#
# At soft supports and free edges, FFSRM sets the twisting moment to zero exactly. The solution has
# a boundary layer of width $`t`$ there, so refine the mesh of a thin plate along such edges.
#
# To solve a plate of your own by any of these methods, use the
# [plate solver](../../docs/plates.md).
