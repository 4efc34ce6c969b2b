"""Orders of convergence, and conditioning on physical cells."""

import numpy as np
import pytest
import ufl
from dolfinx import fem

from basix_templates import CurvedMeshWarning
from basix_templates.fem import CondensedProblem, form

from helpers.support import (
    FAMILIES,
    SCALAR_BASES,
    Polynomial,
    box,
    box_arrays,
    create_mesh,
    max_error,
    norm,
    space,
    with_quadratic_cells,
)  # fmt: skip
from helpers.tiers import slow_except


def projection_order(family, dim, p, scalars, amplitude):
    errors, sizes = [], (4, 8) if dim == 2 else (2, 4)
    for n in sizes:
        domain = box(dim, n)
        domain = domain if amplitude is None else with_quadratic_cells(domain, amplitude)
        V = space(domain, family, p, scalar_basis=scalars)
        u, v, field = (
            ufl.TrialFunction(V),
            ufl.TestFunction(V),
            Polynomial(family, dim, p + 2).ufl(domain),
        )
        dx = ufl.dx(degree=2 * p + 4)
        projection = CondensedProblem(ufl.inner(u, v) * dx, ufl.inner(field, v) * dx).solve()
        errors.append(norm(projection - field, 2 * p + 4))
    return np.log2(errors[0] / errors[1])


@pytest.mark.parametrize(("family", "dim"), slow_except(FAMILIES, ("HZ", 2)))
@pytest.mark.parametrize("scalars", slow_except(SCALAR_BASES, "hierarchical"))
def test_l2_projection_has_order_p_plus_one(family, dim, scalars):
    is_framed = family in ("HZ", "HMS")
    p = 3 if dim == 2 or is_framed else 2
    # A straight mesh with quadratic cells shares its compiled forms with the curved one.
    for amplitude in [None] if is_framed and scalars != "hierarchical" else [0.0, 0.05]:
        assert projection_order(family, dim, p, scalars, amplitude) == pytest.approx(p + 1, abs=0.4)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["Regge", "HHJ", "GLS"])
def test_degree_zero_has_order_one(family):
    assert projection_order(family, 2, 0, "hierarchical", 0.05) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(
    ("family", "dim"), slow_except([("HZ", 2), ("HZ", 3), ("HMS", 3)], ("HZ", 2), ("HMS", 3))
)
def test_constants_on_curved_cells_are_kept_by_the_default_basis_and_others_warn(family, dim):
    domain, constant = box(dim, curved=True), Polynomial(family, dim, 0)
    u = fem.Function(space(domain, family, 3))
    u.interpolate(constant)
    assert max_error(u, constant) < 1e-12
    for scalars in ("lagrange", "bernstein"):
        with pytest.warns(CurvedMeshWarning, match="loses the constants.*hierarchical"):
            u = fem.Function(space(domain, family, 3, scalar_basis=scalars))
            u.interpolate(constant)
            assert max_error(u, constant) > 1e-5


@pytest.mark.slow
@pytest.mark.parametrize(("family", "dim"), [("HZ", 2), ("HZ", 3), ("HMS", 3)])
def test_mass_matrix_conditioning_is_blind_to_units_and_mesh_size(family, dim):
    def condition(scale, n):
        points, cells = box_arrays(dim, n)
        V = space(create_mesh(scale * points, cells), family, 3)
        mass = form(ufl.inner(ufl.TrialFunction(V), ufl.TestFunction(V)) * ufl.dx)
        eigenvalues = np.linalg.eigvalsh(fem.assemble_matrix(mass).to_dense())
        return eigenvalues[-1] / eigenvalues[0]

    usual = condition(1, 1)
    assert [condition(1e-6, 1), condition(1e6, 1)] == pytest.approx([usual, usual], rel=1e-6)
    coarse, fine = (condition(1, n) for n in ((2, 8) if dim == 2 else (1, 2)))
    assert fine < 6 * coarse
