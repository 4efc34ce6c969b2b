"""The user owns the KSP, and a problem leaves nothing behind."""

import gc
import json
import resource

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from ufl import dx, grad, inner

from basix_templates.fem import CondensedProblem, LinearProblem, SolveError, trace_bc

from helpers.problems import (
    MUMPS,
    SCALAR,
    assert_same,
    boundary_dofs,
    constant,
    poisson,
    stock_solution,
)
from helpers.support import COMM, box, cell_partitioner, exterior_facets, largest, norm, run, space

pytestmark = pytest.mark.complex
parallel = pytest.mark.parallel
both = pytest.mark.parametrize("Problem", [LinearProblem, CondensedProblem])


@parallel
@both
@pytest.mark.parametrize("solves_first", [False, True])
def test_types_tolerances_and_monitors_survive(Problem, solves_first):
    a, L, bcs, k = poisson(box(2), 1.0)
    problem, residuals = Problem(a, L, bcs=bcs, petsc_options={"ksp_rtol": 1e-2}), []
    if solves_first:
        problem.solve()
    ksp = problem.solver
    ksp.setType("cg")
    ksp.getPC().setType("jacobi")
    ksp.setTolerances(rtol=1e-13)
    ksp.setMonitor(lambda ksp, step, residual: residuals.append(residual))
    for k.value in (1, 2, 2, 3):
        residuals.clear()
        assert_same(problem.solve(), stock_solution(a, L, bcs))
        assert (ksp.getType(), ksp.getPC().getType(), ksp.rtol) == ("cg", "jacobi", 1e-13)
        assert len(residuals) == ksp.getIterationNumber() + 1 > 5


@parallel
@both
def test_a_type_alone_keeps_a_sound_partner(Problem):
    a, L, bcs, k = poisson(box(2), 1.0)
    iterative, preconditioned, late = (Problem(a, L, bcs=bcs) for _ in range(3))
    iterative.solver.setType("gmres")
    preconditioned.solver.getPC().setType("jacobi")
    preconditioned.solver.setTolerances(rtol=1e-13)
    late.solve()
    late.solver.setType("richardson")
    for k.value in (1, 1e9):
        for problem in (iterative, preconditioned, late):
            assert_same(problem.solve(), stock_solution(a, L, bcs))
    types = [problem.solver.getType() for problem in (iterative, preconditioned, late)]
    assert types == ["gmres", "gmres", "richardson"]
    assert late.solver.getIterationNumber() == iterative.solver.getIterationNumber() == 1


@pytest.mark.slow
@parallel
def test_index_sets_and_inner_options_survive():
    domain = box(2)
    V, k = fem.functionspace(domain, ("P", 1)), constant(domain, 1)
    W = ufl.MixedFunctionSpace(V, V.clone())
    (p, q), (r, s) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    a, L = (k * inner(p, r) + inner(p + q, s)) * dx, (inner(2, r) + inner(3, s)) * dx
    options = {"pc_type": "fieldsplit", "ksp_rtol": 1e-12}
    options |= {f"fieldsplit_{name}_{key}": MUMPS[key] for name in "pq" for key in MUMPS}
    problem, size = LinearProblem(a, L, petsc_options=options), V.dofmap.index_map.size_local
    first = 2 * V.dofmap.index_map.local_range[0]
    sets = [PETSc.IS().createStride(size, first + i * size, 1, domain.comm) for i in (0, 1)]
    problem.solver.getPC().setFieldSplitIS(*zip("pq", sets, strict=True))
    for k.value in (1, 4, 8):
        assert largest(problem.solve()[1].x.array - (3 - 2 / k.value)) < 1e-11
        assert problem.solver.getIterationNumber() == 1
        assert problem.solver.getPC().getFieldSplitSubKSP()[1].getPC().getType() == "lu"


@parallel
@both
def test_the_options_database_is_left_as_it_was(Problem):
    a, L, bcs, k = poisson(box(2), 1.0)
    database = PETSc.Options("mine_")
    database["mat_mumps_icntl_14"], database["mat_mumps_cntl_1"] = 77, 0.125
    database["pc_factor_reuse_ordering"] = None
    before = PETSc.Options().getAll()
    options = {"mat_mumps_icntl_14": 55, "pc_factor_reuse_ordering": True, "-ksp_max_it": 9}
    problem = Problem(a, L, bcs=bcs, petsc_options_prefix="mine_", petsc_options=options)
    problem.solve()
    factors = problem.solver.getPC().getFactorMatrix()
    assert (factors.getMumpsIcntl(14), factors.getMumpsCntl(1)) == (55, 0.125)
    k.value = 0
    with pytest.raises(SolveError):
        problem.solve()
    assert PETSc.Options().getAll() == before
    # Options that come later still count.
    database["ksp_type"], k.value = "gmres", 1
    assert_same(problem.solve(), stock_solution(a, L, bcs))
    assert problem.solver.getType() == "gmres"
    # They bring no earlier ones back.
    problem.solver.setType("cg")
    problem.solver.setTolerances(max_it=50)
    database["ksp_atol"] = 1e-40
    problem.solve()
    assert (problem.solver.getType(), problem.solver.max_it) == ("cg", 50)
    for key in database.getAll():
        del database[key]


@parallel
@both
def test_the_ksp_solves_with_the_matrix_that_it_shows(Problem):
    a, L, bcs, k = poisson(box(2), 1.0)
    problem = Problem(a, L, bcs=bcs)
    matrix = problem.A
    for k.value in (1e9, 1e-9):
        problem.solve()
        assert problem.solver.getOperators()[0] == problem.A == matrix
        wanted, b = matrix.createVecs()
        wanted.setRandom()
        found = wanted.duplicate()
        for multiply, solve in [("mult", "solve"), ("multTranspose", "solveTranspose")]:
            getattr(matrix, multiply)(wanted, b)
            rhs = b.array_r.copy()
            getattr(problem.solver, solve)(b, found)
            assert largest(found.array_r - wanted.array_r) < 1e-11
            np.testing.assert_array_equal(b.array_r, rhs)
        matrix.mult(wanted, b)
        problem.solver.getPC().apply(b, found)
        assert largest(found.array_r - wanted.array_r) < 1e-11
        assert_same(problem.solve(), stock_solution(a, L, bcs))


@parallel
@both
def test_the_ksp_is_ready_before_the_first_solve(Problem):
    a, L, bcs, _ = poisson(box(2), 1.0)
    problem = Problem(a, L, bcs=bcs)
    problem.solver.setFromOptions()
    pc = problem.solver.getPC()
    pc.setFactorSetUpSolverType()
    pc.getFactorMatrix().setMumpsIcntl(14, 123)
    wanted, b = problem.A.createVecs()
    wanted.setRandom()
    problem.A.mult(wanted, b)
    found = wanted.duplicate()
    problem.solver.solve(b, found)
    assert largest(found.array_r - wanted.array_r) < 1e-11
    assert_same(problem.solve(), stock_solution(a, L, bcs))
    assert pc.getFactorMatrix().getMumpsIcntl(14) == 123


@parallel
@both
@pytest.mark.parametrize(
    "meddle",
    [
        lambda problem: problem.A.scale(2),
        lambda problem: problem.A.destroy(),
        lambda problem: problem.solver.reset(),
        lambda problem: problem.solver.getPC().setReusePreconditioner(True),
    ],
    ids=["scale", "destroy", "reset", "reuse"],
)
def test_a_solve_follows_the_form_whatever_was_done_to_its_objects(Problem, meddle):
    a, L, bcs, k = poisson(box(2), 1.0)
    problem = Problem(a, L, bcs=bcs)
    problem.solve()
    meddle(problem)
    for k.value in (1, 1.01):
        assert_same(problem.solve(), stock_solution(a, L, bcs))
    problem.solver.destroy()
    with pytest.raises(ValueError, match="destroyed"):
        problem.solve()


@parallel
@both
@pytest.mark.parametrize("option", ["ksp_diagonal_scale", "ksp_initial_guess_nonzero"])
def test_options_that_change_the_matrix_or_the_start(Problem, option):
    a, L, bcs, k = poisson(box(2), 1.0)
    for others in ({}, {"ksp_type": "cg", "pc_type": "jacobi", "ksp_rtol": 1e-13}):
        problem = Problem(a, L, bcs=bcs, petsc_options={option: True, **others})
        for k.value in (5, 5, 7):
            assert_same(problem.solve(), stock_solution(a, L, bcs))


@pytest.mark.slow
@parallel
@both
def test_vector_spaces_keep_their_block_size_and_their_near_null_space(Problem):
    domain = box(2)
    V, k = fem.functionspace(domain, ("P", 3, (2,))), constant(domain, 1)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a, L = k * inner(ufl.sym(grad(u)), grad(v)) * dx, inner(1, v[0]) * dx
    bcs = [fem.dirichletbc(np.zeros(2, SCALAR), boundary_dofs(V), V)]
    options = {"ksp_type": "cg", "pc_type": "gamg", "ksp_rtol": 1e-13}
    problem = Problem(a, L, bcs=bcs, petsc_options=options)
    modes = [problem.A.createVecRight() for _ in range(2)]
    for i, mode in enumerate(modes):
        mode.array[i::2] = 1
        mode.normalize()
    problem.A.setNearNullSpace(PETSc.NullSpace().create(vectors=modes, comm=domain.comm))
    for k.value in (1, 2):
        assert_same(problem.solve(), stock_solution(a, L, bcs))
        assert problem.A.getBlockSizes() == (2, 2)
        assert len(problem.A.getNearNullSpace().getVecs()) == 2


@parallel
def test_the_plain_matrix_is_dolfinxs():
    a, L, bcs, _ = poisson(box(2), 1.0)
    wanted = fem.petsc.assemble_matrix(fem.form(a), bcs=bcs)
    wanted.assemble()
    found = LinearProblem(a, L, bcs=bcs).A
    for ours, theirs in zip(found.getValuesCSR(), wanted.getValuesCSR(), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-13)


@pytest.mark.slow
@parallel
@pytest.mark.parametrize(
    "options", [{"ksp_type": "cg", "pc_type": "jacobi"}, {"mat_mumps_icntl_24": 1}]
)
def test_a_declared_null_space_is_honoured(options):
    domain = box(2)
    x = ufl.SpatialCoordinate(domain)[0]
    a, L, _, _ = poisson(domain, 6 - 12 * x)
    problem = LinearProblem(a, L, petsc_options={"ksp_rtol": 1e-13, **options})
    problem.A.setNullSpace(PETSc.NullSpace().create(constant=True, comm=domain.comm))
    found = problem.solve()
    assert norm(grad(found - (2 * x**3 - 3 * x**2)), 6) < 1e-10
    assert abs(found.x.petsc_vec.sum()) < 1e-10


@parallel
def test_the_last_solution_is_the_next_guess_if_asked():
    a, L, bcs, _ = poisson(box(2), 1.0)
    options = {"ksp_type": "cg", "pc_type": "jacobi", "ksp_initial_guess_nonzero": True}
    problem = LinearProblem(a, L, bcs=bcs, petsc_options=options)
    problem.solve()
    problem.solve()
    assert problem.solver.getIterationNumber() == 0


@pytest.mark.slow
@parallel
def test_a_guess_does_no_harm_once_the_right_hand_side_has_dropped():
    domain = box(2)
    source = constant(domain, 1)
    a, L, _, _ = poisson(domain, source)
    V = L.arguments()[0].ufl_function_space()
    bcs = [fem.dirichletbc(SCALAR(0), boundary_dofs(V), V)]
    options = {"ksp_type": "cg", "pc_type": "jacobi", "ksp_initial_guess_nonzero": True}
    problem, unit = LinearProblem(a, L, bcs=bcs, petsc_options=options), stock_solution(a, L, bcs)
    for factor in (1, 1e-9, 0, 1):
        source.value = factor
        assert largest(problem.solve().x.array - factor * unit.x.array) <= 1e-5 * factor


@parallel
@both
def test_an_absolute_tolerance_applies_to_the_true_residual(Problem):
    """In SI units, the preconditioned residual of zero is below any usual tolerance."""
    a, L, _, stiffness = poisson(box(2), 1.0)
    V, stiffness.value = L.arguments()[0].ufl_function_space(), 2e11
    bcs = [fem.dirichletbc(SCALAR(0), boundary_dofs(V), V)]
    options = {"ksp_type": "cg", "pc_type": "jacobi", "ksp_atol": 1e-10, "ksp_rtol": 1e-9}
    problem = Problem(a, L, bcs=bcs, petsc_options=options)
    expected = stock_solution(a, L, bcs).x.array
    assert largest(problem.solve().x.array - expected) < 1e-6 * largest(expected)
    assert problem.solver.getTolerances()[:2] == (1e-9, 1e-10)


def test_spaces_forms_and_values_need_no_petsc():
    script = """
import sys
from mpi4py import MPI
import dolfinx, ufl
dolfinx.has_petsc4py = False
sys.modules["petsc4py"] = sys.modules["petsc4py.PETSc"] = None
import basix_templates
from basix_templates.fem import *
square = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 1, 1)
V = dolfinx.fem.functionspace(square, basix_templates.element("HHJ", "triangle", 1))
f = dolfinx.fem.Function(V)
f.interpolate(lambda x: x[[0, 1, 1, 0]])
trace_bc(V, [0], 1.0)
print(round(abs(dolfinx.fem.assemble_scalar(form(f[0, 1] * ufl.dx))), 12))
from basix_templates.fem import LinearProblem
"""
    result = run("-c", script, check=False)
    assert result.stdout.split() == ["0.5"]
    assert "ImportError: LinearProblem needs a DOLFINx that was built with PETSc" in result.stderr


@pytest.mark.slow
@pytest.mark.mpirun
def test_thousands_of_problems_keep_memory_and_communicators_flat():
    """MPICH has 2048 communicators, and a problem that leaked would take several."""
    grown = json.loads(run(__file__, 1000, ranks=2).stdout.splitlines()[-1])
    assert grown["communicators"] == 0
    assert grown["megabytes"] < 10


def usage():
    gc.collect()
    spare = []
    try:
        while len(spare) < 5000:
            spare.append(MPI.COMM_SELF.Dup())
    except MPI.Exception:
        for comm in spare:
            comm.Free()
    return np.array([-len(spare), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024])


def solve_on_new_meshes(count):
    # With ParMETIS, DOLFINx itself leaks a communicator for each mesh.
    partitioner = cell_partitioner()
    for i in range(count):
        domain = mesh.create_unit_square(COMM, 3, 3, partitioner=partitioner)
        V = space(domain, "HZ", 3)
        a = inner(ufl.TrialFunction(V), ufl.TestFunction(V)) * dx
        bcs = [trace_bc(V, exterior_facets(domain), 1.0)] if i % 10 == 9 else []
        for Problem in (LinearProblem, CondensedProblem):
            Problem(a, inner(1, a.arguments()[0][0, 0]) * dx, bcs=bcs).solve()


if __name__ == "__main__":
    import sys

    solve_on_new_meshes(100)
    before = usage()
    solve_on_new_meshes(int(sys.argv[1]))
    grown = np.max(COMM.allgather(usage() - before), axis=0)
    if COMM.rank == 0:
        print(json.dumps(dict(zip(["communicators", "megabytes"], grown, strict=True))))


@parallel
@both
@pytest.mark.parametrize("norm_type", ["preconditioned", "unpreconditioned", "natural"])
def test_a_loose_absolute_tolerance_is_the_users_choice(Problem, norm_type):
    a, L, bcs, _ = poisson(box(2, 8), 1.0)
    options = {"ksp_type": "cg", "pc_type": "jacobi", "ksp_norm_type": norm_type, "ksp_rtol": 1e-12}
    tight = Problem(a, L, bcs=bcs, petsc_options=options)
    loose = Problem(a, L, bcs=bcs, petsc_options={**options, "ksp_atol": 1e-2})
    error = largest(loose.solve().x.array - tight.solve().x.array)
    assert 1e-6 < error < 0.1
    assert 0 < loose.solver.getIterationNumber() < tight.solver.getIterationNumber() / 1.5
