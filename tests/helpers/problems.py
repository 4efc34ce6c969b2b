"""Small problems, and DOLFINx's own solution of them, for PETSc's real or complex scalars."""

from petsc4py import PETSc

import dolfinx.fem.petsc
import numpy as np
import ufl
from dolfinx import fem, mesh
from scipy.sparse.linalg import spsolve
from ufl import dx, grad, inner

from helpers.support import COMM, exterior_facets, largest

SCALAR = PETSc.ScalarType
MUMPS = {
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_14": 400,
}


def constant(domain, value):
    return fem.Constant(domain, np.array(value, SCALAR))


def boundary_dofs(V):
    return fem.locate_dofs_topological(V, V.mesh.topology.dim - 1, exterior_facets(V.mesh))


def stock_solution(a, L, bcs, **options):
    """One block on one rank needs no PETSc, so it also serves with another PETSc than DOLFINx's."""
    if COMM.size == 1 and not options:
        u = fem.Function(L.arguments()[0].ufl_function_space())
        a, L = fem.form([a, L])
        b = fem.assemble_vector(L).array
        fem.apply_lifting(b, [a], [bcs])
        for bc in bcs:
            bc.set(b)
        u.x.array[:] = spsolve(fem.assemble_matrix(a, bcs).to_scipy().tocsc(), b)
        return u
    return dolfinx.fem.petsc.LinearProblem(
        a, L, bcs=bcs, petsc_options_prefix="full_", petsc_options=MUMPS, **options
    ).solve()


def assert_same(u, v):
    assert largest(u.x.array - v.x.array) < 1e-9 * largest(v.x.array)


def poisson(domain, source):
    V = fem.functionspace(domain, ("P", 4))
    u, v, k = ufl.TrialFunction(V), ufl.TestFunction(V), constant(domain, 1)
    bc = fem.dirichletbc(SCALAR(0.5), boundary_dofs(V), V)
    return k * inner(grad(u), grad(v)) * dx, inner(source, v) * dx, [bc], k


def hellinger_reissner(trial, test, lame=1.0, shear=1.0):
    """The bilinear form in 3D or in plane strain, for pairs of a stress and a displacement."""
    (sigma, u), (tau, v) = trial, test
    share = lame / (u.ufl_shape[0] * lame + 2 * shear)
    compliance = (inner(sigma, tau) - share * inner(ufl.tr(sigma), ufl.tr(tau))) / (2 * shear)
    return (compliance + inner(u, ufl.div(tau)) + inner(ufl.div(sigma), v)) * dx


def facets_but_left(domain):
    """The boundary of a box without its side x = 0, which must still be there."""
    facets = exterior_facets(domain)
    return facets[mesh.compute_midpoints(domain, domain.topology.dim - 1, facets)[:, 0] > 1e-9]


def count_of(event):
    """How often PETSc has done something, such as "MatLUFactorSym"."""
    PETSc.Log.begin()
    return PETSc.Log.Event(event).getPerfInfo()["count"]
