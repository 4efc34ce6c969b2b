"""TDNNS, and the Hellan-Herrmann-Johnson method for Kirchhoff plates that it becomes without shear.

The unknown is the shear strain gamma = grad w - phi, not the rotation phi. The discrete solution is
the same, but no difference of two nearly equal terms is taken, however thin the plate is.
"""

import dolfinx
import ufl
from dolfinx import fem
from ufl import div, dot, dx, grad, inner
from ufl.core.expr import Expr

from ...factory import element
from ...fem import Skeleton
from ..model.supports import FIXES_SLOPE, Support
from .continuous import Deflections
from .domain import SECOND_SIDE, Domain
from .formulation import Fields, Formulation
from .loads import DomainLoads


def formulate(domain: Domain, p: int) -> Formulation:
    """(m, gamma, w) in HHJ^(p-1) x N2curl^(p-1) x CG^p."""
    return _formulate(domain, p, has_shear=True)


def formulate_kirchhoff(domain: Domain, p: int) -> Formulation:
    """(m, w) in HHJ^(p-1) x CG^p."""
    return _formulate(domain, p, has_shear=False)


def _formulate(domain: Domain, p: int, *, has_shear: bool) -> Formulation:
    # The moment jumps across an inner line that restrains the slope. Then it is broken, and the
    # slopes across the edges tie it together wherever they are free. A spring needs them too.
    is_fixed_inside = domain.sides(*FIXES_SLOPE) & ~domain.is_outer
    is_broken = domain.anywhere(is_fixed_inside | (domain.springs[..., 1] > 0))
    elements = [element("HHJ", "triangle", p - 1, discontinuous=is_broken)]
    if has_shear:
        elements.append(element("N2curl", "triangle", p - 1))
    deflections = Deflections(domain, elements, p, needs_skeleton=is_broken)
    W, dK = deflections.space, deflections.dK
    if is_broken and deflections.skeleton:
        u, v, ties, bcs = _tied_by_slopes(domain, deflections, deflections.skeleton, p)
    else:
        u, v, ties = ufl.TrialFunction(W), ufl.TestFunction(W), 0
        bcs = [domain.zero_on(W.sub(0), domain.is_outer & ~domain.sides(*FIXES_SLOPE))]

    def parts(function: Expr) -> tuple[Expr, Expr, Expr]:
        """The moment, the shear strain and the deflection."""
        m, *gamma, w = deflections.split(function)
        return m, gamma[0] if has_shear else ufl.zero(2), w

    def pairing(m: Expr, phi: Expr) -> ufl.Form:
        """<div m, phi> in the sense of distributions."""
        n = ufl.FacetNormal(domain.mesh)
        t = ufl.perp(n)
        return dot(div(m), phi) * dx - dot(m * n, t) * dot(phi, t) * dK

    (m, gamma, w), (dm, dgamma, dw) = parts(u), parts(v)
    a = -inner(domain.laws.curvature(m), dm) * dx + ties
    a -= pairing(ufl.conj(dm), grad(w) - gamma) + pairing(m, ufl.conj(grad(dw) - dgamma))
    if has_shear:
        a += inner(domain.laws.shear_force(gamma), dgamma) * dx
        bcs.append(domain.zero_on(W.sub(1), domain.sides(Support.HARD, Support.CLAMPED)))

    def fields_of(function: Expr, _: DomainLoads | None) -> Fields:
        m_h, gamma_h, w_h = parts(function)
        shear = domain.laws.shear_force(gamma_h) if has_shear else -div(m_h)
        return Fields(w_h, grad(w_h) - gamma_h, m_h, shear)

    def heat(free_curvature: Expr) -> ufl.Form:
        return inner(free_curvature, dm) * dx

    return deflections.formulation(a, (u, v), bcs, fields_of, heat)


def _tied_by_slopes(
    domain: Domain, deflections: Deflections, skeleton: Skeleton, p: int
) -> tuple[Expr, Expr, ufl.Form, list[fem.DirichletBC]]:
    """The trial and the test function beside the slopes, the slopes' terms, and their condition."""
    slopes = skeleton.functionspace(p - 1)
    both = ufl.MixedFunctionSpace(deflections.space, slopes)
    (u, slope), (v, dslope) = ufl.TrialFunctions(both), ufl.TestFunctions(both)
    n = ufl.FacetNormal(domain.mesh)
    m_nn, dm_nn = (dot(ufl.split(function)[0] * n, n) for function in (u, v))
    work = inner(slope, dm_nn) + inner(m_nn, dslope)
    # A slope is taken along the normal of its edge's first side.
    ties = work * skeleton.dK - 2 * work * skeleton.dK(SECOND_SIDE)
    ties += deflections.line_springs(1, slope, dslope)
    fixed = skeleton.dofs(slopes, domain.facets(domain.sides(*FIXES_SLOPE)))
    return u, v, ties, [fem.dirichletbc(dolfinx.default_scalar_type(0), fixed, slopes)]
