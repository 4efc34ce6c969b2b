"""An interrupt or an exception on one rank reaches all ranks, and spoils no later solve."""

import contextlib
import signal
import sys

import numpy as np
import pytest
import ufl
from dolfinx import fem
from ufl import dx, grad, inner

from basix_templates.fem import CondensedProblem, LinearProblem, NonlinearProblem

from helpers.problems import assert_same, boundary_dofs, constant, poisson, stock_solution
from helpers.support import COMM, box, largest

pytestmark = [pytest.mark.parallel, pytest.mark.complex]


@contextlib.contextmanager
def interrupted_at_call(number):
    """Press Ctrl-C on the last rank when its Python calls a function for the nth time."""
    calls = [0]

    def count(frame, event, argument):
        calls[0] += event == "call"
        if event == "call" and calls[0] == number and COMM.rank == COMM.size - 1:
            signal.raise_signal(signal.SIGINT)

    # mpirun may start Python with SIGINT ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.setprofile(count)
    try:
        yield calls
    finally:
        sys.setprofile(None)
        assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def linear(Problem):
    a, L, bcs, _ = poisson(box(2), 1.0)
    return lambda: Problem(a, L, bcs=bcs)


def nonlinear():
    V = fem.functionspace(box(2), ("P", 2))
    u, v, load = fem.Function(V), ufl.TestFunction(V), constant(V.mesh, 5)
    F = ((1 + u**2) * inner(grad(u), grad(v)) - inner(load, v)) * dx
    bcs = [fem.dirichletbc(fem.Function(V), boundary_dofs(V))]

    def create():
        u.x.array[:] = 0
        return NonlinearProblem(F, u, bcs=bcs, petsc_options={"snes_rtol": 1e-12})

    return create, load


@pytest.mark.parametrize("kind", ["plain", "condensed", "Newton"])
def test_ctrl_c_at_any_point_of_a_first_solve(kind):
    Problem = CondensedProblem if kind == "condensed" else LinearProblem
    create = nonlinear()[0] if kind == "Newton" else linear(Problem)
    wanted, problem = create().solve().copy(), create()
    with interrupted_at_call(0) as calls:
        problem.solve()
    total = COMM.bcast(calls[0], root=COMM.size - 1)
    for number in np.linspace(0.1 * total, 0.9 * total, 15).astype(int):
        problem = create()
        with pytest.raises(KeyboardInterrupt), interrupted_at_call(number):
            problem.solve()
        assert largest(problem.u.x.array) == 0
        # A new list destroys the factors, which all ranks must do together.
        problem.bcs += problem.bcs[:1] * (number % 2)
        assert_same(problem.solve(), wanted)


def fail_on_one_rank(*_):
    if COMM.rank == COMM.size - 1:
        raise FileNotFoundError("no such log")


def test_an_exception_in_a_monitor_of_the_ksp():
    a, L, bcs, _ = poisson(box(2), 1.0)
    problem = LinearProblem(a, L, bcs=bcs, petsc_options={"pc_type": "jacobi", "ksp_rtol": 1e-13})
    problem.solver.setMonitor(fail_on_one_rank)
    with pytest.raises(FileNotFoundError):
        problem.solve()
    problem.solver.monitorCancel()
    assert_same(problem.solve(), stock_solution(a, L, bcs))


def test_an_exception_in_a_callback_of_the_snes():
    create, _ = nonlinear()
    wanted, problem = create().solve().copy(), create()
    problem.solver.setMonitor(fail_on_one_rank)
    with pytest.raises(FileNotFoundError):
        problem.solve()
    problem.solver.monitorCancel()
    problem.solver.setUpdate(lambda snes, step: 1 / (step - 1))
    with pytest.raises(ZeroDivisionError):
        problem.solve()
    assert largest(problem.u.x.array) == 0
    problem.solver.setUpdate(None)
    assert_same(problem.solve(), wanted)


def test_an_exception_in_a_callback_of_the_load_steps():
    create, load = nonlinear()
    wanted, problem = create().solve().copy(), create()

    def set_load(value):
        load.value = value
        if value > 3:
            fail_on_one_rank()

    with pytest.raises(FileNotFoundError):
        problem.solve_in_steps(load, 5, 2, start=0, after_step=fail_on_one_rank, quiet=True)
    assert load.value == 2.5
    with pytest.raises(FileNotFoundError):
        problem.solve_in_steps(set_load, 5, 1, start=2.5, quiet=True)
    assert load.value == 2.5
    problem.solve_in_steps(load, 5, 1, quiet=True)
    assert_same(problem.u, wanted)
