"""Each upstream bug that the package repairs or refuses is still there.

These tests use Basix's own elements, which the patches leave alone. When one fails, upstream has
fixed its bug: delete the test, and the code that its docstring names.
"""

from mpi4py import MPI

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from ufl import avg, dS, ds, dx, inner
from ufl.algorithms.check_arities import ArityMismatch
from ufl.algorithms.comparison_checker import ComplexComparisonError

from helpers.forms import QUICK
from helpers.support import (
    all_cells,
    box,
    create_mesh,
    exterior_facets,
    random_function,
    with_quadratic_cells,
)

slow = pytest.mark.slow


def total(functional, **options):
    return fem.assemble_scalar(fem.form(functional, jit_options=QUICK, **options))


def height(domain, degree=2):
    f = fem.Function(fem.functionspace(domain, ("P", degree)))
    f.interpolate(lambda x: x[1])
    return f


def reference_triangle():
    return create_mesh(np.array([[0.0, 0], [1, 0], [0, 1]]), [[0, 1, 2]], comm=MPI.COMM_SELF)


def at_height(y):
    rule = {"quadrature_points": np.array([[0, y]]), "quadrature_weights": np.ones(1)}
    return dx(scheme="custom", metadata=rule)


def right_side(domain):
    facets = mesh.locate_entities_boundary(domain, 1, lambda x: np.isclose(x[0], 1))
    return mesh.meshtags(domain, 1, facets, 1)


def shape_derivative(functional, domain, degree=1):
    """In the direction (x, y^degree), which at degree 1 is a dilation."""
    direction = fem.Function(fem.functionspace(domain, ("P", degree, (2,))))
    direction.interpolate(lambda x: np.array([x[0], x[1] ** degree]))
    return ufl.derivative(functional, ufl.SpatialCoordinate(domain), direction)


def test_ufl_gives_two_custom_rules_one_signature():
    """`ffcx_repairs.exact_arrays` and `exact_signature`."""
    f = height(reference_triangle())
    assert (f * at_height(0.5)).signature() == (f * at_height(0.5 + 1e-10)).signature()


def test_ffcx_rounds_table_entries():
    """`ffcx_repairs._with_exact_tables`."""
    y = 1 - 1e-7
    assert abs(total(height(reference_triangle(), 1) * at_height(y)) - y) > 5e-8


def test_dolfinx_visits_facets_twice_for_a_second_untagged_kernel():
    """`ffcx_repairs._with_everywhere_apart`."""
    domain = box(2)
    f, dT = height(domain), ds(subdomain_data=right_side(domain))
    found = total(f * dT + f * dT(1) + f**2 * dT(degree=4))
    assert found != pytest.approx(2 + 1 / 2 + 5 / 3, rel=1e-3)


def test_ffcx_shares_values_between_two_rules():
    """`ffcx_repairs._SeparateRules`."""
    f = height(box(2))
    found = total(f * dx(degree=1) + f**4 * dx(degree=8))
    assert found != pytest.approx(1 / 2 + 1 / 5, rel=1e-3)


@pytest.mark.parametrize("error", [ArityMismatch, ComplexComparisonError])
def test_ufls_errors_for_faulty_forms_are_not_exceptions(error):
    """`ffcx_repairs._BadForm`."""
    assert not issubclass(error, Exception)


def test_dolfinx_skips_a_subdomain_without_data():
    """`FormPatches._subdomain_data`."""
    domain = box(2)
    assert total(height(domain) * ds(1)) == 0


def test_dolfinx_takes_one_set_of_data_for_a_type_of_integral():
    """`FormPatches._subdomain_data`."""
    domain = box(2)
    f, everywhere = height(domain), mesh.meshtags(domain, 1, exterior_facets(domain), 2)
    with pytest.raises(AssertionError):
        total(f * ds(1, subdomain_data=right_side(domain)) + f * ds(2, subdomain_data=everywhere))


def test_ufl_keeps_the_vertices_fixed_in_a_shape_derivative():
    """`MovingVertices._vertex_motion`, and `shape_derivatives._check_geometric_quantities`."""
    domain = reference_triangle()
    vertices = ufl.classes.CellVertices(domain)
    width = vertices[1, 0] - vertices[0, 0]
    # Width times area grows with the third power of a dilation; UFL finds the area's second.
    assert total(shape_derivative(width * dx, domain)) == pytest.approx(2 / 2)
    diameter = ufl.CellDiameter(domain) / np.sqrt(2)
    assert total(shape_derivative(diameter * dx, domain)) == pytest.approx(2 / 2)


def test_ufl_has_no_shape_derivative_of_the_jacobians_gradient():
    """`ufl_shape_derivatives._reference_gradient`."""
    domain = box(2, 2, curved=True)
    curvature = ufl.classes.ReferenceGrad(ufl.Jacobian(domain))[1, 1, 1]
    with pytest.raises(IndexError):
        total(shape_derivative(curvature * dx(degree=1), domain, 2))


@slow
def test_ufl_drops_a_push_forwards_gradient_on_a_mesh_of_degree_1():
    """`shape_derivatives._check_no_gradients`."""

    def functional(domain):
        f = fem.Function(fem.functionspace(domain, ("Regge", 1)))
        f.interpolate(lambda x: np.array([1 + x[0], x[1], x[1], 2 + x[0]]))
        return ufl.div(f)[1] * dx(degree=4)

    straight, quadratic = box(2, 1), with_quadratic_cells(box(2, 1), 0)
    found = total(shape_derivative(functional(straight), straight, 2))
    x, step, values = quadratic.geometry.x, 1e-5, []
    start, moved = x.copy(), functional(quadratic)
    for sign in (1, -1):
        x[:] = start + sign * step * start ** [1, 2, 1]
        values.append(total(moved))
    assert found != pytest.approx((values[0] - values[1]) / (2 * step), rel=1e-3)


@slow
def test_ufl_drops_the_jacobians_motion_in_a_scaled_direction():
    """The check of the direction in `shape_derivatives.check_shape_derivatives`."""
    domain = reference_triangle()
    direction = fem.Function(fem.functionspace(domain, ("P", 1, (2,))))
    direction.interpolate(lambda x: x[:2])
    x = ufl.SpatialCoordinate(domain)
    found = total(ufl.derivative(x[0] * dx(domain), x, 2 * direction))
    assert found != pytest.approx(2 * 3 / 6, rel=1e-3)


@slow
def test_ffcxs_diagonal_ignores_dof_transformations():
    """`diagonal.py`."""
    V = fem.functionspace(box(2, 2), ("BDM", 2))
    a = inner(ufl.TrialFunction(V), ufl.TestFunction(V)) * dx
    matrix = fem.assemble_matrix(fem.form(a, jit_options=QUICK)).to_dense()
    diagonal = fem.form(a, form_compiler_options={"part": "diagonal"}, jit_options=QUICK)
    assert not np.allclose(fem.assemble_vector(diagonal).array, matrix.diagonal())


@slow
def test_ffcxs_diagonal_mixes_up_the_sides_of_a_facet():
    """`diagonal.py`."""
    V = fem.functionspace(box(2, 2), ("P", 1))
    a = avg(ufl.TrialFunction(V)) * avg(ufl.TestFunction(V)) * dS
    matrix = fem.assemble_matrix(fem.form(a, jit_options=QUICK)).to_dense()
    diagonal = fem.form(a, form_compiler_options={"part": "diagonal"}, jit_options=QUICK)
    assert not np.allclose(fem.assemble_vector(diagonal).array, matrix.diagonal())


@slow
def test_dolfinx_misplaces_the_dof_transformations_of_a_mixed_trial_space():
    """`trial_spaces.py`."""
    domain = box(2, 2)
    parts = [basix.ufl.element("DG", "triangle", 2), basix.ufl.element("N2curl", "triangle", 2)]
    W = fem.functionspace(domain, basix.ufl.mixed_element(parts))
    f, v = random_function(W), ufl.TestFunction(fem.functionspace(domain, ("DG", 1)))
    a = ufl.TrialFunction(W)[1] * v * dx
    matrix = fem.assemble_matrix(fem.form(a, jit_options=QUICK)).to_dense()
    action = fem.assemble_vector(fem.form(ufl.action(a, f), jit_options=QUICK))
    assert not np.allclose(matrix @ f.x.array, action.array)


@slow
def test_ffcx_takes_the_integrals_nodes_for_those_of_a_facet_submesh():
    """`checks._check_meshes`."""
    domain = box(2)
    boundary, entity_map, *_ = mesh.create_submesh(domain, 1, exterior_facets(domain))
    y = ufl.SpatialCoordinate(boundary)[1]
    found = total(y**2 * height(boundary, 1) * ds(domain), entity_maps=[entity_map])
    assert found != pytest.approx(1 + 2 / 4, rel=1e-3)


def test_ufl_ignores_intersect_measures_where_it_stands_alone():
    """`_CellBoundaries.__call__`."""
    domain = box(2, 1)
    part, *_ = mesh.create_submesh(domain, 2, all_cells(domain))
    measure = ufl.Measure("ds", domain)(intersect_measures=(ufl.Measure("ds", part),))
    assert not measure.intersect_measures()
