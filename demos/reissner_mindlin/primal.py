# %% [markdown]
# # A plate, part 1: the primal method
#
# This tutorial solves one Reissner-Mindlin plate by three methods. The plate is the first example
# in the paper on polytopal templates by Sky, Neunteufel, Hale and Zilian. Part 1 introduces the
# model, and solves it with Lagrange elements. [Part 2](tdnns.py) and [part 3](ffsrm.py) use
# tensor-valued elements for the bending moment.
#
# Run this part with `mpirun -n 2 python demos/reissner_mindlin/primal.py`.
#
# ## The equations
#
# A plate of thickness $`t`$ is described on its mid-surface $`\Omega`$ by the deflection $`w`$ and
# the rotation $`\phi`$ of its normal, a vector with two components. Bending causes the moment
# $`M`$, a symmetric tensor. A difference between the rotation and the slope causes the shear force
# $`q`$:
#
# ```math
# M = \frac{1}{12} D\, \varepsilon(\phi), \qquad q = \frac{k_s \mu}{t^2} (\phi - \nabla w).
# ```
#
# Here $`\varepsilon(\phi)`$ is the symmetric part of $`\nabla \phi`$, and $`k_s = 5/6`$ is the
# shear correction factor. Young's modulus $`E`$ and Poisson's ratio $`\nu`$ give the shear modulus
# $`\mu`$ and the plane-stress stiffness $`D`$:
#
# ```math
# \mu = \frac{E}{2 (1 + \nu)}, \qquad D \varepsilon
# = \frac{E}{1 - \nu^2} \left( \nu\, \mathrm{tr}(\varepsilon)\, I + (1 - \nu)\, \varepsilon \right).
# ```
#
# Under a transverse load $`g`$, moments and forces are in equilibrium if
#
# ```math
# \mathrm{div}\, M = q, \qquad \mathrm{div}\, q = g \qquad \text{in } \Omega.
# ```
#
# As in the paper, $`M`$, $`q`$ and $`g`$ are the physical quantities divided by $`t^3`$. The
# solution then has a finite limit as the plate gets thin. Many textbooks, and this package's [plate
# solver](../../docs/plates.md), give $`q`$ the opposite sign.
#
# Our plate is $`\Omega = [-5, 5] \times [-1, 1]`$, with $`t = 0.1`$, $`\nu = 0.5`$ and
# $`g = -100`$. It has two materials: $`E = 300`$ for $`x < 0`$, and $`E = 150`$ for $`x > 0`$. The
# boundary cannot deflect, but is free to rotate. With $`n`$ the outward normal, this *soft simple
# support* is
#
# ```math
# w = 0, \qquad M n = 0 \qquad \text{on } \partial \Omega.
# ```
#
# Across the interface $`x = 0`$, equilibrium makes $`M_{xx}`$ and $`M_{xy}`$ continuous. But
# $`M_{yy}`$ jumps, and has its peak on the stiff side. We compare the methods by that peak.
#
# ## The weak form
#
# Multiply the equilibrium equations by test functions $`\delta \phi`$ and $`\delta w`$, and
# integrate by parts:
#
# ```math
# \int_\Omega \left( M : \varepsilon(\delta \phi) + q \cdot \delta \phi \right) dx
# = \int_{\partial \Omega} M n \cdot \delta \phi \, ds,
# ```
#
# ```math
# -\int_\Omega q \cdot \nabla \delta w \, dx
# = \int_\Omega g\, \delta w \, dx - \int_{\partial \Omega} (q \cdot n)\, \delta w \, ds.
# ```
#
# Both boundary terms vanish. The condition $`M n = 0`$ is **natural**: dropping its term imposes
# it. The condition $`w = 0`$ is **essential**: we impose it on $`w`$ and $`\delta w`$.
#
# Add the two equations, and insert $`M`$ and $`q`$. The *primal* formulation is to find $`w`$ and
# $`\phi`$ such that for all $`\delta w`$ and $`\delta \phi`$
#
# ```math
# \int_\Omega \left( \frac{1}{12} D\, \varepsilon(\phi) : \varepsilon(\delta \phi)
# + \frac{k_s \mu}{t^2} (\nabla w - \phi) \cdot (\nabla \delta w - \delta \phi) \right) dx
# = \int_\Omega g\, \delta w \, dx.
# ```
#
# ## The spaces
#
# The form takes the gradients of both unknowns, so both must be continuous. We use Lagrange
# elements of degree $`p = 3`$.
#
# This choice has a weakness. As $`t \to 0`$, the factor $`1 / t^2`$ enforces $`\phi = \nabla w`$.
# But the discrete $`\phi`$ is continuous, while the normal component of the discrete $`\nabla w`$
# can jump between cells. Too few discrete functions satisfy the constraint, so the plate comes out
# too stiff. This is *shear locking*. It is severe at degree 1, and mild at our degree and
# thickness.
#
# ## The code
#
# The interface lies on edges of the mesh, so Young's modulus is constant in each cell.

# %%
import sys

from mpi4py import MPI

import basix.ufl
import matplotlib.pyplot as plt
import numpy as np
import ufl
from dolfinx import fem, mesh
from ufl import dx, grad, inner, sym, tr

from basix_templates.fem import CondensedProblem, sample, write_vtu
from basix_templates.plotting import plot_field

p, t, g, nu, k_s = 3, 0.1, -100.0, 0.5, 5 / 6

plate = mesh.create_rectangle(MPI.COMM_WORLD, [[-5, -1], [5, 1]], [60, 12])
rim = mesh.locate_entities_boundary(plate, 1, lambda x: np.full(x.shape[1], True))
E = fem.Function(fem.functionspace(plate, ("DG", 0)))
E.interpolate(lambda x: np.where(x[0] < 0, 300.0, 150.0))
mu = E / (2 * (1 + nu))

# %% [markdown]
# The form needs only the elements of Basix.


# %%
def moment(phi: ufl.core.expr.Expr) -> ufl.core.expr.Expr:
    """The moment that a rotation causes: D sym(grad phi) / 12."""
    curvature = sym(grad(phi))
    return E / (12 * (1 - nu**2)) * (nu * tr(curvature) * ufl.Identity(2) + (1 - nu) * curvature)


deflections = basix.ufl.element("Lagrange", "triangle", p)
rotations = basix.ufl.element("Lagrange", "triangle", p, shape=(2,))
W = fem.functionspace(plate, basix.ufl.mixed_element([deflections, rotations]))
(w, phi), (dw, dphi) = ufl.TrialFunctions(W), ufl.TestFunctions(W)

a = inner(moment(phi), sym(grad(dphi))) * dx
a += k_s * mu / t**2 * inner(grad(w) - phi, grad(dw) - dphi) * dx
L = g * dw * dx

# %% [markdown]
# Only the deflection gets a boundary condition. [`CondensedProblem`](../../docs/condensation.md)
# eliminates the degrees of freedom inside each cell before the global solve. The moment is computed
# afterwards, from the gradient of the rotation.

# %%
fixed = fem.dirichletbc(0.0, fem.locate_dofs_topological(W.sub(0), 1, rim), W.sub(0))

w_h, phi_h = ufl.split(CondensedProblem(a, L, bcs=[fixed]).solve())
M_h = moment(phi_h)

# %% [markdown]
# ## The result
#
# The peak lies on the interface, so averaging between cells would destroy it. `sample` evaluates
# each cell separately, here at 15 points. `write_vtu` writes a file for ParaView, which also keeps
# the jumps.

# %%
lattice = basix.create_lattice(basix.CellType.triangle, 4, basix.LatticeType.equispaced, True)
peak = plate.comm.allreduce(np.abs(sample(M_h[1, 1], lattice)).max(initial=0), MPI.MAX)
write_vtu("primal.vtu", {"w": w_h, "M": M_h})
if plate.comm.rank == 0:
    print(f"peak M_yy = {peak:.4f}")

if "ipykernel" in sys.modules:  # In a notebook, also draw the moment.
    _, ax = plt.subplots(figsize=(9, 2.4), layout="constrained")
    plot_field(M_h[1, 1], ax=ax, title="Bending moment M_yy")

# %% [markdown]
# ![The bending moment by the primal method](../../docs/images/plate_primal.png)
#
# The script prints `peak M_yy = 63.7777`, which is 0.5% above the converged magnitude **63.487**.
# That value was computed with NGSolve, at degree 5 on 73,802 cells. The paper prints 62.2, which is
# 2% lower; we do not know the cause of the difference.
#
# [Part 2](tdnns.py) removes the locking, and gets a more accurate moment on the same mesh.
