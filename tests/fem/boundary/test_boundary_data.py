"""Boundary data on meshes that move, and on other meshes."""

import dataclasses

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh

from basix_templates.fem import Skeleton, trace_bc

from helpers.boundaries import trace_error, with_only
from helpers.support import (
    COMM,
    FAMILIES,
    Polynomial,
    box,
    create_mesh,
    exterior_facets,
    largest,
    space,
)  # fmt: skip
from helpers.tiers import slow_except

pytestmark = pytest.mark.parallel


def numbers(bc, V):
    """All that a solver reads of a condition."""
    if isinstance(bc, fem.DirichletBC):
        bc.update()
        return [with_only(bc, V).x.array]
    moments = [np.array(array) for group in bc.moments() for array in dataclasses.astuple(group)]
    return moments + [mass for _, mass in bc.masses()]


def difference(first, second):
    return largest(np.concatenate([np.ravel(a - b) for a, b in zip(first, second, strict=True)]))


def bend(domain):
    x = domain.geometry.x[:, : domain.geometry.dim]
    x += 0.2 * np.roll(x, 1, axis=1) ** 2


def on_submesh(domain, dim, entities, field, degree):
    part, entity_map, *_ = mesh.create_submesh(domain, dim, entities)
    g = fem.Function(fem.functionspace(part, ("P", degree, field.values.shape[1:])))
    g.interpolate(field)
    return g, [entity_map]


@pytest.mark.parametrize(
    ("family", "dim"), slow_except([("HHJ", 2), ("HZ", 2), ("GLS", 3), ("HMS", 3)], ("HZ", 2))
)
def test_a_condition_follows_its_mesh(family, dim):
    domain, field = box(dim, 2, curved=True), Polynomial(family, dim, 2)
    V, facets = space(domain, family, 2), exterior_facets(domain)
    values = [field, np.arange(1.0, dim + 1)] + [-2 * ufl.FacetNormal(domain)] * (dim == 2)
    bcs = [trace_bc(V, facets, value) for value in values]
    before = [numbers(bc, V) for bc in bcs]
    bend(domain)
    for bc, value, old in zip(bcs, values, before, strict=True):
        fresh = numbers(trace_bc(V, facets, value), V)
        assert difference(numbers(bc, V), fresh) == 0
        assert difference(old, fresh) > 1e-3


def test_facets_are_read_once_and_values_each_time():
    domain, value = box(2), np.array(1.0)
    V, facets = space(domain, "HHJ", 1), exterior_facets(domain)
    given = facets.copy()
    bc = trace_bc(V, given, value)
    given[:], value[...] = 0, 3
    bc.update()
    assert trace_error(with_only(bc, V), "HHJ", facets, lambda x, n: [3, 0, 0, 3]) < 1e-12


@pytest.mark.parametrize(("family", "dim"), slow_except(FAMILIES, ("HZ", 2)))
def test_a_function_on_the_boundary_submesh(family, dim):
    # A linear field on quadratic cells is in the quadratic space.
    domain, field = box(dim, 2, curved=True), Polynomial(family, dim, 1)
    V, facets = space(domain, family, 2), exterior_facets(domain)
    g, entity_maps = on_submesh(domain, dim - 1, facets, field, 3)
    bc = trace_bc(V, facets, g, entity_maps=entity_maps)
    assert difference(numbers(bc, V), numbers(trace_bc(V, facets, field), V)) < 1e-11


@pytest.mark.parametrize("dim", slow_except([2, 3], 2))
def test_an_expression_over_a_skeleton_and_its_parent_as_both_move(dim):
    domain = box(dim, 2)
    skeleton, V = Skeleton(domain), space(domain, "HHJ", 2)
    facets = mesh.locate_entities(domain, dim - 1, lambda x: x[0] > 0.2)
    p, factor = fem.Function(skeleton.functionspace(1)), fem.Constant(domain, 2.0)
    x, on_skeleton = ufl.SpatialCoordinate(domain), ufl.SpatialCoordinate(skeleton.mesh)
    value = (factor * p * x[1] + on_skeleton[0]) * ufl.FacetNormal(domain)
    bc = trace_bc(V, facets, value, entity_maps=skeleton.entity_maps)
    for moved in (domain, skeleton.mesh):
        bend(moved)
    p.interpolate(lambda x: 1 + x[0] - 3 * x[dim - 1])
    factor.value = 5
    bc.update()

    def wanted(x, n):
        return (5 * (1 + x[:, :1] - 3 * x[:, [dim - 1]]) * x[:, [1]] + x[:, :1]) * np.eye(
            dim
        ).ravel()

    assert trace_error(with_only(bc, V), "HHJ", facets, wanted) < 1e-11


def test_data_on_a_submesh_of_cells_or_on_the_parent():
    domain, field = box(2), Polynomial("Regge", 2, 2)
    cells = mesh.locate_entities(domain, 2, lambda x: x[0] < 0.7)
    g, entity_maps = on_submesh(domain, 2, cells, field, 2)
    whole, part = fem.Function(fem.functionspace(domain, g.ufl_element())), g.function_space.mesh
    whole.interpolate(field)
    left = mesh.locate_entities_boundary(domain, 1, lambda x: np.isclose(x[0], 0))
    for home, facets, value in [(domain, left, g), (part, exterior_facets(part), whole)]:
        V = space(home, "Regge", 2)
        bc = trace_bc(V, facets, value, entity_maps=entity_maps)
        assert trace_error(with_only(bc, V), "Regge", facets, lambda x, n: field(x.T).T) < 1e-11


def test_ranks_without_cells():
    domain = create_mesh(np.array([[0.0, 0], [1, 0.2], [0.3, 1]]), [[2, 0, 1]])
    field, facets = Polynomial("HZ", 2, 1), exterior_facets(domain)
    V, (g, entity_maps) = space(domain, "HZ", 2), on_submesh(domain, 1, facets, field, 3)
    bc = trace_bc(V, facets, g, entity_maps=entity_maps)
    assert difference(numbers(bc, V), numbers(trace_bc(V, facets, field), V)) < 1e-11
    with pytest.raises(ValueError, match="not symmetric"):
        trace_bc(V, facets, lambda x: np.outer([1, 2, 3, 4], x[0]))


def test_data_that_cannot_reach_the_facets_is_refused():
    domain, field = box(2), Polynomial("BDM", 2, 1)
    V, facets = space(domain, "HZ", 2), exterior_facets(domain)
    g, entity_maps = on_submesh(domain, 1, facets[COMM.rank == 0 :], field, 1)
    unrelated = fem.Function(fem.functionspace(box(2), ("P", 1, (2,))))
    product = g[0] * ufl.SpatialCoordinate(domain)[0]
    for value, maps, message in [
        (g, None, "pass the map from create_submesh in entity_maps"),
        (g, entity_maps, "does not cover"),
        (unrelated, entity_maps, "interpolate_nonmatching"),
        (product.dx(0), entity_maps, "derivative"),
        (ufl.FacetNormal(g.function_space.mesh), entity_maps, "own mesh"),
        (ufl.TestFunction(V), None, "test function"),
    ]:
        with pytest.raises(ValueError, match=message):
            trace_bc(V, facets, value, entity_maps=maps)


@pytest.mark.parametrize(("family", "value"), [("HZ", [1.0, 2.0]), ("BDM", 1.0)])
def test_data_without_a_sign_on_interior_facets_is_refused(family, value):
    domain = box(2)
    V, facets = space(domain, family, 2), mesh.locate_entities(domain, 1, lambda x: x[0] > 0.4)
    for data in (value, fem.Constant(domain, value)):
        with pytest.raises(ValueError, match="no outward normal"):
            trace_bc(V, facets, data)
