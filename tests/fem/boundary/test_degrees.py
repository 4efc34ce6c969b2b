"""A degree for each cell, and the hierarchical H1 element that goes with it."""

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem
from ufl import dx, grad, inner

from basix_templates import definition, element
from basix_templates.fem import (
    CondensedProblem,
    EigenProblem,
    LinearProblem,
    NonlinearProblem,
    Skeleton,
    limit_degree,
    load,
    save,
    trace_bc,
)

from helpers.problems import (
    SCALAR,
    assert_same,
    facets_but_left,
    hellinger_reissner,
    stock_solution,
)
from helpers.support import (
    COMM,
    FAMILIES,
    Polynomial,
    all_cells,
    box,
    create_mesh,
    exterior_facets,
    facet_samples,
    largest,
    max_error,
    norm,
    random_function,
    space,
    trace,
    values_at,
)  # fmt: skip
from helpers.tiers import slow_except

pytestmark = pytest.mark.parallel
both = pytest.mark.parametrize("Problem", [LinearProblem, CondensedProblem])
every_family = pytest.mark.parametrize(
    ("family", "dim"), slow_except([*FAMILIES, ("H1", 2), ("H1", 3)], ("HZ", 2), ("H1", 3))
)
LEGENDRE = basix.LagrangeVariant.legendre


def random_degrees(domain, low, high):
    """The same for each cell on any number of ranks."""
    table = np.random.default_rng(2).integers(low, high + 1, 1000)
    return table[np.asarray(domain.topology.original_cell_index)]


def projection(V, Problem=LinearProblem, bcs=()):
    u, v, x = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.SpatialCoordinate(V.mesh)
    weights = np.arange(1.0, V.value_size + 1).reshape(V.value_shape)
    data = ufl.sin(3 * x[0] + x[1]) * (ufl.as_tensor(weights.tolist()) if V.value_shape else 1)
    return Problem(inner(u, v) * dx(degree=8), inner(data, v) * dx(degree=8), bcs=bcs)


@pytest.mark.slow
@every_family
def test_a_uniform_limit_is_the_lower_degree(family, dim):
    domain = box(dim, 2 if dim == 2 else 1, curved=dim == 2)
    V = space(domain, family, 4)
    for degree, Problem in [(1, LinearProblem), (3, CondensedProblem)]:
        lower = projection(space(domain, family, degree), Problem)
        limited = projection(V, Problem, [limit_degree(V, degree)])
        assert norm(limited.solve() - lower.solve(), 8) < 1e-10
        assert limited.A.getSize() == lower.A.getSize()


@every_family
def test_random_degrees_keep_the_traces_continuous_and_each_cell_within_its_own(family, dim):
    domain = box(dim, 3 if dim == 2 else 2)
    V, degrees = space(domain, family, 4), random_degrees(domain, 1, 4)
    u = random_function(V)
    limit_degree(V, degrees).set(u.x.array)
    domain.topology.create_connectivity(dim - 1, dim)
    inside = np.flatnonzero(np.diff(domain.topology.connectivity(dim - 1, dim).offsets) == 2)
    (x, first, n), (_, second, _) = (facet_samples(domain, inside, side) for side in (0, 1))
    jumps = values_at(u, x, first) - values_at(u, x, second)
    assert largest(jumps if family == "H1" else trace(family, jumps, n)) < 1e-9 * largest(u.x.array)
    broken = basix.ufl.element("DG", domain.basix_cell(), 4, LEGENDRE, shape=V.value_shape or None)
    modes = fem.Function(fem.functionspace(domain, broken))
    modes.interpolate(u)
    counts = np.array(
        [
            basix.polynomials.dim(basix.PolynomialType.legendre, domain.basix_cell(), k)
            for k in range(5)
        ]
    )
    sizes = np.abs(modes.x.array.reshape(-1, V.value_size)).max(axis=1)[
        modes.function_space.dofmap.list
    ]
    is_beyond = np.arange(counts[-1]) >= counts[degrees][:, None]
    assert largest(sizes[is_beyond]) < 1e-10 * largest(sizes)


def test_a_shared_entity_takes_the_least_degree_of_its_cells():
    points, cells = np.array([[0, 0], [1, 0], [0, 1], [1, 1]]), [[0, 1, 2], [3, 2, 1]]
    V = space(create_mesh(points, cells), "H1", 5)
    degrees = np.array([2, 5])[np.asarray(V.mesh.topology.original_cell_index)]
    # Vertices, three edges of degree 2, two of degree 5, and the second cell's bubbles.
    assert projection(V, bcs=[limit_degree(V, degrees)]).A.getSize()[0] == 4 + 3 + 2 * 4 + 6


@pytest.mark.slow
def test_a_skeletons_legendre_space_falls_to_degree_zero():
    facets = Skeleton(box(2, 2)).mesh
    V = fem.functionspace(facets, basix.ufl.element("DG", "interval", 2, LEGENDRE))
    limited = projection(V, bcs=[limit_degree(V, 0)]).solve()
    assert norm(limited - projection(fem.functionspace(facets, ("DG", 0))).solve(), 8) < 1e-10


def test_the_limit_cuts_boundary_data_wherever_it_is_listed():
    domain = box(2, 2, curved=True)
    V = space(domain, "H1", 4)
    data, limit = trace_bc(V, exterior_facets(domain), lambda x: x[0] ** 4), limit_degree(V, 2)
    wanted, whole = fem.Function(V).x.array, fem.Function(V).x.array
    for bc, values in [(data, whole), (data, wanted), (limit, wanted)]:
        bc.set(values)
    assert largest(whole - wanted) > 1e-3
    for bcs in ([data, limit], [limit, data]):
        found = projection(V, bcs=bcs).solve().x.array
        assert largest((found - wanted)[data.dof_indices()[0]]) < 1e-12


def elasticity(domain, degree):
    dim, cell = domain.topology.dim, domain.basix_cell()
    stresses = element("HZ" if dim == 2 else "HMS", cell, degree)
    displacements = basix.ufl.element("DG", cell, degree - 1, LEGENDRE, shape=(dim,))
    W = fem.functionspace(domain, basix.ufl.mixed_element([stresses, displacements]))
    trial, test, x = ufl.TrialFunctions(W), ufl.TestFunctions(W), ufl.SpatialCoordinate(domain)
    traction = trace_bc(W.sub(0), facets_but_left(domain), x[0] * x[1] * ufl.Identity(dim))
    load = inner(ufl.exp(x[0]), test[1][1]) * dx(degree=10)
    return W, hellinger_reissner(trial, test), load, traction


def limits(W, degrees):
    return [limit_degree(W.sub(0), degrees), limit_degree(W.sub(1), degrees - 1)]


@pytest.mark.slow
@pytest.mark.complex
@pytest.mark.parametrize("dim", [2, 3])
def test_elasticity_under_traction_equals_the_lower_degree_and_condenses_as_far(dim):
    domain = box(dim, 3 if dim == 2 else 1)
    _, a, L, traction = elasticity(domain, 3)
    lower = CondensedProblem(a, L, bcs=[traction])
    W, a, L, traction = elasticity(domain, 4)
    for bcs in ([*limits(W, 3), traction], [traction, *limits(W, 3)]):
        limited = CondensedProblem(a, L, bcs=bcs)
        assert norm(limited.solve() - lower.solve(), 8) < 1e-10
        assert limited.A.getSize() == lower.A.getSize()


@pytest.mark.complex
def test_every_solver_gives_the_same_for_random_degrees():
    W, a, L, traction = elasticity(box(2), 5)
    bcs = limits(W, random_degrees(W.mesh, 3, 5))
    assert_same(CondensedProblem(a, L, bcs=bcs).solve(), stock_solution(a, L, bcs))
    bcs.append(traction)
    expected, tight = LinearProblem(a, L, bcs=bcs).solve(), {"ksp_rtol": 1e-13}
    assert_same(CondensedProblem(a, L, bcs=bcs).solve(), expected)
    assert_same(
        CondensedProblem(a, L, bcs=bcs, iterative=True, petsc_options=tight).solve(), expected
    )
    m = -inner(ufl.TrialFunctions(W)[1], ufl.TestFunctions(W)[1]) * dx
    values = [EigenProblem(a, m, bcs=bcs, condense=c).solve(2)[0] for c in (False, True)]
    np.testing.assert_allclose(*values)
    for condense in (False, True):
        w = random_function(W, SCALAR)
        problem = NonlinearProblem(ufl.action(a, w) - L, w, bcs=bcs, condense=condense)
        assert_same(problem.solve(), expected)


@pytest.mark.slow
@both
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("shape", [(), (2,)])
def test_h1_solves_poissons_equation_with_boundary_data(dim, shape, Problem):
    domain = box(dim, 3 if dim == 2 else 2)
    scalar, x = element("H1", domain.basix_cell(), 5), ufl.SpatialCoordinate(domain)
    V = fem.functionspace(domain, basix.ufl.blocked_element(scalar, shape) if shape else scalar)
    u, v, cubic = ufl.TrialFunction(V), ufl.TestFunction(V), x[0] ** 3 + x[0] * x[dim - 1] ** 2
    exact = ufl.as_vector([cubic, 2 * cubic]) if shape else cubic
    parts = [(V.sub(i), exact[i]) for i in range(2)] if shape else [(V, exact)]
    bcs = [limit_degree(V, random_degrees(domain, 3, 5))]
    bcs += [trace_bc(part, exterior_facets(domain), value) for part, value in parts]
    L = -inner(ufl.div(grad(exact)), v) * dx
    assert norm(Problem(inner(grad(u), grad(v)) * dx, L, bcs=bcs).solve() - exact) < 1e-11


@pytest.mark.slow
@pytest.mark.parametrize("dim", [2, 3])
def test_h1_is_lagranges_space_in_dolfinxs_own_calls_and_in_files(dim, shared_path):
    domain = box(dim, 2)
    V, field = space(domain, "H1", 4), Polynomial("BDM", dim, 4)
    u, nodal = fem.Function(V), fem.Function(fem.functionspace(domain, ("P", 4)))
    u.interpolate(lambda x: field(x)[0])
    nodal.interpolate(u)
    assert max(max_error(f, lambda x: field(x)[:1]) for f in (u, nodal)) < 1e-11
    assert V.dofmap.index_map.size_global == nodal.function_space.dofmap.index_map.size_global
    squares = fem.assemble_scalar(fem.form(inner(grad(u - nodal), grad(u - nodal)) * dx))
    assert abs(COMM.allreduce(squares)) < 1e-18
    save(shared_path / "u.npz", u)
    load(shared_path / "u.npz", loaded := fem.Function(V))
    assert_same(loaded, u)
    assert definition("H1", domain.basix_cell(), 2).value_shape == ()


def test_what_cannot_be_limited_is_refused():
    domain = box(2)
    V, count = space(domain, "HHJ", 3), len(all_cells(domain))
    others = [("P", 3), ("DG", 2), ("RT", 2), ("N2curl", 2)]
    nodal = [space(domain, "HZ", 3, scalar_basis=name) for name in ("lagrange", "bernstein")]
    for other in [*nodal, *(fem.functionspace(domain, pair) for pair in others)]:
        with pytest.raises(ValueError, match=r"not nested.*hierarchical.*legendre"):
            limit_degree(other, 2)
    for arguments, words in [
        ((elasticity(domain, 3)[0], 2), r"W\.sub\(i\)"),
        ((V, 0), "from 1 to 3"),
        ((V, np.full(count, 3 + (COMM.rank == 0))), "highest degree"),
        ((V, np.full(count + 1, 2)), "one number for each"),
        ((V, 1.5), "whole numbers"),
    ]:
        with pytest.raises(ValueError, match=words):
            limit_degree(*arguments)
