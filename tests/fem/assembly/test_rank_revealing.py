"""Rank-revealing pivoting: `CondensedProblem` finds the cell DOFs that must stay global."""

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from ufl import div, dx, grad, inner

from basix_templates import element
from basix_templates.fem import CondensedProblem, LinearProblem, SolveError, trace_bc

from helpers.problems import (
    assert_same,
    constant,
    facets_but_left,
    hellinger_reissner,
    stock_solution,
)
from helpers.support import COMM, box, create_mesh, mixed_space, with_quadratic_cells

pytestmark = [pytest.mark.parallel, pytest.mark.complex]


def kept_per_cell(problem):
    W = problem.u.function_space
    cells = W.mesh.topology.index_map(W.mesh.topology.dim).size_global
    shared = W.dofmap.index_map.size_global - cells * len(W.ufl_element().entity_dofs[-1][0])
    return (problem.A.getSize()[0] - shared) / cells


def elasticity(W, shear=1.0):
    trial, test, shear = ufl.TrialFunctions(W), ufl.TestFunctions(W), constant(W.mesh, shear)
    load = inner(ufl.SpatialCoordinate(W.mesh), test[1]) * dx
    return hellinger_reissner(trial, test, shear, shear), load


MESHES = {
    "shuffled": lambda dim: box(dim, 2),
    # No one choice of nodal values determines the rigid motions of all these cells.
    "aligned": lambda dim: (mesh.create_unit_square, mesh.create_unit_cube)[dim - 2](
        COMM, *[2] * dim
    ),
    "one cell": lambda dim: create_mesh(np.eye(dim + 1, dim), [range(dim + 1)]),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MESHES)
@pytest.mark.parametrize(("dim", "family", "degree"), [(2, "HZ", 3), (2, "HZ", 6), (3, "HMS", 3)])
def test_elasticity_keeps_the_rigid_motions(name, dim, family, degree):
    a, L = elasticity(mixed_space(MESHES[name](dim), family, degree))
    problem = CondensedProblem(a, L)
    assert_same(problem.solve(), LinearProblem(a, L).solve())
    assert kept_per_cell(problem) == dim * (dim + 1) / 2


@pytest.mark.parametrize(("shear", "size"), [(8e10, 1e-3), (1e-9, 1e4), (1e25, 1)])
def test_units_do_not_matter(shear, size):
    domain = box(2)
    domain.geometry.x[:] *= size
    problem = CondensedProblem(*elasticity(mixed_space(domain, "HZ", 3), shear))
    assert kept_per_cell(problem) == 3


@pytest.mark.slow
@pytest.mark.parametrize("bend", [1e-9, 1e-6, 1e-3, 0.05])
def test_curved_cells_under_traction(bend):
    domain = box(2)
    free = facets_but_left(domain)
    W = mixed_space(with_quadratic_cells(domain, bend), "HZ", 3)
    forms, bcs = elasticity(W), [trace_bc(W.sub(0), free)]
    assert_same(CondensedProblem(*forms, bcs=bcs).solve(), LinearProblem(*forms, bcs=bcs).solve())


def darcy(domain):
    parts = [element("BDM", "triangle", 3), basix.ufl.element("DG", "triangle", 2)]
    W = fem.functionspace(domain, basix.ufl.mixed_element(parts))
    (q, p), (r, s) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    storage = fem.Function(fem.functionspace(domain, ("DG", 0)))
    a = (inner(q, r) - inner(p, div(r)) + inner(div(q), s) + storage * inner(p, s)) * dx
    return a, inner(ufl.SpatialCoordinate(domain)[0], s) * dx, storage


def test_only_the_cells_that_need_it_keep_one_and_later_data_may_add_more():
    a, L, storage = darcy(domain := box(2))
    problem = CondensedProblem(a, L)
    for singular in (0, 1, 8, 32):
        storage.x.array[:] = np.asarray(domain.topology.original_cell_index) >= singular
        assert_same(problem.solve(), stock_solution(a, L, []))
        assert kept_per_cell(problem) == singular / 32


@pytest.mark.slow
def test_a_block_whose_null_rows_are_not_its_null_columns():
    domain = box(2)
    parts = [
        basix.ufl.element(family, "triangle", k) for family, k in [("P", 1), ("DG", 0), ("DG", 0)]
    ]
    W = fem.functionspace(domain, basix.ufl.mixed_element(parts))
    (u, p, q), (v, r, s) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    # The cell block is [[0, 1], [0, 0]]: its rank is one, but no part of its diagonal is regular.
    a = inner(grad(u), grad(v)) + inner(2 * u + p, v) + inner(q, r) + inner(u, s)
    swapped = (a + inner(p, s)) * dx
    L = inner(ufl.SpatialCoordinate(domain)[0], v + r + s) * dx
    problem = CondensedProblem(swapped, L)
    assert_same(problem.solve(), stock_solution(swapped, L, []))
    assert kept_per_cell(problem) == 0
    assert kept_per_cell(CondensedProblem(a * dx, L)) == 2


def test_one_rank_alone_may_look_at_the_solver():
    a, L = elasticity(mixed_space(box(2), "HZ", 3))
    problem = CondensedProblem(a, L, petsc_options_prefix="alone_")
    if COMM.rank == 0:
        assert problem.solver.getOptionsPrefix() == "alone_"
    assert_same(problem.solve(), stock_solution(a, L, []))


def test_a_singular_problem_is_still_an_error():
    W = mixed_space(box(2), "HZ", 3)
    a, L = elasticity(W)
    everywhere = mesh.locate_entities_boundary(W.mesh, 1, lambda x: x[0] > -1)
    with pytest.raises(SolveError, match="free motion"):
        CondensedProblem(a, L, bcs=[trace_bc(W.sub(0), everywhere)]).solve()
    parts = [W.ufl_element().sub_elements[0], basix.ufl.element("DG", "triangle", 3, shape=(2,))]
    unstable = fem.functionspace(W.mesh, basix.ufl.mixed_element(parts))
    with pytest.raises(SolveError, match=r"singular.*cell near.*sub-space 1.*stable pair"):
        CondensedProblem(*elasticity(unstable)).solve()
