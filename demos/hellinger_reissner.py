"""Hellinger-Reissner elasticity in a cube, with Hu-Ma-Sun and Hu-Zhang stresses.

The stress is symmetric and in H(div), the displacement is broken and one degree lower. Nothing
locks as Poisson's ratio nears 1/2. Run: mpirun -n 2 python demos/hellinger_reissner.py
"""

from typing import Any

import basix.ufl
import ufl
from common import draw, norm, output_folder, say, unit_box
from dolfinx import fem, mesh
from ufl import div, dx, inner

import basix_templates
from basix_templates.fem import CondensedProblem


def compliance(sigma: Any, nu: Any) -> Any:
    """The strain of a stress for E = 1; in two dimensions, under plane stress."""
    return (1 + nu) * sigma - nu * ufl.tr(sigma) * ufl.Identity(sigma.ufl_shape[0])


def mixed_space(domain: mesh.Mesh, family: str, p: int) -> fem.FunctionSpace:
    """Stresses of degree p, and displacements of degree p - 1."""
    cell, dim = domain.basix_cell(), domain.topology.dim
    stresses = basix_templates.element(family, cell, p)
    displacements = basix.ufl.element("DG", cell, p - 1, shape=(dim,))
    return fem.functionspace(domain, basix.ufl.mixed_element([stresses, displacements]))


def solve(
    W: fem.FunctionSpace, nu: float, bcs: Any = (), force: Any = None, displacement: Any = None
) -> tuple[Any, Any]:
    """Stress and displacement. The boundary is held wherever it has no prescribed traction."""
    (sigma, u), (tau, v), dim = ufl.TrialFunctions(W), ufl.TestFunctions(W), W.mesh.topology.dim
    strain = compliance(sigma, fem.Constant(W.mesh, nu))
    a = (inner(strain, tau) + inner(u, div(tau)) + inner(div(sigma), v)) * dx
    L = None
    if force is not None:
        degree, n = 2 * W.ufl_element().degree + 2, ufl.FacetNormal(W.mesh)
        L = inner(displacement, tau * n) * ufl.ds(degree=degree) - inner(force, v) * dx(
            degree=degree
        )
    # A cell's stress bubbles do not feel its rigid motions. The displacements at its vertices,
    # which come first, stay in the global system to carry them.
    keep = [(W.sub(1), dim * (dim + 1))]
    return CondensedProblem(a, L, bcs=bcs, keep=keep).solve().split()


def errors(domain: mesh.Mesh, family: str, p: int, nu: float) -> tuple[float, float, Any]:
    """Relative errors of stress and displacement against a made-up solution, and the stress."""
    # The divergence of this displacement vanishes as nu nears 1/2, so the stress stays bounded.
    (x, y, z), ratio = ufl.SpatialCoordinate(domain), fem.Constant(domain, nu)
    swirl = ufl.as_vector([ufl.sin(2 * y + z), ufl.cos(x - 2 * z), ufl.exp(x * y)])
    swelling = ufl.exp(x) * ufl.as_vector([1, y, z])
    u = swirl + (1 - 2 * ratio) * swelling
    sigma = (ufl.sym(ufl.grad(u)) + ratio * div(swelling) * ufl.Identity(3)) / (1 + ratio)
    sigma_h, u_h = solve(mixed_space(domain, family, p), nu, force=-div(sigma), displacement=u)
    return norm(sigma_h - sigma, 12) / norm(sigma, 12), norm(u_h - u, 12) / norm(u, 12), sigma_h


if __name__ == "__main__":
    folder, cube = output_folder(__doc__), unit_box(3, 3)
    for family, p in [("HMS", 3), ("HZ", 4)]:
        for nu in (0.3, 0.4999):
            stress_error, displacement_error, stress = errors(cube, family, p, nu)
            say(
                f"{family} {p}, nu = {nu}: errors {stress_error:.2e} (stress), "
                f"{displacement_error:.2e} (displacement)"
            )
    draw(
        folder / "hellinger_reissner.png",
        cube,
        ufl.sqrt(inner(stress, stress)),
        "Norm of the stress",
    )
