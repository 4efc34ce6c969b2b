"""What is exact in floating point stays exact, in data and in the factors of a test function."""

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem
from ufl import conditional, ds, dx, eq, grad, inner, ne, sqrt

from basix_templates.fem import element_boundary, form, sample
from basix_templates.fem.compiler.analysis.integrals import parts_of
from basix_templates.fem.compiler.codegen.library import form_source

from helpers.forms import QUICK, assembled, check_agreement
from helpers.support import (
    COMM,
    FAMILIES,
    box,
    integral,
    largest,
    random_function,
    space,
    with_quadratic_cells,
)
from helpers.tiers import slow_except

pytestmark = pytest.mark.parallel
slow = pytest.mark.slow

# For each of these, y * (1 / y) is not 1.
AWKWARD = [49.0, 235.0, 250e6]
POINTS = np.array([[0.2, 0.3], [0.0, 0.0], [0.7, 0.3], [0.0, 0.1]])


def tuned(item, dtype=np.float64):
    compiled = form(item, dtype)
    assert compiled.module.__name__.startswith("basix_templates")
    return compiled


def measure_where(condition, domain, measure, dtype=np.float64):
    """The size of the part where a condition is true, from a form on the tuned path."""
    zero = fem.Function(space(domain, "HHJ", 0), dtype=dtype)[0, 0]
    integrand = conditional(condition, 1, 0) + zero
    return COMM.allreduce(fem.assemble_scalar(tuned(integrand * measure(degree=4), dtype)))


@pytest.mark.parametrize("dtype", [np.float64, pytest.param(np.complex128, marks=slow)])
def test_a_yield_function_vanishes_below_the_yield_stress(dtype):
    V = space(box(2, curved=True), "HHJ", 1)
    stress, limit = fem.Function(V, dtype=dtype), fem.Constant(V.mesh, dtype(1))
    stress.x.array[:] = 1e-3
    size = ufl.real(sqrt(inner(stress, stress)))
    excess = 1 - limit / ufl.max_value(size, ufl.real(limit))
    readers = conditional(ufl.real(excess) > 0, 1, 0) + excess**1.5 + sqrt(excess) + excess**2
    readers += excess
    weighted = readers * inner(ufl.TrialFunction(V), ufl.TestFunction(V))
    forms = [readers * dx(degree=2), weighted * dx(degree=2)]
    for limit.value in AWKWARD:
        for item in forms:
            assert largest(assembled(tuned(item, dtype))) == 0
        assert largest(sample(excess, POINTS)) == 0


@slow
def test_clang_does_not_fuse_a_product_that_a_root_reads(shared_path, monkeypatch):
    monkeypatch.setenv("CC", "clang")
    V = space(box(2, curved=True), "HHJ", 1)
    a, b = random_function(V)[0, 0], random_function(V)[0, 0]
    compiled = form(sqrt(a * a - b * b) * dx(degree=2), jit_options={"cache_dir": shared_path})
    assert compiled.module.__name__.startswith("basix_templates")
    assert fem.assemble_scalar(compiled) == 0


def test_a_regularised_direction_vanishes_where_nothing_has_moved():
    """As in friction. Round-off in the numerator would be magnified by 1e20."""
    V = space(box(2, curved=True), "N2curl", 2)
    new, old, mu = random_function(V), random_function(V), fem.Constant(V.mesh, 49.0)
    slip = sqrt(inner(new - old, new - old) + 1e-40)
    for numerator in (new / mu - old / mu, mu * new - mu * old):
        residual = inner(numerator, ufl.TestFunction(V)) / slip * ds(degree=3)
        assert largest(assembled(tuned(residual))) == 0


def test_a_formula_without_cancellation_does_not_borrow_from_one_with():
    V = space(box(2), "HHJ", 1)
    H, v, dX = 1e-14 * random_function(V), ufl.TestFunction(V)[0, 1], dx(degree=4)
    dilatation = ufl.tr(H) + ufl.det(H)
    guarded = conditional(ufl.det(ufl.Identity(2) + H) - 1 > -1, dilatation * v, 0)
    found, wanted = (assembled(tuned(term * dX)) for term in (guarded, dilatation * v))
    assert largest(found - wanted) < 1e-13 * largest(wanted)


def dilatations(strain):
    """A uniform H, and det(I + H) - 1 without and with cancellation."""
    H = fem.Function(space(box(2), "HHJ", 0))
    H.interpolate(lambda x: np.outer([strain, 0, 0, strain], np.ones(x.shape[1])))
    return H, ufl.tr(H) + ufl.det(H), ufl.det(ufl.Identity(2) + H) - 1


@pytest.mark.parametrize("rank", [1, 2])
@pytest.mark.parametrize("stable_first", [True, pytest.param(False, marks=slow)])
def test_branches_that_are_equal_as_polynomials_stay_apart(rank, stable_first):
    H, stable, naive = dilatations(1e-17)
    V, is_small = H.function_space, abs(ufl.tr(H)) < 1e-6
    arguments = np.prod([ufl.tr(ufl.Argument(V, number)) for number in range(rank)])

    def chosen(if_small, if_large):
        if stable_first:
            return conditional(is_small, if_small, if_large) * dx(degree=1)
        return conditional(ufl.Not(is_small), if_large, if_small) * dx(degree=1)

    from_energy = chosen(stable ** (rank + 1), naive ** (rank + 1))
    for number in range(rank):
        from_energy = ufl.derivative(from_energy, H, ufl.Argument(V, number))
    check_agreement(chosen(stable * arguments, naive * arguments), from_energy)


@pytest.mark.parametrize("rank", [1, 2])
def test_a_factor_that_is_zero_only_as_a_polynomial_is_kept(rank):
    V = space(box(2), "HHJ", 0)
    a, big = fem.Constant(V.mesh, 2.25), fem.Constant(V.mesh, 1.5 * 2.0**52)
    arguments = np.prod([ufl.tr(ufl.Argument(V, number)) for number in range(rank)])
    check_agreement((a - ((a + big) - big)) * arguments * dx)


@pytest.mark.parametrize("family", ["N2curl", pytest.param("HHJ", marks=slow)])
def test_terms_with_a_test_function_cancel_before_they_are_magnified(family):
    V = space(box(2, curved=True), family, 1)
    new, old, mu = random_function(V), random_function(V), fem.Constant(V.mesh, 0.3)
    v = ufl.TestFunction(V)
    slip = sqrt(inner(new - old, new - old) + 1e-40)
    residual = (mu * inner(new, v) - mu * inner(old, v)) / slip * ds(degree=2)
    energy = sqrt(inner(new, new) - 2 * inner(new, old) + inner(old, old) + 1e-40) * ds(degree=2)
    gradient = ufl.derivative(energy, new, v)
    for item in (residual, gradient):
        assert largest(assembled(tuned(item))) == 0
    check_agreement(ufl.derivative(gradient, new))


def test_a_linear_form_divides_by_a_number_that_has_no_reciprocal():
    V = space(box(2), "HHJ", 0)
    tiny, v = ufl.exp(-fem.Constant(V.mesh, 720.0)), ufl.TestFunction(V)
    found = assembled(tuned((tiny * v[0, 0] + tiny * v[1, 1]) / tiny * dx))
    wanted = assembled(fem.form(ufl.tr(v) * dx, jit_options=QUICK))
    assert largest(found - wanted) < 1e-14 * largest(wanted)


def test_single_precision_data_are_combined_in_double_precision():
    """In single precision this product is exactly 1."""
    domain = box(2, dtype=np.float32)
    values = np.float32([10, 0.1])
    modulus, strain = (fem.Constant(domain, value) for value in values)
    excess = values.astype(np.float64).prod() - 1
    assert excess > 0
    assert measure_where(ne(modulus * strain - 1, excess), domain, dx, np.float32) == 0


def test_the_tangent_of_a_hyperelastic_stress_is_found_to_be_symmetric():
    """That halves the work, and follows only from identities among the data."""
    V = space(box(2), "N2curl", 2)
    u = random_function(V)
    F = ufl.Identity(2) + 1e-3 * grad(u)
    stress = F + (ufl.ln(ufl.det(F)) - 1) * ufl.inv(F).T
    tangent = ufl.derivative(inner(stress, grad(ufl.TestFunction(V))) * dx(degree=2), u)
    source = form_source(tangent, parts_of(tangent, False), np.dtype(np.float64))
    assert "\nmirror(" in source.text


def test_a_literal_divides_exactly():
    domain = box(2)
    for value in AWKWARD[:2]:
        assert measure_where(ne(fem.Constant(domain, value) / value, 1), domain, dx) == 0


@pytest.mark.parametrize("exponent", [3, pytest.param(-2, marks=slow), pytest.param(7, marks=slow)])
def test_a_power_is_rounded_once(exponent):
    domain = box(2)
    base, result = fem.Constant(domain, 1.0), fem.Constant(domain, 1.0)
    for value in np.random.default_rng(0).uniform(1, 2, 20).tolist():
        base.value, result.value = value, value**exponent
        assert measure_where(ne(base**exponent, result), domain, dx) == 0


def test_a_square_does_not_borrow_from_its_expansion():
    """The expansion is negative at some points, where the two nearly agree."""
    V = space(box(2), "HHJ", 1)
    f, g = random_function(V), fem.Function(V)
    g.x.array[:] = (1 + 1e-12) * f.x.array
    a, b, dX = f[0, 0], g[0, 0], dx(degree=4)
    expansion, root = a * a - 2 * a * b + b * b, sqrt((a - b) * (a - b))
    wanted = 1e-12 * integral(abs(a) * dX)
    for pair in [(expansion, root), (root, expansion)]:
        assert integral(ufl.max_value(*pair) * dX) == pytest.approx(wanted, rel=1e-2, abs=0)


@pytest.mark.parametrize(
    ("family", "dim"),
    slow_except(FAMILIES, ("HZ", 2)),
)
def test_a_state_equals_its_copy(family, dim):
    """As at the first Newton iterate of a step, where a law asks whether the load has grown."""
    V = space(box(dim, 2, curved=True), family, 2)
    new, old = random_function(V), random_function(V)

    def intensity(f):
        return sqrt(inner(f, f) + inner(ufl.div(f), ufl.div(f)) / 7)

    assert measure_where(ne(intensity(new), intensity(old)), V.mesh, dx) == 0


@pytest.mark.parametrize(("family", "dim"), [("HZ", 2), ("Regge", 2), ("HHJ", 3), ("HMS", 3)])
@slow
def test_samples_of_a_symmetric_field_are_symmetric(family, dim):
    f = random_function(space(box(dim, 2, curved=True), family, 2))
    values = sample(f, np.full((1, dim), 0.2))
    assert largest(values - values.swapaxes(2, 3)) == 0 < largest(values)


@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=slow)])
@pytest.mark.parametrize("quadratic", [False, True])
def test_a_coordinate_is_exact_on_a_side_of_a_box(dim, quadratic):
    domain = with_quadratic_cells(box(dim, 3), 0) if quadratic else box(dim, 3)
    x = domain.geometry.x
    x[:, 0] = 0.7 * np.round(x[:, 0], 12)
    x = ufl.SpatialCoordinate(domain)[0]
    assert measure_where(ufl.Or(eq(x, 0), eq(x, 0.7)), domain, ds) == pytest.approx(2)
    assert measure_where(ufl.Or(x < 0, x > 0.7), domain, element_boundary(domain)) == 0


def test_the_normal_of_a_side_of_a_box_is_a_unit_vector():
    domain = box(2, 7)
    domain.geometry.x[:] *= 49
    n = ufl.FacetNormal(domain)
    assert measure_where(eq(n[0], 1), domain, ds) == pytest.approx(49)


@pytest.mark.parametrize("dtype", [np.float64, pytest.param(np.float32, marks=slow)])
@pytest.mark.parametrize("compile_form", [form, pytest.param(fem.form, marks=slow)])
def test_a_marker_keeps_its_value(dtype, compile_form):
    domain = box(2, dtype=dtype)
    constants = fem.functionspace(domain, basix.ufl.element("DG", "triangle", 0, dtype=dtype))
    marker = fem.Function(constants, dtype=dtype)
    marker.x.array[:] = 3
    zero = fem.Function(space(domain, "HHJ", 0), dtype=dtype)[0, 0]
    functional = (conditional(ne(marker, 3), 1, 0) + zero) * dx(degree=2)
    assert fem.assemble_scalar(compile_form(functional, dtype)) == 0


@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=slow)])
def test_a_constant_linear_function_has_no_gradient(dim):
    domain = box(dim, 2)
    level = fem.Function(fem.functionspace(domain, ("P", 1)))
    level.x.array[:] = 0.3
    assert measure_where(inner(grad(level), grad(level)) > 0, domain, dx) == 0
