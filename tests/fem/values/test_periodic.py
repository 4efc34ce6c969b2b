"""On a topologically periodic mesh, which spaces conform across the seam, and which are refused."""

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh

from basix_templates import element
from basix_templates.fem.values.seams import require_conforming

from helpers.support import CELLS, COMM, create_mesh, integral, random_function, space
from helpers.tiers import slow_except

pytestmark = pytest.mark.parallel


def periodic_box(dim, move):
    """A shuffled box whose sides x = 0 and x = 1 are one, with its points moved by a function."""
    make = mesh.create_unit_square if dim == 2 else mesh.create_unit_cube
    whole = make(MPI.COMM_SELF, *(3, 1, 1)[:dim])
    cells = np.random.default_rng(0).permuted(whole.geometry.dofmaps[0], axis=1)
    x = whole.geometry.x[:, :dim]
    lattice = np.rint(x * (3, 1, 1)[:dim]).astype(int) % 3
    _, first, vertices = np.unique(lattice, axis=0, return_index=True, return_inverse=True)
    topology = create_mesh(x[first], vertices.ravel()[cells]).topology
    local = cells[topology.original_cell_index]
    geometry = mesh.create_geometry(
        dolfinx.common.IndexMap(COMM, len(x)),
        local,
        fem.coordinate_element(whole.topology.cell_type, 1),
        move(x.copy()),
        np.arange(len(x), dtype=np.int64),
    )
    cpp_mesh = dolfinx.cpp.mesh.Mesh_float64(COMM, topology._cpp_object, geometry._cpp_object)
    return mesh.Mesh(cpp_mesh, ufl.Mesh(basix.ufl.element("P", CELLS[dim], 1, shape=(dim,))))


def nudged(x):
    x[np.isclose(x, [1, 1, 0][: x.shape[1]]).all(axis=1), -1] -= 2e-16
    return x


def skewed(x):
    dim = x.shape[1]
    return nudged(x) @ (np.eye(dim) + 0.2 * np.sin(np.arange(dim**2) + 1.0).reshape(dim, dim))


def sector(x):
    x[:, :2] = (1 + x[:, [1]]) * np.column_stack([np.cos(x[:, 0]), np.sin(x[:, 0])])
    return x


def relative_jump(V, trace):
    """From DOLFINx's facet integrals, in which each side has its own normal."""
    own = trace(random_function(V), ufl.FacetNormal(V.mesh))
    jump, size = (integral(ufl.inner(v, v) * ufl.dS) for v in (own("+") + own("-"), own("+")))
    return np.sqrt(jump / size)


@pytest.mark.parametrize(
    ("family", "dim", "move"),
    slow_except(
        [("HZ", 2, nudged), ("HZ", 3, np.copy), ("HZ", 3, skewed), ("HMS", 3, nudged)],
        ("HZ", 2, nudged),
    ),
)
def test_translated_sides_conform(family, dim, move):
    V = space(periodic_box(dim, move), family, 2)
    assert relative_jump(V, lambda u, n: u * n) < 1e-12


@pytest.mark.parametrize(
    ("family", "dim", "move"),
    [("HZ", 3, nudged), ("HZ", 2, sector), ("HMS", 3, sector)],
)
def test_a_seam_that_would_tear_is_refused(family, dim, move):
    domain = periodic_box(dim, move)
    parts = [basix.ufl.element("P", CELLS[dim], 1), element(family, CELLS[dim], 2)]
    for candidate in (parts[1], basix.ufl.mixed_element(parts)):
        with pytest.raises(ValueError, match="does not conform on this periodic mesh"):
            fem.functionspace(domain, candidate)
    space(domain, family, 2, discontinuous=True)


@pytest.mark.slow
def test_a_piola_map_conforms_across_rotated_sides():
    V = space(periodic_box(2, sector), "GLS", 2)
    u, n = random_function(V), ufl.FacetNormal(V.mesh)
    shear = ufl.dot(u * n, ufl.perp(n))
    assert integral(ufl.jump(shear) ** 2 * ufl.dS) < 1e-24 * integral(shear("+") ** 2 * ufl.dS)


def test_the_check_sees_a_mesh_that_has_moved():
    V = space(periodic_box(2, np.copy), "HZ", 2)
    sector(V.mesh.geometry.x)
    with pytest.raises(ValueError, match="periodic mesh"):
        require_conforming(V)
