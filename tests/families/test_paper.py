"""The tables, counts and examples of Sky, Neunteufel, Hale and Zilian.

The paper numbers its vertices as Basix does, but lists the axes in reverse.
"""

from collections import Counter

import basix
import numpy as np
import pytest

from basix_templates import definition, element
from basix_templates.elements.slots import element_slots

from helpers.paper_templates import NORMAL_3D, a, b, c, i, label, polytope, x, y
from helpers.support import CELLS


def sym(u, v):
    return (np.outer(u, v) + np.outer(v, u)) / 2


# Templates on one polytope, by the dimensions of the polytope and of the owner.
PLANE = {(0, 1): 2, (0, 2): 1, (1, 1): 1, (1, 2): 2, (2, 2): 3}
COUNTS = {
    ("Regge", 2): PLANE,
    ("HHJ", 2): PLANE,
    ("GLS", 2): PLANE,
    ("HZ", 2): {(0, 0): 3, (1, 1): 2, (1, 2): 1, (2, 2): 3},
    ("Regge", 3): {
        (0, 1): 3, (0, 2): 3, (1, 1): 1, (1, 2): 4, (1, 3): 1, (2, 2): 3, (2, 3): 3, (3, 3): 6,
    },
    ("PS", 3): {(0, 2): 3, (0, 3): 3, (1, 2): 2, (1, 3): 4, (2, 2): 1, (2, 3): 5, (3, 3): 6},
    ("GLS", 3): {(0, 2): 6, (0, 3): 2, (1, 2): 4, (1, 3): 4, (2, 2): 2, (2, 3): 6, (3, 3): 8},
    ("HMS", 3): {(0, 0): 6, (1, 1): 3, (1, 2): 2, (1, 3): 1, (2, 2): 3, (2, 3): 3, (3, 3): 6},
    ("HZ", 3): {(0, 0): 6, (1, 1): 5, (1, 3): 1, (2, 2): 3, (2, 3): 3, (3, 3): 6},
}  # fmt: skip


@pytest.mark.parametrize(("family", "dim"), COUNTS)
@pytest.mark.parametrize("p", [1, 2, 3, 5])
def test_counts_per_polytope(family, dim, p):
    scalars = [1, p - 1, (p - 1) * (p - 2) // 2, (p - 1) * (p - 2) * (p - 3) // 6]
    entities = [3, 3, 1] if dim == 2 else [4, 6, 4, 1]
    expected = {k: n * scalars[k[0]] * entities[k[0]] for k, n in COUNTS[family, dim].items()}
    data = definition(family, CELLS[dim], p)
    assert Counter((f.polytope.dim, f.owner.dim) for f in data.basis) == +Counter(expected)
    for number, function in enumerate(data.basis):
        assert number in data.entity_dofs[function.owner.dim][function.owner.index]


def check_example(family, dim, degree, printed):
    """Each printed (owner, barycentric factors, tensor) is tabulated, up to a bubble's scale."""
    built = definition(family, CELLS[dim], degree).create_element()
    lambdas = np.random.default_rng(0).dirichlet(np.ones(dim + 1), 12)
    table = built.tabulate(0, lambdas[:, 1:].copy())[0]
    assert len(printed) == built.dim
    for owner, factors, tensor in printed:
        wanted = np.outer(lambdas[:, list(map(int, factors))].prod(axis=1), tensor)
        entity, found = polytope(owner, dim), 0
        for values in table[:, built.entity_dofs[entity.dim][entity.index]].swapaxes(0, 1):
            scale = np.linalg.norm(wanted) / np.linalg.norm(values) if len(factors) > 1 else 1
            found += np.allclose(scale * values, wanted, atol=1e-13)
        assert found == 1, (owner, factors)


def test_quadratic_hhj_example():
    u, v = x - y, -(x + y) / 2
    printed = [
        ("01", "0", sym(x, x)), ("01", "1", sym(u, u)), ("01", "01", sym(x, x)),
        ("02", "0", sym(y, y)), ("02", "2", sym(u, u)), ("02", "02", sym(y, y)),
        ("12", "1", sym(y, y)), ("12", "2", sym(x, x)), ("12", "12", sym(v, v)),
        ("012", "0", -sym(x, y)), ("012", "1", -sym(u, y)), ("012", "2", -sym(u, x)),
        ("012", "01", sym(x, y)), ("012", "01", sym(y, y)), ("012", "02", -sym(x, y)),
        ("012", "02", sym(x, x)), ("012", "12", sym(u, v)), ("012", "12", sym(u, u)),
    ]  # fmt: skip
    check_example("HHJ", 2, 2, printed)


def test_linear_regge_example():
    edges = {"01": (c, i), "02": (b, i), "03": (a, i), "12": (b, c), "13": (a, c), "23": (a, b)}
    faces = {
        "012": (sym(b, c), sym(b, i), -sym(c, i)),
        "013": (sym(a, c), sym(a, i), -sym(c, i)),
        "023": (sym(a, b), sym(a, i), -sym(b, i)),
        "123": (sym(a, b), -sym(a, c), sym(b, c)),
    }
    tensors = {name: [sym(v, v) for v in pair] for name, pair in edges.items()} | faces
    printed = [(name, *pair) for name in tensors for pair in zip(name, tensors[name], strict=True)]
    check_example("Regge", 3, 1, printed)


def test_hu_zhang_edge_table():
    printed = {
        "01": [sym(y, y), sym(x, y), sym(x, x)],
        "02": [sym(x, x), -sym(x, y), sym(y, y)],
        "12": [sym(x - y, x - y), sym(y - x, x + y), sym(x + y, x + y)],
    }
    functions = definition("HZ", basix.CellType.triangle, 2).basis
    for name, (tt, tn, nn) in printed.items():
        tensors = [f.tensor for f in functions if label(f.polytope) == name]
        np.testing.assert_allclose(tensors, [tn, nn, tt])


def test_hu_ma_sun_edge_set_spans_the_papers_entity_by_entity():
    functions = definition("HMS", "tetrahedron", 2).basis
    for name in ("01", "02", "03", "12", "13", "23"):
        first, second, tau = NORMAL_3D[name]
        ours = [f.tensor.ravel() for f in functions if label(f.polytope) == name]
        *transverse, shear_0, shear_1, along = ours
        np.testing.assert_allclose(along, sym(tau, tau).ravel())
        across = np.linalg.svd(tau[None])[2][1:]
        groups = [(transverse, [sym(u, v) for u in across for v in across])]
        groups += [([shear_0], [sym(tau, second)]), ([shear_1], [sym(tau, first)])]
        for found, printed in groups:
            both = [*found, along, *(tensor.ravel() for tensor in printed)]
            assert np.linalg.matrix_rank(both, tol=1e-12) == len(found) + 1


def test_hu_ma_sun_needs_no_more_than_37_slots():
    assert len(element_slots(element("HMS", "tetrahedron", 4).basis).templates) <= 37
