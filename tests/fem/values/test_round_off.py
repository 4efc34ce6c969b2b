"""Round-off is not bad data, and bad data is bad in any unit."""

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh

from basix_templates.fem import trace_bc

from helpers.boundaries import rotated_box, side, with_only
from helpers.support import (
    Polynomial,
    all_cells,
    box,
    box_arrays,
    create_mesh,
    exterior_facets,
    largest,
    max_error,
    rotation,
    space,
)  # fmt: skip

UNITS = [pytest.param(1e-9, marks=pytest.mark.parallel), 1.0, 1e9]


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("length", [1e-9, 1e9])
def test_the_gradient_of_a_uniform_flow_is_zero_and_a_faint_source_is_refused(unit, length):
    domain = rotated_box(2, length)
    u, V = fem.Function(fem.functionspace(domain, ("P", 2, (2,)))), space(domain, "GLS", 1)
    target, facets = fem.Function(V), exterior_facets(domain)
    expression = fem.Expression(ufl.grad(u), V.element.interpolation_points)
    u.interpolate(lambda x: unit * np.outer([1, 0.3], np.ones(x.shape[1])))
    inputs = [u.x.array.copy(), domain.geometry.x.copy()]
    target.interpolate(expression)
    assert max_error(target, lambda x: np.zeros((4, 1))) < 1e-12 * unit / length
    imposed = with_only(trace_bc(V, facets, ufl.grad(u)), V)
    assert max_error(imposed, lambda x: np.zeros((4, 1))) < 1e-12 * unit / length
    np.testing.assert_array_equal(u.x.array, inputs[0])
    np.testing.assert_array_equal(domain.geometry.x, inputs[1])

    u.interpolate(lambda x: unit * (1 + 1e-8 * x[:2] / length))
    with pytest.raises(ValueError, match="not trace-free"):
        target.interpolate(expression)
    with pytest.raises(ValueError, match="not trace-free"):
        trace_bc(V, facets, ufl.grad(u))


@pytest.mark.parametrize("unit", UNITS)
def test_data_of_lower_rank_that_vanishes_on_the_facets(unit):
    domain, normal = rotated_box(2), rotation(2)[:, 1]
    V, top, size = space(domain, "GLS", 1), side(domain, 1, 1), fem.Constant(domain, unit)

    def wave(x):
        return unit * np.sin(np.pi * normal @ x[:2])

    nodal = fem.Function(fem.functionspace(domain, ("P", 1)))
    nodal.interpolate(wave)
    slope = size * ufl.dot(ufl.FacetNormal(domain), fem.Constant(domain, rotation(2)[:, 0].copy()))
    for value in (wave, nodal, slope):
        assert largest(with_only(trace_bc(V, top, value), V).x.array) == 0
        with pytest.raises(ValueError, match="does not determine"):
            trace_bc(V, side(domain, 0, 1), value)


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_jump_in_the_data_hides_no_defect(unit, dtype):
    domain = box(2, dtype=dtype)
    V, top = space(domain, "HZ", 2), mesh.locate_entities_boundary(domain, 1, lambda x: x[1] == 1)

    def step(x):
        return unit * np.outer([1, 2, 3, 4], x[0] == 1)

    with pytest.raises(ValueError, match="not symmetric"):
        fem.Function(V, dtype=dtype).interpolate(step)
    with pytest.raises(ValueError, match="not symmetric"):
        trace_bc(V, top, step, dtype=dtype)


@pytest.mark.parametrize("unit", UNITS)
def test_single_precision_and_faint_imaginary_parts(unit):
    domain, field = box(2), Polynomial("GLS", 2, 1)
    V, facets = space(domain, "GLS", 1), exterior_facets(domain)
    u, exact = fem.Function(V), with_only(trace_bc(V, facets, field), V).x.array

    def single(x):
        return (unit * field(x)).astype(np.float32) * np.float32([[1], [1], [1], [1 + 2e-7]])

    for data in (single, lambda x: unit * field(x) * -np.exp(1j * np.pi)):
        u.interpolate(data)
        assert max_error(u, lambda x: unit * field(x)) < 1e-5 * unit
        imposed = with_only(trace_bc(V, facets, data, dtype=np.float64), V).x.array
        assert largest(imposed / unit - exact) < 1e-5
    with pytest.raises(TypeError, match="complex"):
        u.interpolate(lambda x: unit * field(x) * (1 + 1e-9j))
    with pytest.raises(TypeError, match="complex"):
        trace_bc(V, facets, lambda x: unit * field(x) * (1 + 1e-9j), dtype=np.float64)


def test_constants_of_any_type_in_boundary_data():
    domain = box(2)
    V, facets = space(domain, "HHJ", 1), exterior_facets(domain)
    exact = with_only(trace_bc(V, facets, 2.0), V).x.array
    for number in (np.float32(2), 2 + 1e-16j):
        bc = trace_bc(V, facets, fem.Constant(domain, number), dtype=np.float64)
        assert largest(with_only(bc, V).x.array - exact) < 1e-14


@pytest.mark.parametrize("unit", UNITS)
def test_a_source_that_is_round_off_where_it_is_read(unit):
    outer, (points, cells) = box(2), box_arrays(2, 2)
    target = fem.Function(space(create_mesh(0.2 * points, cells), "HHJ", 1))
    source = fem.Function(fem.functionspace(outer, ("P", 1, (2, 2))))
    cells = all_cells(target.function_space.mesh)
    data = fem.create_interpolation_data(target.function_space, source.function_space, cells, 1e-8)

    def fill(skew):
        source.interpolate(lambda x: unit * (np.outer([1, 1, 1, 1], x[0] > 0.6) + skew))

    fill(np.c_[[0, 1e-16, 0, 0]])
    target.interpolate_nonmatching(source, cells, data)
    assert max_error(target, lambda x: np.zeros((4, 1))) < 1e-14 * unit
    fill(np.c_[[0, 1e-8, 0, 0]])
    with pytest.raises(ValueError, match="not symmetric"):
        target.interpolate_nonmatching(source, cells, data)
