"""NGSolve's side of the whole jobs of `dolfinx_jobs.py`, by each method that may be its fastest."""

import functools
from collections.abc import Callable

import ngsolve as ng
import numpy as np
from cases import Work, cube_mesh, square_mesh
from jobs import (
    LOAD_DEGREE,
    MODES,
    PLATE_YOUNG,
    SOLID_DEGREE,
    STEPS,
    TIME_STEP,
    bump,
    load_centres,
    weighted_sum,
)
from ngsolve_forms import measures
from ngsolve_models import CondensedInverse, Model, create_mesh, plate_model, solid_model, vertical
from scipy.sparse.linalg import LinearOperator, eigsh

# The default of `EigenProblem`. ARPACK's own is machine precision, which costs more solves.
EIGEN_TOLERANCE = np.finfo(float).eps ** (2 / 3)


def _model_factory(body: str, n: int) -> Callable[[], Model]:
    """Create the mesh now, and leave the spaces and forms to the timed work."""
    if body == "plate":
        return functools.partial(plate_model, create_mesh(*square_mesh(n)), PLATE_YOUNG)
    return functools.partial(solid_model, create_mesh(*cube_mesh(n)), SOLID_DEGREE)


def _mass_matrix(model: Model) -> ng.BaseMatrix:
    u, v = model.displacements.TnT()
    return ng.BilinearForm(u * v * model.dx, symmetric=True).Assemble().mat


def _mean_deflection(model: Model, solution: ng.BaseVector) -> float:
    V = model.displacements
    u = ng.GridFunction(V)
    u.vec.data = solution[model.rows]
    return ng.Integrate(vertical(u), V.mesh, order=V.globalorder)


def time_steps(body: str, n: int, method: str) -> Work:
    """The earlier displacements enter by a "mass matrix", or by a "linear form" in each step."""
    create_model = _model_factory(body, n)
    inertia = 1 / TIME_STEP[body] ** 2

    def work() -> Callable[[], float]:
        model = create_model()
        a, V, rows = model.a, model.displacements, model.rows
        trials, tests = a.space.TnT()
        a += (-inertia * trials[-1] * tests[-1]).Compile() * model.dx
        inverse = CondensedInverse(a)
        load = ng.LinearForm(-vertical(V.TestFunction()) * model.dx).Assemble()
        history, older = ng.GridFunction(V), ng.GridFunction(V)
        if method == "mass matrix":
            mass = _mass_matrix(model)
        else:
            momentum = ng.LinearForm(history * V.TestFunction() * model.dx)
        u = ng.GridFunction(a.space).vec
        f = u.CreateVector()
        for _ in range(STEPS):
            history.vec.data = 2 * u[rows] - older.vec
            older.vec.data = u[rows]
            product = mass * history.vec if method == "mass matrix" else momentum.Assemble().vec
            f[:] = 0
            f[rows] = load.vec - inertia * product
            inverse.solve(f, u)
        return lambda: _mean_deflection(model, u)

    return work


def load_cases(body: str, n: int, method: str) -> Work:
    """One linear form for each load, solved as "single vectors" or as one "MultiVector"."""
    create_model = _model_factory(body, n)

    def work() -> Callable[[], float]:
        model = create_model()
        inverse = CondensedInverse(model.a)
        V = model.displacements
        dim = V.mesh.dim
        v = vertical(V.TestFunction())
        _, (dx, _) = measures(dim, LOAD_DEGREE + V.globalorder)
        centres = load_centres(dim)
        template = ng.GridFunction(model.a.space).vec

        def assemble(centre: np.ndarray, f: ng.BaseVector) -> None:
            offset = [x - c for x, c in zip([ng.x, ng.y, ng.z], centre.tolist(), strict=False)]
            load = -bump(offset, dim)
            f[:] = 0
            f[model.rows] = ng.LinearForm(load.Compile() * v * dx).Assemble().vec

        solutions = ng.MultiVector(template, len(centres))
        if method == "single vectors":
            f = template.CreateVector()
            for i, centre in enumerate(centres):
                assemble(centre, f)
                inverse.solve(f, solutions[i])
        else:
            block = ng.MultiVector(template, len(centres))
            for i, centre in enumerate(centres):
                assemble(centre, block[i])
            inverse.solve(block, solutions)
        return lambda: weighted_sum([_mean_deflection(model, u) for u in solutions])

    return work


def modes(body: str, n: int, method: str) -> Work:
    """SciPy's shift-and-invert Lanczos, on vectors of "all fields" or of the "displacement".

    The shorter vectors are cheaper to orthogonalise, but each mode then needs one more solve.
    """
    create_model = _model_factory(body, n)

    def work() -> Callable[[], float]:
        model = create_model()
        inverse = CondensedInverse(model.a)
        mass = _mass_matrix(model)
        rows = model.rows
        kept = rows if method == "displacement" else slice(0, rows.stop)
        size = kept.stop - kept.start
        u = ng.GridFunction(model.a.space).vec
        f = u.CreateVector()

        def times_mass(x: np.ndarray) -> np.ndarray:
            u.FV().NumPy()[kept] = x
            f[:] = 0
            f[rows] = mass * u[rows]
            return f.FV().NumPy()[kept].copy()

        def solve(b: np.ndarray, wanted: slice = kept) -> np.ndarray:
            f[:] = 0
            f.FV().NumPy()[kept] = -b
            inverse.solve(f, u)
            return u.FV().NumPy()[wanted].copy()

        M = LinearOperator((size, size), times_mass, dtype=float)
        OPinv = LinearOperator((size, size), solve, dtype=float)
        start = np.random.default_rng(0).standard_normal(size)
        # With OPinv, the first argument gives only the shape and the type.
        values, vectors = eigsh(M, MODES, M, sigma=0, OPinv=OPinv, v0=start, tol=EIGEN_TOLERANCE)
        if method == "displacement":
            pairs = zip(values, vectors.T, strict=True)
            vectors = [solve(value * times_mass(x), slice(None)) for value, x in pairs]
        return lambda: float(values.sum())

    return work


JOBS = {"time_steps": time_steps, "load_cases": load_cases, "modes": modes}
