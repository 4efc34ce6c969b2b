"""The TDNNS formulation: tangential rotations and normal-normal moments are continuous."""

from typing import Any

import basix.ufl
import ufl
from dolfinx import fem
from model import HOLDS_DEFLECTION, Formulation, Plate, Support
from ufl import div, dot, dx, grad, inner

import basix_templates
from basix_templates.fem import CondensedProblem, element_boundary


def formulate(plate: Plate, p: int) -> Formulation:
    """(M, phi, w) in HHJ^(p-1) x N2curl^(p-1) x CG^p."""
    moments = basix_templates.element("HHJ", "triangle", p - 1)
    rotations = basix_templates.element("N2curl", "triangle", p - 1)
    deflections = basix.ufl.element("Lagrange", "triangle", p)
    W = fem.functionspace(plate.mesh, basix.ufl.mixed_element([moments, rotations, deflections]))
    (M, phi, w), (dM, dphi, dw) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    n, dK = ufl.FacetNormal(plate.mesh), element_boundary(plate.mesh)
    t = ufl.perp(n)

    def pairing(M: Any, phi: Any) -> ufl.Form:
        """<Div M, phi> in the sense of distributions."""
        return dot(div(M), phi) * dx - dot(M * n, t) * dot(phi, t) * dK

    a = inner(plate.compliance(M), dM) * dx
    a += pairing(ufl.conj(dM), phi) + pairing(M, ufl.conj(dphi))
    a -= plate.shear_stiffness * inner(grad(w) - phi, grad(dw) - dphi) * dx
    L = -inner(plate.g, dw) * dx

    bcs = [
        plate.zero_on(W.sub(0), Support.FREE, Support.SOFT, Support.HARD),
        plate.zero_on(W.sub(1), Support.HARD, Support.CLAMPED),
        plate.zero_on(W.sub(2), *HOLDS_DEFLECTION),
    ]
    problem = CondensedProblem(a, L, bcs=bcs)
    M_h, _, w_h = ufl.split(problem.u)
    return Formulation(problem, w_h, M_h)
