"""Our side of the whole jobs, written as a user would. Each is timed from an existing mesh."""

import functools
from collections.abc import Callable

import ufl
from cases import Work, cube_mesh, square_mesh
from dolfinx import fem
from dolfinx_models import (
    Model,
    create_mesh,
    deflection,
    displacement,
    integral,
    plate_model,
    solid_model,
)
from jobs import (
    MODES,
    PLATE_YOUNG,
    SOLID_DEGREE,
    STEPS,
    TIME_STEP,
    bump,
    load_centres,
    weighted_sum,
)
from ufl import dx, inner

from basix_templates.fem import CondensedProblem, EigenProblem


def _model_factory(body: str, n: int) -> Callable[[], Model]:
    """Create the mesh now, and leave the spaces and forms to the timed work."""
    mesh = create_mesh(*(square_mesh(n) if body == "plate" else cube_mesh(n)))
    mesh.topology.create_connectivity(mesh.topology.dim - 1, mesh.topology.dim)
    if body == "plate":
        return functools.partial(plate_model, mesh, PLATE_YOUNG)
    return functools.partial(solid_model, mesh, SOLID_DEGREE)


def time_steps(body: str, n: int) -> Work:
    """Backward differences from rest under a unit load. The answer is the last mean deflection."""
    create_model = _model_factory(body, n)
    inertia = 1 / TIME_STEP[body] ** 2

    def work() -> Callable[[], float]:
        model = create_model()
        trial, test = ufl.TrialFunction(model.space), ufl.TestFunction(model.space)
        previous, older = fem.Function(model.space), fem.Function(model.space)
        history = 2 * displacement(previous) - displacement(older)
        a = model.a - inertia * inner(displacement(trial), displacement(test)) * dx
        L = -(deflection(test) + inertia * inner(history, displacement(test))) * dx
        problem = CondensedProblem(a, L, bcs=model.bcs)
        for _ in range(STEPS):
            solution = problem.solve()
            older.x.array[:] = previous.x.array
            previous.x.array[:] = solution.x.array
        return lambda: integral(deflection(solution) * dx)

    return work


def load_cases(body: str, n: int) -> Work:
    """One form and one solution for each load. The answer weights their mean deflections."""
    create_model = _model_factory(body, n)

    def work() -> Callable[[], float]:
        model = create_model()
        mesh = model.space.mesh
        dim = mesh.geometry.dim
        x = ufl.SpatialCoordinate(mesh)
        v = deflection(ufl.TestFunction(model.space))
        centres = [fem.Constant(mesh, centre) for centre in load_centres(dim)]
        forms = [-bump(x - centre, dim) * v * dx for centre in centres]
        problem = CondensedProblem(model.a, forms[0], bcs=model.bcs)
        solutions = problem.solve_many(forms)
        return lambda: weighted_sum([integral(deflection(u) * dx) for u in solutions])

    return work


def modes(body: str, n: int) -> Work:
    """The lowest eigenvalues and their functions. The answer is the sum of the values."""
    create_model = _model_factory(body, n)

    def work() -> Callable[[], float]:
        model = create_model()
        trial, test = ufl.TrialFunction(model.space), ufl.TestFunction(model.space)
        m = -inner(displacement(trial), displacement(test)) * dx
        problem = EigenProblem(model.a, m, bcs=model.bcs, condense=True)
        values, _ = problem.solve(MODES)
        return lambda: float(values.sum())

    return work


JOBS = {"time_steps": time_steps, "load_cases": load_cases, "modes": modes}
