"""Plates that are refined to a tolerance, against closed forms and the L-shape's reference."""

import json

import numpy as np
import pytest
import ufl

from basix_templates.meshes.geometry.shapes import TRIANGLE
from basix_templates.plates import Plate, PlateError, PlateWarning
from basix_templates.plates.adaptivity.refinement import refined

from helpers.slabs import (
    MESHES,
    NU,
    at,
    circle,
    disc_arrays,
    fan,
    imbalance,
    load_parts,
    model_of,
    navier,
    rectangle,
    unit_plate,
    with_groups,
)
from helpers.support import flat_cell_arrays, run

pytestmark = pytest.mark.filterwarnings("ignore::basix_templates.plates.PlateWarning")
THIN, CORNERS = 1e-5, [(0, 0), (1, 0), (0, 1), (1, 1)]
L_SHAPE = {"young": 240, "poisson": 0.3, "thickness": 1e-3, "load": -1e-6, "support": "soft"}


def test_refinement_keeps_curves_regions_loads_and_supports():
    lines = {
        "wall": lambda x, y: np.isclose(np.hypot(x, y), 0.5),
        "rim": lambda x, y: np.hypot(x, y) > 0.99,
    }
    mesh = with_groups(*disc_arrays(4), lines, {"core": lambda x, y: np.hypot(x, y) < 0.48})
    first = model = model_of(
        mesh,
        load={None: 1, "core": 3},
        support={"rim": "soft"},
        line_load={"wall": 2},
        column=[(0, 0), (0.61, 0.13)],
        force={(0.5, 0): 1, (-0.3, 0.22): 5},
    )
    for seed in range(4):
        count = len(model.mesh.cells)
        marked = np.random.default_rng(seed).choice(count, count // 5)
        model = refined(
            model,
            np.r_[
                marked, model.loads[None].forces.on_points.hits.cells, model.supports.columns.cells
            ],
        )
    mesh = model.mesh
    assert len(mesh.cells) > 10 * len(first.mesh.cells)
    assert len(mesh.vertices) - len(mesh.edges) + len(mesh.cells) == 1
    assert TRIANGLE.least_determinants(mesh.nodes).min() > 0
    assert load_parts(model) == pytest.approx(load_parts(first), rel=1e-12)
    assert np.array_equal(model.supports.fixed_edges, mesh.edges.boundary)
    rim = mesh.along(mesh.edges.boundary, np.linspace(0, 1, 5))[0] + mesh.frame.offset
    assert np.linalg.norm(rim, axis=2) == pytest.approx(1, abs=1e-5)
    assert model.supports.points(mesh)[0] == pytest.approx(first.supports.points(first.mesh)[0])
    points, cells, reference = model.loads[None].forces.on_points.hits
    assert TRIANGLE.mapped(mesh.nodes[cells], reference)[0] == pytest.approx(
        model.loads[None].forces.on_points.points[points], abs=1e-7
    )
    assert model.loads[None].forces.on_points.hits.depths.min() > -1e-9
    assert np.array_equal(mesh.groups.cells("core"), np.flatnonzero(model.loads[None].means == 3))


@pytest.mark.slow
@pytest.mark.parallel
@pytest.mark.parametrize("kind", ["sliver", "needle", "layer"])
def test_flat_cells_leave_the_estimate_right_or_are_named_as_the_cause(kind):
    def solved(ratio):
        plate = unit_plate(with_groups(*flat_cell_arrays(kind, ratio)), support="hard")
        return plate.solve(tolerance=0.05)

    moderate, flat = solved(2e-2), solved(2e-3)
    assert flat.estimated_error == pytest.approx(moderate.estimated_error, rel=0.1)
    (probe,) = flat.probe([(0.5, 0.5)])
    assert probe["w"] == pytest.approx(navier(0.01, 0.5, 0.5)["w"], rel=flat.estimated_error)
    with pytest.raises(PlateError, match="times longer than wide"):
        solved(1e-7)


@pytest.mark.slow
@pytest.mark.parallel
@pytest.mark.parametrize(("method", "degree"), [("tdnns", 3), ("tdnns", 2)])
def test_the_l_shape_comes_within_a_percent_on_few_cells(method, degree):
    plate = Plate(MESHES / "l_shape_medium.msh", **L_SHAPE)
    solution = plate.solve(method, degree, tolerance=1e-2 if degree == 3 else 3e-2)
    (probe,) = solution.probe([(-0.35, -0.35)])
    assert probe["w"] == pytest.approx(-0.33310, rel=1e-4 if degree == 3 else 1e-2)
    assert solution.deflection_integral == pytest.approx(-0.35992, rel=1e-2)
    # A uniform mesh of 2,158 cells, with 56,000 DOFs at degree 3, is still 5% off.
    assert solution.dofs < 25_000 and solution.rounds[0]["estimated_error"] > 0.15 / 2
    assert solution.estimated_error == solution.rounds[-1]["estimated_error"]
    assert solution.peaks["m_xx"] == {
        "value": None,
        "at": pytest.approx((0, 0), abs=1e-2),
        "singular": True,
    }
    assert solution.peaks["w"]["singular"] is False and imbalance(plate, solution) < 1e-8


def disc(support, t):
    """The plate, its centre's deflection, and its moment."""
    shear, rim = 8 * t**2 / (2.5 * (1 - NU)), 1 if support == "clamped" else (5 + NU) / (1 + NU)

    def moment(x):
        squares = ufl.dot(x, x)
        curvature = ufl.grad(ufl.grad((1 - squares) * (rim - squares) / 64))
        return (1 - NU) * curvature + NU * ufl.tr(curvature) * ufl.Identity(2)

    plate = unit_plate(with_groups(*disc_arrays(3)), t, support=support)
    return plate, (0, 0), (rim + shear) / 64, moment


def square(t, wanted, **options):
    return unit_plate(rectangle(3), t, **options), (0.5, 0.5), wanted, None


CLOSED_FORMS = {
    "clamped": lambda: square(THIN, 1.265319e-3, support="clamped"),
    "soft": lambda: square(THIN, 4.06235e-3, support="soft"),
    "thick": lambda: square(0.2, navier(0.2, 0.5, 0.5)["w"], support="hard"),
    "force": lambda: square(THIN, 0.01160084, support="hard", load=None, force={(0.5, 0.5): 1}),
    "corners": lambda: square(THIN, 0.0255065, column=CORNERS),
    "foundation": lambda: square(0.2, 1.550687e-3, support="hard", foundation=625),
    "clamped disc": lambda: disc("clamped", 0.1),
    "soft disc": lambda: disc("soft", 1e-3),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "method", "degree"),
    [
        *((name, "tdnns", degree) for name in CLOSED_FORMS for degree in (2, 3)),
        ("force", "kirchhoff", 3),
        ("foundation", "primal", 2),
        ("thick", "ffsrm", 3),
        ("clamped disc", "ffsrm-relaxed", 3),
    ],
)
def test_the_true_error_is_at_most_twice_the_estimate(name, method, degree):
    plate, centre, wanted, moment = CLOSED_FORMS[name]()
    for tolerance in (0.9, 2e-2 if degree == 2 else 2e-3):
        solution = plate.solve(method, degree, tolerance=tolerance)
        errors = [abs(solution.probe([centre])[0]["w"] / wanted - 1)]
        if moment:
            solved = solution._solved
            exact = moment(
                ufl.SpatialCoordinate(solved.domain.mesh)
                + ufl.as_vector(solved.domain.frame.offset)
            )
            error, size = (
                solved.integral(ufl.inner(solved.domain.laws.curvature(m), m))
                for m in (solved.fields.moment - exact, exact)
            )
            errors.append((error / size) ** 0.5)
        assert max(errors) <= 2 * solution.estimated_error <= 2 * tolerance
    singular = {name for name, peak in solution.peaks.items() if peak["singular"]}
    assert singular == ({"m_xx", "m_yy", "m_principal"} if name == "force" else set())


@pytest.mark.slow
def test_a_layer_that_the_cells_miss_counts_for_the_deflection():
    plate = unit_plate(rectangle(4), 0.01, support="soft")
    resolved = plate.solve(degree=4, tolerance=1.5e-3).peaks["w"]["value"]
    # The layer adds to first order in the thickness.
    assert 1.005 < resolved / navier(0.01, 0.5, 0.5)["w"] < 1.01
    coarse = plate.solve(degree=4, tolerance=0.5)
    assert abs(coarse.peaks["w"]["value"] / resolved - 1) <= 2 * coarse.estimated_error
    assert any("boundary layer" in note for note in plate.solve(degree=4, tolerance=2e-2).notes)


@pytest.mark.slow
def test_a_peak_that_only_the_rounds_show_to_grow_is_singular():
    regions = {"stiff": lambda x, y: (x < 0.5) == (y < 0.5)}
    thickness = {None: 1e-3, "stiff": 2e-3}
    plate = Plate(
        rectangle(4, regions=regions),
        young=1e9,
        poisson=0.3,
        thickness=thickness,
        load=1,
        support="hard",
    )
    peak = plate.solve("kirchhoff", tolerance=3e-3).peaks["m_principal"]
    assert peak["singular"] and peak["at"] == pytest.approx((0.5, 0.5), abs=1e-2)


@pytest.mark.slow
def test_only_what_a_point_makes_unbounded_is_singular():
    def singular(**options):
        ranges = (
            unit_plate(rectangle(4), support="clamped", **options)
            .solve("kirchhoff", tolerance=0.1)
            .ranges
        )
        return {
            (name, end) for name, both in ranges.items() for end in both if both[end]["singular"]
        }

    hogging = {(name, "max") for name in ("m_xx", "m_yy", "m_principal")}
    shear = {(name, end) for name in ("q_x", "q_y") for end in ("min", "max")}
    assert singular(column=[(0.5, 0.5)]) == hogging | shear
    assert singular(force={(0.5, 0.5): 0, (0, 0.5): 5}) == set()


@pytest.mark.slow
def test_shallow_kinks_and_locked_cells_do_not_pass_for_accurate():
    polygon = unit_plate(fan(circle(48)), THIN, support="hard", keep_straight=True)
    solution = polygon.solve(tolerance=0.9)
    # Babuska's limit for polygons, in which Poisson's ratio is as if it were one.
    assert abs(solution.peaks["w"]["value"] / (3 / 64) - 1) <= 2 * solution.estimated_error
    cell = unit_plate(with_groups(np.eye(3, 2), [[0, 1, 2]]), 0.2, support="clamped")
    assert cell.solve("primal", 1, tolerance=0.5).cells > 1


def test_points_on_a_thick_plate():
    plate = unit_plate(rectangle(4), 0.1, support="hard", load=None, force={(0.4, 0.45): -1})
    solution = plate.solve(tolerance=1e-2)
    assert solution.estimated_error <= 1e-2
    assert [end["singular"] for end in solution.ranges["w"].values()] == [True, False]
    plate = unit_plate(rectangle(4), 0.1, support="hard", column=[(0.5, 0.5)])
    with pytest.warns(PlateWarning, match="not reached.*point support gives way"):
        plate.solve(tolerance=1e-3)
    assert plate.solve("kirchhoff", tolerance=1e-2).estimated_error <= 1e-2


@pytest.mark.slow
def test_round_off_ends_the_refinement_with_the_last_result():
    mesh = rectangle(2, (10, 1), {"root": at(0, 0)})
    plate = unit_plate(mesh, 8e-4, support={"root": "clamped"})
    with pytest.warns(PlateWarning, match="not reached.*round-off would decide"):
        solution = plate.solve("primal", tolerance=1e-6, max_dofs=1e5)
    # Between a beam and a strip in plane strain.
    assert 0.99 < solution.peaks["w"]["value"] / (10**4 / 8) < 1 / (1 - NU**2)


@pytest.mark.slow
def test_plates_that_need_no_refinement():
    raft = unit_plate(rectangle(2), 0.1, foundation=100)
    beam = unit_plate(rectangle(2, lines={"wall": at(0, 0)}), 0.1, 0, support={"wall": "clamped"})
    for plate in (raft, beam, unit_plate(rectangle(2), load=0, support="hard")):
        solution = plate.solve(degree=4, tolerance=1e-5)
        assert len(solution.rounds) == 1
        assert not any(
            end["singular"] for both in solution.ranges.values() for end in both.values()
        )


def test_bad_tolerances():
    plate = unit_plate(rectangle(2), support="hard")
    for options in [{"tolerance": 0}, {"tolerance": 5}, {"tolerance": "1%"}, {"max_dofs": 0}]:
        with pytest.raises(PlateError, match=r"`tolerance` must|`max_dofs` must"):
            plate.solve(**{"tolerance": 0.1, **options})


@pytest.mark.slow
def test_a_corners_shear_force_does_not_make_a_thin_plate_look_thick(recwarn):
    """Kirchhoff's has no finite energy there, and refinement shows ever more of it."""
    plate = Plate(MESHES / "l_shape_medium.msh", **{**L_SHAPE, "support": "hard"})
    assert plate.solve("kirchhoff", tolerance=2e-2).estimated_error < 2e-2
    assert not [str(w.message) for w in recwarn if "shear" in str(w.message)]


def command(*arguments, **options):
    given = [word for name, value in L_SHAPE.items() for word in (f"--{name}", value)]
    return run(
        "-m", "basix_templates.plates", MESHES / "l_shape_medium.msh", *given, *arguments, **options
    )


@pytest.mark.slow
@pytest.mark.mpirun
def test_the_command_shows_its_rounds_and_stops_at_the_limit(tmp_path):
    words = ["--tolerance", "1e-3", "--max-dofs", "5e3"]
    alone, row = (json.loads(command(*words, "--json", ranks=n).stdout) for n in (1, 3))
    assert [step["dofs"] for step in row["rounds"]] == [step["dofs"] for step in alone["rounds"]]
    assert 4000 < row["dofs"] <= 5000 and row["estimated_error"] > 1e-3
    assert "not reached" in row["warnings"][0] and "--max-dofs 5000" in row["warnings"][0]
    printed = command(*words, "--output", tmp_path, ranks=2).stdout
    assert printed.count("round 3:") == 1 and "singular  at (0, 0)" in printed
    assert (tmp_path / "l_shape_medium_tdnns.vtu").exists()
