"""The peer's side of each comparison: NGSolve, at the best of the settings that it offers."""

import contextlib
import functools
from collections.abc import Callable

import netgen.meshing
import ngsolve as ng
import ngsolve_shells
import numpy as np
from cases import Work, cube_mesh, plate_mesh, seconds, serve
from ngsolve import InnerProduct, Trace, div, dx, grad
from ngsolve_forms import measures, spread_forms, spread_state
from spread import Case, bend


def create_mesh(points: np.ndarray, cells: np.ndarray) -> ng.Mesh:
    """A mesh with its whole boundary in one region."""
    dim = points.shape[1]
    facets = np.sort(np.vstack([np.delete(cells, i, axis=1) for i in range(dim + 1)]))
    facets, counts = np.unique(facets, axis=0, return_counts=True)
    mesh = netgen.meshing.Mesh(dim=dim)
    mesh.AddPoints(np.pad(points, [(0, 0), (0, 3 - dim)]))
    for d, name, elements in [(dim, "body", cells), (dim - 1, "rim", facets[counts == 1])]:
        mesh.AddElements(d, mesh.AddRegion(name, d), np.ascontiguousarray(elements, np.int32))
    return ng.Mesh(mesh)


def fastest(works: list[Callable[[], object]]) -> Callable[[], object]:
    """The one with the least time, once each has allocated what it needs."""
    return min(works, key=lambda work: min(seconds(work), seconds(work)))


def spread(*arguments: object) -> Work:
    """Assembly into a matrix or a vector that exists."""
    case = Case(*arguments)
    mesh = create_mesh(*case.mesh())
    if case.is_curved:
        deformation = ng.GridFunction(ng.VectorH1(mesh, order=2))
        deformation.Set(ng.CF(tuple(bend([ng.x, ng.y, ng.z][: case.dim]))))
        mesh.SetDeformation(deformation)
    state = spread_state(case, mesh)
    result = state.vec.CreateVector()

    def work(a: ng.BilinearForm) -> Callable[[], float]:
        if case.form == "residual":
            a.Apply(state.vec, result)
            return lambda: InnerProduct(result, state.vec)
        if case.form == "tangent":
            a.AssembleLinearization(state.vec)
        else:
            a.Assemble()
        return lambda: InnerProduct(a.mat * state.vec, state.vec)

    return fastest([functools.partial(work, a) for a in spread_forms(case, state)])


def condensed_solution(a: ng.BilinearForm, f: ng.BaseVector) -> ng.GridFunction:
    """Assemble with static condensation, and solve by NGSolve's own sparse Cholesky."""
    a.Assemble()
    u = ng.GridFunction(a.space)
    f.data += a.harmonic_extension_trans * f
    u.vec.data = a.mat.Inverse(a.space.FreeDofs(True), inverse="sparsecholesky") * f
    u.vec.data += a.harmonic_extension * u.vec
    u.vec.data += a.inner_solve * f
    return u


def plate(refinements: int, threads: int) -> Work:
    """Spaces, assembly and solve of the two-material plate by TDNNS."""
    mesh = create_mesh(*plate_mesh(refinements))
    young, nu, t = ng.IfPos(ng.x, 150, 300), 0.5, 0.1
    ng.SetNumThreads(threads)

    def work() -> Callable[[], float]:
        with ng.TaskManager() if threads > 1 else contextlib.nullcontext():
            X = (
                ng.HDivDiv(mesh, order=2, dirichlet="rim")
                * ng.HCurl(mesh, order=2)
                * ng.H1(mesh, order=3, dirichlet="rim")
            )
            (M, phi, w), (dM, dphi, dw) = X.TnT()
            n = ng.specialcf.normal(2)
            a = ng.BilinearForm(X, symmetric=True, condense=True)
            bending = 12 / young * ((1 + nu) * InnerProduct(M, dM) - nu * Trace(M) * Trace(dM))
            shear = 5 / 6 * young / (2 * (1 + nu) * t**2) * (grad(w) - phi) * (grad(dw) - dphi)
            a += (bending + div(M) * dphi + div(dM) * phi - shear).Compile() * dx
            edges = -(M * n) * (dphi - (dphi * n) * n) - (dM * n) * (phi - (phi * n) * n)
            a += edges.Compile() * dx(element_boundary=True)
            u = condensed_solution(a, ng.LinearForm(100 * dw * dx).Assemble().vec)
        return lambda: ng.Integrate(u.components[2], mesh, order=3)

    return work


def elasticity(n: int, degree: int) -> Work:
    """Spaces, assembly and solve by TDNNS, for a cube that is fixed all round under its weight."""
    mesh = create_mesh(*cube_mesh(n))

    def work(dx: object, dK: object) -> Callable[[], float]:
        X = ng.HDivDiv(mesh, order=degree) * ng.HCurl(mesh, order=degree, dirichlet="rim")
        (s, u), (t, v), normal = *X.TnT(), ng.specialcf.normal(3)
        a = ng.BilinearForm(X, symmetric=True, condense=True)
        compliance = 1.3 * InnerProduct(s, t) - 0.3 * Trace(s) * Trace(t)
        a += (compliance + div(s) * v + div(t) * u).Compile() * dx
        tangential = [w - (w * normal) * normal for w in (u, v)]
        a += (-(s * normal) * tangential[1] - (t * normal) * tangential[0]).Compile() * dK
        solution = condensed_solution(a, ng.LinearForm(v[2] * dx).Assemble().vec)
        return lambda: ng.Integrate(solution.components[1][2], mesh, order=degree)

    return functools.partial(work, *list(measures(3, 2 * degree))[-1])


def shell(name: str, cells: int) -> Work:
    """The solve alone, with expressions that are already machine code."""
    return getattr(ngsolve_shells, name)(cells, compiles=True)


if __name__ == "__main__":
    ng.SetNumThreads(1)
    serve(globals())
