"""The sections and the loads of a mesh's cells."""

import numpy as np
import pytest

from basix_templates.meshes.geometry.places import cells_at
from basix_templates.meshes.loading import load_mesh
from basix_templates.sections import Ply
from basix_templates.structures.cell_sections import Materials, cell_sections
from basix_templates.structures.forces import PointForces, cell_moments, edge_lumps, polynomials
from basix_templates.structures.loads import distribution

from helpers.surfaces import mapped


def rectangle(quads=False):
    return load_mesh(mapped(lambda s, t: [2 * s, t, 0], 4, 2, quads=quads), is_flat=False)[0]


def test_an_isotropic_section_is_that_of_one_ply():
    values = {"young": 7e10, "poisson": 0.33, "thickness": 0.02, "density": 2700, "expansion": 2e-5}
    plain = cell_sections(rectangle(), Materials(**values)).table
    laminate = cell_sections(rectangle(), Materials(plies=Ply(**values))).table
    for found, expected in zip(plain, laminate, strict=True):
        assert found == pytest.approx(expected, rel=1e-12, abs=1e-12)


def test_a_property_may_differ_in_every_cell():
    mesh = rectangle()
    sections = cell_sections(mesh, Materials(1e6, 0.3, lambda x, y, z: 1 + x))
    assert sections.thickness == pytest.approx(1 + mesh.middles()[:, 0] + mesh.frame.offset[0])
    assert not sections.has_mass


@pytest.mark.parametrize("quads", [False, True])
def test_loads_do_their_true_work_on_a_polynomial(quads):
    mesh = rectangle(quads)
    cells, on_edges = np.arange(len(mesh.cells)), 2.0 * (mesh.edges.counts == 1)
    hits = cells_at(mesh, np.array([[1.3, 0.5, 0]]) - mesh.frame.offset, "")
    batches = [
        *distribution(mesh, lambda x, y, z: y, "load").on(mesh, cells).lumps(mesh, 3),
        edge_lumps(mesh, on_edges, 3),
        PointForces(None, np.array([5.0]), hits).lumps(),
    ]
    assert sum(lumps.forces.sum() for lumps in batches) == pytest.approx(1 + 12 + 5)
    moments = cell_moments(mesh, batches, 3, 1)
    # The work on x^2, whose coefficients in each cell come from interpolation.
    nodes = mesh.shape.lagrange(3).points
    values = polynomials(mesh.shape.cell, 3).basix_element.tabulate(0, nodes)[0, :, :, 0]
    x = mesh.shape.positions(mesh.nodes, nodes)[..., 0] + mesh.frame.offset[0]
    work = (np.linalg.solve(values, x.T**2).T * moments[..., 0]).sum()
    assert work == pytest.approx(4 / 3 + 2 * (16 / 3 + 4) + 5 * 1.3**2)
