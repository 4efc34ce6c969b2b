"""The inf-sup constant of a stress element against broken displacements one degree lower.

The constant is the least ratio sup (div tau, v) / (|tau|_H(div) |v|_L2), on the unit square or
cube with displacements fixed on the boundary.
`benchmarks/inf_sup.py` runs this on finer meshes.
"""

import dolfinx.fem.petsc
import meshio
import numpy as np
import scipy.sparse
import scipy.sparse.linalg
import ufl
from dolfinx import fem, mesh

import basix_templates
from basix_templates.fem import form

from helpers.support import ROOT, create_mesh


def _matrix(integrand: ufl.core.expr.Expr) -> scipy.sparse.csr_array:
    matrix = dolfinx.fem.petsc.assemble_matrix(form(integrand * ufl.dx))
    matrix.assemble()
    return scipy.sparse.csr_array(matrix.getValuesCSR()[::-1], matrix.getSize())


def inf_sup(domain: mesh.Mesh, family: str, p: int) -> float:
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


def gmsh_cube(name: str) -> mesh.Mesh:
    """One of the shipped unstructured cubes."""
    file = meshio.gmsh.read(ROOT / "meshes" / f"cube_{name}.msh")
    return create_mesh(file.points, file.cells_dict["tetra"].astype(np.int64))
