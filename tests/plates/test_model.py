"""Walls, columns, forces, line loads and foundations, against closed forms and series."""

import warnings

import numpy as np
import pytest

from basix_templates.plates import PlateError, PlateWarning
from basix_templates.plates.cli.options import parse, plate_arguments
from basix_templates.plates.formulations.methods import METHODS
from basix_templates.plates.model.validation import validate

from helpers.slabs import (
    NU,
    at,
    deflection,
    disc_arrays,
    grid_arrays,
    imbalance,
    load_parts,
    model_of,
    navier,
    rectangle,
    unit_plate,
    with_groups,
)

pytestmark = pytest.mark.filterwarnings("ignore::basix_templates.plates.PlateWarning")

THIN = 1e-4
CORNERS = [(0, 0), (1, 0), (0, 1), (1, 1)]
WITH_POINTS = ["tdnns", "kirchhoff", "primal"]
WITH_LINES = [*WITH_POINTS, "ffsrm-relaxed"]


def on_three_ranks(methods, *chosen):
    """Kirchhoff's and the primal method share TDNNS's supports and loads, so they need not all."""
    return [pytest.param(m, marks=[pytest.mark.parallel] * (m in chosen)) for m in methods]


def deflections(solution, *points):
    return [probe["w"] for probe in solution.probe(points)]


def thin(method):
    """A thickness and a degree at which the method gives a thin plate's results."""
    return (2e-3, 5) if method == "primal" else (THIN, 3)


@pytest.mark.slow
@pytest.mark.parametrize("method", on_three_ranks(WITH_POINTS, "tdnns"))
@pytest.mark.parametrize("n", [16, 17], ids=["at a vertex", "in a cell"])
def test_central_force(method, n):
    t, degree = thin(method)
    plate = unit_plate(rectangle(n), t, load=None, support="hard", force={(0.5, 0.5): 1})
    solution = plate.solve(method, degree)
    assert deflections(solution, (0.5, 0.5)) == pytest.approx([0.01160084], rel=2e-3)
    # By reciprocity, the deflection's integral is the centre's deflection under a unit load.
    assert solution.deflection_integral == pytest.approx(navier(0, 0.5, 0.5)["w"], rel=1e-4)
    assert plate.total_load == 1 and imbalance(plate, solution) < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("method", WITH_POINTS)
def test_on_four_corners(method):
    t, degree = thin(method)
    solution = unit_plate(rectangle(8), t, column=CORNERS).solve(method, degree)
    # The primal method resolves the free edges' layers, which add in proportion to t.
    tolerance = 2e-3 if method == "primal" else 2e-5
    wanted = [0.0255065, 0.0177474]
    assert deflections(solution, (0.5, 0.5), (0.5, 0)) == pytest.approx(wanted, rel=tolerance)
    names = [f"column {x},{y}" for x, y in CORNERS]
    assert solution.reactions == pytest.approx(dict.fromkeys(names, -0.25), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("method", on_three_ranks(WITH_POINTS, "tdnns"))
@pytest.mark.parametrize("n", [16, 17], ids=["at a vertex", "in a cell"])
def test_a_column_takes_the_force_that_cancels_the_deflection(method, n):
    t, degree = thin(method)
    plate = unit_plate(rectangle(n), t, support="hard", column=[(0.5, 0.5)])
    solution, carried = plate.solve(method, degree), navier(0, 0.5, 0.5)["w"] / 0.01160084
    wanted = {"column 0.5,0.5": -carried, "boundary": carried - 1}
    assert solution.reactions == pytest.approx(wanted, rel=2e-3)
    assert deflections(solution, (0.5, 0.5)) == pytest.approx([0], abs=1e-13)
    assert imbalance(plate, solution) < 1e-10


@pytest.mark.parallel
def test_three_columns_follow_from_statics_even_in_one_cell():
    columns = np.array([[0.31, 0.1], [0.39, 0.12], [0.8, 0.93]])
    plate = unit_plate(rectangle(2), column=columns, force=[((0.2, 0.7), 2), ((0.2, 0.7), 1)])
    levers = np.vstack([np.ones(3), columns.T])
    wanted = np.linalg.solve(levers, -np.array([1, 0.5, 0.5]) - 3 * np.array([1, 0.2, 0.7]))
    assert list(plate.solve().reactions.values()) == pytest.approx(wanted, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("t", "wanted"), [(THIN, 1.505960e-3), (0.2, 1.550687e-3)])
def test_foundation(method, t, wanted):
    degree = 3
    if t == THIN:
        t, degree = thin(method)
    elif method == "kirchhoff":
        wanted = 1.505960e-3
    plate = unit_plate(rectangle(12), t, support="hard", foundation=625)
    solution = plate.solve(method, degree)
    assert deflections(solution, (0.5, 0.5)) == pytest.approx([wanted], rel=2e-4)
    assert imbalance(plate, solution) < 1e-10


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_raft_needs_no_support_and_settles_evenly(method):
    mesh = rectangle(4, regions={"left": lambda x, y: x < 0.5})
    plate = unit_plate(mesh, 0.1, load={None: 3, "left": 6}, foundation={None: 100, "left": 200})
    solution = plate.solve(method)
    assert [end["value"] for end in solution.ranges["w"].values()] == pytest.approx([0.03, 0.03])
    assert solution.reactions == pytest.approx({"foundation": -4.5})


def two_spans(n=12):
    lines = {"left": at(0, 0), "wall": at(0, 1), "right": at(0, 2)}
    return rectangle(n, (2, 1), lines, {"first": lambda x, y: x < 1})


@pytest.mark.slow
@pytest.mark.parametrize("method", on_three_ranks(WITH_LINES, "tdnns", "ffsrm-relaxed"))
@pytest.mark.parametrize("kind", ["soft", "hard"])
def test_a_continuous_slab_is_a_beam_on_three_supports(method, kind):
    t = 0.1
    plate = unit_plate(two_spans(), t, 0, support=dict.fromkeys(["left", "wall", "right"], kind))
    solution, shear = plate.solve(method), t**2 / 5 * (method != "kirchhoff")
    # The wall's force cancels the deflection of the whole span: 5/4 in a thin slab.
    wall = (5 / 24 + shear / 2) / (1 / 6 + shear / 2)
    wanted = {"left": wall / 2 - 1, "wall": -wall, "right": wall / 2 - 1}
    assert solution.reactions == pytest.approx(wanted, rel=1e-4)
    over_wall = solution.ranges["m_xx"]["max"]
    assert (over_wall["value"], over_wall["at"][0]) == pytest.approx((wall / 2 - 0.5, 1), rel=5e-3)


def levy(x, y):
    """w and m_xx of a thin unit square that is clamped at x = 1 and simply supported elsewhere."""
    w = m = 0
    for k in np.pi * np.arange(1, 200, 2):

        def modes(x, order, k=k):
            left, right = (-k) ** order * np.exp(-k * x), k**order * np.exp(k * (x - 1))
            return np.array([left, (k * x - order) * left, right, (k * (1 - x) - order) * right])

        sag = 4 / k**5
        conditions = [modes(0, 0), modes(0, 2), modes(1, 0), modes(1, 1)]
        weights = np.linalg.solve(conditions, [-sag, 0, -sag, 0])
        value = sag + weights @ modes(x, 0)
        w += value * np.sin(k * y)
        m += (weights @ modes(x, 2) - NU * k**2 * value) * np.sin(k * y)
    return w, m


@pytest.mark.slow
@pytest.mark.parametrize("method", WITH_LINES)
def test_two_panels_over_a_wall_are_levys_plate(method):
    t, degree = thin(method)
    plate = unit_plate(two_spans(16), t, support={None: "hard", "wall": "hard"})
    solution = plate.solve(method, degree)
    middle, over_wall = solution.probe([(0.5, 0.5), (1, 0.5)])
    assert middle["w"] == pytest.approx(levy(0.5, 0.5)[0], rel=3e-4)
    assert over_wall["m_xx"] == pytest.approx(levy(1, 0.5)[1], rel=5e-3)
    assert imbalance(plate, solution) < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("method", on_three_ranks(WITH_LINES, "tdnns", "ffsrm-relaxed"))
def test_a_clamped_wall_parts_the_spans(method):
    t, support = 0.1, {"left": "hard", "wall": "clamped"}
    plate = unit_plate(two_spans(), t, 0, support=support, load={None: 0, "first": 1})
    solution, shear = plate.solve(method), t**2 / 5 * (method != "kirchhoff")
    prop = (1 / 8 + shear / 2) / (1 / 3 + shear)
    assert solution.reactions == pytest.approx({"left": -prop, "wall": prop - 1}, rel=1e-4)
    assert deflections(solution, (2, 0.3)) == pytest.approx([0], abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("method", WITH_LINES)
def test_an_inner_symmetry_line_is_a_sliding_clamp(method):
    t, support = 0.1, {"left": "clamped", "wall": "symmetry"}
    plate = unit_plate(two_spans(), t, 0, support=support, load={None: 0, "first": 1})
    wanted = 1 / 24 + t**2 / 10 * (method != "kirchhoff")
    assert deflections(plate.solve(method), (1, 0.3), (2, 1)) == pytest.approx([wanted] * 2, 2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("method", on_three_ranks(WITH_LINES, "tdnns", "ffsrm-relaxed"))
def test_line_loads_on_an_edge_inside_and_on_the_support(method):
    t, loads = 0.1, {"right": 2, "wall": -3, "left": 5}
    plate = unit_plate(two_spans(4), t, 0, load=None, support={"left": "clamped"}, line_load=loads)
    solution, shear = plate.solve(method), t**2 / 5 * (method != "kirchhoff")
    tip = 2 * (8 / 3 + 2 * shear) - 3 * (5 / 6 + shear)
    # The four-field deflection is quadratic in each cell, and the beam's is cubic.
    tolerance = 1e-3 if method == "ffsrm-relaxed" else 1e-8
    assert deflections(solution, (2, 0.3)) == pytest.approx([tip], rel=tolerance)
    assert (plate.total_load, solution.reactions["left"]) == pytest.approx((4, -4), rel=1e-10)


def test_later_groups_override_but_forces_and_line_loads_add_up():
    regions = {"left": lambda x, y: x < 0.5, "low": lambda x, y: y < 0.5}
    mesh = rectangle(4, lines={"root": at(0, 0)}, regions=regions)
    mesh.point_sets = {"posts": np.array([6, 18])}
    words = "a.msh --load left=4 --load 8 --load low=16 --line-load 1 --line-load root=10"
    words += " --force posts=100 --force 0.5,0.5=1000 --density 7"
    given = {key: value for key, value in plate_arguments(parse(words.split())).items() if value}
    parts = load_parts(model_of(mesh, **given))
    assert parts == pytest.approx({"areas": 8 + 1 + 2, "lines": 4 + 10, "points": 200 + 1000})


def test_supports_that_meet_in_a_node_share_its_force():
    lines = {"left": at(0, 0), "right": at(0, 1), "bottom": at(1, 0), "top": at(1, 1)}
    mesh = with_groups(*grid_arrays(8, 8), lines)
    solution = unit_plate(mesh, THIN, support=dict.fromkeys(lines, "hard")).solve("kirchhoff")
    assert solution.reactions == pytest.approx(dict.fromkeys(lines, -0.25), rel=1e-3)


def test_a_probe_on_an_edge_is_the_mean_of_its_cells():
    support, loads = {"left": "clamped"}, {"wall": 1}
    plate = unit_plate(two_spans(4), 0.1, 0, load=None, support=support, line_load=loads)
    probes = plate.solve().probe([(0.99, 0.37), (1, 0.37), (1.01, 0.37)])
    assert [probe["q_x"] for probe in probes] == pytest.approx([1, 0.5, 0], abs=1e-8)


def ring_load(r, a):
    """The deflection inside a ring of unit force, on a thin, simply supported unit disc."""
    outer = (1 - a**2) * (3 + NU - (1 - NU) * r**2) / (2 * (1 + NU))
    return ((a**2 + r**2) * np.log(a) + outer) / (8 * np.pi)


def disc_with_ring(a):
    return with_groups(*disc_arrays(12), {"ring": lambda x, y: np.isclose(np.hypot(x, y), a)})


@pytest.mark.slow
def test_a_line_load_on_a_curve():
    plate = unit_plate(disc_with_ring(0.5), THIN, load=None, support="soft", line_load={"ring": 1})
    solution = plate.solve()
    assert plate.total_load == pytest.approx(np.pi, rel=1e-7)
    assert deflections(solution, (0, 0)) == pytest.approx([np.pi * ring_load(0, 0.5)], rel=1e-5)
    assert imbalance(plate, solution) < 1e-11


@pytest.mark.slow
def test_a_round_wall_of_straight_edges_does_not_clamp_the_slab():
    def uniform(r):
        return (1 - r**2) * ((5 + NU) / (1 + NU) - r**2) / 64

    a = 5 / 6
    wanted = uniform(0) - uniform(a) - np.pi * (ring_load(0, a) - ring_load(a, a))
    solution = unit_plate(disc_with_ring(a), THIN, support={"ring": "soft"}).solve()
    assert deflections(solution, (0, 0)) == pytest.approx([wanted], rel=2e-4)


@pytest.mark.parametrize(
    ("method", "options", "able"),
    [
        ("ffsrm", {"support": {None: "hard", "wall": "soft"}}, "tdnns, ffsrm-relaxed, kirchhoff"),
        ("ffsrm", {"line_load": {"wall": 1}}, "tdnns, ffsrm-relaxed, kirchhoff"),
        ("ffsrm-relaxed", {"column": [(0.3, 0.3)]}, "primal, tdnns, kirchhoff"),
        ("ffsrm", {"force": {(0.3, 0.3): 1}}, "primal, tdnns, kirchhoff"),
    ],
)
def test_a_method_that_cannot_says_which_can(method, options, able):
    with pytest.raises(PlateError, match=f"{method} cannot do .* can: .*{able}"):
        unit_plate(two_spans(2), **{"support": "hard", **options}).solve(method)


def test_a_force_on_a_thick_plate_warns_of_the_growth_that_refinement_shows():
    t, found = 0.2, []
    growth = np.log(2) / (2 * np.pi) * t**2 / (5 * (1 - NU))
    for n in (8, 16, 32):
        plate = unit_plate(rectangle(n), t, load=None, support="hard", force={(0.5, 0.5): 1})
        with pytest.warns(PlateWarning, match=f"adds about {growth:.2g}"):
            found.append(deflection(plate))
    assert (found[2] - found[0]) / 2 == pytest.approx(growth, rel=0.1)


def test_a_column_on_a_wall_or_on_another_column_leaves_the_force_to_it():
    columns = [(0.5, 0), (0.33, 0.41), (0.33 + 1e-13, 0.41), (0.5, 0.5), (0.50001, 0.5)]
    with pytest.warns(PlateWarning, match="stands on another") as caught:
        plate = unit_plate(rectangle(4), support="hard", column=columns)
    assert sum("stands on" in str(warning.message) for warning in caught) == 3
    alone = unit_plate(rectangle(4), support="hard", column=columns[1::2]).solve().reactions
    assert [*filter(None, plate.solve().reactions.values())] == pytest.approx([*alone.values()])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"support": None, "column": [(0, 0), (0.4, 0.2), (2, 1)]}, "can move freely"),
        ({"support": {"wall": "hard"}}, "can move freely"),
        ({"support": {"wall": "symmetry"}, "foundation": 0}, "can move freely"),
        ({"column": [(2.1, 0.5)]}, r"at \(2.1, 0.5\) lies outside.*\(0, 0\) to \(2, 1\)"),
        ({"force": {(0.5, -1): 1}}, "force at .* lies outside"),
        ({"force": {(0.5, 0.5, 0.2): 1}}, "off the mesh's plane"),
        ({"force": {(0.5, np.nan): 1}}, "two finite numbers"),
        ({"force": {(0.5, 0.5): "much"}}, "finite number"),
        ({"force": [(0.5, 0.5, 1)]}, "a place and a value"),
        ({"column": [(0.5,)]}, "a place X,Y"),
        ({"column": (0.5, 0.5)}, "list of places"),
        ({"column": 3}, "list of places"),
        ({"force": 1}, "a place and a value"),
        ({"line_load": {"first": 1}}, "That is a region"),
        ({"foundation": -1}, "must not be negative"),
        ({"foundation": {"wall": 1}}, "no region 'wall'. That is a line group"),
        ({"young": lambda x, y: x - 1}, "must be positive"),
        ({"young": lambda x, y: 1 if x < 1 else 2}, "must take arrays"),
        ({"force": np.ones((1, 3)), "column": None}, "a place and a value"),
        ({"thickness": 1e-60}, "floating point"),
    ],
)
def test_bad_slabs(options, message):
    with pytest.raises(PlateError, match=message):
        model_of(two_spans(2), **options)


@pytest.mark.parametrize(
    ("columns", "is_close"),
    [
        ([(0.002, 0.55)], True),
        ([(0.3, 0.3), (0.301, 0.3)], True),
        ([(0.2, 0.55), (0.6, 0.3)], False),
    ],
)
def test_supports_close_together_get_a_warning(columns, is_close):
    warnings = validate(model_of(rectangle(4), support="hard", column=columns))
    assert ["close beside another" in warning for warning in warnings] == [True] * is_close


@pytest.mark.parametrize(("t", "warnings"), [(0.1, 0), (0.3, 1)])
def test_a_column_within_a_thickness_of_a_wall_gets_a_warning(t, warnings):
    model = model_of(rectangle(4), support="hard", column=[(0.2, 0.55)], thickness=t)
    assert sum("close beside another" in warning for warning in validate(model)) == warnings


@pytest.mark.slow
@pytest.mark.parametrize(
    ("skew", "support", "is_singular"),
    [(0.6, "hard", True), (0.6, "clamped", False), (0, "hard", False)],
)
def test_a_peak_that_grows_at_an_obtuse_corner_is_called_no_result(skew, support, is_singular):
    solutions = []
    for n in (8, 16):
        mesh = rectangle(n)
        mesh.points[:, 0] += skew * mesh.points[:, 1]
        solutions.append(unit_plate(mesh, support=support).solve("kirchhoff"))
    coarse, fine = (solution.peaks["m_principal"]["value"] for solution in solutions)
    assert (fine / coarse > 1.2) == is_singular
    assert any("(0.6, 1)" in note for note in solutions[1].notes) == is_singular
    assert bool(solutions[1].notes) == is_singular


@pytest.mark.parametrize(("length", "is_singular"), [(0.5, True), (1, False)])
def test_a_wall_is_singular_only_where_it_ends_inside(length, is_singular):
    mesh = rectangle(8, lines={"wall": lambda x, y: (x == 0.5) & (y <= length)})
    notes = unit_plate(mesh, support={None: "hard", "wall": "hard"}).solve().notes
    assert ["(0.5, 0.5)" in note for note in notes] == [True] * is_singular


def test_the_end_of_a_support_and_a_column_get_a_note():
    mesh = rectangle(8, lines={"half": lambda x, y: (x == 0) & (y <= 0.5)})
    (note,) = unit_plate(mesh, support={"half": "clamped"}).solve("kirchhoff").notes
    assert "(0, 0.5)" in note
    (note,) = unit_plate(mesh, support="hard", column=[(0.5, 0.5)]).solve("kirchhoff").notes
    assert "point support" in note


@pytest.mark.slow
@pytest.mark.parallel
@pytest.mark.parametrize("count", [1, 2])
def test_cells_that_share_no_edge_are_spread_over_the_ranks(count):
    corners = np.array([[0.0, 0], [1, 0], [0, 1]])
    points = np.vstack([corners + 2 * piece for piece in range(count)])
    mesh = with_groups(points, np.arange(3 * count).reshape(count, 3))
    with warnings.catch_warnings(action="ignore", category=PlateWarning):
        solution = unit_plate(mesh, support="clamped").solve()
    assert sum(solution.reactions.values()) == pytest.approx(-count / 2)
