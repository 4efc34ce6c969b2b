"""`assemble_matrix` gives the matrices of `dolfinx.fem.petsc.assemble_matrix`."""

from petsc4py import PETSc

import basix.ufl
import dolfinx.fem.petsc
import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from ufl import avg, div, dS, dx, inner

from basix_templates import element
from basix_templates.fem import Skeleton, assemble_matrix, form, trace_bc

from helpers.problems import SCALAR, constant
from helpers.support import box, box_arrays, create_mesh, exterior_facets, random_function, space

pytestmark = [pytest.mark.parallel, pytest.mark.complex]
stock = dolfinx.fem.petsc.assemble_matrix


def assert_equal(found, wanted, factor=1):
    for matrix in (found, wanted):
        matrix.assemble()
    assert found.getSizes() == wanted.getSizes()
    assert found.getBlockSizes() == wanted.getBlockSizes()
    x, _ = wanted.createVecs()
    x.setRandom()
    expected = factor * (wanted * x)
    assert (found * x - expected).norm() < 1e-13 * expected.norm()


def left_side(domain):
    return mesh.locate_entities_boundary(domain, domain.topology.dim - 1, lambda x: x[0] < 0.2)


def mixed_form(domain):
    cell, dim = domain.basix_cell(), domain.topology.dim
    parts = [element("HZ", cell, 3), basix.ufl.element("P", cell, 2, shape=(dim,))]
    W = fem.functionspace(domain, basix.ufl.mixed_element(parts))
    (s, u), (t, v), f = ufl.TrialFunctions(W), ufl.TestFunctions(W), random_function(W, SCALAR)
    a = (constant(domain, 2) * inner(s, t) + f[1] * inner(div(s), v) + inner(u, v)) * dx(degree=4)
    if dim == 2:
        a += inner(ufl.jump(div(s)), avg(v)) * dS(degree=3)
    return form(a), [trace_bc(W.sub(0), left_side(domain), part="all")]


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [lambda: box(2, curved=True), lambda: box(3, 2), lambda: create_mesh(*box_arrays(2, 1))],
    ids=["curved", "tetrahedra", "two cells"],
)
def test_new_and_existing_matrices(make):
    a, bcs = mixed_form(make())
    assert_equal(assemble_matrix(a), stock(a))
    assert_equal(assemble_matrix(a, bcs, 3.0), stock(a, bcs, 3.0))
    used = assemble_matrix(a, bcs=bcs)
    used.assemble()
    for A in (used, dolfinx.fem.petsc.create_matrix(a)):
        # The first pass leaves DOLFINx's matrix its pattern, conditions or not.
        for conditions in (bcs, [], bcs):
            assemble_matrix(A, a, conditions).assemble()
            A.zeroEntries()
            assert_equal(assemble_matrix(A, a, bcs=conditions), stock(a, bcs=conditions))
            A.zeroEntries()
        assemble_matrix(A, a)
        assert_equal(stock(assemble_matrix(A, a), a), stock(a), 3)


def test_a_second_form_may_follow_conditions_at_once():
    a, bcs = mixed_form(box(2, curved=True))
    assert_equal(assemble_matrix(assemble_matrix(a, bcs), a, bcs), stock(a, bcs, 0.5), 2)


def test_packed_data_is_used_as_given():
    a, _ = mixed_form(box(2, curved=True))
    data = {"constants": 5 * fem.pack_constants(a), "coeffs": fem.pack_coefficients(a)}
    for values in data["coeffs"].values():
        values *= 2
    assert_equal(assemble_matrix(a, **data), stock(a, **data))


@pytest.mark.parametrize("kind", [None, "mpi", "nest"])
def test_blocks_with_a_facet_space(kind):
    domain = box(2)
    skeleton, n = Skeleton(domain), ufl.FacetNormal(domain)
    V, M = space(domain, "GLS", 2), skeleton.functionspace(1, (2,))
    U = fem.functionspace(domain, ("P", 1, (2,)))
    W = ufl.MixedFunctionSpace(V, M, U)
    (s, p, u), (t, q, v) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    a = (inner(s, t) + inner(u, v) + inner(div(s), v)) * dx
    a += (inner(s * n, q) + inner(p, t * n)) * skeleton.dK
    a = form(ufl.extract_blocks(a), entity_maps=skeleton.entity_maps)
    fixed = fem.locate_dofs_topological(U, 1, left_side(domain))
    bcs = [trace_bc(V, left_side(domain)), fem.dirichletbc(np.zeros(2, SCALAR), fixed, U)]
    wanted = stock(a, bcs, kind=kind)
    found = assemble_matrix(a, bcs, kind=kind)
    assert found.getType() == wanted.getType()
    assert_equal(found, wanted)
    found.zeroEntries()
    assert_equal(assemble_matrix(found, a, bcs), wanted)
    wide = [row[:2] for row in a[:1]]
    assert_equal(assemble_matrix(wide), stock(wide))


@pytest.mark.slow
def test_rectangles_block_sizes_and_submeshes():
    domain = box(2)
    left = mesh.locate_entities(domain, 2, lambda x: x[0] < 0.7)
    part, entity_map, *_ = mesh.create_submesh(domain, 2, left)
    V, U = space(domain, "HZ", 2), fem.functionspace(part, ("P", 2, (2,)))
    dX = ufl.Measure("dx", domain, subdomain_data=mesh.meshtags(domain, 2, left, 1))
    a = inner(div(ufl.TrialFunction(V)), ufl.TestFunction(U))
    bcs = [trace_bc(V, exterior_facets(domain), part="all")]
    for item in form([a * dX(1), a * dx(part), ufl.adjoint(a * dX(1))], entity_maps=[entity_map]):
        assert_equal(assemble_matrix(item, bcs), stock(item, bcs))


def test_forms_and_matrices_of_other_kinds():
    V = fem.functionspace(box(2), ("P", 2, (2,)))
    a = inner(ufl.TrialFunction(V), ufl.TestFunction(V)) * dx
    wanted = stock(fem.form(a))
    assert_equal(assemble_matrix(fem.form(a)), wanted)
    assert_equal(assemble_matrix(form(a)), wanted)
    assert_equal(assemble_matrix(form(a), kind="baij"), wanted)


def test_a_matrix_whose_pattern_grows():
    V = space(box(2), "HHJ", 1)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    mass, jumps = inner(u, v) * dx, inner(ufl.jump(u), ufl.jump(v)) * dS
    A = assemble_matrix(form(mass))
    A.assemble()
    for option in ("NEW_NONZERO_LOCATION_ERR", "NEW_NONZERO_ALLOCATION_ERR"):
        A.setOption(getattr(PETSc.Mat.Option, option), False)
    for _ in range(2):
        A.zeroEntries()
        assert_equal(assemble_matrix(A, form(mass + jumps)), stock(form(mass + jumps)))


def test_bad_input():
    domain = box(2)
    V = space(domain, "HZ", 2)
    a = inner(ufl.TrialFunction(V), ufl.TestFunction(V)) * dx
    other, _ = mixed_form(box(2, curved=True))
    with pytest.raises(TypeError, match="compiled bilinear form"):
        assemble_matrix(a)
    with pytest.raises(TypeError, match="LinearProblem"):
        assemble_matrix(form(a), [trace_bc(V, exterior_facets(domain))])
    with pytest.raises(ValueError, match="not created for"):
        assemble_matrix(assemble_matrix(other), form(a))
    with pytest.raises(ValueError, match="SBAIJ"):
        assemble_matrix(form(a), kind="sbaij")
    jumps = inner(ufl.jump(ufl.TrialFunction(V)), ufl.jump(ufl.TestFunction(V))) * dS
    with pytest.raises(ValueError, match="outside the matrix's pattern"):
        assemble_matrix(assemble_matrix(form(a)), form(jumps))
