"""The four-field formulation FFSRM, with Hu-Zhang moments. Its q is minus our shear force."""

import functools
from collections.abc import Callable

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from ufl import div, dx, inner
from ufl.core.expr import Expr

from ...factory import element
from ...fem import sample, trace_bc
from ...meshes.geometry.shapes import TRIANGLE
from ...structures.equations import Equations
from ...structures.ranks import on_root
from ...structures.statics import Functions
from ..model.features import Feature
from ..model.supports import FIXES_DEFLECTION, Support
from .domain import Domain
from .formulation import Fields, Formulation, SupportForces
from .loads import DomainLoads

# On a soft support the paper fixes the whole moment at the vertices. On other edges that would
# cancel the moment that carries the load, so there only m n, or a part of it, is fixed.
_FIXED_PARTS = {
    Support.SOFT: "all",
    Support.FREE: "trace",
    Support.HARD: "normal",
    Support.SYMMETRY: "tangential",
}
# The outward normals of the reference triangle's sides, each as long as its side.
_REFERENCE_NORMALS = np.array([[1.0, 1.0], [-1.0, 0.0], [0.0, -1.0]])


def formulate(domain: Domain, p: int) -> Formulation:
    """(m, q, w, phi) in HZ^p x RT^(p-1) x DG^(p-1) x [DG^(p-1)]^2."""
    W = four_field_space(domain, element("HZ", "triangle", p), p)
    test = ufl.TestFunction(W)
    a = four_field_form(domain, ufl.TrialFunction(W), test)
    bcs = []
    for kind, part in _FIXED_PARTS.items():
        sides = domain.is_outer & domain.sides(kind)
        if domain.anywhere(sides):
            bcs.append(trace_bc(W.sub(0), domain.facets(sides), part=part))
    bcs.append(domain.zero_on(W.sub(1), domain.is_outer & ~domain.sides(*FIXES_DEFLECTION)))
    # A cell's bubbles do not feel its three rigid motions, so three deflections stay connected.
    equations = Equations(a, bcs=bcs, keep=[(W.sub(2), 3)])
    return four_field_formulation(domain, equations, functools.partial(four_field_work, test), p)


def four_field_space(
    domain: Domain, moments: ufl.AbstractFiniteElement, p: int
) -> fem.FunctionSpace:
    """(m, q, w, phi). Basix's RT of degree p is the paper's of order p - 1."""
    shears = basix.ufl.element("RT", "triangle", p, discontinuous=moments.discontinuous)
    deflections = basix.ufl.element("DG", "triangle", p - 1)
    rotations = basix.ufl.element("DG", "triangle", p - 1, shape=(2,))
    elements = [moments, shears, deflections, rotations]
    return fem.functionspace(domain.mesh, basix.ufl.mixed_element(elements))


def four_field_form(domain: Domain, trial: Expr, test: Expr) -> ufl.Form:
    """The left-hand sides of the paper's two equations, summed."""
    (m, q, w, phi), (dm, dq, dw, dphi) = ufl.split(trial), ufl.split(test)
    a = (inner(domain.laws.curvature(m), dm) + inner(domain.laws.shear_strain(q), dq)) * dx
    a += (inner(phi, div(dm)) - inner(w, div(dq)) - inner(phi, dq)) * dx
    a += (inner(div(m), dphi) - inner(div(q), dw) - inner(q, dphi)) * dx
    if Feature.FOUNDATION in domain.features:
        a -= inner(domain.foundation * w, dw) * dx
    return a


def four_field_work(test: Expr, loads: DomainLoads) -> ufl.Form:
    """Their right-hand sides."""
    dm, _, dw, _ = ufl.split(test)
    L = -inner(loads.per_area, dw) * dx
    if loads.free_curvature is not None:
        L -= inner(loads.free_curvature, dm) * dx
    return L


def four_field_formulation(
    domain: Domain, equations: Equations, work: Callable[[DomainLoads], ufl.Form], p: int
) -> Formulation:
    """For equations whose first block is the four fields."""

    def fields_of(functions: Functions, _: DomainLoads | None) -> Fields:
        m, q, w, phi = ufl.split(functions[0])
        return Fields(w, phi, m, -q)

    def support_forces(functions: Functions, loads: DomainLoads) -> SupportForces:
        return _support_forces(domain, fields_of(functions, loads).shear, loads, p)

    return Formulation(equations, work, fields_of, support_forces, sign=-1)


def _support_forces(domain: Domain, shear: Expr, loads: DomainLoads, p: int) -> SupportForces:
    """Each cell is in balance, so the shear force through the supported sides is all there is."""
    mesh = domain.mesh
    cells = np.flatnonzero(domain.sides(*FIXES_DEFLECTION).any(axis=1))
    fractions, weights = basix.make_quadrature(basix.CellType.interval, p)
    pulled_back = abs(ufl.JacobianDeterminant(mesh)) * ufl.JacobianInverse(mesh) * shear
    values = sample(pulled_back, TRIANGLE.on_sides(fractions[:, 0]).reshape(-1, 2), cells).real
    values = values.reshape(len(cells), 3, len(weights), 2)
    own_fluxes = np.einsum("csqx,q,sx->cs", values, weights, _REFERENCE_NORMALS)
    numbers, fluxes = domain.gathered(own_fluxes, cells)

    def by_entity() -> SupportForces:
        model = domain.model
        edges = model.mesh.edges
        taken = np.bincount(edges.of_cells[numbers].ravel(), fluxes.ravel(), len(edges))
        return SupportForces(
            taken - loads.whole.line_forces(model.mesh),
            np.zeros(len(model.mesh.vertices)),
            np.empty(0),
            np.zeros(len(model.mesh.cells)),
            np.zeros(len(edges)),
        )

    return on_root(domain.comm, by_entity)
