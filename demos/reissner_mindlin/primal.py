"""The primal formulation: continuous deflection and rotations. It locks when the plate is thin."""

import basix.ufl
import ufl
from dolfinx import fem
from model import HOLDS_DEFLECTION, Formulation, Plate, Support
from ufl import dx, grad, inner

from basix_templates.fem import CondensedProblem


def formulate(plate: Plate, p: int) -> Formulation:
    """(w, phi) in CG^p x [CG^p]^2."""
    deflections = basix.ufl.element("Lagrange", "triangle", p)
    rotations = basix.ufl.element("Lagrange", "triangle", p, shape=(2,))
    W = fem.functionspace(plate.mesh, basix.ufl.mixed_element([deflections, rotations]))
    (w, phi), (dw, dphi) = ufl.TrialFunctions(W), ufl.TestFunctions(W)

    a = inner(plate.moment(phi), ufl.sym(grad(dphi))) * dx
    a += plate.shear_stiffness * inner(grad(w) - phi, grad(dw) - dphi) * dx
    L = inner(plate.g, dw) * dx

    # On a slanted edge one rotation alone is no DOF, so Nitsche's method holds it.
    n, ds = ufl.FacetNormal(plate.mesh), ufl.Measure("ds", subdomain_data=plate.supports)
    for kind, e in [(Support.HARD, ufl.perp(n)), (Support.SYMMETRY, n)]:
        if plate.has(kind):
            height = abs(
                ufl.JacobianDeterminant(plate.mesh)
            ) / ufl.classes.FacetJacobianDeterminant(plate.mesh)
            penalty = 20 * p**2 * plate.bending_stiffness / (1 - plate.poisson**2) / height
            held, tested = ufl.dot(phi, e), ufl.dot(dphi, e)
            moment, test_moment = (ufl.dot(plate.moment(r) * n, e) for r in (phi, dphi))
            terms = inner(penalty * held - moment, tested) - inner(held, test_moment)
            a += terms * ds(int(kind), degree=2 * p + 2)

    bcs = [plate.zero_on(W.sub(0), *HOLDS_DEFLECTION), plate.zero_on(W.sub(1), Support.CLAMPED)]
    problem = CondensedProblem(a, L, bcs=bcs)
    w_h, phi_h = ufl.split(problem.u)
    return Formulation(problem, w_h, plate.moment(phi_h))
