"""The peer's side of each comparison: NGSolve on one thread, at its best settings."""

import netgen.meshing
import ngsolve as ng
import numpy as np
from cases import compliance_mesh, median_seconds, plate_mesh, serve
from ngsolve import InnerProduct, Trace, div, dx, grad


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


def plate(refinements: int, repeats: int) -> dict:
    """Spaces, assembly and solve of the two-material plate by TDNNS."""
    mesh = create_mesh(*plate_mesh(refinements))
    young, nu, t = ng.IfPos(ng.x, 150, 300), 0.5, 0.1

    def work() -> ng.GridFunction:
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
        f = ng.LinearForm(100 * dw * dx).Assemble().vec
        a.Assemble()
        u = ng.GridFunction(X)
        f.data += a.harmonic_extension_trans * f
        u.vec.data = a.mat.Inverse(X.FreeDofs(True), inverse="sparsecholesky") * f
        u.vec.data += a.harmonic_extension * u.vec
        u.vec.data += a.inner_solve * f
        return u

    seconds, u = median_seconds(work, repeats)
    return {"seconds": seconds, "answer": ng.Integrate(u.components[2], mesh, order=3)}


def compliance(dim: int, degree: int, repeats: int) -> dict:
    """Assembly into a matrix that exists. The answer is the energy of a linear field."""
    mesh = create_mesh(*compliance_mesh(dim))
    V = ng.HDivDiv(mesh, order=degree)
    sigma, tau = V.TnT()
    a = ng.BilinearForm(V, symmetric=True)
    a += (1.3 * InnerProduct(sigma, tau) - 0.3 * Trace(sigma) * Trace(tau)).Compile() * dx
    seconds, _ = median_seconds(a.Assemble, repeats)
    x, field = [ng.x, ng.y, ng.z], ng.GridFunction(V)
    field.Set(ng.CF(tuple(x[i] + x[j] for i in range(dim) for j in range(dim)), dims=(dim, dim)))
    return {"seconds": seconds, "answer": InnerProduct(a.mat * field.vec, field.vec)}


if __name__ == "__main__":
    ng.SetNumThreads(1)
    serve(globals())
