"""Static condensation and hybridisation."""

from petsc4py import PETSc

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from ufl import div, dot, ds, dx, grad, inner

from basix_templates import element
from basix_templates.fem import (
    CondensedProblem,
    LinearProblem,
    Skeleton,
    SolveError,
    element_boundary,
    load,
    save,
    trace_bc,
    write_vtu,
)  # fmt: skip

from helpers.elasticity import elasticity, relaxed_elasticity
from helpers.problems import SCALAR, assert_same, constant, poisson, stock_solution
from helpers.support import (
    COMM,
    Polynomial,
    box,
    box_arrays,
    create_mesh,
    exterior_facets,
    largest,
    max_error,
    mixed_space,
    norm,
    random_function,
    space,
)  # fmt: skip
from helpers.tiers import slow_except

pytestmark = [pytest.mark.parallel, pytest.mark.complex]
both = pytest.mark.parametrize("Problem", [CondensedProblem, LinearProblem])


def mixed_problem(dim, curved, skew):
    domain = box(dim, 4 if dim == 2 else 2, curved=curved)
    cell, n = domain.basix_cell(), ufl.FacetNormal(domain)
    parts = [
        element("GLS", cell, 1),
        basix.ufl.element("P", cell, 4, shape=(dim,))
        if dim == 2
        else basix.ufl.element("N1curl", cell, 3),
    ]
    W = fem.functionspace(domain, basix.ufl.mixed_element(parts))
    (s, u), (t, v) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    weight, skew = (
        random_function(fem.functionspace(domain, ("DG", 0)), SCALAR),
        constant(domain, skew),
    )
    dX, dK = dx(degree=8 if dim == 2 else 6), element_boundary(domain)(degree=6)
    a = ((2 + ufl.sin(weight)) * inner(s, t) + inner(u, v)) * dX
    a += 1e-3 * ((1 + skew) * inner(s * n, v) + inner(u, t * n)) * dK
    facets = mesh.locate_entities_boundary(domain, dim - 1, lambda x: x[0] < 0.1)
    data = random_function(W, SCALAR)
    bcs = [
        fem.dirichletbc(data.sub(i), fem.locate_dofs_topological(W.sub(i), dim - 1, facets))
        for i in (0, 1)
    ]
    L = ufl.conj(t[0, 1] + v[0]) * dX + ufl.conj(v[1]) * ds(degree=2)
    L += ufl.conj(ufl.avg(t[1, 0])) * ufl.dS(degree=2)
    return a, L, bcs, W


@pytest.mark.parametrize(
    ("dim", "curved"), slow_except([(2, False), (2, True), (3, False)], (2, False))
)
@pytest.mark.parametrize("skew", [0.0, 2.0])
def test_equals_the_full_stock_solve(dim, curved, skew):
    a, L, bcs, W = mixed_problem(dim, curved, skew)
    problem, full = CondensedProblem(a, L, bcs=bcs), stock_solution(a, L, bcs)
    assert_same(problem.solve(), full)
    assert_same(LinearProblem(a, L, bcs=bcs).solve(), full)
    inner_dofs = (
        len(W.ufl_element().entity_dofs[dim][0]) * W.mesh.topology.index_map(dim).size_global
    )
    assert problem.A.getSize()[0] == W.dofmap.index_map.size_global - inner_dofs
    assert problem.solver.getPC().getType() == ("lu" if skew else "cholesky")


def test_the_factorisation_is_reused_until_the_matrix_changes():
    PETSc.Log.begin()
    event, domain = PETSc.Log.Event("MatCholFctrNum"), box(2)
    source = constant(domain, 1)
    a, L, bcs, k = poisson(domain, source)
    problem, start = CondensedProblem(a, L, bcs=bcs), event.getPerfInfo()["count"]
    problem.solve()
    source.value = 3
    assert_same(problem.solve(), stock_solution(a, L, bcs))
    other = inner(ufl.SpatialCoordinate(domain)[0], L.arguments()[0]) * dx
    assert_same(problem.solve(other), stock_solution(a, other, bcs))
    assert event.getPerfInfo()["count"] == start + 1
    k.value = 2
    assert_same(problem.solve(), stock_solution(a, other, bcs))
    domain.geometry.x[:, 0] *= 2
    assert_same(problem.solve(), stock_solution(a, other, bcs))
    assert event.getPerfInfo()["count"] == start + 3


def test_users_petsc_options():
    a, L, bcs, _ = poisson(box(2), 1.0)
    options = {"ksp_type": "cg", "pc_type": "gamg", "ksp_rtol": 1e-13}
    problem = CondensedProblem(a, L, bcs=bcs, petsc_options=options)
    assert_same(problem.solve(), stock_solution(a, L, bcs))
    assert problem.solver.getType() == "cg" and problem.solver.getIterationNumber() > 1
    with pytest.raises(SolveError, match="DIVERGED"):
        CondensedProblem(a, L, bcs=bcs, petsc_options={**options, "ksp_max_it": 1}).solve()


@pytest.mark.parametrize("name", ["source", "k"])
def test_data_that_is_not_finite_is_an_error(name):
    domain = box(2)
    source = constant(domain, 1)
    a, L, bcs, k = poisson(domain, source)
    {"source": source, "k": k}[name].value = np.nan
    with pytest.raises(SolveError, match="finite"):
        CondensedProblem(a, L, bcs=bcs).solve()


@both
def test_a_singular_system_is_an_error(Problem):
    a, L, _, _ = poisson(box(2), 1.0)
    with pytest.raises(SolveError, match="free motion"):
        Problem(a, L).solve()


@pytest.mark.slow
@both
def test_a_global_multiplier_stays_connected(Problem):
    domain = box(2)
    spaces = [
        fem.functionspace(domain, e) for e in (("P", 3), basix.ufl.real_element("triangle", ()))
    ]
    W = ufl.MixedFunctionSpace(*spaces)
    (u, mean), (v, test) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    a = (inner(grad(u), grad(v)) + inner(mean, v) + inner(u, test)) * dx
    _, found = Problem(a, inner(ufl.SpatialCoordinate(domain)[0], v) * dx).solve()
    assert largest(found.x.array - 0.5) < 1e-12


def test_keeping_too_little_names_the_way_out():
    W = mixed_space(box(2), "HZ", 3)
    a, L = elasticity(ufl.TrialFunction(W), ufl.TestFunction(W), ufl.SpatialCoordinate(W.mesh))
    with pytest.raises(SolveError, match=r"singular.*sub-space 1.*Leave out keep.*hybridise"):
        CondensedProblem(a, L, keep=[(W.sub(1), 2)]).solve()
    for keep in (W.sub(1), (W.sub(1), 6)):
        assert_same(CondensedProblem(a, L, keep=[keep]).solve(), stock_solution(a, L, []))


def test_forms_and_conditions_that_do_not_fit_are_refused():
    domain = box(2)
    a, L, _, _ = poisson(domain, 1.0)
    v, u = a.arguments()
    with pytest.raises(ValueError, match="element_boundary"):
        CondensedProblem(a + inner(ufl.jump(u), ufl.jump(v)) * ufl.dS, L)
    with pytest.raises(ValueError, match="none of the problem's spaces"):
        CondensedProblem(a, L, bcs=[trace_bc(space(domain, "HHJ", 1), exterior_facets(domain))])
    with pytest.raises(ValueError, match="bilinear"):
        CondensedProblem(L, L)


@pytest.mark.slow
@both
@pytest.mark.parametrize("dim", [2, 3])
def test_hybridised_bdm_is_conforming_bdm(dim, Problem):
    domain = box(dim, 4 if dim == 2 else 2)
    cell, n, f = domain.basix_cell(), ufl.FacetNormal(domain), ufl.SpatialCoordinate(domain)[0]

    def darcy(discontinuous):
        parts = [
            element("BDM", cell, 2, discontinuous=discontinuous),
            basix.ufl.element("DG", cell, 1),
        ]
        return fem.functionspace(domain, basix.ufl.mixed_element(parts))

    W = darcy(False)
    (q, p), (r, s) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    conforming = stock_solution(
        (inner(q, r) - inner(p, div(r)) - inner(div(q), s)) * dx,
        inner(f, s) * dx - 2 * inner(n, r) * ds,
        [],
    )

    skeleton = Skeleton(domain)
    traces = skeleton.functionspace(2)
    W = ufl.MixedFunctionSpace(darcy(True), traces)
    (u, p_hat), (v, s_hat) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    (q, p), (r, s) = ufl.split(u), ufl.split(v)
    a = (inner(q, r) - inner(p, div(r)) - inner(div(q), s)) * dx + (
        inner(p_hat * n, r) + inner(dot(q, n), s_hat)
    ) * skeleton.dK
    bc = fem.dirichletbc(SCALAR(2), skeleton.dofs(traces, exterior_facets(domain)), traces)
    hybrid, _ = Problem(a, inner(f, s) * dx, bcs=[bc], entity_maps=skeleton.entity_maps).solve()
    assert norm(hybrid - conforming, 4) < 1e-10 * norm(conforming, 4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "p"),
    [
        (lambda: mesh.create_unit_square(COMM, 3, 3, diagonal=mesh.DiagonalType.crossed), 3),
        (lambda: mesh.create_unit_square(COMM, 3, 3), 3),
        (lambda: box(2), 3),
        (lambda: mesh.create_unit_cube(COMM, 2, 2, 2), 4),
    ],
    ids=["criss-cross", "one-cell corners", "unstructured", "tetrahedra"],
)
@both
def test_relaxed_hu_zhang_solves_elasticity_despite_redundant_multipliers(make, p, Problem):
    domain = make()
    exact = Polynomial("BDM", domain.topology.dim, p)
    found, stress = relaxed_elasticity(
        domain, p, exact, lambda x: np.isclose(x[0], 0), None, Problem
    )
    assert norm(found.sub(0) - stress) < 1e-10 * norm(stress)


@both
def test_relaxed_hu_zhang_reports_a_body_that_floats(Problem):
    domain = box(2)
    with pytest.raises(SolveError, match="free motion"):
        relaxed_elasticity(
            domain, 3, Polynomial("BDM", 2, 3), lambda x: x[0] > 5, ufl.as_vector([1.0, 0]), Problem
        )


@pytest.mark.slow
@both
def test_relaxed_hu_zhang_reports_tractions_that_a_one_cell_corner_cannot_carry(Problem):
    domain = mesh.create_unit_square(COMM, 3, 3)
    shear = ufl.as_vector([0, ufl.conditional(ufl.FacetNormal(domain)[0] > 0.5, 1.0, 0.0)])
    with pytest.raises(SolveError, match="one cell"):
        relaxed_elasticity(
            domain, 3, Polynomial("BDM", 2, 3), lambda x: x[0] < 1e-9, shear, Problem
        )


def test_a_rank_without_cells(shared_path):
    points, cells = box_arrays(2, 1)
    domain, field = create_mesh(points, cells), Polynomial("HZ", 2, 3)
    V = space(domain, "HZ", 3)
    given, copy = fem.Function(V), fem.Function(V)
    given.interpolate(field)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    for Problem in (LinearProblem, CondensedProblem):
        for part in ("trace", "all"):
            bcs = [trace_bc(V, exterior_facets(domain), given, part=part)]
            solution = Problem(inner(u, v) * dx, inner(given, v) * dx, bcs=bcs).solve()
            assert max_error(solution, field) < 1e-11
    write_vtu(shared_path / "u.vtu", solution)
    save(shared_path / "u.npz", solution)
    load(shared_path / "u.npz", copy)
    assert max_error(copy, field) < 1e-11
    found, stress = relaxed_elasticity(
        domain, 3, Polynomial("BDM", 2, 3), lambda x: np.isclose(x[0], 0)
    )
    assert norm(found.sub(0) - stress) < 1e-8 * norm(stress)
