# %% [markdown]
# # An element of your own
#
# Every element of this package is a scalar basis multiplied by constant vectors or tensors, its
# *templates*. To define a new element, you give its templates, and say which part of it is
# continuous. This tutorial builds matrices with a continuous traction, and solves an elasticity
# problem with them.
#
# Run it with `mpirun -n 2 python demos/custom_element.py`.
#
# ## The equations
#
# The [first tutorial](cooks_membrane.py) used symmetric stresses, which need degree 3. The method
# of Arnold, Falk and Winther works from degree 1, because it imposes the symmetry as an equation.
# Split the displacement's gradient into the strain and a rotation by the angle $`\omega`$:
#
# ```math
# A \sigma = \nabla u - \omega R, \qquad \mathrm{div}\, \sigma = -f, \qquad \sigma : R = 0,
# \qquad R = \left( \begin{array}{cc} 0 & -1 \\ 1 & 0 \end{array} \right).
# ```
#
# Here $`\sigma`$ is the stress, $`u`$ the displacement, $`f`$ the body force and $`A`$ the
# compliance in plane stress. The third equation says that $`\sigma_{xy} = \sigma_{yx}`$. The domain
# $`\Omega`$ is the unit square, with $`u = 0`$ on its boundary.
#
# ## The weak form
#
# Multiply the first equation by a matrix $`\tau`$, and integrate by parts:
#
# ```math
# \int_\Omega \left( A \sigma : \tau + u \cdot \mathrm{div}\, \tau + \omega R : \tau \right) dx
# = \int_{\partial \Omega} u \cdot \tau n \, ds = 0.
# ```
#
# So $`u = 0`$ is a **natural** condition, and needs no code. A traction $`\sigma n`$ would be an
# **essential** one. Multiply the other two equations by a vector $`v`$ and a scalar $`\eta`$:
#
# ```math
# \int_\Omega \left( \mathrm{div}\, \sigma \cdot v + \sigma : \eta R \right) dx
# = -\int_\Omega f \cdot v \, dx.
# ```
#
# ## The spaces
#
# The form takes no derivative of $`u`$ and $`\omega`$, so they get discontinuous Galerkin (DG)
# elements of degree $`p - 1`$. It takes the divergence of each row of $`\sigma`$. So we need full
# matrices of degree $`p`$, whose traction $`\sigma n`$ is continuous between cells. Arnold, Falk
# and Winther proved that these spaces are stable, and that all three fields converge with order
# $`p`$.
#
# The package has no such matrix element. We will build it.
#
# ## The templates
#
# A *polytope* of a triangle is a vertex, an edge or the cell itself. Each function $`\phi`$ of a
# continuous scalar basis belongs to one polytope. Multiplying it by each template $`T`$ of that
# polytope gives the new basis functions $`\phi\, T`$. A `Template` has three parts:
#
# | Part | Meaning |
# |---|---|
# | `tensor` | Its constant value on the reference cell. |
# | `owner` | The polytope that has its DOF. All cells that contain the owner share that DOF. |
# | `push_forward` | The map from the reference cell to a cell of the mesh. |
#
# `normal_templates` gives two vectors $`\psi`$ for each polytope of a triangle, with their owners:
#
# | Polytope | The two vectors | Owner |
# |---|---|---|
# | Vertex | each has a normal component on only one of the vertex's edges | that edge |
# | Edge | one has a normal component, and the other is tangential | the edge; the cell |
# | Cell | any two, since $`\phi`$ vanishes on all edges | the cell |
#
# We put each vector into each row of a matrix, which gives four templates. With the unit vectors
# $`e_i`$ and the cell's Jacobian $`J`$, the templates and their push-forward are
#
# ```math
# T = e_i \otimes \psi, \qquad T \mapsto \frac{1}{\det J}\, T J^T.
# ```
#
# This is the contravariant Piola map, applied to each row. It preserves the row's flux through
# every edge.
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
from dolfinx import fem, mesh
from ufl import div, dx, grad, inner, sym, tr
from ufl.core.expr import Expr

import basix_templates
from basix_templates import Family, Geometry, Polytope, Template, normal_templates
from basix_templates.fem import CondensedProblem, form
from basix_templates.plotting import plot_field

parser = argparse.ArgumentParser(description="Elasticity with an element built from templates.")
parser.add_argument("--output", type=Path, default=Path("results"), metavar="FOLDER")
# In a notebook, the command line is the kernel's.
folder = parser.parse_args([] if "ipykernel" in sys.modules else None).output
folder.mkdir(parents=True, exist_ok=True)

# %% [markdown]
# The two formulae become two functions. A `Family` also declares its *trace*: the part of a value
# that is continuous across a facet. The trace's arguments `T` and `N` are not templates, but the
# matrices that project on the facet's tangents and on its normal. `centred=True` matters only on
# tetrahedra, where it makes the vectors independent of the order of an edge's vertices.


# %%
def row_wise_contravariant(tensor: np.ndarray, cell: Geometry) -> np.ndarray:
    """The contravariant Piola map of each row."""
    return tensor @ cell.J.T / cell.det


def templates(polytope: Polytope) -> list[Template]:
    """Each normal template of a polytope, in each row of a matrix."""
    return [
        Template(np.outer(row, vector), owner, row_wise_contravariant)
        for vector, owner in normal_templates(polytope, centred=True)
        for row in np.eye(polytope.cell_dim)
    ]


family = Family("RowDiv", templates, trace=lambda tensor, T, N: tensor @ N)

# %% [markdown]
# That is the whole definition. `element` takes the family in place of a name, and derives the
# degrees of freedom (DOFs), their transformations and the interpolation. It also checks the
# declared trace, and raises an error if the trace is not continuous.
#
# Each of the four components is a full polynomial, so a triangle has $`2 (p + 1) (p + 2)`$ DOFs.

# %%
p = 2
stresses = basix_templates.element(family, "triangle", p)
assert stresses.dim == 2 * (p + 1) * (p + 2)

# %% [markdown]
# The new element goes into a form like any other. To measure the error, we choose a displacement
# that vanishes on the boundary, and compute its stress and force. Young's modulus is 1.

# %%
nu = 0.3
R = ufl.as_matrix([[0, -1], [1, 0]])


def solve(square: mesh.Mesh) -> tuple[Expr, Expr]:
    """The computed stress, and the exact one."""
    x, y = ufl.pi * ufl.SpatialCoordinate(square)
    exact_strain = sym(grad(ufl.sin(x) * ufl.as_vector([ufl.sin(2 * y), ufl.sin(y)])))
    exact = (exact_strain + nu / (1 - nu) * tr(exact_strain) * ufl.Identity(2)) / (1 + nu)
    force = -div(exact)

    displacements = basix.ufl.element("DG", "triangle", p - 1, shape=(2,))
    rotations = basix.ufl.element("DG", "triangle", p - 1)
    W = fem.functionspace(square, basix.ufl.mixed_element([stresses, displacements, rotations]))
    (sigma, u, omega), (tau, v, eta) = ufl.TrialFunctions(W), ufl.TestFunctions(W)

    strain = (1 + nu) * sigma - nu * tr(sigma) * ufl.Identity(2)
    a = (inner(strain, tau) + inner(u, div(tau)) + inner(omega * R, tau)) * dx
    a += (inner(div(sigma), v) + inner(sigma, eta * R)) * dx
    L = -inner(force, v) * dx
    return CondensedProblem(a, L).solve().sub(0), exact


# %% [markdown]
# ## The result
#
# The order of convergence is a good test of a new element: a wrong continuity or a missing
# polynomial spoils it. We halve the mesh size once, and compare the stress's relative errors in the
# $`L^2`$ norm.


# %%
def norm(field: Expr) -> float:
    """The L2 norm."""
    square = fem.assemble_scalar(form(inner(field, field) * dx(degree=8)))
    return MPI.COMM_WORLD.allreduce(square) ** 0.5


errors = []
for n in (16, 32):
    sigma_h, exact = solve(mesh.create_unit_square(MPI.COMM_WORLD, n, n))
    errors.append(norm(sigma_h - exact) / norm(exact))

figure, ax = plt.subplots(figsize=(6, 5), layout="constrained")
plot_field(sigma_h[0, 1], ax=ax, title="Shear stress", cmap="RdBu_r")
if MPI.COMM_WORLD.rank == 0:
    print(f"stress errors {errors[0]:.2e} and {errors[1]:.2e}")
    print(f"order {np.log2(errors[0] / errors[1]):.2f}")
    figure.savefig(folder / "custom_element.png", dpi=110)

# %% [markdown]
# ![The shear stress, computed with the new element](../docs/images/custom_element.png)
#
# The errors are 2.16e-03 and 5.31e-04. Their order is 2.03, and the theory gives **2**.
#
# ## Next steps
#
# - Set `p = 1` or `p = 3`, and compare the order.
# - The same family works on tetrahedra: `basix_templates.element(family, "tetrahedron", p)`.
# - [Families](../docs/families.md) gives the templates of the package's own elements.
# - [Architecture](../docs/architecture.md) has the rules for push-forwards, and says how to add
#   quadrilaterals and hexahedra.
