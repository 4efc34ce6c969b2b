"""Our side of each comparison, and stock DOLFINx where that is the peer."""

import contextlib
import importlib
import io
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl
from cases import Work, cube_mesh, plate_mesh, serve
from dolfinx import fem
from dolfinx_forms import spread_form
from spread import Case, bend
from ufl import div, dot, dx, grad, inner, tr

import basix_templates
from basix_templates.fem import CondensedProblem, assemble_matrix, element_boundary, form, trace_bc

COMM = MPI.COMM_WORLD


def create_mesh(points: np.ndarray, cells: np.ndarray, is_curved: bool = False) -> Any:
    """A mesh, spread over the ranks."""
    dim, count = points.shape[1], None if COMM.rank == 0 else 0
    element = basix.ufl.element("P", ["triangle", "tetrahedron"][dim - 2], 1, shape=(dim,))
    mesh = dolfinx.mesh.create_mesh(COMM, cells[:count], ufl.Mesh(element), points[:count])
    if is_curved:
        mesh = fem.interpolate_geometry(mesh, fem.coordinate_element(mesh.topology.cell_type, 2))
        x = mesh.geometry.x[:, :dim]
        x += np.transpose(bend(list(x.T)))
    return mesh


def integral(integrand: Any) -> float:
    """A scalar form, summed over the ranks."""
    return COMM.allreduce(fem.assemble_scalar(form(integrand)))


def spread(*arguments: Any) -> Work:
    """Assembly into a matrix or a vector that exists."""
    case = Case(*arguments)
    a, state = spread_form(case, create_mesh(*case.mesh(), case.is_curved))
    a, values = form(a), state.x.petsc_vec
    result = fem.assemble_vector(a) if a.rank == 1 else assemble_matrix(a)

    def vector() -> Callable[[], float]:
        result.array[:] = 0
        fem.assemble_vector(result.array, a)
        return lambda: result.array @ state.x.array

    def matrix() -> Callable[[], float]:
        result.zeroEntries()
        assemble_matrix(result, a).assemble()
        return lambda: (result * values).dot(state.x.petsc_vec)

    if a.rank == 2:
        result.assemble()
    return vector if a.rank == 1 else matrix


def first_compile(is_stock: bool, *arguments: Any) -> Work:
    """Compiling a form of the spread with an empty cache; if stock, with Basix's own HHJ."""
    case = Case(*arguments)
    mesh = create_mesh(*(cube_mesh(1) if case.dim == 3 else plate_mesh(0)), case.is_curved)
    stresses = basix.ufl.element("HHJ", mesh.basix_cell(), case.degree) if is_stock else None
    a, _ = spread_form(case, mesh, stresses)

    def work() -> Callable[[], float]:
        with tempfile.TemporaryDirectory() as cache:
            (fem.form if is_stock else form)(a, jit_options={"cache_dir": cache})
        return float

    return work


def pairing(mesh: Any, stress: Any, vector: Any) -> ufl.Form:
    """The divergence of a normal-normal continuous stress against a tangentially continuous one."""
    n = ufl.FacetNormal(mesh)
    tangential = vector - dot(vector, n) * n
    return dot(div(stress), vector) * dx - dot(stress * n, tangential) * element_boundary(mesh)


def plate(refinements: int) -> Work:
    """Spaces, assembly and solve of the two-material plate by TDNNS."""
    mesh = create_mesh(*plate_mesh(refinements))
    mesh.topology.create_connectivity(1, 2)
    young, nu, t = fem.Function(fem.functionspace(mesh, ("DG", 0))), 0.5, 0.1
    young.interpolate(lambda x: np.where(x[0] > 0, 150, 300))

    def work() -> Callable[[], float]:
        parts = [basix_templates.element(name, "triangle", 2) for name in ("HHJ", "N2curl")]
        deflections = basix.ufl.element("P", "triangle", 3)
        W = fem.functionspace(mesh, basix.ufl.mixed_element([*parts, deflections]))
        (M, phi, w), (dM, dphi, dw) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
        bending = 12 / young * ((1 + nu) * inner(M, dM) - nu * tr(M) * tr(dM))
        shear = 5 / 6 * young / (2 * (1 + nu) * t**2) * dot(grad(w) - phi, grad(dw) - dphi)
        a = (bending - shear) * dx + pairing(mesh, M, dphi) + pairing(mesh, dM, phi)
        rim = dolfinx.mesh.exterior_facet_indices(mesh.topology)
        fixed = fem.dirichletbc(0.0, fem.locate_dofs_topological(W.sub(2), 1, rim), W.sub(2))
        solution = CondensedProblem(a, 100 * dw * dx, bcs=[trace_bc(W.sub(0), rim), fixed]).solve()
        return lambda: integral(ufl.split(solution)[2] * dx)

    return work


def elasticity(n: int, degree: int) -> Work:
    """Spaces, assembly and solve by TDNNS, for a cube that is fixed all round under its weight."""
    mesh = create_mesh(*cube_mesh(n))
    mesh.topology.create_connectivity(2, 3)

    def work() -> Callable[[], float]:
        parts = [basix_templates.element(name, "tetrahedron", degree) for name in ("PS", "N2curl")]
        W = fem.functionspace(mesh, basix.ufl.mixed_element(parts))
        (s, u), (t, v) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
        a = (1.3 * inner(s, t) - 0.3 * tr(s) * tr(t)) * dx
        a += pairing(mesh, s, v) + pairing(mesh, t, u)
        rim = dolfinx.mesh.exterior_facet_indices(mesh.topology)
        bcs = [trace_bc(W.sub(1), rim)]
        solution = CondensedProblem(a, v[2] * dx, bcs=bcs).solve()
        return lambda: integral(ufl.split(solution)[1][2] * dx)

    return work


def shell(name: str, cells: int) -> Work:
    """A whole demo of `demos/shells/` but for its picture: mesh, spaces, forms and solve."""
    sys.path.append(str(Path(__file__).resolve().parents[1] / "demos" / "shells"))
    demo = importlib.import_module(name)

    def work() -> Callable[[], float]:
        with contextlib.redirect_stderr(io.StringIO()):
            _, result = demo.solve(1e-3 if name == "hyperboloid" else 1.0, cells)
        return lambda: result if name == "hyperboloid" else result[-1][1][1]

    return work


if __name__ == "__main__":
    serve(globals(), COMM)
