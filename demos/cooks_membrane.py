# %% [markdown]
# # Elasticity with Hu-Zhang stresses
#
# The usual finite element method computes a displacement, and differentiates it to get the stress.
# Here the stress is an unknown of its own. It is then symmetric, in equilibrium in every cell, and
# accurate even in a nearly incompressible material.
#
# Run this tutorial with `mpirun -n 2 python demos/cooks_membrane.py`.
#
# ## The equations
#
# Cook's membrane is a tapered panel $`\Omega`$ with corners (0, 0), (48, 44), (48, 60) and (0, 44).
# The stress $`\sigma`$ and the displacement $`u`$ satisfy Hooke's law and equilibrium:
#
# ```math
# A \sigma = \varepsilon(u), \qquad \mathrm{div}\, \sigma = 0 \qquad \text{in } \Omega.
# ```
#
# The strain $`\varepsilon(u)`$ is the symmetric part of $`\nabla u`$. The compliance $`A`$ gives
# the strain that a stress causes. In plane stress, with Young's modulus $`E = 1`$ and Poisson's
# ratio $`\nu = 1/3`$, it is
#
# ```math
# A \sigma = \frac{1}{E} \left( (1 + \nu)\, \sigma - \nu\, \mathrm{tr}(\sigma)\, I \right).
# ```
#
# The left edge $`\Gamma_D`$ is clamped: $`u = 0`$. The other edges form $`\Gamma_N`$, where the
# traction is given: $`\sigma n = g`$, with $`n`$ the outward normal. On the right edge
# $`g = (0, 1/16)`$, and on the two slanted edges $`g = 0`$.
#
# ## The weak form
#
# Multiply Hooke's law by a symmetric test stress $`\tau`$, and integrate by parts to take the
# derivative off $`u`$:
#
# ```math
# \int_\Omega A \sigma : \tau \, dx = \int_\Omega \nabla u : \tau \, dx
# = -\int_\Omega u \cdot \mathrm{div}\, \tau \, dx + \int_{\partial \Omega} u \cdot \tau n \, ds.
# ```
#
# The boundary term vanishes on $`\Gamma_D`$, because $`u = 0`$ there. On $`\Gamma_N`$ the
# displacement is unknown, so we require $`\tau n = 0`$. Equilibrium is multiplied by a test
# displacement $`v`$, and is not integrated by parts.
#
# The result is the Hellinger-Reissner formulation. Find $`\sigma`$ with $`\sigma n = g`$ on
# $`\Gamma_N`$, and $`u`$, such that for all $`\tau`$ with $`\tau n = 0`$ on $`\Gamma_N`$, and all
# $`v`$,
#
# ```math
# \int_\Omega \left( A \sigma : \tau + u \cdot \mathrm{div}\, \tau
# + \mathrm{div}\, \sigma \cdot v \right) dx = 0.
# ```
#
# An *essential* boundary condition is imposed on the space. A *natural* one follows from the weak
# form. Their roles are the reverse of those in the displacement method:
#
# | Condition | Displacement method | Hellinger-Reissner |
# |---|---|---|
# | Displacement $`u`$ | essential | natural |
# | Traction $`\sigma n`$ | natural | essential |
#
# A displacement $`u_D \neq 0`$ would add $`\int_{\Gamma_D} u_D \cdot \tau n \, ds`$ to the
# right-hand side, and a body force $`f`$ would add $`-\int_\Omega f \cdot v \, dx`$.
#
# ## The spaces
#
# The form takes the divergence of the stress. So the stress must lie in H(div), the space of fields
# with a square-integrable divergence. For piecewise polynomials, this means that the traction
# $`\sigma n`$ is continuous between cells. The [Hu-Zhang element](../docs/families.md) (HZ) has
# symmetric polynomial values of degree $`p`$ with that continuity. At the vertices, all its
# components are continuous.
#
# The form takes no derivative of the displacement, which can therefore be discontinuous. We use the
# discontinuous Galerkin (DG) element of degree $`p - 1`$, because the divergence of the stress lies
# in that space. The test function $`v = \mathrm{div}\, \sigma`$ then shows that equilibrium holds
# at every point.
#
# On triangles this pair is stable for $`p \geq 3`$. For a smooth solution, the stress converges
# with order $`p + 1`$ and the displacement with order $`p`$.
#
# ## The code

# %%
import argparse
import sys
from pathlib import Path

from mpi4py import MPI

import basix.ufl
import matplotlib.pyplot as plt
import numpy as np
import ufl
from dolfinx import fem, geometry, mesh
from ufl import div, dx, inner, tr

import basix_templates
from basix_templates.fem import CondensedProblem, trace_bc
from basix_templates.plotting import plot_field

parser = argparse.ArgumentParser(description="Cook's membrane with Hu-Zhang stresses.")
parser.add_argument("--output", type=Path, default=Path("results"), metavar="FOLDER")
# In a notebook, the command line is the kernel's.
folder = parser.parse_args([] if "ipykernel" in sys.modules else None).output
folder.mkdir(parents=True, exist_ok=True)

# %% [markdown]
# We mark the edges of a unit square, and then stretch it to the panel. The sine makes the cells
# smaller towards the corners, where the stress is not smooth.

# %%
panel = mesh.create_unit_square(MPI.COMM_WORLD, 24, 24)
loaded = mesh.locate_entities_boundary(panel, 1, lambda x: np.isclose(x[0], 1))
free = mesh.locate_entities_boundary(panel, 1, lambda x: np.isclose(x[1], 0) | np.isclose(x[1], 1))
s, t = np.sin(np.pi / 2 * panel.geometry.x[:, :2].T) ** 2
panel.geometry.x[:, :2] = np.column_stack([48 * s, 44 * s + t * (44 - 28 * s)])

# %% [markdown]
# `basix_templates.element` returns an element of the Unified Form Language (UFL), which mixes with
# those of Basix. The bilinear form is the one derived above.

# %%
nu = 1 / 3
stresses = basix_templates.element("HZ", "triangle", 3)
displacements = basix.ufl.element("DG", "triangle", 2, shape=(2,))
W = fem.functionspace(panel, basix.ufl.mixed_element([stresses, displacements]))
(sigma, u), (tau, v) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
strain = (1 + nu) * sigma - nu * tr(sigma) * ufl.Identity(2)
a = (inner(strain, tau) + inner(u, div(tau)) + inner(div(sigma), v)) * dx

# %% [markdown]
# [`trace_bc`](../docs/boundary-conditions.md) imposes the traction, which is zero by default. Use
# it in place of `dolfinx.fem.dirichletbc`: on a slanted edge, the traction is a combination of
# several degrees of freedom (DOFs). At the two loaded corners no symmetric stress has both
# tractions, so `trace_bc` meets them in the least-squares sense. The left edge gets no condition,
# and is therefore clamped.
#
# [`CondensedProblem`](../docs/condensation.md) eliminates the DOFs inside each cell before the
# global solve. The right-hand side is zero, so we pass `None`.

# %%
bcs = [trace_bc(W.sub(0), loaded, [0, 1 / 16]), trace_bc(W.sub(0), free)]
sigma_h, u_h = CondensedProblem(a, None, bcs=bcs).solve().split()

# %% [markdown]
# ## The result
#
# The benchmark's quantity is the vertical displacement at the middle of the loaded edge. The
# displacement is discontinuous, so we take the mean over the cells that touch this point, on all
# ranks.

# %%
point = np.array([[48.0, 52.0, 0.0]])
candidates = geometry.compute_collisions_points(geometry.bb_tree(panel, 2, padding=1e-8), point)
cells = geometry.compute_colliding_cells(panel, candidates, point).links(0)
cells = cells[cells < panel.topology.index_map(2).size_local]
values = u_h.eval(np.repeat(point, len(cells), axis=0), cells).reshape(-1, 2)
deflection = np.concatenate(panel.comm.allgather(values))[:, 1].mean()
if panel.comm.rank == 0:
    print(f"u_y(48, 52) = {deflection:.4f}")

# %% [markdown]
# This prints `u_y(48, 52) = 23.9681`. The published value is **23.97**.
#
# The picture shows the von Mises stress, computed from the stress unknown without any smoothing.
# The stress is singular at the upper left corner, so we limit the colour scale.

# %%
von_mises = ufl.sqrt(1.5 * inner(sigma_h, sigma_h) - 0.5 * tr(sigma_h) ** 2)
figure, ax = plt.subplots(figsize=(5.5, 5.5), layout="constrained")
plot_field(von_mises, ax=ax, title="Von Mises stress", limits=(0, 0.3))
if panel.comm.rank == 0:
    figure.savefig(folder / "cooks_membrane.png", dpi=110)

# %% [markdown]
# ![The von Mises stress in Cook's membrane](../docs/images/cooks_membrane.png)
#
# ## Next steps
#
# - [Elements](../docs/elements.md) lists the stable pairs, also for tetrahedra.
# - [Adaptivity](../docs/adaptivity.md) refines a mesh towards singular corners.
# - The [next tutorial](reissner_mindlin/primal.py) solves a plate.
