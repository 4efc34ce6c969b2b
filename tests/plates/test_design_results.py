"""Design moments, each column's reaction, each load's total, and a raft that lifts off."""

import re

from mpi4py import MPI

import meshio
import numpy as np
import pytest

from basix_templates.plates import Plate
from basix_templates.plates.analysis.wood_armer import DESIGN_MOMENTS, design_moments
from basix_templates.plates.cli.report import as_table
from basix_templates.plates.plate import domain_of
from basix_templates.sections import Ply

from helpers.slabs import at, grid_arrays, material, navier, rectangle, unit_plate, with_groups

parallel = pytest.mark.parallel


@pytest.mark.parametrize(
    ("moments", "expected"),
    [
        ((10, 4, 3), (13, 7, 0, 0)),
        ((10, -6, -3), (11.5, 0, 0, -6.9)),
        ((0, 0, 2), (2, 2, -2, -2)),
        ((5, 0, 0), (5, 0, 0, 0)),
        ((0, 0, 0), (0, 0, 0, 0)),
    ],
)
def test_wood_armers_rules(moments, expected):
    found = design_moments(*np.array(moments, float), np.maximum)
    assert [found[name] for name in DESIGN_MOMENTS] == pytest.approx(expected, abs=1e-14)


def test_the_design_moments_are_the_least_that_resist_bending_in_every_direction():
    xx, yy, xy = np.random.default_rng(3).normal(size=(3, 300))
    found = design_moments(xx, yy, xy, np.maximum)
    for sign, face in [(1, "bottom"), (-1, "top")]:
        x, y = sign * found[f"m_{face}_x"], sign * found[f"m_{face}_y"]
        spare = np.array([[x - sign * xx, xy], [xy, y - sign * yy]]).T
        assert np.linalg.eigvalsh(spare).min() > -1e-12 and min(x.min(), y.min()) >= 0
        # The cheapest y for each trial x, from the same condition.
        trial = np.maximum(sign * xx, 0) + np.geomspace(1e-9, 10, 20000)[:, None]
        needed = np.maximum(sign * yy + xy**2 / (trial - sign * xx), 0)
        assert x + y == pytest.approx((trial + needed).min(axis=0), abs=5e-3)


@parallel
def test_the_design_moments_of_a_simply_supported_square():
    solution = unit_plate(rectangle(16), load=-1, support="hard").solve()
    corner, inside = abs(navier(0.01, 0, 0)["m_xy"]), navier(0.01, 0.2, 0.2)
    for axis in "xy":
        assert solution.design_moments[f"m_top_{axis}"]["value"] == pytest.approx(-corner, rel=0.02)
    (probe,) = solution.probe_design_moments([(0.2, 0.2)])
    sagging, twist = -inside["m_xx"], abs(inside["m_xy"])
    assert probe["m_bottom_x"] == pytest.approx(sagging + twist, rel=3e-3)
    assert probe["m_bottom_y"] == pytest.approx(sagging + twist, rel=3e-3)
    assert solution.design_moments["m_bottom_x"]["value"] >= -navier(0.01, 0.5, 0.5)["m_xx"] * 0.999


def test_only_the_top_face_over_a_column_is_singular_and_the_file_has_the_design_moments(tmp_path):
    plate = unit_plate(rectangle(8), load=-1, support="hard", column=[(0.5, 0.5)])
    solution = plate.solve("kirchhoff")
    singular = {name for name, peak in solution.design_moments.items() if peak.get("singular")}
    assert singular == {"m_top_x", "m_top_y"}
    solution.write_vtu(tmp_path / "slab.vtu")
    data = {name: x.ravel() for name, x in meshio.read(tmp_path / "slab.vtu").point_data.items()}
    expected = design_moments(data["m_xx"], data["m_yy"], data["m_xy"], np.maximum)
    for name in DESIGN_MOMENTS:
        assert data[name] == pytest.approx(expected[name], abs=1e-12)


@parallel
def test_each_column_of_a_group_has_the_reaction_that_statics_gives():
    mesh = rectangle(4)
    is_corner = np.isin(mesh.points, [0, 1]).all(axis=1) & (mesh.points[:, 1] == 0)
    mesh.point_sets = {"pair": np.flatnonzero(is_corner)}
    given = {"support": {"pair": "soft"}, "column": [(0.31, 0.83)], "force": {(0.9, 0.1): -2}}
    plate = unit_plate(mesh, load=-1, **given)
    solution = plate.solve("kirchhoff")
    places = [(0, 0), (1, 0), (0.31, 0.83)]
    arms = np.column_stack([np.ones(3), places]).T
    expected = np.linalg.solve(arms, np.array([1, 0.5, 0.5]) + 2 * np.array([1, 0.9, 0.1]))
    columns = solution.column_reactions
    assert [column["support"] for column in columns] == ["pair", "pair", "column 0.31,0.83"]
    assert np.array([column["at"] for column in columns]) == pytest.approx(np.array(places))
    assert [column["force"] for column in columns] == pytest.approx(expected, rel=1e-8)
    assert MPI.COMM_WORLD.allgather(columns) == [columns] * MPI.COMM_WORLD.size
    table = as_table(solution, solution.as_dict(), domain_of(plate).frame, 0.01)
    printed = re.findall(r"(?m)^    at \(.*\) +(\S+)$", table)
    assert list(map(float, printed)) == pytest.approx(expected[:2], rel=1e-6)


def test_the_summary_lists_each_load_with_its_total():
    mesh = rectangle(4, (2, 1), {"rail": at(0, 2)}, {"store": lambda x, y: x > 1})
    plate = unit_plate(
        mesh,
        support="hard",
        load={None: -3, "store": lambda x, y: -4 * y},
        density=100,
        gravity=-10,
        line_load={"rail": -7},
        force={(0.5, 0.25): -5},
    )
    listed = dict(re.findall(r"(?m)^  load +(.*): (\S+)$", str(plate)))
    assert {name: float(total) for name, total in listed.items()} == pytest.approx(
        {
            "weight": -20,
            "area load": -3,
            "area load on store": -2,
            "line load on rail": -7,
            "force on 0.5,0.25": -5,
        }
    )
    assert plate.total_load == pytest.approx(-37)


@parallel
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("eccentricity", "lifts"), [(0.15, False), (0.4, True)])
def test_a_stiff_raft_lifts_off_once_its_load_leaves_the_middle_third(sign, eccentricity, lifts):
    force = {(0.5 + eccentricity, 0.5): sign}
    plate = unit_plate(rectangle(8), load=None, force=force, foundation=1e-2)
    notes = [note for note in plate.solve("kirchhoff").notes if "lift off" in note]
    assert len(notes) == lifts
    if lifts:
        # The pressure is 1 + 12 e (x - 1/2).
        area, pull = re.search(r"about (\S+), with up to (\S+) per area at \(0,", notes[0]).groups()
        assert float(area) == pytest.approx(0.5 - 1 / (12 * eccentricity), abs=0.02)
        assert float(pull) == pytest.approx(6 * eccentricity - 1, rel=0.01)


@pytest.mark.parametrize(
    ("method", "loads"),
    [
        ("ffsrm", {"load": -1}),
        ("tdnns", {"load": None, "temperature_difference": 5, "expansion": 1e-5}),
    ],
)
@pytest.mark.filterwarnings("ignore:ffsrm differs")
def test_errors_beside_a_support_and_round_off_are_no_lift_off(method, loads):
    plate = unit_plate(rectangle(6), t=0.1, support="clamped", foundation=50, **loads)
    assert not [note for note in plate.solve(method).notes if "lift off" in note]


def test_the_soil_stays_on_its_side_under_uplift():
    cases = {"dead": {"load": -1}, "wind": {"load": 2}}
    plate = unit_plate(rectangle(4), foundation=50, load=None, cases=cases)
    results = plate.solve_cases()
    assert not any("pulls" in note for note in results["dead"].notes)
    assert any("pulls on an area of about 1," in note for note in results["wind"].notes)


def is_core(x, y):
    return np.maximum(abs(x - 0.5), abs(y - 0.5)) < 0.25


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::basix_templates.plates.PlateWarning")
@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"support": "hard", "temperature_difference": 1}, "m_xy"),
        ({"support": "clamped", "temperature_difference": {"core": 1}}, "m_xy"),
        (
            {
                "support": "hard",
                "load": 1,
                "plies": [Ply(1e-3, (14, 1), 0.3, (0.5, 0.5, 0.3), angle=45)],
            },
            "m_xy",
        ),
    ],
)
def test_heat_and_fibres_make_right_angles_singular(options, name):
    isotropic = {} if "plies" in options else {**material(), "expansion": 1e-3}
    peaks = []
    for n in (8, 16, 32):
        mesh = with_groups(*grid_arrays(n, n), regions={"core": is_core})
        peaks.append(Plate(mesh, **isotropic, **options).solve("kirchhoff").peaks[name])
    gains = np.diff([abs(peak["value"]) for peak in peaks])
    assert gains[1] > 0.9 * gains[0] > 0 and all(peak["singular"] for peak in peaks)
