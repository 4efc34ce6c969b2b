"""The primal formulation: continuous deflection and rotations. It locks when the plate is thin."""

import basix.ufl
import ufl
from ufl import dot, dx, grad, inner
from ufl.core.expr import Expr

from ..model.supports import Support
from .continuous import Deflections
from .domain import SECOND_SIDE, Domain
from .formulation import Fields, Formulation
from .loads import DomainLoads

# Times p^2 D / h. The trace inequality asks for about a third of this.
_PENALTY = 20


def formulate(domain: Domain, p: int) -> Formulation:
    """(phi, w) in [CG^p]^2 x CG^p."""
    rotations = basix.ufl.element("Lagrange", "triangle", p, shape=(2,))
    deflections = Deflections(domain, [rotations], p)
    W = deflections.space
    u, v = ufl.TrialFunction(W), ufl.TestFunction(W)
    (phi, w), (dphi, dw) = deflections.split(u), deflections.split(v)

    a = inner(domain.moment(phi), ufl.sym(grad(dphi))) * dx
    a += inner(domain.laws.shear_force(grad(w) - phi), grad(dw) - dphi) * dx
    n = ufl.FacetNormal(domain.mesh)
    a += deflections.line_springs(1, dot(phi, n), dot(dphi, n))
    # The measure of each set of sides on which one rotation is fixed, and its direction.
    partly_fixed = [
        (deflections.dK(tag, degree=2 * p + 2), direction)
        for kind, direction in [(Support.HARD, ufl.perp(n)), (Support.SYMMETRY, n)]
        for tag in filter(domain.has_tag, (int(kind), SECOND_SIDE + kind))
    ]
    a += sum(_nitsche(domain, p, phi, dphi, direction) * ds for ds, direction in partly_fixed)

    def heat(free_curvature: Expr) -> ufl.Form:
        relieved = domain.laws.moment(free_curvature)
        work = inner(relieved, grad(dphi)) * dx
        for ds, direction in partly_fixed:
            work -= inner(dot(relieved * n, direction), dot(dphi, direction)) * ds
        return work

    def fields_of(function: Expr, loads: DomainLoads | None) -> Fields:
        phi_h, w_h = deflections.split(function)
        moment = domain.moment(phi_h)
        if loads is not None and loads.free_curvature is not None:
            moment -= domain.laws.moment(loads.free_curvature)
        return Fields(w_h, phi_h, moment, domain.laws.shear_force(grad(w_h) - phi_h))

    bcs = [domain.zero_on(W.sub(0), domain.sides(Support.CLAMPED))]
    return deflections.formulation(a, (u, v), bcs, fields_of, heat)


def _nitsche(domain: Domain, p: int, phi: Expr, dphi: Expr, direction: Expr) -> Expr:
    """Nitsche's terms that fix one rotation, which on a slanted edge is not a DOF."""
    mesh, n = domain.mesh, ufl.FacetNormal(domain.mesh)
    height = abs(ufl.JacobianDeterminant(mesh)) / ufl.classes.FacetJacobianDeterminant(mesh)
    penalty = _PENALTY * p**2 * domain.laws.bending_stiffness / height
    fixed, tested = dot(phi, direction), dot(dphi, direction)
    moment, test_moment = (dot(domain.moment(r) * n, direction) for r in (phi, dphi))
    return inner(penalty * fixed - moment, tested) - inner(fixed, test_moment)
