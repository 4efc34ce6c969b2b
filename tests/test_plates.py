"""The Reissner-Mindlin demos against other codes and closed forms."""

import functools

import basix.ufl
import l_shape
import numpy as np
import pytest
import two_materials
import ufl
from dolfinx import fem, geometry
from mesh_file import MeshFile
from methods import METHODS, solve
from model import Support
from plate_data import PlateData, distribute
from plate_mesh import PlateMesh, read_mesh
from support import COMM, ROOT, box_arrays, rotation

MESHES = ROOT / "meshes"
PAPERS_METHODS = ["primal", "tdnns", "ffsrm"]
LOCKING_FREE = ["tdnns", "ffsrm", "ffsrm-relaxed"]

# DOFs, peak |M_yy| and the integral of w. Primal and TDNNS are NGSolve's, confirmed with Basix's
# own elements; FFSRM comes from an independent Hu-Zhang prototype.
TWO_MATERIALS = {
    36: [(597, 70.3042, -9.5838489), (1027, 64.6090, -9.6788743), (1743, 59.2285, -9.8009517)],
    84: [(1290, 62.6265, -9.6748865), (2296, 63.5442, -9.6834028), (3953, 63.6445, -9.7576476)],
    182: [(2676, 63.9972, -9.6977913), (4858, 63.6267, -9.6925682), (8433, 63.6633, -9.7318555)],
    730: [(10290, 63.8623, -9.7083142), (19048, 63.5460, -9.7041661), (33333, 64.1748, -9.7153534)],
    4620: [
        (63453, 63.5777, -9.7107494), (118891, 63.5050, -9.7101832), (209103, 65.1764, -9.7115462),
    ],
}  # fmt: skip


@functools.cache
def solved(example, mesh, method):
    return solve(example.STUDY.build(MESHES / f"{example.STUDY.name}_{mesh}.msh"), method, 3)


def values_near(solution, field, point):
    """The field at a vertex from each cell there, and those cells' middles."""
    x = solution.sample(ufl.SpatialCoordinate(solution.plate.mesh))
    cells, nodes = np.nonzero(np.linalg.norm(x - point, axis=-1) < 1e-12)
    return solution.sample(field)[cells, nodes], x[cells].mean(axis=1)


def deflection_at(solution, point):
    domain, x = solution.plate.mesh, np.array([[*point, 0.0]])
    w = fem.Function(fem.functionspace(domain, ("DG", 3)))
    w.interpolate(
        fem.Expression(solution.deflection, w.function_space.element.interpolation_points)
    )
    candidates = geometry.compute_collisions_points(geometry.bb_tree(domain, 2, padding=1e-9), x)
    return w.eval(x, geometry.compute_colliding_cells(domain, candidates, x).array[:1])[0]


@pytest.mark.parallel
@pytest.mark.parametrize("cells", TWO_MATERIALS)
@pytest.mark.parametrize("method", PAPERS_METHODS)
def test_two_material_table(cells, method):
    row = two_materials.STUDY.summary(solved(two_materials, cells, method))
    dofs, peak, integral = TWO_MATERIALS[cells][PAPERS_METHODS.index(method)]
    assert (row["cells"], row["dofs"]) == (cells, dofs)
    assert (row["max_moment"], row["deflection_integral"]) == pytest.approx(
        (peak, integral), rel=1e-5
    )
    if cells == 4620 and method != "ffsrm":
        assert row["max_moment"] == pytest.approx(62.2, rel=0.025)


def test_connected_dofs_are_the_papers():
    counts = [solved(two_materials, 36, method).connected_dofs for method in PAPERS_METHODS]
    assert counts == [597 - 108, 1027 - 468, 1743 - 1188 + 3 * 36]


@pytest.mark.parallel
def test_relaxed_ffsrm_finds_the_peak():
    row = two_materials.STUDY.summary(solved(two_materials, 730, "ffsrm-relaxed"))
    assert row["max_moment"] == pytest.approx(63.487, rel=1e-3)


def test_relaxed_ffsrm_keeps_the_jump_at_the_interface():
    solution = solved(two_materials, 730, "ffsrm-relaxed")
    moments, middles = values_near(solution, solution.moment[1, 1], [0, 0])
    assert moments[middles[:, 0] < 0] == pytest.approx(63.487, rel=5e-3)
    assert moments[middles[:, 0] > 0] == pytest.approx(37.09, rel=5e-3)


@pytest.mark.parametrize(
    ("method", "mesh"), [("tdnns", "graded"), ("ffsrm-relaxed", "graded_boundary")]
)
def test_l_shape_deflection(method, mesh):
    solution = solved(l_shape, mesh, method)
    assert deflection_at(solution, (-0.35, -0.35)) == pytest.approx(-0.33310, rel=5e-3)
    assert solution.deflection_integral() == pytest.approx(-0.35992, rel=5e-3)


@pytest.mark.parametrize("mesh", ["medium", "graded"])
@pytest.mark.parametrize("method", LOCKING_FREE)
def test_only_ffsrm_loses_the_moment_at_the_corner(mesh, method):
    solution = solved(l_shape, mesh, method)
    corner = np.linalg.norm(values_near(solution, solution.moment, [0, 0])[0], axis=(1, 2)).max()
    peak = l_shape.STUDY.summary(solution)["max_moment"]
    assert corner == pytest.approx(0 if method == "ffsrm" else peak, abs=1e-9 * peak)


# The moment is singular, so these belong to the shipped meshes and only guard against change. The
# TDNNS ones are what Basix's own elements give as well; see the next test.
L_SHAPE_PEAKS = {
    "coarse": [105.2670, 368.6109, 140.7223, 187.9065],
    "medium": [286.5453, 866.3674, 279.7395, 456.9617],
    "fine": [465.9848, 1490.5232, 483.5500, 814.5262],
}


@pytest.mark.parametrize("mesh", L_SHAPE_PEAKS)
def test_l_shape_regression(mesh):
    peaks = [
        l_shape.STUDY.summary(solved(l_shape, mesh, method))["max_moment"] for method in METHODS
    ]
    assert peaks == pytest.approx(L_SHAPE_PEAKS[mesh], rel=1e-5)


def test_curved_tdnns_agrees_with_basixs_own_elements(monkeypatch):
    monkeypatch.setattr("basix_templates.element", basix.ufl.element)
    for mesh, peaks in L_SHAPE_PEAKS.items():
        solution = solve(l_shape.STUDY.build(MESHES / f"l_shape_{mesh}.msh"), "tdnns", 3)
        assert l_shape.STUDY.summary(solution)["max_moment"] == pytest.approx(peaks[1], rel=1e-5)


NU = 0.3


def unit_plate(mesh, t, supports, method, degree=3, nu=NU):
    """With D = 1 and a unit load."""
    data = (
        PlateData(mesh, 12 * (1 - nu**2) / t**3, nu, t, 1.0, supports) if COMM.rank == 0 else None
    )
    return solve(distribute(data), method, degree)


def largest_deflection(solution):
    return solution.peak(solution.sample(solution.deflection, 12), 12)[0]


def square(n, sides=(1, 1), criss_cross=False):
    """A turned rectangle, and the middles of its boundary edges in the unit square."""
    points, cells = box_arrays(2, n)
    if criss_cross:
        points = np.indices((n + 1, n + 1)).reshape(2, -1).T / n
        first = np.flatnonzero((points < 1).all(axis=1))[:, None]
        rings, centres = first + np.array([0, 1, n + 2, n + 1, 0]), len(points) + np.arange(n * n)
        cells = np.vstack([np.column_stack([rings[:, k : k + 2], centres]) for k in range(4)])
        points = np.vstack([points, points[first[:, 0]] + 0.5 / n])
    mesh = PlateMesh(MeshFile(points * sides @ rotation(2).T, [("triangle", cells, ())]), "square")
    return mesh, mesh.points[mesh.boundary].mean(axis=1) @ rotation(2) / sides


CLAMPED, SIMPLY_SUPPORTED = 1.265319e-3, 4.06235e-3


@pytest.mark.parametrize("method", LOCKING_FREE)
@pytest.mark.parametrize("t", [1e-3, 1e-5])
@pytest.mark.parametrize("criss_cross", [False, True])
def test_thin_squares_do_not_lock(method, t, criss_cross):
    mesh, _ = square(8, criss_cross=criss_cross)
    for support, wanted in [(Support.CLAMPED, CLAMPED), (Support.HARD, SIMPLY_SUPPORTED)]:
        assert largest_deflection(unit_plate(mesh, t, support, method)) == pytest.approx(
            wanted, rel=2e-3
        )


def test_low_order_primal_locks():
    assert (
        largest_deflection(unit_plate(square(8)[0], 1e-5, Support.CLAMPED, "primal", 1))
        < 1e-3 * CLAMPED
    )


@pytest.mark.parametrize("method", LOCKING_FREE)
@pytest.mark.parametrize("criss_cross", [False, True])
def test_thin_softly_supported_square(method, criss_cross):
    # FFSRM's unresolved boundary layer costs first order in the cell size.
    errors = [
        largest_deflection(
            unit_plate(square(n, criss_cross=criss_cross)[0], 1e-5, Support.SOFT, method)
        )
        / SIMPLY_SUPPORTED
        - 1
        for n in (8, 16)
    ]
    if method == "tdnns":
        assert errors == pytest.approx([0, 0], abs=2e-3)
    else:
        assert 0 < errors[1] < 0.015 and errors[0] / errors[1] == pytest.approx(2, abs=0.4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("support", [Support.CLAMPED, Support.SOFT, Support.HARD])
def test_mindlin_disc(method, support):
    t = 0.2
    shear = 8 * t**2 / (3 * 5 / 6 * (1 - NU))
    wanted = ((1 if support == Support.CLAMPED else (5 + NU) / (1 + NU)) + shear) / 64
    # The paper's condition also cancels the hoop moment at the rim's vertices.
    tolerance = 0.02 if (method, support) == ("ffsrm", Support.SOFT) else 5e-4
    solution = unit_plate(read_mesh(MESHES / "disc.msh"), t, support, method)
    assert largest_deflection(solution) == pytest.approx(wanted, rel=tolerance)


@pytest.mark.parametrize("method", METHODS)
def test_cantilever_is_timoshenkos_beam(method):
    (mesh, middles), t, length = square(6, (2, 1)), 0.2, 2
    supports = np.where(np.isclose(middles[:, 0], 0), Support.CLAMPED, Support.FREE)
    solution = unit_plate(mesh, t, supports, method, nu=0)
    assert largest_deflection(solution) == pytest.approx(
        length**4 / 8 + length**2 * t**2 / 10, rel=1e-4
    )
    moments = np.linalg.norm(solution.sample(solution.moment), axis=(2, 3)) * t**3
    assert moments.max() == pytest.approx(length**2 / 2, rel=2e-3)


@pytest.mark.parametrize("method", METHODS)
def test_quarter_model_with_symmetry_edges_is_naviers_plate(method):
    (mesh, middles), t = square(6, (0.5, 0.5)), 0.1
    supports = np.where(np.isclose(middles, 0).any(axis=1), Support.SYMMETRY, Support.HARD)
    m, n = np.meshgrid(*[np.arange(1, 400, 2)] * 2)
    waves = np.pi**2 * (m**2 + n**2)
    series = (
        16
        / (np.pi**2 * m * n)
        * (-1) ** ((m + n) // 2 - 1)
        * (1 / waves**2 + t**2 / (5 * (1 - NU)) / waves)
    )
    assert largest_deflection(unit_plate(mesh, t, supports, method)) == pytest.approx(
        series.sum(), rel=1e-4
    )


@pytest.mark.parametrize("method", METHODS)
def test_stepped_cantilever(method):
    # Twice as thick near the wall, loaded on the outer half only.
    mesh, middles = square(8, (2, 1), criss_cross=True)
    is_outer = (mesh.points[mesh.triangles].mean(axis=1) @ rotation(2))[:, 0] > 1
    supports = np.where(np.isclose(middles[:, 0], 0), Support.CLAMPED, Support.FREE)
    data = PlateData(mesh, 12e3, 0, np.where(is_outer, 0.1, 0.2), is_outer, supports)
    bending = 1 / 8 + (19 / 12) / 8
    shear = (0.5 / 0.1 + 1 / 0.2) / (5 / 6 * 6e3)
    assert largest_deflection(solve(distribute(data), method, 3)) == pytest.approx(
        bending + shear, rel=2e-4
    )
