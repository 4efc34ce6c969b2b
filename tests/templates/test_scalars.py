"""The scalar bases that templates multiply."""

import basix.ufl
import numpy as np
import pytest

from basix_templates import definition, element

from helpers.support import CELLS


def test_hierarchical_edge_functions_are_integrated_legendre_polynomials():
    functions = definition("HZ", "triangle", 6).basis
    on_edge = {f.scalar_index: f for f in functions if f.polytope.vertices == (0, 1)}
    s = np.linspace(-0.93, 0.9, 8)
    for k, function in enumerate(on_edge.values(), start=1):
        integrated = np.polynomial.Legendre.basis(k).integ(lbnd=-1)(s)
        ratios = function.scalar(np.column_stack([(s + 1) / 2, 0 * s])) / integrated
        np.testing.assert_allclose(ratios, ratios[0])


@pytest.mark.parametrize("dim", [2, 3])
def test_default_basis_is_hierarchical(dim):
    points = np.random.default_rng(0).dirichlet(np.ones(dim + 1), 40)[:, 1:].copy()
    elements = (definition("HHJ", CELLS[dim], p).create_element() for p in (3, 4))
    low, high = (built.tabulate(0, points)[0].swapaxes(0, 1) for built in elements)
    distances = np.abs(low[:, None] - high[None]).max(axis=(2, 3))
    assert distances.min(axis=1).max() < 1e-11


@pytest.mark.parametrize("wrap", [lambda e: e, basix.ufl.wrap_element])
def test_users_own_scalar_basis(wrap):
    own = basix.create_element(
        basix.ElementFamily.P, basix.CellType.triangle, 4, basix.LagrangeVariant.equispaced
    )
    for function in definition("Regge", "triangle", 4, scalar_basis=wrap(own)).basis:
        np.testing.assert_allclose(
            function.scalar(own.points), np.eye(own.dim)[function.scalar_index], atol=1e-13
        )


@pytest.mark.parametrize("make", [element, definition])
@pytest.mark.parametrize(
    ("scalars", "error", "message"),
    [
        (basix.ufl.element("DG", "triangle", 2), ValueError, "H1"),
        (basix.ufl.element("RT", "triangle", 2).basix_element, ValueError, "H1"),
        (basix.ufl.element("P", "triangle", 2, shape=(2,)), TypeError, "H1"),
        (basix.ufl.element("P", "triangle", 3), ValueError, "degree 2"),
        (basix.ufl.element("P", "tetrahedron", 2), ValueError, "triangle"),
        (basix.ufl.element("P", "triangle", 2, dtype=np.float32), ValueError, "float64"),
        ("chebyshev", ValueError, "'hierarchical'"),
    ],
)
def test_unsuitable_scalar_basis(make, scalars, error, message):
    with pytest.raises(error, match=message):
        make("HZ", "triangle", 2, scalar_basis=scalars)
