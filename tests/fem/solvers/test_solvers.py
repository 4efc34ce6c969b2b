"""The problem classes solve what plain MUMPS solves, and never return a wrong solution."""

from petsc4py import PETSc

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from ufl import div, dot, dx, grad, inner

from basix_templates import element
from basix_templates.fem import (
    CondensedProblem,
    LinearProblem,
    Skeleton,
    SolveError,
    element_boundary,
    trace_bc,
)

from helpers.problems import (
    MUMPS,
    SCALAR,
    assert_same,
    boundary_dofs,
    constant,
    hellinger_reissner,
    poisson,
    stock_solution,
)
from helpers.support import COMM, box, exterior_facets, integral, largest, mixed_space, norm, space

pytestmark = [pytest.mark.parallel, pytest.mark.complex]
both = pytest.mark.parametrize("Problem", [LinearProblem, CondensedProblem])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("Problem", "keeps"),
    [(LinearProblem, False), (CondensedProblem, True), (CondensedProblem, False)],
)
def test_a_tiny_penalty_costs_no_accuracy(Problem, keeps):
    """Poiseuille flow by the MCS method, whose spaces contain it."""
    domain = box(2)
    parts = [element("GLS", "triangle", 2), element("BDM", "triangle", 2)]
    W = fem.functionspace(
        domain, basix.ufl.mixed_element([*parts, basix.ufl.element("DG", "triangle", 1)])
    )
    (s, u, p), (t, v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    n, y = ufl.FacetNormal(domain), ufl.SpatialCoordinate(domain)[1]
    viscosity, penalty = constant(domain, 1), constant(domain, 0)
    a = inner(s, t) / viscosity + inner(div(s), v) + inner(u, div(t))
    a += inner(div(u), q) + inner(p, div(v)) + penalty * inner(p, q)
    normal_parts = inner(dot(s * n, n), dot(v, n)) + inner(dot(u, n), dot(t * n, n))
    a = a * dx - normal_parts * element_boundary(domain)
    walls = mesh.locate_entities_boundary(domain, 1, lambda x: np.isclose(x[1] * (1 - x[1]), 0))
    keep = {"keep": [(W.sub(2), 1)]} if Problem is CondensedProblem and keeps else {}
    problem = Problem(a, inner(-2 * viscosity, v[0]) * dx, bcs=[trace_bc(W.sub(1), walls)], **keep)
    for viscosity.value in (1e-9, 1e-3, 1e9):
        for share in (0, 1e-8, 1e-15, 1e-32, 1e-70):
            penalty.value = share / viscosity.value
            assert norm(problem.solve().sub(1) - ufl.as_vector([y * (1 - y), 0]), 4) < 1e-12


@pytest.mark.slow
@both
def test_a_skew_part_under_a_large_penalty_is_kept(Problem):
    """A linear, solenoidal field solves these Oseen equations for every penalty."""
    domain = mesh.create_unit_square(COMM, 4, 4, diagonal=mesh.DiagonalType.crossed)
    domain.geometry.x[:, :2] = domain.geometry.x[:, :2] @ np.array([[0.8, 0.6], [-0.6, 0.8]])
    V = fem.functionspace(domain, ("P", 2, (2,)))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    penalty, wind = constant(domain, 1), constant(domain, [5, 0])
    exact = fem.Function(V)
    exact.interpolate(lambda x: np.array([x[0] + 2 * x[1], 3 * x[0] - x[1]]))
    a = (inner(grad(u), grad(v)) + inner(grad(u) * wind, v) + penalty * inner(div(u), div(v))) * dx
    bcs = [fem.dirichletbc(exact, boundary_dofs(V))]
    problem = Problem(a, inner(grad(exact) * wind, v) * dx, bcs=bcs)
    for penalty.value in (1e6, 1e9, 1e11, 1e12):
        # The condition number is about the penalty; without the wind the error is 0.1.
        assert largest(problem.solve().x.array - exact.x.array) < 1e-14 * penalty.value.real


@pytest.mark.slow
@both
def test_equations_in_other_units_than_their_unknowns(Problem):
    domain = box(2)
    parts = [basix.ufl.element("P", "triangle", 3), basix.ufl.element("P", "triangle", 2)]
    W = fem.functionspace(domain, basix.ufl.mixed_element(parts))
    (u, p), (v, q), x = ufl.TrialFunctions(W), ufl.TestFunctions(W), ufl.SpatialCoordinate(domain)
    equation, unit = constant(domain, 1), constant(domain, 1)
    a = inner(u + unit * p, v) + equation * inner(u - unit * p, q)
    L = inner(3 * x[0], v) + equation * inner(-x[0], q)
    problem = Problem(a * dx, L * dx)
    for equation.value, unit.value in [(1e-18, 1), (1e18, 1e18), (1e12, 1e-15)]:
        found = problem.solve()
        assert norm(found[0] - x[0], 6) + norm(unit * found[1] - 2 * x[0], 6) < 1e-12


@pytest.mark.slow
@both
def test_a_traction_holds_in_every_block_of_a_repeated_space(Problem):
    domain = box(2)
    V, n = space(domain, "HZ", 3), ufl.FacetNormal(domain)
    W = ufl.MixedFunctionSpace(V, V)
    (s, r), (t, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    a, L = (inner(s, t) + inner(r, q)) * dx, inner(ufl.Identity(2), t + 2 * q) * dx
    for stress in Problem(a, L, bcs=[trace_bc(V, exterior_facets(domain), 5.0)]).solve():
        assert integral(dot(stress * n, n) * ufl.ds) == pytest.approx(20)


@both
def test_solve_many_gives_a_new_solution_for_each_form(Problem):
    domain = box(2)
    a, L, bcs, _ = poisson(domain, 1.0)
    v, x = L.arguments()[0], ufl.SpatialCoordinate(domain)
    # More than one block of right-hand sides.
    forms = [inner(constant(domain, k) * x[0], v) * dx for k in range(11)]
    problem = Problem(a, L, bcs=bcs)
    solutions = problem.solve_many(iter(forms))
    assert problem.report.factorisations == 1 and largest(problem.u.x.array) == 0
    for form, solution in zip(forms, solutions, strict=True):
        assert_same(solution, stock_solution(a, form, bcs))
    assert_same(problem.solve(), stock_solution(a, L, bcs))
    assert problem.solve_many([]) == []
    with pytest.raises(TypeError, match="list of linear forms"):
        problem.solve_many(L)
    with pytest.raises(ValueError, match="linear in the test functions"):
        problem.solve_many([L, a])
    problem.solve()
    assert problem.report.factorisations == 0


@pytest.mark.slow
@both
@pytest.mark.parametrize("options", [None, {"pc_type": "jacobi", "ksp_rtol": 1e-13}])
def test_solve_many_takes_blocks_tractions_and_any_solver(Problem, options):
    domain = box(2, 2)
    spaces = [space(domain, "HZ", 3), fem.functionspace(domain, ("P", 1))]
    W = ufl.MixedFunctionSpace(*spaces)
    (s, u), (t, v) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    bcs = [trace_bc(spaces[0], exterior_facets(domain), 2.0)] if options is None else []
    problem = Problem((inner(s, t) + inner(u, v)) * dx, None, bcs=bcs, petsc_options=options)
    pressure = inner(2 * ufl.Identity(2), t) * dx
    forms = [pressure + inner(constant(domain, k), v) * dx for k in range(3)]
    for k, (stress, scalar) in enumerate(problem.solve_many(forms)):
        assert norm(stress - 2 * ufl.Identity(2), 6) + largest(scalar.x.array - k) < 1e-8


@both
def test_a_solve_after_a_failure(Problem):
    a, L, bcs, k = poisson(box(2), 1.0)
    problem = Problem(a, L, bcs=bcs)
    before = problem.solve().x.array.copy()
    for k.value in (0, np.inf):
        with pytest.raises(SolveError):
            problem.solve()
        np.testing.assert_array_equal(problem.u.x.array, before)
    k.value = 3
    assert_same(problem.solve(), stock_solution(a, L, bcs))


@pytest.mark.slow
@both
def test_a_singular_matrix_with_a_consistent_right_hand_side_is_solved(Problem):
    domain = box(2)
    a, L, _, _ = poisson(domain, 6 - 12 * ufl.SpatialCoordinate(domain)[0])
    x = ufl.SpatialCoordinate(domain)[0]
    with pytest.warns(RuntimeWarning, match="arbitrary null vector"):
        solution = Problem(a, L).solve()
    assert norm(grad(solution - (2 * x**3 - 3 * x**2)), 6) < 1e-10


@pytest.mark.slow
@both
@pytest.mark.parametrize("options", [None, {"ksp_type": "gmres"}, MUMPS, {"pc_type": "jacobi"}])
def test_a_solution_that_round_off_decides_is_an_error(Problem, options):
    """Only a soft half constrains a stiff half, and the solution is 1 throughout."""
    domain = mesh.create_unit_square(COMM, 8, 8)
    V, contrast = fem.functionspace(domain, ("P", 3)), constant(domain, 1)
    u, v, x = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.SpatialCoordinate(domain)
    a = ufl.conditional(ufl.gt(x[0], 0.5), contrast, 1) * inner(grad(u), grad(v)) * dx
    left = fem.locate_dofs_geometrical(V, lambda x: np.isclose(x[0], 0))
    bcs = [fem.dirichletbc(SCALAR(1), left, V)]
    problem = Problem(a, None, bcs=bcs, petsc_options={"ksp_rtol": 1e-12, **(options or {})})
    assert largest(problem.solve().x.array - 1) < 1e-9
    for contrast.value in (1e14, 1e16, 1e20, 1e40):
        with pytest.raises(SolveError):
            problem.solve()
    contrast.value = 1
    problem.bcs.clear()
    with pytest.raises(SolveError):
        problem.solve(inner(1, v) * dx)


@both
def test_a_solver_that_does_not_solve_is_an_error(Problem):
    a, L, bcs, _ = poisson(box(2), 1.0)
    options = {"ksp_type": "preonly", "pc_type": "jacobi"}
    with pytest.raises(SolveError, match="exact preconditioner"):
        Problem(a, L, bcs=bcs, petsc_options=options).solve()


@both
def test_a_fixed_count_of_iterations_is_not_judged(Problem):
    a, L, bcs, _ = poisson(box(2), 1.0)
    options = {"ksp_type": "cg", "pc_type": "jacobi", "ksp_max_it": 2}
    problem = Problem(a, L, bcs=bcs, petsc_options={**options, "ksp_convergence_test": "skip"})
    assert largest(problem.solve().x.array - stock_solution(a, L, bcs).x.array) > 1e-3
    assert problem.solver.getIterationNumber() == 2


@both
@pytest.mark.parametrize("most", [20, 2000])
def test_a_solver_that_has_run_out_of_iterations_is_judged(Problem, most):
    """GCR calls that convergence."""
    a, L, _, _ = poisson(box(2), 1.0)
    options = {"ksp_type": "gcr", "pc_type": "jacobi", "ksp_max_it": most}
    with pytest.raises(SolveError):
        Problem(a, L, petsc_options=options).solve()


@pytest.mark.slow
@pytest.mark.parametrize("rtol", [1e-8, 1e-12, 1e-14])
def test_a_tighter_tolerance_loses_no_stiff_inclusion(rtol):
    domain = mesh.create_unit_square(COMM, 12, 12)
    V, k = fem.functionspace(domain, ("P", 2)), fem.Function(fem.functionspace(domain, ("DG", 0)))
    k.interpolate(lambda x: np.where((np.abs(x[:2] - 0.5) < 0.25).all(axis=0), 1e8, 1))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a, L = k * inner(grad(u), grad(v)) * dx, inner(1, v) * dx
    bcs = [fem.dirichletbc(SCALAR(0), fem.locate_dofs_geometrical(V, lambda x: x[0] == 0), V)]
    options = {"ksp_type": "cg", "pc_type": "jacobi", "ksp_rtol": rtol}
    found = LinearProblem(a, L, bcs=bcs, petsc_options=options).solve()
    assert largest(found.x.array - stock_solution(a, L, bcs).x.array) < 1e-4


@both
def test_a_nearly_consistent_right_hand_side_gets_a_warning(Problem):
    domain = box(2)
    x = ufl.SpatialCoordinate(domain)[0]
    a, L, _, _ = poisson(domain, 6 - 12 * x + 1e-8)
    with pytest.warns(RuntimeWarning, match="balanced only to"):
        solution = Problem(a, L).solve()
    assert norm(grad(solution - (2 * x**3 - 3 * x**2)), 6) < 1e-5


@pytest.mark.slow
@both
@pytest.mark.parametrize("ksp", ["gmres", "fgmres", "bcgs"])
def test_a_krylov_method_hides_no_singular_factorisation(Problem, ksp):
    for n in range(2, 6):
        W = mixed_space(mesh.create_unit_square(COMM, n, n), "HZ", 3)
        test = ufl.TestFunctions(W)
        a, L = hellinger_reissner(ufl.TrialFunctions(W), test), inner(1, test[1][1]) * dx
        free, options = trace_bc(W.sub(0), exterior_facets(W.mesh)), {"ksp_max_it": 30}
        with pytest.raises(SolveError):
            Problem(a, L, bcs=[free], petsc_options={"ksp_type": ksp, **options}).solve()


@both
def test_the_factors_of_a_named_preconditioner_are_those_of_the_matrix(Problem):
    a, L, bcs, k = poisson(box(2), 1.0)
    k.value = 1e3
    problem = Problem(a, L, bcs=bcs, petsc_options=MUMPS)
    problem.solve()
    wanted, found = problem.A.createVecs()
    wanted.setRandom()
    problem.solver.getPC().getFactorMatrix().solve(problem.A * wanted, found)
    assert largest(found.array_r - wanted.array_r) < 1e-9


@pytest.mark.parametrize("controls", [{22: 1}, {28: 2, 29: 1}], ids=["on disk", "PT-Scotch"])
def test_the_settings_for_large_runs(controls):
    a, L, bcs, _ = poisson(box(2), 1.0)
    options = {f"mat_mumps_icntl_{number}": value for number, value in controls.items()}
    problem = CondensedProblem(a, L, bcs=bcs, petsc_options=options)
    assert_same(problem.solve(), stock_solution(a, L, bcs))
    factors = problem.solver.getPC().getFactorMatrix()
    assert {number: factors.getMumpsIcntl(number) for number in controls} == controls


def test_each_ranks_rows_are_its_blocks_and_then_its_multipliers():
    domain = box(2)
    spaces = [space(domain, "HZ", 3), fem.functionspace(domain, ("DG", 0))]
    W = ufl.MixedFunctionSpace(*spaces)
    (s, u), (t, v) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    bcs = [trace_bc(spaces[0], exterior_facets(domain))]
    diagonal = LinearProblem((inner(s, t) - inner(u, v)) * dx, None, bcs=bcs).A.getDiagonal()
    ends = np.cumsum([V.dofmap.index_map.size_local for V in spaces])
    first, second, multipliers = np.split(diagonal.array_r.real, ends)
    assert (first > 0).all() and COMM.allreduce(second.sum()) == pytest.approx(-1)
    assert COMM.allreduce(len(multipliers)) > 0 and largest(multipliers) < 1e-9


@both
def test_pivoting_that_outgrows_the_workspace(Problem):
    """A zero diagonal throughout delays far more pivots than MUMPS allows for."""
    domain = box(2, 24)
    V = fem.functionspace(domain, ("P", 2))
    W = ufl.MixedFunctionSpace(V, V.clone())
    (u, p), (v, q), x = ufl.TrialFunctions(W), ufl.TestFunctions(W), ufl.SpatialCoordinate(domain)
    a, L = (inner(p, v) + inner(u, q)) * dx, (inner(x[0], v) + inner(x[1], q)) * dx
    for options in (None, {"pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}):
        first, second = Problem(a, L, petsc_options=options).solve()
        assert norm(first - x[1], 4) + norm(second - x[0], 4) < 1e-10


@pytest.mark.slow
@both
def test_a_moved_parent_mesh_is_noticed(Problem):
    domain = box(2)
    skeleton = Skeleton(domain)
    V = fem.functionspace(domain, ("DG", 1))
    W = ufl.MixedFunctionSpace(skeleton.functionspace(1), V)
    (p, u), (q, v), x = ufl.TrialFunctions(W), ufl.TestFunctions(W), ufl.SpatialCoordinate(domain)
    a = inner(u, v) * dx + inner(p - u, q - v) * skeleton.dK
    problem = Problem(a, inner(x[0], v) * dx, entity_maps=skeleton.entity_maps)
    problem.solve()
    domain.geometry.x[:] *= 1 + domain.geometry.x[:, :1]
    x = ufl.SpatialCoordinate(domain)
    assert norm(problem.solve()[1] - x[0], 4) < 1e-12


@pytest.mark.slow
def test_a_moved_mesh_that_only_the_measure_names_is_noticed():
    domain = box(2)
    skeleton = Skeleton(domain)
    V, length = skeleton.functionspace(0), ufl.FacetArea(domain)
    p, q = ufl.TrialFunction(V), ufl.TestFunction(V)
    problem = LinearProblem(
        inner(p, q) * skeleton.dK,
        inner(1 / length, q) * skeleton.dK,
        entity_maps=skeleton.entity_maps,
    )
    before = problem.solve().x.array.copy()
    domain.geometry.x[:] *= 2
    np.testing.assert_allclose(problem.solve().x.array, before / 2)


def test_a_skeleton_moves_with_its_mesh():
    domain = box(2)
    skeleton = Skeleton(domain)
    V, facets = skeleton.functionspace(1), skeleton.mesh
    p, q, x = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.SpatialCoordinate(facets)
    problem, given = LinearProblem(inner(p, q) * dx, inner(x[0], q) * dx), fem.Function(V)
    before = problem.solve().x.array.copy()
    domain.geometry.x[:] *= 2
    np.testing.assert_allclose(problem.solve().x.array, 2 * before, atol=1e-13)
    domain.geometry.x[:] *= 2
    given.interpolate(lambda x: x[0])
    np.testing.assert_allclose(given.x.array, 4 * before, atol=1e-13)
    own = mesh.create_submesh(domain, 1, exterior_facets(domain))[0]
    domain.geometry.x[:] *= 2
    assert [largest(part.geometry.x) for part in (skeleton.mesh, own)] == pytest.approx([8, 4])


@both
def test_the_list_of_conditions_may_change(Problem):
    domain = box(2)
    V, facets = space(domain, "HZ", 3), exterior_facets(domain)
    u, v, n = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.FacetNormal(domain)
    problem = Problem(inner(u, v) * dx, None)
    for pressure, part in [(1.0, "all"), (2.0, "trace"), (3.0, "normal"), (4.0, "all")]:
        problem.bcs[:] = [trace_bc(V, facets, pressure * np.eye(2), part=part)]
        assert integral(dot(problem.solve() * n, n) * ufl.ds) == pytest.approx(4 * pressure)


def shuffled(cell_type):
    """Bent cells that are no simplices, each oriented at random."""
    dim = mesh.cell_dim(cell_type)
    create = [mesh.create_unit_interval, mesh.create_unit_square, mesh.create_unit_cube][dim - 1]
    regular = create(COMM.Split(COMM.rank), *[5 - dim] * dim, *[cell_type] * (dim > 1))
    points, rng = regular.geometry.x[:, :dim], np.random.default_rng(5)
    points = points + 0.05 * np.sin(7 * np.roll(points, 1, axis=1)) * np.prod(
        np.sin(np.pi * points), axis=1, keepdims=True
    )
    cells = [
        np.flip(nodes.reshape([2] * dim), np.flatnonzero(rng.random(dim) < 0.5))
        .transpose(rng.permutation(dim))
        .ravel()
        for nodes in regular.geometry.dofmaps[0]
    ]
    count = None if COMM.rank == 0 else 0
    geometry = ufl.Mesh(basix.ufl.element("P", cell_type.name, 1, shape=(dim,)))
    return mesh.create_mesh(COMM, np.array(cells, np.int64)[:count], geometry, points[:count])


@pytest.mark.slow
@both
@pytest.mark.parametrize("name", ["interval", "quadrilateral", "hexahedron"])
def test_hybrid_poisson_on_cells_that_are_no_simplices(name, Problem):
    domain = shuffled(mesh.CellType[name])
    skeleton, n = Skeleton(domain), ufl.FacetNormal(domain)
    traces = skeleton.functionspace(1 if domain.topology.dim > 1 else 0)
    W = ufl.MixedFunctionSpace(fem.functionspace(domain, ("DG", 1)), traces)
    (u, p), (v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    edges = (
        100 * inner(u - p, v - q) - inner(dot(grad(u), n), v - q) - inner(u - p, dot(grad(v), n))
    )
    a = inner(grad(u), grad(v)) * dx(degree=4) + edges * skeleton.dK(degree=4)
    given = fem.Function(traces)
    given.interpolate(lambda x: 1 + x[0] - 2 * x[1] + 3 * x[2])
    bcs = [fem.dirichletbc(given, skeleton.dofs(traces, exterior_facets(domain)))]
    found, _ = Problem(a, None, bcs=bcs, entity_maps=skeleton.entity_maps).solve()
    exact = 1 + sum(c * x for c, x in zip([1, -2, 3], ufl.SpatialCoordinate(domain), strict=False))
    assert norm(found - exact, 4) < 1e-11


@pytest.mark.slow
@both
@pytest.mark.parametrize(("name", "family"), [("quadrilateral", "RTCF"), ("hexahedron", "NCE")])
def test_dof_transformations_on_cells_that_are_no_simplices(name, family, Problem):
    domain = shuffled(mesh.CellType[name])
    V = fem.functionspace(domain, (family, 2))
    u, v, x = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.SpatialCoordinate(domain)
    a, L = inner(u, v) * dx(degree=5), inner(ufl.sin(3 * x[0]) * x, v) * dx(degree=5)
    assert_same(Problem(a, L).solve(), stock_solution(a, L, []))


@pytest.mark.slow
def test_condensation_takes_prisms():
    V = fem.functionspace(mesh.create_unit_cube(COMM, 2, 2, 1, mesh.CellType.prism), ("P", 2))
    u, v, x = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.SpatialCoordinate(V.mesh)
    problem = CondensedProblem(inner(u, v) * dx(degree=5), inner(x[0], v) * dx(degree=5))
    assert largest(problem.solve().x.array - V.tabulate_dof_coordinates()[:, 0]) < 1e-11


@pytest.mark.slow
@pytest.mark.parametrize("measure", ["dS", "dP", "submesh"])
def test_integrals_that_only_plain_assembly_takes(measure):
    domain = box(2)
    V, maps = fem.functionspace(domain, ("N1curl", 2) if measure != "dP" else ("P", 2, (2,))), []
    u, v, x = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.SpatialCoordinate(domain)
    if measure == "submesh":
        left = mesh.locate_entities(domain, 2, lambda x: x[0] < 0.6)
        part, entity_map, *_ = mesh.create_submesh(domain, 2, left)
        extra, maps = inner(u[0], v[1]) * dx(part), [entity_map]
    elif measure == "dS":
        extra = inner(ufl.jump(u), ufl.jump(v)) * ufl.dS
    else:
        extra = inner(u, v) * ufl.dP
    a, L = inner(u, v) * dx + extra, inner(x[0] ** 3 * x, v) * dx
    if measure == "submesh":
        # DOLFINx takes one integration mesh for a form.
        a, L = inner(u, v) * dx(part) + extra, None
        found = LinearProblem(a, L, entity_maps=maps).A
        wanted = fem.petsc.assemble_matrix(fem.form(a, entity_maps=maps))
        wanted.assemble()
        wanted.axpy(-1, found, PETSc.Mat.Structure.DIFFERENT)
        assert wanted.norm() < 1e-14 * found.norm()
    else:
        assert_same(LinearProblem(a, L).solve(), stock_solution(a, L, []))


@pytest.mark.parametrize("lists_ghosts", [False, True] if COMM.size > 1 else [False])
def test_a_measure_is_condensed_on_owned_cells_and_refused_on_ghosts(lists_ghosts):
    domain = box(2)
    a, L, bcs, _ = poisson(domain, 1.0)
    (v, u), index_map = a.arguments(), domain.topology.index_map(2)
    cells = np.arange(index_map.size_local + lists_ghosts * index_map.num_ghosts, dtype=np.int32)
    a = inner(grad(u), grad(v)) * ufl.Measure("dx", domain, 1, subdomain_data=[(1, cells)])
    if lists_ghosts:
        with pytest.raises(ValueError, match="ghost cell"):
            CondensedProblem(a, L, bcs=bcs).solve()
    else:
        assert_same(CondensedProblem(a, L, bcs=bcs).solve(), stock_solution(a, L, bcs))


@pytest.mark.slow
@both
def test_a_damped_harmonic_bar(Problem):
    """A bar in plane stress with nu = 0, fixed at x = 0 and pulled at x = 1, by Hu-Zhang.

    Its displacement is sin(k x) / (E k cos k), with k^2 = omega^2 / E. A complex PETSc takes a
    modulus with hysteretic damping, and a real one takes the undamped limit.
    """
    domain, omega = box(2, 6), 2.5
    modulus = SCALAR(2 + 0.6j if np.issubdtype(SCALAR, np.complexfloating) else 2)
    parts = [element("HZ", "triangle", 4), basix.ufl.element("DG", "triangle", 3, shape=(2,))]
    W = fem.functionspace(domain, basix.ufl.mixed_element(parts))
    (s, u), (t, v) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    a = inner(s, t) / constant(domain, modulus) + inner(u, div(t)) + inner(div(s), v)
    a += omega**2 * inner(u, v)
    free = mesh.locate_entities_boundary(domain, 1, lambda x: np.isclose(x[1] * (1 - x[1]), 0))
    end = mesh.locate_entities_boundary(domain, 1, lambda x: np.isclose(x[0], 1))
    force = modulus / 2
    bcs = [trace_bc(W.sub(0), free), trace_bc(W.sub(0), end, np.array([force, 0]))]
    found = Problem(a * dx, None, bcs=bcs).solve()
    k = omega / np.sqrt(modulus)
    exact = fem.Function(fem.functionspace(domain, ("P", 6)))
    exact.interpolate(lambda x: force * np.cos(k * x[0]) / np.cos(k))
    assert norm(found.sub(0) - exact * ufl.as_matrix([[1, 0], [0, 0]])) < 1e-6 * norm(exact)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"form_compiler_options": {"part": "diagonal"}}, ValueError, "whole matrix"),
        ({"redundant": [0]}, ValueError, "redundant must list"),
        ({"keep": ["pressure"]}, ValueError, "keep must list"),
        ({"bcs": [1.0]}, TypeError, "dirichletbc or trace_bc"),
    ],
)
def test_bad_arguments(options, error, message):
    a, L, _, _ = poisson(box(2), 1.0)
    with pytest.raises(error, match=message):
        CondensedProblem(a, L, **options)


def test_a_precision_that_is_not_petscs_is_refused():
    a, L, _, _ = poisson(box(2), 1.0)
    V = a.arguments()[0].ufl_function_space()
    single = fem.functionspace(
        box(2, dtype=np.float32), basix.ufl.element("P", "triangle", 1, dtype=np.float32)
    )
    with pytest.raises(TypeError, match="PETSc's precision"):
        LinearProblem(inner(ufl.TrialFunction(single), ufl.TestFunction(single)) * dx, None)
    if np.issubdtype(SCALAR, np.complexfloating):
        with pytest.raises(TypeError, match="scalar type"):
            LinearProblem(a, L, u=fem.Function(V, dtype=np.float64))
