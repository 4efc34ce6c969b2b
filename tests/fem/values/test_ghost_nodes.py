"""Ranks that round a shared node differently still choose the same edge frames."""

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh

from basix_templates.fem import LinearProblem

from helpers.support import COMM, Polynomial, norm, space

pytestmark = [pytest.mark.parallel, pytest.mark.slow]


@pytest.mark.parametrize("family", ["HZ", "HMS"])
@pytest.mark.parametrize("source", ["interpolate_geometry", "noise on the ghosts"])
def test_a_projection_is_exact_on_a_mesh_with_edges_along_the_axes(family, source):
    cube = mesh.create_unit_cube(COMM, 3, 3, 3)
    if source == "interpolate_geometry":
        cube = fem.interpolate_geometry(cube, fem.coordinate_element(cube.topology.cell_type, 2))
    else:
        ghosts = cube.geometry.x[cube.geometry.index_map().size_local :]
        ghosts += 1e-15 * np.random.default_rng(COMM.rank).normal(size=ghosts.shape)
    V, field = space(cube, family, 2), Polynomial(family, 3, 2).ufl(cube)
    u, v, dx = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.dx(degree=4)
    projection = LinearProblem(ufl.inner(u, v) * dx, ufl.inner(field, v) * dx).solve()
    assert norm(projection - field, 4) < 1e-11 * norm(field, 4)
