"""Hellinger-Reissner elasticity, with conforming and with relaxed Hu-Zhang stresses."""

import basix.ufl
import ufl
from dolfinx import fem, mesh
from ufl import div, ds, dx, grad, inner

from basix_templates.fem import (
    CondensedProblem,
    RelaxedHuZhang,
)


def elasticity(trial, test, force):
    (sigma, u), (tau, v) = ufl.split(trial), ufl.split(test)
    return (inner(sigma, tau) + inner(u, div(tau)) + inner(div(sigma), v)) * dx, inner(
        force, v
    ) * dx


def relaxed_elasticity(domain, p, exact, is_fixed, traction=None, Problem=CondensedProblem):
    dim, n = domain.topology.dim, ufl.FacetNormal(domain)
    relaxed = RelaxedHuZhang(domain, p)
    displacements = basix.ufl.element("DG", domain.basix_cell(), p - 1, shape=(dim,))
    V = fem.functionspace(domain, basix.ufl.mixed_element([relaxed.element, displacements]))
    W = ufl.MixedFunctionSpace(V, relaxed.multipliers)
    (u, u_hat), (v, v_hat) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    stress = ufl.sym(grad(exact.ufl(domain)))
    a, L = elasticity(u, v, div(stress))
    a -= relaxed.coupling(ufl.split(v)[0], u_hat) + relaxed.coupling(ufl.split(u)[0], v_hat)
    L -= inner(stress * n if traction is None else traction, v_hat) * ds(domain)
    prescribed = fem.Function(relaxed.multipliers)
    prescribed.interpolate(exact)
    facets = mesh.locate_entities_boundary(domain, dim - 1, is_fixed)
    bc = fem.dirichletbc(prescribed, relaxed.dofs(relaxed.multipliers, facets))
    problem = Problem(
        a, L, bcs=[bc], redundant=[relaxed.multipliers], entity_maps=relaxed.entity_maps
    )
    return problem.solve()[0], stress
