"""Measures the inf-sup constant of a stress element against broken displacements one degree lower.

The constant is the least ratio sup (div tau, v) / (|tau|_H(div) |v|_L2), on the unit square or
cube with displacements fixed on the boundary. Run: python benchmarks/inf_sup.py
"""

from typing import Any

from mpi4py import MPI

import dolfinx.fem.petsc
import meshio
import numpy as np
import scipy.sparse
import scipy.sparse.linalg
import ufl
from cases import MESHES, cube_mesh
from dolfinx import fem, mesh
from with_dolfinx import create_mesh

import basix_templates
from basix_templates.fem import form


def _matrix(integrand: Any) -> Any:
    matrix = dolfinx.fem.petsc.assemble_matrix(form(integrand * ufl.dx))
    matrix.assemble()
    return scipy.sparse.csr_array(matrix.getValuesCSR()[::-1], matrix.getSize())


def inf_sup(domain: Any, family: str, p: int) -> float:
    """The constant on one mesh, in serial."""
    stresses = fem.functionspace(domain, basix_templates.element(family, domain.basix_cell(), p))
    displacements = fem.functionspace(domain, ("DG", p - 1, (domain.topology.dim,)))
    sigma, tau = ufl.TrialFunction(stresses), ufl.TestFunction(stresses)
    u, v = ufl.TrialFunction(displacements), ufl.TestFunction(displacements)
    graph = ufl.inner(sigma, tau) + ufl.inner(ufl.div(sigma), ufl.div(tau))
    A, B, M = (
        _matrix(integrand) for integrand in (graph, ufl.inner(ufl.div(sigma), v), ufl.inner(u, v))
    )
    # The least eigenvalue of B A^-1 B^T against M, by inverting around a point just below zero.
    shift, zeros = 1e-3, np.zeros(A.shape[0])
    saddle = scipy.sparse.block_array([[-A, B.T], [B, shift * M]], format="csc")
    factors = scipy.sparse.linalg.splu(
        saddle, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}
    )
    inverse = scipy.sparse.linalg.LinearOperator(
        M.shape, lambda r: factors.solve(np.concatenate([zeros, r]))[len(zeros) :], dtype=float
    )
    start = np.random.default_rng(0).normal(size=M.shape[0])
    (least,), _ = scipy.sparse.linalg.eigsh(
        M, 1, M, sigma=-shift, OPinv=inverse, v0=start, tol=1e-6
    )
    return float(np.sqrt(max(least, 0)))


def gmsh_cube(name: str) -> Any:
    """One of the shipped unstructured cubes."""
    file = meshio.gmsh.read(MESHES / f"cube_{name}.msh")
    return create_mesh(file.points, file.cells_dict["tetra"].astype(np.int64))


if __name__ == "__main__":
    squares = [mesh.create_unit_square(MPI.COMM_WORLD, n, n) for n in (2, 4, 8, 16)]
    cubes = [create_mesh(*cube_mesh(n)) for n in (1, 2, 3)]
    cubes += [gmsh_cube("coarse"), gmsh_cube("fine")]
    for domains, pairs in [
        (squares, [("HZ", 2), ("HZ", 3)]),
        (cubes, [("HMS", 2), ("HMS", 3), ("HZ", 3), ("HZ", 4)]),
    ]:
        print("cells", *(d.topology.index_map(d.topology.dim).size_global for d in domains))
        for family, p in pairs:
            print(family, p, *(f"{inf_sup(d, family, p):.3f}" for d in domains), flush=True)
