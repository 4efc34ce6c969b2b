"""dolfinx_mpc constrains a Lagrange field beside a template element, but not the element itself."""

import basix.ufl
import dolfinx_mpc
import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from ufl import dx, grad, inner

import basix_templates
import basix_templates.fem

from helpers.support import FAMILIES, box, box_arrays, create_mesh, norm, space

pytestmark = pytest.mark.parallel

DIRECT_SOLVER = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
# Relative errors. On straight cells the spaces hold the solution. On curved ones they do not:
# the error there is 2e-3, and above 1 without the constraint.
ROUND_OFF, DISCRETISATION_ERROR = 1e-9, 5e-3


def on_right_side(x):
    return np.isclose(x[0], 1)


def to_left_side(x):
    return x - np.array([[1], [0], [0]])


def periodic_box(dim, curved):
    """An irregular mesh with shuffled cells, whose sides x = 0 and x = 1 match."""
    n = 4 if dim == 2 else 2
    points, cells = box_arrays(dim, n)
    on_sides = np.isclose(abs(points[:, 0] - 0.5), 0.5)
    points[on_sides] = np.round(points[on_sides] * n) / n
    domain = create_mesh(points, cells)
    if curved:
        quadratic = fem.coordinate_element(domain.topology.cell_type, 2)
        domain = fem.interpolate_geometry(domain, quadratic)
        x = domain.geometry.x[:, :dim]
        x += 0.02 * np.sin(np.pi * x).prod(axis=1, keepdims=True)
    return domain


def right_side(domain):
    facet_dim = domain.topology.dim - 1
    facets = mesh.locate_entities_boundary(domain, facet_dim, on_right_side)
    return mesh.meshtags(domain, facet_dim, facets, 1)


def periodic_errors(family, dim, curved, compile_form):
    """Solves sigma = A u_x and u - div grad u + A : sigma = f, with u periodic in x.

    Returns the relative errors of sigma and u.
    """
    domain = periodic_box(dim, curved)
    ours = basix_templates.element(family, domain.basix_cell(), 2)
    lagrange = basix.ufl.element("Lagrange", domain.basix_cell(), 3)
    W = fem.functionspace(domain, basix.ufl.mixed_element([ours, lagrange]))
    constraint = dolfinx_mpc.MultiPointConstraint(W)
    constraint.create_periodic_constraint_topological(
        W.sub(1), right_side(domain), 1, to_left_side, []
    )
    constraint.finalize()

    (sigma, u), (tau, v) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    # Symmetric and trace-free, to suit every family.
    A = ufl.as_tensor((1 - np.eye(dim) if len(sigma.ufl_shape) == 2 else np.ones(dim)).tolist())
    x = ufl.SpatialCoordinate(domain)[0]
    # Its slope is 1 on both sides, so it does not solve the problem without the constraint.
    exact_u = x * (1 - x) * (1 - 2 * x)
    exact_sigma = A * exact_u.dx(0)
    f = exact_u - exact_u.dx(0).dx(0) + inner(A, exact_sigma)
    a = inner(sigma - A * u.dx(0), tau) + inner(grad(u), grad(v)) + (u + inner(A, sigma)) * v
    forms = compile_form(a * dx(degree=6)), compile_form(f * v * dx(degree=6))
    problem = dolfinx_mpc.LinearProblem(*forms, constraint, petsc_options=DIRECT_SOLVER)

    found_sigma, found_u = ufl.split(problem.solve())
    pairs = [(found_sigma, exact_sigma), (found_u, exact_u)]
    return [norm(found - exact) / norm(exact) for found, exact in pairs]


def test_a_periodic_field_beside_hu_zhang():
    assert max(periodic_errors("HZ", 2, False, basix_templates.fem.form)) < ROUND_OFF


@pytest.mark.slow
@pytest.mark.parametrize(("family", "dim"), FAMILIES)
def test_a_periodic_field_beside_each_family(family, dim):
    assert max(periodic_errors(family, dim, False, basix_templates.fem.form)) < ROUND_OFF


@pytest.mark.slow
@pytest.mark.parametrize("family", ["HHJ", "GLS", "HZ"])
def test_a_periodic_field_on_curved_cells_through_ffcx(family):
    assert max(periodic_errors(family, 2, True, fem.form)) < DISCRETISATION_ERROR


@pytest.mark.parametrize(("family", "degree"), [("HHJ", 1), ("GLS", 0), ("HZ", 1)])
def test_a_periodic_tensor_space_is_refused(family, degree):
    domain = box(2)
    V = space(domain, family, degree)
    constraint = dolfinx_mpc.MultiPointConstraint(V)
    with pytest.raises(RuntimeError, match="vector valued spaces are not implemented"):
        constraint.create_periodic_constraint_topological(
            V, right_side(domain), 1, to_left_side, []
        )
