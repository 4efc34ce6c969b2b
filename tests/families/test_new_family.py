"""A new family through the public API alone: matrices whose rows are each in H(curl)."""

import dataclasses

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem

import basix_templates
from basix_templates import Family, Template, tangential_templates

from helpers.support import box, integral, random_function, run
from helpers.tiers import slow_except


def row_wise_covariant(tensor, cell):
    return tensor @ cell.K


def templates(polytope):
    return [
        Template(np.outer(row, vector), owner, row_wise_covariant)
        for vector, owner in tangential_templates(polytope, centred=True)
        for row in np.eye(polytope.cell_dim)
    ]


ROW_CURL = Family("RowCurl", templates, trace=lambda tensor, T, N: tensor @ T)


@pytest.mark.parametrize(
    "compile_form", slow_except([fem.form, basix_templates.fem.form], basix_templates.fem.form)
)
@pytest.mark.parametrize(("dim", "curved"), slow_except([(2, True), (3, False)], (2, True)))
def test_it_assembles_conformingly(dim, curved, compile_form):
    domain = box(dim, curved=curved)
    V = fem.functionspace(domain, basix_templates.element(ROW_CURL, domain.basix_cell(), 3))
    jump, n = ufl.jump(random_function(V)), ufl.FacetNormal(domain)("+")
    tangential = jump - ufl.outer(jump * n, n)
    kept, whole = (integral(ufl.inner(j, j) * ufl.dS, compile_form) for j in (tangential, jump))
    assert kept < 1e-22 * whole


def broken(push_forward, tensors=((1.0, 0.0), (0.0, 1.0)), **options):
    family = Family(
        "Broken",
        lambda p: [Template(np.array(tensor), p.cell, push_forward) for tensor in tensors],
        trace=lambda value, T, N: 0 * value,
    )
    return basix_templates.element(family, "triangle", 1, discontinuous=True, **options)


def swap_if_steep(vector, cell):
    is_steep = ufl.gt(abs(cell.J[1, 0]), abs(cell.J[0, 0]))
    return np.array([ufl.conditional(is_steep, vector[1 - i], vector[i]) for i in range(2)])


@pytest.mark.parametrize("count", slow_except([1, 2], 1))
def test_a_branch_that_the_reference_cell_does_not_take(count):
    # With one template the branch changes the span of the values; with two, only B's zeros.
    V = fem.functionspace(box(2), broken(swap_if_steep, np.eye(2)[:count]))
    u = fem.Function(V)
    # The linear functions sum to one, so the field is a sum of `count` Cartesian unit vectors.
    u.x.array[:] = 1
    assert integral(ufl.inner(u, u) * ufl.dx) == pytest.approx(count)


@pytest.mark.parametrize(
    "hidden",
    [
        lambda cell: abs(cell.J[0, 0]) - cell.J[0, 0],
        lambda cell: ufl.sqrt(cell.J[0, 0] ** 2) - cell.J[0, 0],
        lambda cell: (cell.J[0, 0] ** 2) ** 0.5 - cell.J[0, 0],
        lambda cell: ufl.conditional(ufl.gt(cell.vertices[0, 0], 1e6), 1.0, 0.0),
        lambda cell: cell.J[0, 0] - (cell.vertices[1, 0] - cell.vertices[0, 0]),
        lambda cell: 1e-15 * cell.J[0, 0],
    ],
    ids=["abs", "sqrt", "power", "far away", "curved", "small"],
)
def test_a_component_that_few_cells_show_is_kept(hidden):
    element = broken(lambda v, cell: v[0] * np.array([1.0, hidden(cell)]), [(1.0, 0.0)])
    assert element.basis.physical_values(2).pivots == [0, 1]


def test_a_family_that_conforms_in_one_branch_only_is_refused():
    def covariant_unless_far(tensor, cell):
        is_far = ufl.gt(cell.vertices[0, 0], 50)
        return tensor @ cell.K * ufl.conditional(is_far, cell.det, 1.0)

    def far_templates(polytope):
        return [Template(t.tensor, t.owner, covariant_unless_far) for t in templates(polytope)]

    with pytest.raises(ValueError, match="does not conform"):
        family = dataclasses.replace(ROW_CURL, templates=far_templates)
        basix_templates.element(family, "triangle", 1)


def test_every_revision_has_its_own_keys():
    def chords(vector, cell):
        return (cell.vertices[1:] - cell.vertices[0]).T @ vector

    def beyond(limit):
        return lambda v, cell: v * ufl.conditional(ufl.gt(abs(cell.det), limit), 1.0, 2.0)

    maps = [lambda v, cell: cell.J @ v, chords, beyond(1e-18), beyond(2e-18)]
    maps += [lambda v, cell, s=s: s * v for s in (1e-9, 2e-9, 1.0, 1 + 1e-8)]
    elements = [broken(push_forward, dtype=np.float32) for push_forward in maps]
    elements += [broken(chords, s * np.eye(2), dtype=np.float32) for s in (1e-9, 2e-9)]
    assert len(set(map(repr, elements))) == len(elements)
    assert len({element.basix_hash() for element in elements}) == len(elements)


def test_scalar_bases_that_share_six_digits_have_their_own_keys():
    def scaled(factor):
        P1 = basix.ufl.element("P", "triangle", 1).basix_element
        M = [[factor * matrix for matrix in matrices] for matrices in P1.M]
        options = (P1.map_type, P1.sobolev_space, False, 1, 1, P1.polyset_type)
        return basix.create_custom_element(P1.cell_type, (), P1.wcoeffs, P1.x, M, 0, *options)

    first, second = (
        basix_templates.element("HZ", "triangle", 1, scalar_basis=scaled(factor))
        for factor in (1, 1 + 1e-9)
    )
    assert first != second


def test_the_key_is_the_same_in_another_process():
    script = (
        "import basix.ufl, ufl, basix_templates;"
        "[ufl.Mesh(basix.ufl.element('P', 'triangle', 1, shape=(2,))) for _ in range(12)];"
        "e = basix_templates.element('HZ', 'tetrahedron', 2); print(repr(e), e.basix_hash())"
    )
    element = basix_templates.element("HZ", "tetrahedron", 2)
    assert run("-c", script).stdout.strip() == f"{element!r} {element.basix_hash()}"


def test_a_push_forward_that_reads_a_variable():
    settings = {"factor": 1.0}

    def scaled(vector, cell):
        return settings["factor"] * vector

    old = broken(scaled)
    settings["factor"] = 3.0
    new = basix_templates.element(old.basis.family, "triangle", 1, discontinuous=True)
    stale, fresh = (fem.Function(fem.functionspace(box(2), element)) for element in (old, new))
    fresh.interpolate(lambda x: np.ones((2, x.shape[1])))
    np.testing.assert_allclose(fresh.x.array, 1 / 3)
    with pytest.raises(ValueError, match="has changed"):
        stale.interpolate(lambda x: x[:2])


def test_ufl_tensor_algebra_in_a_push_forward_is_refused():
    def inverse(vector, cell):
        return vector * ufl.inv(ufl.as_matrix(cell.J.tolist()))[0, 0]

    with pytest.raises(ValueError, match="cannot use Inverse"):
        broken(inverse)
