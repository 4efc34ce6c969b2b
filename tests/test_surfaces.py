"""The Regge interpolant in a form, and a surface's orientation, edges and junctions."""

import basix.ufl
import meshio
import numpy as np
import pytest
import runs
import t_section
import ufl
from dolfinx import fem, la, mesh
from support import COMM, box, largest, norm, random_function, space
from ufl import dx, grad, inner

from basix_templates.fem import (
    CondensedProblem,
    LinearProblem,
    NonlinearProblem,
    ReggeInterpolant,
    Surface,
    form,
    load,
    sample,
    save,
    write_vtu,
)

pytestmark = pytest.mark.parallel


def saddle():
    return runs.mapped_square(lambda s, t: [s, t + 0.2 * s**2, s * t], 3, 2)[0]


def interpolated(domain, degree, tensor):
    regge = ReggeInterpolant(domain, degree)
    W = fem.functionspace(domain, basix.ufl.mixed_element(regge.elements))
    (R, *multipliers), (dR, *tests) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    a = inner(R, dR) * dx + regge.moments(R, tests) + regge.moments(dR, multipliers)
    return ufl.split(CondensedProblem(a, regge.moments(tensor, tests, 14)).solve())[0]


@pytest.mark.parametrize("degree", [0, 1, 2, 4])
@pytest.mark.parametrize("is_surface", [False, True])
def test_the_interpolant_has_regges_moments(degree, is_surface):
    domain = saddle() if is_surface else box(2, 2, curved=True)
    x, J = ufl.SpatialCoordinate(domain), ufl.Jacobian(domain)
    tensor = ufl.outer(x, x) * ufl.sin(2 * x[0]) + ufl.Identity(len(x))
    miss = J.T * (interpolated(domain, degree, tensor) - tensor) * J
    points, weights = basix.make_quadrature(basix.CellType.triangle, 14)
    values = sample(miss, points)
    for i, j in np.argwhere(np.add.outer(range(degree), range(degree)) < degree):
        assert (
            largest(
                np.einsum("cqab,q->cab", values, weights * points[:, 0] ** i * points[:, 1] ** j)
            )
            < 1e-12
        )
    s, weights = basix.make_quadrature(basix.CellType.interval, 14)
    for start, end in runs.CORNERS[[[0, 1], [0, 2], [1, 2]]]:
        along = sample(miss, start + s * (end - start)) @ (end - start) @ (end - start)
        assert largest(along @ (weights[:, None] * s ** np.arange(degree + 1))) < 1e-12
    assert largest(values) > 1e-7


def test_the_interpolant_of_a_nonlinear_expression_can_be_differentiated_and_condensed():
    regge = ReggeInterpolant(domain := box(2, 2), 1)
    parts = [basix.ufl.element("P", "triangle", 2, shape=(2,)), *regge.elements]
    w = fem.Function(fem.functionspace(domain, basix.ufl.mixed_element(parts)))
    (u, R, *multipliers), x = ufl.split(w), ufl.SpatialCoordinate(domain)
    # It is nearest to a stretching by 1.2, whose Green strain is 0.22.
    strain, excess = ufl.sym(grad(u)) + grad(u).T * grad(u) / 2, R - 0.22 * ufl.Identity(2)
    energy = (inner(excess, excess) + inner(u - 0.2 * x, u - 0.2 * x)) * dx
    F = ufl.derivative(energy + regge.moments(R - strain, multipliers), w)
    problem = NonlinearProblem(F, w, condense=True)
    problem.solve()
    assert norm(u - 0.2 * x) < 1e-9 and problem.solver.getIterationNumber() <= 6
    assert problem.A.getSize()[0] == 2 * 25


def test_oriented_normals_agree_on_any_number_of_ranks():
    surface = Surface(saddle())
    upwards = sample(surface.normal[2], runs.CORNERS)
    assert largest(upwards > 0) and largest(upwards < 0)
    oriented = np.sign(sample(surface.orientation * surface.normal[2], runs.CORNERS))
    numbers = np.asarray(surface.orientation.function_space.mesh.topology.original_cell_index)
    first = COMM.allreduce(np.sign(upwards[numbers[: len(upwards)] == 0, 0]).sum())
    assert (oriented == first).all()


def band(half_turns):
    points, triangles = runs.grid(12, 1)
    around, across = 2 * np.pi * points[:, 0], points[:, 1] - 0.5
    radius = 3 + across * np.cos(half_turns * around / 2)
    points = np.column_stack(
        [radius * np.cos(around), radius * np.sin(around), across * np.sin(half_turns * around / 2)]
    )
    points, numbers = np.unique(points.round(9) + 0.0, axis=0, return_inverse=True)
    return runs.flat_cells(points, numbers[triangles])


def test_a_moebius_strip_has_no_orientation():
    surface = Surface(band(2))
    # Oriented cells run along each inner edge in opposite directions.
    passes = surface.orientation * surface.edge_sign * ufl.TestFunction(surface.functionspace(0))
    sums = fem.assemble_vector(form(passes * surface.dK, entity_maps=surface.entity_maps))
    sums.scatter_reverse(la.InsertMode.add)
    assert COMM.allreduce((np.abs(sums.array[: sums.index_map.size_local]) > 1e-9).sum()) == 24
    with pytest.raises(ValueError, match="only one side"):
        _ = Surface(band(1)).orientation


@pytest.mark.parametrize("domain", [saddle, lambda: t_section.t_section(1)], ids=["saddle", "T"])
def test_all_cells_of_an_edge_see_one_direction_and_turn_alike_in_a_rotation(domain):
    surface = Surface(domain := domain())
    axis = np.array([2, 3, 6]) / 7
    V = fem.functionspace(domain, ("P", 2, (3,)))
    u, A = fem.Function(V), surface.functionspace(4, (4,))
    shared = ufl.as_vector(
        [*(surface.edge_sign * surface.tangent), surface.edge_sign * surface.turn(u)]
    )
    for angle in np.linspace(0, 7, 8):
        rotation = np.cos(angle) * np.eye(3) + np.sin(angle) * np.cross(np.eye(3), axis)
        rotation += (1 - np.cos(angle)) * np.outer(axis, axis)
        u.interpolate(lambda p, R=rotation: R @ p - p)
        mean, test, dK = ufl.TrialFunction(A), ufl.TestFunction(A), surface.dK(degree=8)
        maps = {"entity_maps": surface.entity_maps}
        mean = LinearProblem(inner(mean, test) * dK, inner(shared, test) * dK, **maps).solve()
        assert squares(mean - shared, surface) < 1e-16
        surface.follow(u)
        assert squares(surface.turn(u), surface) < 1e-20


def squares(field, surface):
    compiled = form(inner(field, field) * surface.dK(degree=8), entity_maps=surface.entity_maps)
    return abs(COMM.allreduce(fem.assemble_scalar(compiled)))


def test_files_hold_fields_on_sheets_that_meet(shared_path):
    domain = t_section.t_section(1)
    fields = {name: random_function(space(domain, name, 2)) for name in ("Regge", "HHJ", "H1")}
    fields["edges"] = random_function(Surface(domain).functionspace(2))
    for name, function in fields.items():
        save(shared_path / name, function)
        load(shared_path / name, loaded := fem.Function(function.function_space))
        assert largest(loaded.x.array - function.x.array) < 1e-12
    write_vtu(
        shared_path / "t.vtu", {"x": ufl.SpatialCoordinate(domain), "metric": fields["Regge"]}
    )
    file = meshio.read(shared_path / "t.vtu")
    assert len(file.cells[0]) == 100 and np.allclose(file.point_data["x"], file.points)


def test_bad_arguments():
    with pytest.raises(ValueError, match="three coordinates"):
        Surface(box(2))
    with pytest.raises(ValueError, match="needs triangles"):
        ReggeInterpolant(mesh.create_unit_cube(COMM, 1, 1, 1), 1)
    with pytest.raises(ValueError, match="one function for each"):
        ReggeInterpolant(box(2), 1).moments(ufl.Identity(2), [])
