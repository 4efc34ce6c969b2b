"""Section cuts, against statics and Navier's series."""

import numpy as np
import pytest
from scipy.integrate import fixed_quad

from basix_templates.plates import LinearLoad, PlateError, PlateWarning

from helpers.slabs import (
    at,
    disc_arrays,
    grid_arrays,
    navier,
    rectangle,
    rectangle_arrays,
    unit_plate,
    with_groups,
)

pytestmark = pytest.mark.filterwarnings("ignore::basix_templates.plates.PlateWarning")
KEYS = ("shear_force", "bending_moment", "twisting_moment")
ROOT = {"root": at(0, 0)}


def forces(cut):
    return [cut[key] for key in KEYS]


def statics(cut, start, end, loads):
    """The resultants of some rows (x, y, force) to the right of a line, about a cut's middle."""
    along = np.subtract(end, start) / np.linalg.norm(np.subtract(end, start))
    rows = np.array(loads, dtype=float)
    arms, values = rows[:, :2] - cut["at"], rows[:, 2]
    return [values.sum(), values @ (arms @ [along[1], -along[0]]), values @ (arms @ along)]


def polygon(corners, intensity=1.0):
    """A uniform load on a polygon, as one row (x, y, force)."""
    first = np.array(corners, dtype=float)
    second = np.roll(first, -1, axis=0)
    areas = (first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2
    return [*(areas @ (first + second) / (3 * areas.sum())), intensity * abs(areas.sum())]


@pytest.mark.parallel
@pytest.mark.parametrize(
    "method",
    [
        "tdnns",
        *(pytest.param(m, marks=pytest.mark.slow) for m in ("kirchhoff", "primal", "ffsrm")),
        pytest.param("ffsrm-relaxed", marks=pytest.mark.slow),
    ],
)
def test_a_skew_cut_through_a_cantilever_balances_the_load_beyond_it(method):
    plate = unit_plate(rectangle(4, (2, 1), ROOT), support={"root": "clamped"})
    ends = (0.4, -0.5), (1.2, 1.5)
    cut = plate.solve(method).cut(*ends)
    assert cut["at"] == pytest.approx((0.8, 0.5)) and cut["length"] == pytest.approx(1.16**0.5)
    beyond = polygon([(0.6, 0), (2, 0), (2, 1), (1, 1)])
    assert forces(cut) == pytest.approx(statics(cut, *ends, [beyond]), abs=1e-7)


@pytest.mark.parallel
def test_loads_and_columns_in_the_cut_cells_count_on_their_own_side():
    plate = unit_plate(
        rectangle(4, (2, 1), ROOT | {"rim": at(1, 1)}),
        support={"root": "clamped"},
        load=LinearLoad((0, 0), (2, 0), 0, 2),
        patch={(0.7, 0.2, 0.9, 0.3): 50},
        force={(0.81, 0.6): 3, (0.79, 0.7): 4, (0.8, 0.9): 5},
        line_load={"rim": 2},
        column=[(0.83, 0.45)],
        spring={(0.77, 0.1): 100},
    )
    solution, ends = plate.solve(), ((0.8, 0), (0.8, 1))
    cut = solution.cut(*ends)
    sloping = [(8 - 0.8**3) / 3 / 1.68, 0.5, 1.68]
    column = [0.83, 0.45, solution.reactions["column 0.83,0.45"]]
    beyond = [sloping, [0.85, 0.25, 0.5], [0.81, 0.6, 3], [1.4, 1, 2.4], column]
    assert forces(cut) == pytest.approx(statics(cut, *ends, beyond), abs=1e-7)
    # From the other end, the force on the line is still on the left.
    assert solution.cut(*ends[::-1])["shear_force"] == pytest.approx(-cut["shear_force"] - 5)


@pytest.mark.parametrize("ends", [((0, 0), (0, 1)), ((0, 1), (0, 0))])
def test_a_cut_along_the_boundary_is_taken_just_inside(ends):
    cut = unit_plate(rectangle(4, (2, 1), ROOT), support={"root": "clamped"}).solve().cut(*ends)
    assert forces(cut) == pytest.approx([2 * (ends[1][1] - ends[0][1]), 2, 0], abs=1e-7)


def test_the_cuts_on_both_sides_of_a_wall_differ_by_its_reaction():
    mesh = rectangle(4, (2, 1), ROOT | {"wall": at(0, 1)})
    solution = unit_plate(mesh, support={"root": "soft", "wall": "soft"}).solve()
    right, left = solution.cut((1, 0), (1, 1)), solution.cut((1, 1), (1, 0))
    assert forces(right)[:2] == pytest.approx([1, 0.5])
    assert right["shear_force"] + left["shear_force"] == pytest.approx(-solution.reactions["wall"])


@pytest.mark.parallel
@pytest.mark.parametrize("start", [(0.5, 0), (0.9, 0), (0.23, 0)])
def test_a_cut_that_ends_at_a_re_entrant_corner_balances_its_leg(start):
    points, cells = rectangle_arrays(6)
    mesh = with_groups(points, cells[(points[cells].mean(axis=1) < 0.5).any(axis=1)], ROOT)
    solution = unit_plate(mesh, support={"root": "clamped"}).solve()
    leg = polygon([start, (1, 0), (1, 0.5), (0.5, 0.5)])
    cut, reverse = solution.cut(start, (0.5, 0.5)), solution.cut((0.5, 0.5), start)
    expected = statics(cut, start, (0.5, 0.5), [leg])
    assert forces(cut) == pytest.approx(expected, abs=1e-7)
    assert forces(reverse) == pytest.approx(expected * np.array([-1, 1, 1]), abs=1e-7)


@pytest.mark.parametrize("ends", [((0.3, 0.21), (0.3, 0.64)), ((0.3, 0), (0.3, 0.5))])
def test_a_part_of_a_line_gives_the_integrals_of_naviers_solution(ends):
    cut = unit_plate(rectangle(12), support="hard").solve().cut(*ends)
    (x, low), (_, high) = ends

    def integrands(ys):
        found = [navier(0.01, x, y) for y in ys]
        q, m, twist = (np.array([own[key] for own in found]) for key in ("q_x", "m_xx", "m_xy"))
        return np.array([q, m, twist + q * (ys - (low + high) / 2)])

    expected = fixed_quad(integrands, low, high, n=6)[0]
    assert cut["shear_force"] == pytest.approx(expected[0], rel=3e-3)
    assert forces(cut)[1:] == pytest.approx(expected[1:], abs=1e-3 * abs(expected[1]))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["tdnns", "kirchhoff"])
def test_a_cut_close_to_a_point_force_converges(method):
    """Near the force, q is 1 / (2 pi r), so the cut takes the share of the angle that it spans."""
    expected = -2 * np.arctan(0.2 / 0.01) / (2 * np.pi)
    for rings in (6, 12):
        plate = unit_plate(
            with_groups(*disc_arrays(rings)), load=None, force={(0, 0): 1}, support="clamped"
        )
        cut = plate.solve(method).cut((0.01, -0.2), (0.01, 0.2))
        assert cut["shear_force"] == pytest.approx(expected, rel=1e-2 * 6 / rings)


@pytest.mark.slow
def test_a_cut_through_curved_cells_on_a_foundation_and_a_rotation_spring():
    """A free disc sinks evenly under an even load, and a force on a column bends it."""
    mesh, ends = with_groups(*disc_arrays(5)), ((0.3, -2), (0.3, 2))
    assert forces(unit_plate(mesh, foundation=10).solve().cut(*ends)) == pytest.approx(
        [0, 0, 0], abs=1e-8
    )
    column = {"column": [(0.27, 0.1)], "rotation_spring": {(0.27, 0.1): 5}}
    cut = unit_plate(mesh, 0.05, **column).solve().cut(*ends)
    area, first_moment = np.arccos(0.3) - 0.3 * 0.91**0.5, 2 / 3 * 0.91**1.5
    assert forces(cut) == pytest.approx([area, first_moment - 0.3 * area, 0], abs=2e-4)


@pytest.mark.parallel
@pytest.mark.parametrize(
    ("ends", "message"),
    [
        (((2, 0), (2, 1)), "does not cross the mesh"),
        (((0.5, 2), (0.5, 3)), "does not cross the mesh"),
        (((0.5, 0.5), (0.5, 0.5)), "has no length"),
        (((0.5, np.nan), (0.5, 1)), "finite numbers"),
    ],
)
def test_a_wrong_cut_is_refused(ends, message):
    solution = unit_plate(rectangle(2), support="hard").solve()
    with pytest.raises(PlateError, match=message):
        solution.cut(*ends)


def with_wall(n, kind, **options):
    """A cantilever, with a wall along the left half of its middle line."""
    lines = {"root": at(0, 0), "wall": lambda x, y: np.isclose(y, 0.5) & (x < 1.01)}
    mesh = with_groups(*grid_arrays(2 * n, n, (2, 1)), lines)
    return unit_plate(mesh, 0.05, support={"root": kind, "wall": kind}, **options)


@pytest.mark.parallel
@pytest.mark.parametrize("method", ["tdnns", pytest.param("kirchhoff", marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", ["soft", "hard"])
def test_a_wall_that_ends_on_the_cut_stays_whole(kind, method):
    solution = with_wall(4, kind).solve(method)
    for ends, sign in [(((1, 0), (1, 1)), 1), (((1, 1), (1, 0)), -1)]:
        cut = solution.cut(*ends)
        assert forces(cut) == pytest.approx([sign, 0.5, 0], abs=1e-7) and not cut["singular"]


@pytest.mark.parallel
@pytest.mark.parametrize("ends", [((0.5, 0.5), (1, 0.5)), ((0.95, 0), (0.95, 1))])
def test_a_cut_that_ends_at_a_walls_end_or_divides_it_there_is_singular(ends):
    solution = with_wall(4, "hard").solve()
    with pytest.warns(PlateWarning, match=r"ends at \(1, 0.5\), or divides a support"):
        assert solution.cut(*ends)["singular"]
    assert not solution.cut((0.3, 0), (0.3, 1))["singular"]


@pytest.mark.parametrize("restraint", [{"support": {"walls": "soft"}}, {"spring": {"walls": 9}}])
def test_a_cut_across_the_walls_of_a_one_way_slab_has_no_bending_moment(restraint):
    mesh = rectangle(2, lines={"walls": at(0, 0, 1)})
    cut = unit_plate(mesh, nu=0, **restraint).solve(degree=4).cut((-1, 0.3), (0.8, 0.3))
    assert forces(cut) == pytest.approx([0, 0, 0], abs=1e-6)
