"""Single cases in NGSolve. Run: python benchmarks/with_ngsolve.py plate "[0, 3]"."""

import ngsolve as ng
import ngsolve_worker
from ngsolve import InnerProduct, Trace, dx
from ngsolve_models import create_mesh
from single_case import compliance_mesh, median_seconds, report


def plate(refinements: int, repeats: int) -> dict:
    """Spaces, assembly and solve of the two-material plate by TDNNS."""
    seconds, answer = median_seconds(ngsolve_worker.plate(refinements, 1), repeats)
    return {"seconds": seconds, "answer": answer()}


def compliance(dim: int, degree: int, repeats: int) -> dict:
    """Assembly into a matrix that exists. The answer is the energy of a linear field."""
    V = ng.HDivDiv(create_mesh(*compliance_mesh(dim)), order=degree)
    sigma, tau = V.TnT()
    a = ng.BilinearForm(V, symmetric=True)
    a += (1.3 * InnerProduct(sigma, tau) - 0.3 * Trace(sigma) * Trace(tau)).Compile() * dx
    seconds, _ = median_seconds(a.Assemble, repeats)
    x, field = [ng.x, ng.y, ng.z], ng.GridFunction(V)
    field.Set(ng.CF(tuple(x[i] + x[j] for i in range(dim) for j in range(dim)), dims=(dim, dim)))
    return {"seconds": seconds, "answer": InnerProduct(a.mat * field.vec, field.vec)}


if __name__ == "__main__":
    ng.SetNumThreads(1)
    report(globals())
