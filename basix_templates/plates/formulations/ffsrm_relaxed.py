"""FFSRM with only m n continuous: no ties at the vertices.

Moments and shear forces are broken. Two multipliers on the edges, which turn out to be the
rotation and the deflection there, tie m n and q . n, and are all that PETSc solves for.
"""

import dolfinx
import ufl
from dolfinx import fem
from ufl import dot, inner

from ...fem import RelaxedHuZhang
from ...structures.equations import Equations
from ..model.supports import FIXES_DEFLECTION, FIXES_SLOPE, Support
from .domain import SECOND_SIDE, Domain
from .ffsrm import four_field_form, four_field_formulation, four_field_space, four_field_work
from .formulation import Formulation
from .loads import DomainLoads


def formulate(domain: Domain, p: int) -> Formulation:
    """FFSRM's spaces, broken, with edge rotations of degree p and deflections of degree p - 1."""
    relaxed = RelaxedHuZhang(domain.mesh, p, domain.tags)
    rotations, deflections = relaxed.multipliers, relaxed.functionspace(p - 1)
    W = ufl.MixedFunctionSpace(four_field_space(domain, relaxed.element, p), rotations, deflections)
    (u, phi_hat, w_hat), (du, dphi_hat, dw_hat) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    (m, q, _, _), (dm, dq, _, _) = ufl.split(u), ufl.split(du)
    n, dK = ufl.FacetNormal(domain.mesh), relaxed.dK

    a = four_field_form(domain, u, du)
    a -= relaxed.coupling(dm, phi_hat) + relaxed.coupling(m, dphi_hat)
    a += (inner(w_hat, dot(dq, n)) + inner(dot(q, n), dw_hat)) * dK

    # Where one rotation is fixed, the multiplier's components are along the first side's normal
    # and tangent.
    frame = ufl.as_matrix([[n[0], -n[1]], [n[1], n[0]]])
    for kind in (Support.HARD, Support.SYMMETRY):
        for tag, sign in [(int(kind), 1), (SECOND_SIDE + kind, -1)]:
            if domain.has_tag(tag):
                change = sign * frame - ufl.Identity(2)
                a -= (inner(change * phi_hat, dm * n) + inner(m * n, change * dphi_hat)) * dK(tag)

    def fixed(space: fem.FunctionSpace, *kinds: Support) -> fem.DirichletBC:
        dofs = relaxed.dofs(space, domain.facets(domain.sides(*kinds)))
        return fem.dirichletbc(dolfinx.default_scalar_type(0), dofs, space)

    bcs = [
        fixed(rotations.sub(0), *FIXES_SLOPE),
        fixed(rotations.sub(1), Support.CLAMPED, Support.HARD),
        fixed(deflections, *FIXES_DEFLECTION),
    ]

    def work(loads: DomainLoads) -> ufl.Form:
        return four_field_work(du, loads) - loads.line_work(relaxed, dw_hat)

    equations = Equations(a, relaxed.entity_maps, bcs=bcs, redundant=[rotations])
    return four_field_formulation(domain, equations, work, p)
