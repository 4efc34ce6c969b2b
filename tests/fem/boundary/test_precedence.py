"""Where several conditions name one facet, the last applies."""

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from ufl import dx, inner

from basix_templates import element
from basix_templates.fem import LinearProblem, trace_bc
from basix_templates.fem.boundary.precedence import effective_conditions

from helpers.boundaries import rotated_box, side
from helpers.support import (
    COMM,
    box,
    exterior_facets,
    facet_samples,
    largest,
    rotation,
    space,
    values_at,
)  # fmt: skip
from helpers.tiers import slow_except

parallel = pytest.mark.parallel
PARTS = ["trace", "normal", "tangential", "all"]


def solved(V, bcs):
    mass = inner(ufl.TrialFunction(V), ufl.TestFunction(V)) * dx
    return LinearProblem(mass, None, bcs=bcs).solve()


def stress(dim, seed):
    numbers = np.sin(seed + np.arange(dim**2) ** 2).reshape(dim, dim)
    return numbers + numbers.T


def tractions(u, facets, n):
    x, cells, _ = facet_samples(u.function_space.mesh, facets)
    return values_at(u, x, cells).reshape(len(x), len(n), len(n)) @ n


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dim", "first", "last"),
    [(2, first, last) for first in PARTS for last in PARTS]
    + [(3, "trace", "normal"), pytest.param(3, "all", "tangential", marks=parallel)],
)
def test_each_part_of_the_traction_comes_from_the_last_that_names_it(dim, first, last):
    domain, n = rotated_box(dim), rotation(dim)[:, 1]
    V, top, A, B = space(domain, "HZ", dim), side(domain, 1, 1), stress(dim, 1), stress(dim, 2)
    # Ranks need not list the facets that they do not own.
    owned = top[top < domain.topology.index_map(dim - 1).size_local]
    u = solved(V, [trace_bc(V, top, A, part=first), trace_bc(V, owned, B, part=last)])
    N = np.outer(n, n)
    for projector, other_part in [(N, "tangential"), (np.eye(dim) - N, "normal")]:
        naming = [S for S, part in [(A, first), (B, last)] if part != other_part]
        if naming:
            assert largest((tractions(u, top, n) - naming[-1] @ n) @ projector) < 1e-10


@pytest.mark.parametrize("first", slow_except(["trace", "all"], "trace"))
@pytest.mark.parametrize("last", [pytest.param("trace", marks=parallel), "all"])
def test_overlapping_conditions_equal_disjoint_ones_and_stay_as_they_were(first, last):
    domain = box(2, curved=True)
    V, boundary, A, B = space(domain, "HZ", 3), exterior_facets(domain), stress(2, 1), stress(2, 2)
    patch = mesh.locate_entities_boundary(domain, 1, lambda x: x[0] + x[1] > 1.2)
    everywhere, load = trace_bc(V, boundary, A, part=first), trace_bc(V, patch, B, part=last)
    alone = solved(V, [everywhere]).x.array
    disjoint = solved(V, [trace_bc(V, np.setdiff1d(boundary, patch), A, part=first), load]).x.array
    assert largest(disjoint - alone) > 0.1
    for bcs in ([everywhere, load], [load, everywhere, everywhere, load]):
        assert largest(solved(V, bcs).x.array - disjoint) < 1e-10
    for bcs in ([everywhere], [load, everywhere]):
        assert largest(solved(V, bcs).x.array - alone) < 1e-10


@parallel
def test_interior_facets_and_data_that_changes_later():
    domain = mesh.create_unit_square(COMM, 4, 4)
    V, pressure = space(domain, "HZ", 3), fem.Constant(domain, 1.0)
    line = mesh.locate_entities(domain, 1, lambda x: np.isclose(x[0], 0.5))
    shear = np.array([[0.0, 3.0], [3.0, 0.0]])
    bcs = [
        trace_bc(V, line, -pressure * ufl.FacetNormal(domain)),
        trace_bc(V, line, shear, part="tangential"),
    ]
    problem = LinearProblem(inner(ufl.TrialFunction(V), ufl.TestFunction(V)) * dx, None, bcs=bcs)
    problem.solve()
    pressure.value = 2
    assert largest(tractions(problem.solve(), line, np.array([1, 0])) - [-2, 3]) < 1e-10


@pytest.mark.slow
def test_conditions_on_other_parts_of_a_mixed_space_do_not_interact():
    domain, n = rotated_box(2), rotation(2)[:, 1]
    W = fem.functionspace(domain, basix.ufl.mixed_element([element("HZ", "triangle", 2)] * 2))
    top = side(domain, 1, 1)
    u = solved(W, [trace_bc(W.sub(i), top, value) for i, value in [(0, 5), (1, 2), (0, 1)]])
    assert largest(tractions(u.sub(0), top, n) - n) < 1e-10
    assert largest(tractions(u.sub(1), top, n) - 2 * n) < 1e-10
    V = space(domain, "HZ", 2)
    blocks = [trace_bc(V, top, 1), trace_bc(V.clone(), top, 2)]
    assert effective_conditions(blocks) == blocks


def test_an_overridden_condition_loses_its_corner_angle():
    domain = box(2)
    V, facets = space(domain, "HZ", 2), exterior_facets(domain)
    sharp, blunt = (trace_bc(V, facets, corner_angle=angle) for angle in (1, 40))
    assert effective_conditions([sharp, blunt]) == [blunt]


@parallel
def test_each_condition_keeps_its_own_corner_angle():
    """A roof with a kink of 30 degrees is free. Smooth, it keeps its stress; as a corner, none."""
    domain = box(2)
    top, bottom = (
        mesh.locate_entities_boundary(domain, 1, lambda x, y=y: np.isclose(x[1], y)) for y in (1, 0)
    )
    x = domain.geometry.x
    middle = largest(x[:, 0] * (x[:, 0] < 0.6) * (x[:, 1] == 1))
    x[:, 1] *= 1 - np.tan(np.radians(15)) * np.abs(x[:, 0] - middle)
    V = space(domain, "HZ", 2)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    ridge = mesh.locate_entities(domain, 0, lambda x: np.isclose(x[1], 1))
    left = top[mesh.compute_midpoints(domain, 1, top)[:, 0] < middle]
    sharp, blunt = (
        trace_bc(V, facets, corner_angle=angle)
        for facets, angle in [(left, 20), (np.setdiff1d(top, left), 40)]
    )
    for roof, is_corner in [
        ([trace_bc(V, top)], True),
        ([trace_bc(V, top, corner_angle=40)], False),
        # Where two meet, the smaller angle applies.
        ([sharp, blunt], True),
        ([blunt, sharp], True),
    ]:
        bcs = [*roof, trace_bc(V, bottom, corner_angle=5)]
        found = LinearProblem(inner(u, v) * dx, v[0, 0] * dx, bcs=bcs).solve()
        domain.topology.create_connectivity(0, 2)
        at_ridge = largest(found.x.array[fem.locate_dofs_topological(V, 0, ridge)])
        assert at_ridge < 1e-10 if is_corner else at_ridge > 0.1


@parallel
@pytest.mark.parametrize("degree", slow_except([1, 3], 3))
def test_a_plain_condition_under_a_traction_is_refused(degree):
    domain, n = rotated_box(2), rotation(2)[:, 1]
    V, top, right = space(domain, "HZ", degree), side(domain, 1, 1), side(domain, 0, 1)
    unit = fem.Function(V)
    unit.interpolate(lambda x: np.outer([1, 0, 0, 1], np.ones(x.shape[1])))
    on_top, beside = (
        fem.dirichletbc(unit, fem.locate_dofs_topological(V, 1, facets)) for facets in (top, right)
    )
    with pytest.raises(ValueError, match="list it last"):
        effective_conditions([on_top, trace_bc(V, top, 2.0)])
    for bcs in ([trace_bc(V, top, 2.0), on_top], [beside, trace_bc(V, top, 1.0)]):
        assert largest(tractions(solved(V, bcs), top, n) - n) < 1e-10


def test_fixed_dofs_that_a_traction_borders_on_stay_fixed():
    domain = rotated_box(2)
    V, top, right = space(domain, "HZ", 3), side(domain, 1, 1), side(domain, 0, 1)
    fixed, load = trace_bc(V, right, stress(2, 1), part="all"), trace_bc(V, top, stress(2, 2))
    dofs, wanted = fixed.dof_indices()[0], solved(V, [fixed]).x.array
    for bcs in ([fixed, load], [load, fixed]):
        found = solved(V, bcs).x.array
        assert largest((found - wanted)[dofs]) < 1e-10 and largest(found - wanted) > 0.1
