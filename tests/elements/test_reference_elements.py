"""Span, basis, interpolant and conditioning on the reference cell."""

import basix
import basix.ufl
import numpy as np
import pytest

from basix_templates import definition, element

from helpers.support import CELLS, FAMILIES, SCALAR_BASES, run
from helpers.tiers import slow_except


def tabulate(basix_element, points):
    """Shape (functions, points, size)."""
    return basix_element.tabulate(0, points)[0].swapaxes(0, 1)


def degrees(family, dim):
    return [0] * (family in ("Regge", "HHJ", "GLS")) + ([1, 2, 3, 8] if dim == 2 else [1, 2, 5])


@pytest.mark.parametrize(("family", "dim"), FAMILIES)
@pytest.mark.parametrize("scalars", slow_except(SCALAR_BASES, "hierarchical"))
def test_basix_tabulates_a_full_space_of_scalars_times_templates(family, dim, scalars):
    for p in degrees(family, dim):
        data = definition(family, CELLS[dim], p, scalar_basis=scalars)
        built = data.create_element()
        points = basix.create_lattice(data.cell_type, p + 1, basix.LatticeType.equispaced, True)
        table = tabulate(built, points)
        products = [np.outer(f.scalar(points), f.tensor) for f in data.basis]
        np.testing.assert_allclose(table, products, atol=1e-10)
        assert data.has_basix_map == (family not in ("HZ", "HMS", "GLS"))
        assert built.entity_dofs == data.entity_dofs
        assert [list(map(sorted, d)) for d in built.entity_closure_dofs] == data.entity_closure_dofs

        count = basix.polynomials.dim(basix.PolynomialType.legendre, data.cell_type, p)
        components = {"N2curl": dim, "BDM": dim, "GLS": dim**2 - 1}.get(
            family, dim * (dim + 1) // 2
        )
        assert (
            np.linalg.matrix_rank(table.reshape(len(table), -1)) == len(table) == count * components
        )
        tensors = np.array([f.tensor for f in data.basis])
        if family == "GLS":
            np.testing.assert_allclose(np.trace(tensors, axis1=1, axis2=2), 0, atol=1e-14)
        elif tensors.ndim == 3:
            np.testing.assert_array_equal(tensors, tensors.swapaxes(1, 2))


@pytest.mark.parametrize("family", ["Regge", "HHJ", "N2curl", "BDM"])
@pytest.mark.parametrize("dim", slow_except([2, 3], 2))
def test_same_space_and_interpolant_as_basix(family, dim):
    def interpolant(built, points):
        z = built.points @ np.sin(np.arange(dim * built.value_size)).reshape(dim, -1)
        values = np.exp(z).reshape(-1, *built.value_shape)
        values = values + values.swapaxes(1, -1)
        coefficients = built.interpolation_matrix @ values.reshape(len(z), -1).T.ravel()
        return np.tensordot(coefficients, tabulate(built, points), 1)

    for p in degrees(family, dim):
        ours = definition(family, CELLS[dim], p).create_element()
        theirs = basix.ufl.element(family, CELLS[dim], p).basix_element
        points = np.random.default_rng(0).dirichlet(np.ones(dim + 1), 200)[:, 1:].copy()
        assert ours.num_entity_dofs == theirs.num_entity_dofs
        assert (ours.map_type, ours.sobolev_space) == (theirs.map_type, theirs.sobolev_space)
        both = np.vstack([tabulate(e, points) for e in (ours, theirs)]).reshape(2 * ours.dim, -1)
        assert np.linalg.matrix_rank(both, rtol=1e-10) == ours.dim
        np.testing.assert_allclose(
            interpolant(ours, points), interpolant(theirs, points), atol=1e-9
        )


@pytest.mark.parametrize(("dim", "p"), slow_except([(2, 8), (3, 5)], (2, 8)))
def test_mass_matrix_of_the_default_basis_leaves_ten_digits(dim, p):
    points, weights = basix.make_quadrature(basix.CellType[CELLS[dim]], 2 * p)
    for family in (family for family, d in FAMILIES if d == dim):
        table = tabulate(definition(family, CELLS[dim], p).create_element(), points)
        weighted = (table * np.sqrt(weights)[:, None]).reshape(len(table), -1)
        assert np.linalg.cond(weighted) ** 2 < 1e6


@pytest.mark.parametrize(("family", "dim", "p"), [("HHJ", 2, 8), ("HZ", 3, 3)])
def test_the_lagrange_basis_is_the_best_conditioned(family, dim, p):
    points, weights = basix.make_quadrature(basix.CellType[CELLS[dim]], 2 * p)

    def condition(scalars):
        built = definition(family, CELLS[dim], p, scalar_basis=scalars).create_element()
        weighted = tabulate(built, points) * np.sqrt(weights)[:, None]
        return np.linalg.cond(weighted.reshape(built.dim, -1))

    assert min(SCALAR_BASES, key=condition) == "lagrange"


@pytest.mark.parametrize("family", ["HHJ", "HZ"])
def test_discontinuous_gives_the_same_basis_to_the_cell(family):
    joined, broken = (definition(family, "triangle", 3, discontinuous=d) for d in (False, True))
    assert broken.entity_dofs == [[[]] * 3, [[]] * 3, [list(range(30))]]
    assert element(family, "triangle", 3, discontinuous=True).entity_dofs == broken.entity_dofs
    points = np.array([[0.2, 0.3], [0.6, 0.1]])
    np.testing.assert_allclose(
        *(tabulate(d.create_element(), points) for d in (joined, broken)), atol=1e-12
    )


@pytest.mark.parametrize("family", ["HHJ", "HZ"])
def test_elements_that_differ_have_different_cache_keys(family):
    own = [
        basix.ufl.element("P", "triangle", 3, basix.LagrangeVariant[v])
        for v in ("equispaced", "gll_isaac")
    ]
    options = [{"scalar_basis": s} for s in (*SCALAR_BASES, *own)]
    options += [{"dtype": np.float32}, {"discontinuous": True}]
    elements = [element(family, "triangle", 3, **option) for option in options]
    assert len({repr(e) for e in elements}) == len(set(elements)) == len(options)


def test_elements_and_definitions_need_no_dolfinx():
    script = """
import sys
sys.modules.update(dict.fromkeys(["dolfinx", "petsc4py", "mpi4py"]))
from basix_templates import definition, element
print(element("HZ", "triangle", 3).dim, definition("GLS", "triangle", 1).create_element().dim)
"""
    assert run("-c", script).stdout.split() == ["30", "9"]
