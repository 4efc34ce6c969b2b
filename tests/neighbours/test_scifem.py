"""scifem gives right numbers with template elements, or is refused."""

import numpy as np
import pytest
import scifem
import ufl
from dolfinx import fem
from ufl import div, dx, inner

from basix_templates.fem import CondensedProblem, LinearProblem

from helpers.support import (
    FAMILIES,
    Polynomial,
    box,
    exterior_facets,
    facet_samples,
    inner_points,
    max_error,
    random_function,
    space,
    trace,
    values_at,
)

# For values of order 10, after a change of basis in each cell.
ROUND_OFF = 1e-10
CARRIED = ("GLS", "HZ", "HMS")
slow = pytest.mark.slow


def interpolated(u, target):
    """By scifem's matrix."""
    matrix = scifem.interpolation_matrix(ufl.TrialFunction(u.function_space), target)
    result = fem.Function(target)
    result.x.array[:] = matrix.to_scipy() @ u.x.array
    return result


def broken_space(V, degree):
    return fem.functionspace(V.mesh, ("DG", degree, tuple(V.value_shape)))


def polynomial_in(V, field):
    u = fem.Function(V)
    u.interpolate(field)
    return u


@pytest.mark.parametrize(
    ("family", "dim"),
    [
        pytest.param(family, dim, marks=[] if (family, dim) == ("HHJ", 2) else slow)
        for family, dim in FAMILIES
        if family not in CARRIED
    ],
)
def test_an_interpolation_matrix_into_a_family_that_basix_maps(family, dim):
    degree = 2 if dim == 2 else 1
    V, field = space(box(dim, 2), family, degree), Polynomial(family, dim, degree)
    source = polynomial_in(broken_space(V, degree), field)
    assert max_error(interpolated(source, V), field) < ROUND_OFF


@slow
@pytest.mark.parametrize("family", ["Regge", "HHJ", "N2curl", "BDM"])
def test_an_interpolation_matrix_keeps_a_function_on_curved_cells(family):
    domain = box(2, curved=True)
    u = random_function(space(domain, family, 1))
    raised, points = interpolated(u, space(domain, family, 2)), inner_points(domain)
    np.testing.assert_allclose(values_at(raised, *points), values_at(u, *points), atol=ROUND_OFF)


@pytest.mark.parametrize(
    "build",
    [
        scifem.interpolation_matrix,
        scifem.petsc_interpolation_matrix,
        scifem.prepare_interpolation_data,
    ],
)
@pytest.mark.parametrize(
    ("family", "dim", "degree"),
    [
        ("GLS", 2, 0),
        pytest.param("GLS", 3, 0, marks=slow),
        pytest.param("HZ", 2, 1, marks=slow),
        pytest.param("HZ", 2, 3, marks=slow),
        pytest.param("HMS", 3, 1, marks=slow),
    ],
)
def test_an_interpolation_matrix_into_a_carrier_is_refused(build, family, dim, degree):
    V = space(box(dim, 2), family, degree)
    with pytest.raises(ValueError, match=f"push-forward of {family}"):
        build(ufl.TrialFunction(broken_space(V, 0)), V)


@slow
@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("family", ["HHJ", "GLS", "HZ"])
def test_an_interpolation_matrix_out_of_a_family(family, curved):
    domain = box(2, curved=curved)
    u = random_function(space(domain, family, 2))
    # The one point of each cell's constant is its midpoint.
    midpoints = broken_space(u.function_space, 0)
    cells = np.arange(len(midpoints.dofmap.list), dtype=np.int32)
    dofs = midpoints.dofmap.list[:, 0]
    expected = values_at(u, midpoints.tabulate_dof_coordinates()[dofs], cells)
    found = interpolated(u, midpoints).x.array.reshape(-1, 4)[dofs]
    np.testing.assert_allclose(found, expected, atol=ROUND_OFF)


@pytest.mark.parametrize(("family", "dim"), FAMILIES)
def test_evaluation_at_points(family, dim):
    field = Polynomial(family, dim, 2)
    u = polynomial_in(space(box(dim, 2), family, 2), field)
    points = np.random.default_rng(0).uniform(size=(5, dim))
    found = scifem.evaluate_function(u, points, broadcast=False)
    np.testing.assert_allclose(found, field(points.T).T, atol=ROUND_OFF)


@slow
@pytest.mark.parametrize("family", ["Regge", "HHJ", "N2curl", "BDM"])
def test_interpolation_onto_the_edges_of_triangles(family):
    domain, field = box(2), Polynomial(family, 2, 2)
    facets = exterior_facets(domain)
    V = space(domain, family, 2)
    u = scifem.interpolate_function_onto_facet_dofs(V, field.ufl(domain), facets)
    x, cells, normals = facet_samples(domain, facets)
    assert abs(trace(family, values_at(u, x, cells) - field(x.T).T, normals)).max() < ROUND_OFF


@pytest.mark.parametrize(("family", "degree"), [("GLS", 0), ("GLS", 2), ("HZ", 1), ("HZ", 3)])
def test_interpolation_onto_the_facets_of_a_carrier_is_refused(family, degree):
    domain = box(2)
    V, field = space(domain, family, degree), Polynomial(family, 2, degree).ufl(domain)
    with pytest.raises(ValueError, match=f"push-forward of {family}"):
        scifem.interpolate_function_onto_facet_dofs(V, field, exterior_facets(domain))


@slow
@pytest.mark.parallel
@pytest.mark.parametrize("Problem", [LinearProblem, CondensedProblem])
def test_a_real_space_as_the_multiplier_of_a_linear_problem(Problem):
    """A constant force c keeps the mean deflection at zero, so it cancels the weight."""
    domain = box(2, curved=True)
    displacements = fem.functionspace(domain, ("DG", 2, (2,)))
    reals = scifem.create_real_functionspace(domain)
    W = ufl.MixedFunctionSpace(space(domain, "HZ", 3), displacements, reals)
    (sigma, u, c), (tau, v, d) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    a = inner(sigma, tau) + inner(u, div(tau)) + inner(div(sigma), v) + c * v[1] + u[1] * d
    stress, _, force = Problem(a * dx, 3 * v[1] * dx).solve()
    np.testing.assert_allclose(force.x.array, 3, atol=ROUND_OFF)
    assert scifem.assemble_scalar(scifem.norm(stress, "L2")) < ROUND_OFF**2


@slow
@pytest.mark.parallel
def test_its_newton_solver():
    domain, field = box(2), Polynomial("GLS", 2, 1)
    V = space(domain, "GLS", 1)
    sigma, exact = fem.Function(V), field.ufl(domain)

    def law(strain):
        return (1 + inner(strain, strain) / 10) * strain

    residual = inner(law(sigma) - law(exact), ufl.TestFunction(V)) * dx(degree=4)
    options = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
    solver = scifem.BlockedNewtonSolver([residual], [sigma], petsc_options=options)
    solver.rtol = solver.atol = ROUND_OFF / 100
    solver.solve()
    assert max_error(sigma, field) < ROUND_OFF
