"""The iterative solver for Hellinger-Reissner elasticity."""

import signal

from petsc4py import PETSc

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from ufl import div, ds, dx, inner

from basix_templates import element
from basix_templates.fem import CondensedProblem, SolveError, trace_bc

from helpers.problems import SCALAR, constant, facets_but_left, hellinger_reissner, poisson
from helpers.support import (
    COMM,
    box,
    box_arrays,
    create_mesh,
    exterior_facets,
    largest,
    mixed_space,
    norm,
    with_quadratic_cells,
)  # fmt: skip

pytestmark = [pytest.mark.parallel, pytest.mark.complex]
FAMILY = {2: "HZ", 3: "HMS"}


def forms(W, nu=0.3, shear=1.0):
    trial, test = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    x, n = ufl.SpatialCoordinate(W.mesh), ufl.FacetNormal(W.mesh)
    shear = constant(W.mesh, shear) if np.isscalar(shear) else shear
    a = hellinger_reissner(trial, test, constant(W.mesh, 2 * nu / (1 - 2 * nu)) * shear, shear)
    L = ufl.conj(ufl.sin(3 * x[1]) * test[1][0] + x[0] * test[1][1]) * dx(degree=4)
    return a, L + inner(x[1] / shear, (test[0] * n)[0]) * ds


def iterations(a, L, bcs=(), accuracy=1e-6, **options):
    """Checks the solution against the direct solver's."""
    problem = CondensedProblem(a, L, bcs=bcs, iterative=True, **options)
    found, expected = problem.solve(), CondensedProblem(a, L, bcs=bcs).solve()
    fields = (ufl.split(w) if isinstance(w, fem.Function) else w for w in (found, expected))
    for field, reference in zip(*fields, strict=True):
        assert norm(field - reference, 6) < accuracy * norm(reference, 6)
    return problem.solver.getIterationNumber()


@pytest.mark.slow
@pytest.mark.parametrize("has_traction", [False, True])
@pytest.mark.parametrize("nu", [0.3, 0.4999])
@pytest.mark.parametrize(("dim", "sizes"), [(2, (12, 24)), (3, (2, 4))])
def test_the_count_depends_on_neither_the_mesh_nor_poissons_ratio(dim, sizes, nu, has_traction):
    counts = []
    for n in sizes:
        W = mixed_space(box(dim, n), FAMILY[dim], 3)
        bcs = [trace_bc(W.sub(0), facets_but_left(W.mesh), 0.1 * ufl.FacetNormal(W.mesh))]
        counts.append(iterations(*forms(W, nu), bcs * has_traction))
    assert max(counts) <= 80 and counts[1] <= 1.3 * counts[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dim", "family", "degree", "basis", "variant"),
    [
        (2, "HZ", 6, "hierarchical", "legendre"),
        (2, "HZ", 3, "bernstein", "equispaced"),
        (3, "HMS", 3, "lagrange", "legendre"),
        (3, "HZ", 4, "hierarchical", "gll_warped"),
    ],
)
def test_any_basis_on_an_unstructured_mesh_in_blocks(dim, family, degree, basis, variant):
    domain = box(dim)
    cell, variant = domain.basix_cell(), basix.LagrangeVariant[variant]
    displacements = basix.ufl.element("DG", cell, degree - 1, variant, shape=(dim,))
    stresses = element(family, cell, degree, scalar_basis=basis)
    U, S = (fem.functionspace(domain, e) for e in (displacements, stresses))
    W = ufl.MixedFunctionSpace(U, S)
    trial, test = ufl.TrialFunctions(W)[::-1], ufl.TestFunctions(W)[::-1]
    L = inner(ufl.SpatialCoordinate(domain), test[1]) * dx
    bcs = [trace_bc(S, facets_but_left(domain))]
    assert iterations(hellinger_reissner(trial, test), L, bcs) <= 80


@pytest.mark.slow
@pytest.mark.parametrize("part", ["trace", "normal", "tangential", "all"])
@pytest.mark.parametrize("dim", [2, 3])
def test_curved_cells_and_every_kind_of_condition(dim, part):
    domain = box(dim, 6 if dim == 2 else 2)
    facets = facets_but_left(domain)
    W = mixed_space(with_quadratic_cells(domain, 0.05), FAMILY[dim], 3)
    bcs = [trace_bc(W.sub(0), facets, 0.1 * np.eye(dim), part=part)]
    assert iterations(*forms(W), bcs) <= 100


@pytest.mark.slow
@pytest.mark.parametrize(("shear", "size"), [(8e10, 1e-3), (1e-9, 1e3)])
def test_units_do_not_matter(shear, size):
    domain = box(2, 6)
    facets = facets_but_left(domain)
    domain.geometry.x[:] *= size
    W = mixed_space(domain, "HZ", 3)
    assert iterations(*forms(W, shear=shear), [trace_bc(W.sub(0), facets, np.ones(2))]) <= 50


@pytest.mark.slow
def test_an_enclosed_body_gets_its_mean_pressure():
    assert iterations(*forms(mixed_space(box(2, 8), "HZ", 3), nu=0.5 - 1e-8), accuracy=1e-5) <= 80


@pytest.mark.slow
def test_each_of_several_enclosed_pieces_gets_its_own():
    points, cells = box_arrays(2)
    all_points = np.vstack([points + shift for shift in [(0, 0), (2, 0), (0, 1.5)]])
    all_cells = np.vstack([cells + i * len(points) for i in range(3)])
    W = mixed_space(create_mesh(all_points, all_cells), "HZ", 3)
    v = ufl.TestFunctions(W)[1]
    a, x = forms(W, nu=0.5 - 1e-8)[0], ufl.SpatialCoordinate(W.mesh)
    assert iterations(a, inner(x * x[1], v) * dx, accuracy=1e-5) <= 80


@pytest.mark.slow
@pytest.mark.parametrize("imbalance", [1e-4, 1e-5])
def test_a_free_body_under_a_slightly_unbalanced_load_is_refused(imbalance):
    W = mixed_space(box(2, 2), "HZ", 3)
    x, v = ufl.SpatialCoordinate(W.mesh), ufl.TestFunctions(W)[1]
    L = inner(x - ufl.as_vector([0.5, 0.5 - imbalance]), v) * dx
    bcs = [trace_bc(W.sub(0), exterior_facets(W.mesh))]
    with pytest.raises(SolveError, match="free motion"):
        CondensedProblem(forms(W)[0], L, bcs=bcs, iterative=True).solve()


@pytest.mark.slow
@pytest.mark.parametrize(("length", "cells", "most"), [(80, (160, 2), 150), (20, (16, 4), 250)])
def test_a_slender_cantilever_and_flat_cells(length, cells, most):
    beam = mesh.create_rectangle(COMM, [[0, 0], [length, 1]], cells)
    W = mixed_space(beam, "HZ", 3)
    assert iterations(*forms(W), [trace_bc(W.sub(0), facets_but_left(beam))]) <= most


@pytest.mark.slow
def test_a_stiff_inclusion():
    W = mixed_space(box(2, 16), "HZ", 3)
    shear = fem.Function(fem.functionspace(W.mesh, ("DG", 0)))
    shear.interpolate(lambda x: np.where(np.hypot(x[0] - 0.5, x[1] - 0.5) < 0.25, 1e4, 1))
    bcs = [trace_bc(W.sub(0), facets_but_left(W.mesh))]
    assert iterations(*forms(W, shear=shear), bcs, accuracy=1e-5) <= 150


IS_COMPLEX = np.issubdtype(SCALAR, np.complexfloating)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "second", "mass"),
    [(-1, -1, 0), (1, -1e5, 0), (1, 1, 1e-3), (1, 1, 1e4), *[(1j, 2 - 1j, 1j)] * IS_COMPLEX],
)
def test_signs_factors_and_a_mass_term(first, second, mass):
    W = mixed_space(box(2, 6), "HZ", 3)
    (sigma, u), (tau, v), x = ufl.TrialFunctions(W), ufl.TestFunctions(W), W.mesh
    a = constant(x, first) * (inner(sigma, tau) + inner(u, div(tau))) * dx
    a += constant(x, second) * inner(div(sigma) - constant(x, mass) * u, v) * dx
    bcs = [trace_bc(W.sub(0), facets_but_left(x), part="all")]
    assert iterations(a, inner(ufl.SpatialCoordinate(x), v) * dx, bcs) <= 50


@pytest.mark.slow
@pytest.mark.parametrize("dim", [2, 3])
def test_one_cell(dim):
    W = mixed_space(create_mesh(np.eye(dim + 1, dim), [range(dim + 1)]), FAMILY[dim], 3)
    assert iterations(*forms(W), [trace_bc(W.sub(0), exterior_facets(W.mesh)[:1])]) <= 50


def test_new_loads_data_and_nodes_and_the_users_options():
    W = mixed_space(box(2, 6), "HZ", 3)
    shear = constant(W.mesh, 1)
    (a, L), bcs = forms(W, shear=shear), [trace_bc(W.sub(0), facets_but_left(W.mesh))]
    problem = CondensedProblem(a, L, bcs=bcs, iterative=True, petsc_options={"ksp_rtol": 1e-3})
    direct = CondensedProblem(a, L, bcs=bcs)
    problem.solve()
    loose = problem.solver.getIterationNumber()
    problem.solver.setTolerances(rtol=1e-12)
    for shear.value, stretch, load in [(1, 1, 2 * L), (5, 1, L), (5, 2, L)]:
        W.mesh.geometry.x[:, 0] *= stretch
        expected = direct.solve(load).x.array
        assert largest(problem.solve(load).x.array - expected) < 1e-9 * largest(expected)
        assert problem.solver.getIterationNumber() > 2 * loose
    assert problem.A.getSize() == direct.A.getSize()
    assert not PETSc.Options(problem.solver.getOptionsPrefix()).getAll()


def test_its_defaults_and_options_for_multigrid():
    a, L = forms(mixed_space(box(2, 6), "HZ", 3))
    problem = CondensedProblem(a, L, iterative=True)
    problem.solve()
    ksp = problem.solver
    assert (ksp.rtol, ksp.max_it, ksp.getPC().getType()) == (1e-8, 1000, "fieldsplit")
    assert ksp.getOperators()[0] != problem.A
    options = {"fieldsplit_displacement_sub_0_pc_type": "none"}
    assert iterations(a, L, petsc_options=options) > 1.5 * ksp.getIterationNumber()


def press_ctrl_c():
    signal.raise_signal(signal.SIGINT)


def divide_by_zero():
    raise ZeroDivisionError


@pytest.fixture
def ctrl_c_interrupts():
    """Also in a background job, which ignores the signal."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.mark.usefixtures("ctrl_c_interrupts")
@pytest.mark.parametrize("when", ["first", "middle", "last"])
@pytest.mark.parametrize(
    ("disturb", "error"), [(press_ctrl_c, KeyboardInterrupt), (divide_by_zero, ZeroDivisionError)]
)
def test_an_exception_on_one_rank_ends_the_iteration_and_the_next_solve_is_right(
    disturb, error, when
):
    W = mixed_space(box(2, 4), "HZ", 3)
    arguments, bcs = forms(W), [trace_bc(W.sub(0), facets_but_left(W.mesh))]
    reference, problem = (CondensedProblem(*arguments, bcs=bcs, iterative=True) for _ in range(2))
    expected, count = reference.solve().x.array, reference.solver.getIterationNumber()
    stop, seen = {"first": 0, "middle": count // 2, "last": count}[when], []

    def monitor(ksp, iteration, residual):
        seen.append(iteration)
        if len(seen) == stop + 1 and COMM.rank == COMM.size - 1:
            disturb()

    problem.solver.setMonitor(monitor)
    with pytest.raises(error):
        problem.solve()
    assert max(seen) <= stop + 1
    assert largest(problem.solve().x.array - expected) < 1e-7 * largest(expected)
    assert problem.solver.getIterationNumber() == count


def with_a_third_field(W):
    parts = [*W.ufl_element().sub_elements, basix.ufl.element("DG", "triangle", 0)]
    V = fem.functionspace(W.mesh, basix.ufl.mixed_element(parts))
    return inner(ufl.TrialFunction(V), ufl.TestFunction(V)) * dx, None


def test_what_it_cannot_solve_is_refused():
    W = mixed_space(box(2), "HZ", 3)
    a, L = forms(W)
    pinned = fem.dirichletbc(fem.Function(W).sub(1), W.sub(1).dofmap.list[:1].ravel())
    for arguments, options, error, words in [
        (poisson(W.mesh, 1.0)[:2], {}, ValueError, "Hellinger-Reissner"),
        (forms(mixed_space(W.mesh, "HZ", 2)), {}, ValueError, "degree 3 or more"),
        (with_a_third_field(W), {}, ValueError, "two fields"),
        ((a, L), {"keep": [W.sub(1)]}, ValueError, "neither keep"),
        ((a, L), {"redundant": [W.sub(1)]}, ValueError, "nor redundant"),
        ((a, L), {"bcs": [pinned]}, ValueError, "dirichletbc on the displacement"),
        ((a, L), {"petsc_options": {"pc_type": "lu"}}, ValueError, "own preconditioner"),
        ((a, L), {"petsc_options": {"ksp_type": "minres"}}, ValueError, "from the right"),
        ((a, L), {"petsc_options": {"ksp_max_it": 3}}, SolveError, "direct solver"),
        (forms(W, nu=0.9), {}, SolveError, "definite"),
    ]:
        with pytest.raises(error, match=words):
            CondensedProblem(*arguments, iterative=True, **options).solve()


@pytest.mark.slow
@pytest.mark.parametrize("atol", [1e-50, 1e-10])
@pytest.mark.parametrize("nu", [0.1, 0.3, 0.45, 0.4999])
@pytest.mark.parametrize("n", [2, 3])
def test_a_free_body_under_an_unbalanced_load_is_refused(n, nu, atol):
    """On so few cells GMRES runs out of directions, and then reports a residual of zero."""
    W = mixed_space(box(2, n), "HZ", 3)
    bcs, options = [trace_bc(W.sub(0), exterior_facets(W.mesh))], {"ksp_atol": atol}
    with pytest.raises(SolveError, match="free motion"):
        CondensedProblem(*forms(W, nu), bcs=bcs, iterative=True, petsc_options=options).solve()


@pytest.mark.slow
@pytest.mark.parametrize("imbalance", [1e-3, 1e-4, 3e-5, 1e-5])
def test_a_huge_free_motion_does_not_pass_for_round_off(imbalance):
    W = mixed_space(box(2, 3), "HZ", 3)
    x, v = ufl.SpatialCoordinate(W.mesh), ufl.TestFunctions(W)[1]
    L = inner(x - ufl.as_vector([0.5, 0.5 - constant(W.mesh, imbalance)]), v) * dx
    bcs = [trace_bc(W.sub(0), exterior_facets(W.mesh))]
    with pytest.raises(SolveError, match="free motion"):
        CondensedProblem(forms(W)[0], L, bcs=bcs, iterative=True).solve()
