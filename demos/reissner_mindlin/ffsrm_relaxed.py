"""FFSRM with only M n continuous: no ties at the vertices.

Moments and shear forces are broken. Two multipliers on the edges, which turn out to be the
rotation and the deflection there, tie M n and q . n, and are all that PETSc solves for.
"""

import numpy as np
import ufl
from dolfinx import fem
from ffsrm import four_field_forms, four_field_space
from model import HOLDS_DEFLECTION, Formulation, Plate, Support
from ufl import dot, inner

from basix_templates.fem import CondensedProblem, RelaxedHuZhang


def formulate(plate: Plate, p: int) -> Formulation:
    """FFSRM's spaces, broken, with edge rotations of degree p and deflections of degree p - 1."""
    relaxed = RelaxedHuZhang(plate.mesh, p, plate.supports)
    rotations, deflections = relaxed.multipliers, relaxed.functionspace(p - 1)
    W = ufl.MixedFunctionSpace(four_field_space(plate, relaxed.element, p), rotations, deflections)
    (u, phi_hat, w_hat), (du, dphi_hat, dw_hat) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    (M, q, _, _), (dM, dq, _, _) = ufl.split(u), ufl.split(du)
    n, dK = ufl.FacetNormal(plate.mesh), relaxed.dK

    a, L = four_field_forms(plate, u, du)
    a -= relaxed.coupling(dM, phi_hat) + relaxed.coupling(M, dphi_hat)
    a += (inner(w_hat, dot(dq, n)) + inner(dot(q, n), dw_hat)) * dK

    # Where one rotation is held, read the multiplier's components as normal and tangential.
    turn = ufl.as_matrix([[n[0], -n[1]], [n[1], n[0]]]) - ufl.Identity(2)
    for kind in filter(plate.has, (Support.HARD, Support.SYMMETRY)):
        a -= (inner(turn * phi_hat, dM * n) + inner(M * n, turn * dphi_hat)) * dK(int(kind))

    def held(space: fem.FunctionSpace, *kinds: Support) -> fem.DirichletBC:
        return fem.dirichletbc(np.float64(0), relaxed.dofs(space, plate.facets(*kinds)), space)

    bcs = [
        held(rotations.sub(0), Support.CLAMPED, Support.SYMMETRY),
        held(rotations.sub(1), Support.CLAMPED, Support.HARD),
        held(deflections, *HOLDS_DEFLECTION),
    ]
    problem = CondensedProblem(
        a, L, bcs=bcs, redundant=[rotations], entity_maps=relaxed.entity_maps
    )
    M_h, _, w_h, _ = ufl.split(problem.u[0])
    return Formulation(problem, w_h, M_h)
