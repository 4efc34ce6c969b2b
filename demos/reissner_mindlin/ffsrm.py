"""The four-field formulation FFSRM, with Hu-Zhang moments."""

from typing import Any

import basix.ufl
import ufl
from dolfinx import fem
from model import Formulation, Plate, Support
from ufl import div, dx, inner

import basix_templates
from basix_templates.fem import CondensedProblem, trace_bc


def four_field_space(plate: Plate, moments: Any, p: int) -> fem.FunctionSpace:
    """(M, q, w, phi). Basix's RT of degree p is the paper's of order p - 1."""
    shears = basix.ufl.element("RT", "triangle", p, discontinuous=moments.discontinuous)
    deflections = basix.ufl.element("DG", "triangle", p - 1)
    rotations = basix.ufl.element("DG", "triangle", p - 1, shape=(2,))
    elements = [moments, shears, deflections, rotations]
    return fem.functionspace(plate.mesh, basix.ufl.mixed_element(elements))


def four_field_forms(plate: Plate, trial: Any, test: Any) -> tuple[ufl.Form, ufl.Form]:
    """The paper's two equations, summed."""
    (M, q, w, phi), (dM, dq, dw, dphi) = ufl.split(trial), ufl.split(test)
    a = (inner(plate.compliance(M), dM) + inner(q, dq) / plate.shear_stiffness) * dx
    a += (inner(phi, div(dM)) - inner(w, div(dq)) - inner(phi, dq)) * dx
    a += (inner(div(M), dphi) - inner(div(q), dw) - inner(q, dphi)) * dx
    return a, -inner(plate.g, dw) * dx


def formulate(plate: Plate, p: int) -> Formulation:
    """(M, q, w, phi) in HZ^p x RT^(p-1) x DG^(p-1) x [DG^(p-1)]^2."""
    W = four_field_space(plate, basix_templates.element("HZ", "triangle", p), p)
    a, L = four_field_forms(plate, ufl.TrialFunction(W), ufl.TestFunction(W))

    # On a soft support the paper fixes the whole moment at the vertices. On other edges that
    # would cancel the moment that carries the load, so there only M n, or a part of it, is fixed.
    parts = {
        Support.SOFT: "all",
        Support.FREE: "trace",
        Support.HARD: "normal",
        Support.SYMMETRY: "tangential",
    }
    bcs = [trace_bc(W.sub(0), plate.facets(k), part=parts[k]) for k in parts if plate.has(k)]
    bcs.append(plate.zero_on(W.sub(1), Support.FREE, Support.SYMMETRY))

    # A cell's bubbles do not feel its three rigid motions, so three deflections stay connected.
    problem = CondensedProblem(a, L, bcs=bcs, keep=[(W.sub(2), 3)])
    M_h, _, w_h, _ = ufl.split(problem.u)
    return Formulation(problem, w_h, M_h)
