"""Mixed problems in which each term has a factor of its own in each cell."""

from dataclasses import dataclass

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from ufl import curl, div, dot, dx, grad, inner

from basix_templates import element
from basix_templates.fem import element_boundary, trace_bc

from helpers.problems import constant, facets_but_left
from helpers.support import box, exterior_facets


@dataclass
class Model:
    """`factors` maps a term's name to its factor. The main term's is one, and the others' zero."""

    a: ufl.Form
    L: ufl.Form
    bcs: list
    factors: dict
    load: fem.Constant

    def set_factor(self, name, size, cell_count):
        """In the first cells of the mesh as it was given, whichever ranks have them."""
        for key, factor in self.factors.items():
            factor.x.array[:] = key == "main"
        factor = self.factors[name]
        cells = np.asarray(factor.function_space.mesh.topology.original_cell_index)
        factor.x.array[factor.function_space.dofmap.list[cells < cell_count]] = size


def _start(domain, parts, *names):
    W = fem.functionspace(domain, basix.ufl.mixed_element(parts))
    cellwise = fem.functionspace(domain, ("DG", 0))
    factors = {name: fem.Function(cellwise) for name in ("main", *names)}
    factors["main"].x.array[:] = 1
    return W, factors, constant(domain, 1)


def three_field_tdnns():
    domain = box(2)
    parts = [element(name, "triangle", 2) for name in ("N2curl", "HHJ")]
    parts.append(element("Regge", "triangle", 2, discontinuous=True))
    W, k, load = _start(domain, parts, "curl", "mass", "compliance")
    (u, P, G), (v, Q, H) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    n, dK = ufl.FacetNormal(domain), element_boundary(domain)
    a = k["main"] * inner(G, H) + k["curl"] * inner(curl(u), curl(v)) + k["mass"] * inner(u, v)
    a += inner(P, grad(v) - H) + inner(grad(u) - G, Q) - k["compliance"] * inner(P, Q)
    edges = inner(dot(P * n, n), dot(v, n)) + inner(dot(u, n), dot(Q * n, n))
    free = facets_but_left(domain)
    bcs = [
        trace_bc(W.sub(0), np.setdiff1d(exterior_facets(domain), free)),
        trace_bc(W.sub(1), free),
    ]
    return Model(a * dx - edges * dK, inner(load, v[1]) * dx, bcs, k, load)


def hu_zhang():
    domain = box(2)
    parts = [element("HZ", "triangle", 3), basix.ufl.element("DG", "triangle", 2, shape=(2,))]
    W, k, load = _start(domain, parts, "mass", "skew")
    (s, u), (t, v) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    a = k["main"] * inner(s, t) + inner(u, div(t)) + inner(div(s), v) - k["mass"] * inner(u, v)
    a += k["skew"] * inner(ufl.perp(u), v)
    bcs = [trace_bc(W.sub(0), facets_but_left(domain))]
    return Model(a * dx, inner(load, v[1]) * dx, bcs, k, load)


def stokes():
    domain = box(2)
    parts = [element(name, "triangle", 2) for name in ("GLS", "BDM")]
    parts.append(basix.ufl.element("DG", "triangle", 1))
    W, k, load = _start(domain, parts, "penalty", "mass")
    (s, u, p), (t, v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    n, y = ufl.FacetNormal(domain), ufl.SpatialCoordinate(domain)[1]
    a = k["main"] * inner(s, t) + inner(div(s), v) + inner(u, div(t)) - k["mass"] * inner(u, v)
    a += inner(div(u), q) + inner(p, div(v)) + k["penalty"] * inner(p, q)
    edges = inner(dot(s * n, n), dot(v, n)) + inner(dot(u, n), dot(t * n, n))
    walls = mesh.locate_entities_boundary(domain, 1, lambda x: x[0] < 0.99)
    L = inner(load * y, v[0]) * dx
    return Model(a * dx - edges * element_boundary(domain), L, [trace_bc(W.sub(1), walls)], k, load)


def repeated_space():
    """Two stages of a Runge-Kutta method, in blocks that share their spaces."""
    domain = box(2)
    parts = [element("HZ", "triangle", 3), basix.ufl.element("DG", "triangle", 2, shape=(2,))]
    V, k, load = _start(domain, parts, "mass", "coupling")
    W = ufl.MixedFunctionSpace(V, V)
    trials, tests = (list(map(ufl.split, f(W))) for f in (ufl.TrialFunctions, ufl.TestFunctions))
    a = k["coupling"] * (inner(trials[0][1], tests[1][1]) - inner(trials[1][1], tests[0][1]))
    for (s, u), (t, v) in zip(trials, tests, strict=True):
        a += k["main"] * inner(s, t) + inner(u, div(t)) + inner(div(s) - k["mass"] * u, v)
    bcs = [trace_bc(V.sub(0), facets_but_left(domain), load * ufl.as_vector([1, 1]))]
    return Model(
        a * dx, (inner(load, tests[0][1][1]) + inner(load, tests[1][1][0])) * dx, bcs, k, load
    )


MODELS = {f.__name__: f for f in (three_field_tdnns, hu_zhang, stokes, repeated_space)}
