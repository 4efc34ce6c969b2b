# %% [markdown]
# # Stokes flow by MCS
#
# With Taylor-Hood elements, the velocity is only approximately divergence-free, and a large
# pressure spoils its accuracy. The mass-conserving mixed stress (MCS) method of Gopalakrishnan,
# Lederer and Schöberl has neither defect. Its velocity is divergence-free at every point, and it
# needs no penalty parameter.
#
# Run this tutorial with `mpirun -n 2 python demos/stokes_mcs.py`.
#
# ## The equations
#
# A fluid of unit viscosity fills the unit square or cube $`\Omega`$, and is driven by a force
# $`f`$. Besides the velocity $`u`$ and the pressure $`p`$, we make the viscous stress $`\sigma`$ an
# unknown:
#
# ```math
# \sigma = \nabla u, \qquad \mathrm{div}\, \sigma - \nabla p = -f,
# \qquad \mathrm{div}\, u = 0 \qquad \text{in } \Omega.
# ```
#
# The walls allow no slip: $`u = 0`$ on $`\partial \Omega`$. The stress is not symmetric here. It is
# trace-free, because $`\mathrm{tr}(\sigma) = \mathrm{div}\, u = 0`$.
#
# ## The weak form
#
# To conserve mass, the velocity needs only a continuous normal component. Its tangential part can
# then jump between cells, so we integrate by parts on each cell separately. On the boundary of a
# cell $`T`$ with outward normal $`n`$, split the velocity and the traction into normal and
# tangential parts:
#
# ```math
# u = u_n\, n + u_t, \qquad \sigma n = \sigma_{nn}\, n + \sigma_{tn}.
# ```
#
# Define the pairing
#
# ```math
# \langle \mathrm{div}\, \sigma, u \rangle
# = \sum_T \left( \int_T \mathrm{div}\, \sigma \cdot u \, dx
# - \int_{\partial T} \sigma_{nn}\, u_n \, ds \right).
# ```
#
# Integration by parts gives a second expression for it:
#
# ```math
# \langle \mathrm{div}\, \sigma, u \rangle = \sum_T \left( -\int_T \sigma : \nabla u \, dx
# + \int_{\partial T} \sigma_{tn} \cdot u_t \, ds \right).
# ```
#
# **The stress.** Put the exact velocity and a test stress $`\tau`$ into the second expression. If
# the tangential-normal part of $`\tau`$ is continuous, the terms of two neighbouring cells cancel
# on their common facet. On the walls they vanish, because $`u_t = 0`$. With $`\nabla u = \sigma`$,
# this leaves
#
# ```math
# \int_\Omega \sigma : \tau \, dx + \langle \mathrm{div}\, \tau, u \rangle = 0.
# ```
#
# **Momentum.** Put the exact stress and a test velocity $`v`$ into the first expression. If the
# normal component of $`v`$ is continuous, and zero on the walls, the facet terms drop out again.
# Insert the momentum equation, and integrate the pressure term by parts:
#
# ```math
# \langle \mathrm{div}\, \sigma, v \rangle + \int_\Omega p\, \mathrm{div}\, v \, dx
# = -\int_\Omega f \cdot v \, dx.
# ```
#
# **Mass.** For every test pressure $`q`$,
#
# ```math
# \int_\Omega q\, \mathrm{div}\, u \, dx = 0.
# ```
#
# The no-slip condition has split in two. Its normal part $`u_n = 0`$ is **essential**: we impose it
# on the space. Its tangential part $`u_t = 0`$ is **natural**: dropping its term imposed it. A wall
# with free slip would have the essential condition $`\sigma_{tn} = 0`$ in place of $`u_t = 0`$.
#
# ## The spaces
#
# The derivation says what must be continuous, and that selects the [families](../docs/families.md):
#
# | Field | Continuous | Element | Degree |
# |---|---|---|---|
# | $`\sigma`$, trace-free | $`\sigma_{tn}`$ | Gopalakrishnan-Lederer-Schöberl (GLS) | $`k`$ |
# | $`u`$ | $`u_n`$ | Brezzi-Douglas-Marini (BDM) | $`k`$ |
# | $`p`$ | nothing | discontinuous Galerkin (DG) | $`k - 1`$ |
#
# The divergence of a discrete velocity lies in the pressure space. So we may take
# $`q = \mathrm{div}\, u`$, which shows that $`\mathrm{div}\, u = 0`$ at every point. It also
# follows that adding a gradient to $`f`$ changes only the pressure. For a smooth flow, the velocity
# converges with order $`k + 1`$.
#
# ## The code

# %%
import argparse
import math
import sys
from pathlib import Path

from mpi4py import MPI

import basix.ufl
import matplotlib.pyplot as plt
import numpy as np
import ufl
from dolfinx import fem, la, mesh
from ufl import div, dot, dx, grad, inner
from ufl.core.expr import Expr

import basix_templates
from basix_templates.fem import CondensedProblem, element_boundary, form, trace_bc
from basix_templates.plotting import plot_field

# %% [markdown]
# To measure the error, we choose the solution and compute the force from it. The velocity is a
# curl, so it is divergence-free, and it vanishes on the walls. The pressure is $`100 x^3`$.


# %%
def exact_flow(domain: mesh.Mesh) -> tuple[Expr, Expr]:
    """A velocity in the unit box, and the force that drives it."""
    x = ufl.SpatialCoordinate(domain)
    stream = math.prod(4 * c * (1 - c) for c in x) ** 2
    velocity = ufl.curl(stream if len(x) == 2 else stream * ufl.as_vector([1, 1, 1]))
    return velocity, -div(grad(velocity)) + grad(100 * x[0] ** 3)


# %% [markdown]
# [`trace_bc`](../docs/boundary-conditions.md) fixes the continuous component of an element, which
# for BDM is $`u_n`$. The equations determine the pressure only up to a constant, so we also fix one
# of its degrees of freedom (DOFs).


# %%
def essential_conditions(W: fem.FunctionSpace) -> list:
    """No flow through the walls, and one pressure DOF at zero."""
    domain, dim = W.mesh, W.mesh.topology.dim
    walls = mesh.locate_entities_boundary(domain, dim - 1, lambda x: np.full(x.shape[1], True))

    # Only the first rank that has cells fixes a pressure DOF.
    index_map = domain.topology.index_map(dim)
    is_first = index_map.local_range[0] == 0 and index_map.size_local > 0
    zero = fem.Function(W.sub(2), la.vector(W.dofmap.index_map))
    pin = fem.dirichletbc(zero, W.sub(2).dofmap.list[: int(is_first), 0].copy())
    return [trace_bc(W.sub(1), walls), pin]


# %% [markdown]
# The bilinear form is the sum of the three weak equations, with the first expression for the
# pairing. `element_boundary` is the measure for integrals over every cell's own boundary.
# [`CondensedProblem`](../docs/condensation.md) eliminates the DOFs inside each cell before the
# global solve. The same code serves triangles and tetrahedra.


# %%
def solve(domain: mesh.Mesh, k: int) -> tuple[Expr, Expr]:
    """The computed velocity of degree k, and the exact one."""
    cell = domain.basix_cell()
    elements = [
        basix_templates.element("GLS", cell, k),
        basix_templates.element("BDM", cell, k),
        basix.ufl.element("DG", cell, k - 1),
    ]
    W = fem.functionspace(domain, basix.ufl.mixed_element(elements))
    (sigma, u, p), (tau, v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    n, dK = ufl.FacetNormal(domain), element_boundary(domain)

    def pairing(sigma: Expr, u: Expr) -> ufl.Form:
        """<div sigma, u>, though only sigma_tn and u_n are continuous."""
        return dot(div(sigma), u) * dx - dot(sigma * n, n) * dot(u, n) * dK

    exact, force = exact_flow(domain)
    a = (inner(sigma, tau) + div(v) * p + div(u) * q) * dx + pairing(tau, u) + pairing(sigma, v)
    L = -dot(force, v) * dx

    problem = CondensedProblem(a, L, bcs=essential_conditions(W))
    return problem.solve().sub(1), exact


# %% [markdown]
# ## The result
#
# We solve with $`k = 2`$ on a square and on a cube. For each we print the $`L^2`$ norms of the
# velocity's relative error and of its divergence.


# %%
def norm(field: Expr) -> float:
    """The L2 norm."""
    square = fem.assemble_scalar(form(inner(field, field) * dx(degree=8)))
    return MPI.COMM_WORLD.allreduce(square) ** 0.5


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Stokes flow by the MCS method, in 2D and 3D.")
    parser.add_argument("--output", type=Path, default=Path("results"), metavar="FOLDER")
    # In a notebook, the command line is the kernel's.
    folder = parser.parse_args([] if "ipykernel" in sys.modules else None).output
    folder.mkdir(parents=True, exist_ok=True)

    square = mesh.create_unit_square(MPI.COMM_WORLD, 16, 16)
    for dim, box in [(2, square), (3, mesh.create_unit_cube(MPI.COMM_WORLD, 4, 4, 4))]:
        u_h, u = solve(box, 2)
        error, divergence = norm(u_h - u) / norm(u), norm(div(u_h))
        if box.comm.rank == 0:
            print(f"{dim}D: velocity error {error:.5f}, divergence {divergence:.1e}")
        if dim == 2:
            figure, ax = plt.subplots(figsize=(6, 5), layout="constrained")
            plot_field(ufl.sqrt(dot(u_h, u_h)), ax=ax, title="Speed")
            if box.comm.rank == 0:
                figure.savefig(folder / "stokes_mcs.png", dpi=110)

# %% [markdown]
# ![The speed of the flow in the square](../docs/images/stokes_mcs.png)
#
# | Mesh | Velocity error | Divergence |
# |---|---|---|
# | 512 triangles | 0.00050 | below 1e-11 |
# | 384 tetrahedra | 0.02281 | below 1e-11 |
#
# The divergence is **zero** up to round-off, as the theory says, even on the coarse cube where the
# velocity has an error of 2%.
#
# ## Next steps
#
# - Multiply the pressure in `exact_flow` by 1000. The velocity errors stay the same.
# - Halve the mesh size. The error falls by a factor of about $`2^{k+1} = 8`$.
# - [`cylinder_flow.py`](cylinder_flow.py) adds convection, and solves the Navier-Stokes equations.
