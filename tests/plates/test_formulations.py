"""Every plate method against closed forms and series."""

import numpy as np
import pytest

from basix_templates.plates import Plate, PlateError, PlateWarning
from basix_templates.plates.formulations.methods import METHODS, MINDLIN_METHODS

from helpers.slabs import (
    CLAMPED,
    MESHES,
    NU,
    SAMPLES,
    SIMPLY_SUPPORTED,
    at,
    deflection,
    grid_arrays,
    imbalance,
    navier,
    rectangle,
    rectangle_arrays,
    unit_plate,
    with_groups,
)
from helpers.support import rotation
from helpers.tiers import slow_except

pytestmark = pytest.mark.filterwarnings("ignore::basix_templates.plates.PlateWarning")

LOCKING_FREE = ["tdnns", "ffsrm", "ffsrm-relaxed"]


def turned(mesh):
    mesh.points = mesh.points @ rotation(2).T
    return mesh


def square(n, criss_cross):
    if not criss_cross:
        return turned(rectangle(n))
    points, quads = grid_arrays(n, n)
    centres = len(points) + np.arange(len(quads))
    cells = [np.column_stack([quads[:, k - 1], quads[:, k], centres]) for k in range(4)]
    return turned(with_groups(np.vstack([points, points[quads].mean(axis=1)]), np.vstack(cells)))


@pytest.mark.slow
@pytest.mark.parametrize("method", [*LOCKING_FREE, "kirchhoff"])
@pytest.mark.parametrize("t", [1e-3, 1e-5])
@pytest.mark.parametrize("criss_cross", [False, True])
def test_thin_squares_do_not_lock(method, t, criss_cross):
    for support, wanted in [("clamped", CLAMPED), ("hard", SIMPLY_SUPPORTED)]:
        plate = unit_plate(square(8, criss_cross), t, support=support)
        assert deflection(plate, method) == pytest.approx(wanted, rel=2e-3)


def test_low_order_primal_locks_and_says_so():
    plate = unit_plate(square(8, False), 1e-4, support="clamped")
    with pytest.warns(PlateWarning, match="primal differs from tdnns by 100.0% in the deflection"):
        assert deflection(plate, "primal", 1) < 1e-3 * CLAMPED


@pytest.mark.slow
@pytest.mark.parametrize("method", LOCKING_FREE)
@pytest.mark.parametrize("criss_cross", [False, True])
def test_thin_softly_supported_square(method, criss_cross):
    # FFSRM's unresolved boundary layer costs first order in the cell size.
    plates = [unit_plate(square(n, criss_cross), 1e-5, support="soft") for n in (8, 16)]
    errors = [deflection(plate, method) / SIMPLY_SUPPORTED - 1 for plate in plates]
    if method == "tdnns":
        assert errors == pytest.approx([0, 0], abs=2e-3)
    else:
        assert 0 < errors[1] < 0.015 and errors[0] / errors[1] == pytest.approx(2, abs=0.4)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("support", ["clamped", "soft", "hard"])
def test_disc(method, support):
    t = 0.2
    shear = 8 * t**2 / (3 * 5 / 6 * (1 - NU)) * (method != "kirchhoff")
    wanted = ((1 if support == "clamped" else (5 + NU) / (1 + NU)) + shear) / 64
    # The paper's condition also cancels the hoop moment at the rim's vertices.
    tolerance = 0.02 if (method, support) == ("ffsrm", "soft") else 5e-4
    plate = unit_plate(MESHES / "disc.msh", t, support=support)
    solution = plate.solve(method)
    assert solution.peaks["w"]["value"] == pytest.approx(wanted, rel=tolerance)
    assert solution.reactions == pytest.approx({"boundary": -np.pi}, rel=1e-5)
    assert imbalance(plate, solution) < 1e-11


@pytest.mark.parallel
@pytest.mark.complex
@pytest.mark.parametrize("method", METHODS)
def test_cantilever_is_timoshenkos_beam(method):
    t, length = 0.2, 2
    mesh = turned(rectangle(6, (length, 1), {"root": at(0, 0)}))
    solution = unit_plate(mesh, t, 0, support={"root": "clamped"}).solve(method)
    shear = length**2 * t**2 / 10 * (method != "kirchhoff")
    assert solution.peaks["w"]["value"] == pytest.approx(length**4 / 8 + shear, rel=1e-4)
    assert solution.peaks["m_principal"]["value"] == pytest.approx(length**2 / 2, rel=2e-3)
    (probe,) = solution.probe([rotation(2) @ (0.7, 0.4)])
    assert (probe["q_x"], probe["q_y"]) == pytest.approx(1.3 * rotation(2)[:, 0], abs=2e-2)
    assert solution.reactions == pytest.approx({"root": -length}, rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_quarter_model_with_symmetry_edges_is_naviers_plate(method):
    t, point = 0.1, (0.17, 0.31)
    mesh = rectangle(8, (0.5, 0.5), {"x": at(0, 0.5), "y": at(1, 0.5)})
    solution = unit_plate(mesh, t, support={None: "hard", "x": "symmetry", "y": "symmetry"})
    solution, t = solution.solve(method), t * (method != "kirchhoff")
    assert solution.peaks["w"]["value"] == pytest.approx(navier(t, 0.5, 0.5)["w"], rel=1e-4)
    (probe,), wanted = solution.probe([point]), navier(t, *point)
    for name, tolerance in {"w": 1e-4, "m_xx": 2e-3, "m_xy": 2e-3, "q_x": 2e-2}.items():
        assert probe[name] == pytest.approx(wanted[name], rel=tolerance), name
    assert solution.ranges["q_x"]["max"]["value"] == pytest.approx(0.3377, rel=0.02)
    assert solution.reactions == pytest.approx({"boundary": -0.25, "x": 0, "y": 0}, abs=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize("method", MINDLIN_METHODS)
def test_stepped_cantilever(method):
    # Twice as thick near the wall, loaded on the outer half only.
    mesh = turned(rectangle(12, (2, 1), {"root": at(0, 0)}, {"outer": lambda x, y: x > 1}))
    thickness, load = {None: 0.2, "outer": 0.1}, {None: 0, "outer": 1}
    plate = Plate(
        mesh, young=12e3, poisson=0, thickness=thickness, load=load, support={"root": "clamped"}
    )
    bending = 1 / 8 + (19 / 12) / 8
    shear = (0.5 / 0.1 + 1 / 0.2) / (5 / 6 * 6e3)
    assert deflection(plate, method) == pytest.approx(bending + shear, rel=2e-4)


def strip(length, t):
    """A cantilever with D = 1, and its tip's deflection."""
    mesh = with_groups(*grid_arrays(2 * length, 2, (length, 1)), {"root": at(0, 0)})
    plate = unit_plate(turned(mesh), t, 0, support={"root": "clamped"})
    return plate, length**4 / 8 + length**2 * t**2 / 10


@pytest.mark.slow
@pytest.mark.parametrize("method", ["tdnns", "kirchhoff"])
@pytest.mark.parametrize("t", [1e-1, 1e-3, 1e-5, 1e-8, 1e-12, 1e-20])
def test_a_slender_strip_at_any_thickness(method, t):
    plate, wanted = strip(100, t)
    solution = plate.solve(method)
    assert solution.peaks["w"]["value"] == pytest.approx(wanted, rel=1e-6)
    assert solution.peaks["m_principal"]["value"] == pytest.approx(100**2 / 2, rel=1e-6)
    assert imbalance(plate, solution) < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ffsrm", "ffsrm-relaxed"])
@pytest.mark.parametrize("length", [10, 100])
def test_four_fields_solve_a_regular_strip_at_any_thickness(method, length):
    for t in (0.3, 1e-2, 1e-3, 1e-4, 1e-5, 1e-8):
        plate, wanted = strip(length, t)
        assert deflection(plate, method) == pytest.approx(wanted, rel=1e-4), t


# The primal method's limit is where length^2 / (thickness * cell size) is about 1e6. Round-off is
# ten times below what is accepted in these cases, and ten times above it in the next test's.
@pytest.mark.parametrize(("length", "t"), [(10, 0.3), (10, 1e-2), (10, 3e-3), (100, 0.3)])
def test_primal_solves_a_strip_below_its_limit(length, t):
    plate, wanted = strip(length, t)
    assert deflection(plate, "primal") == pytest.approx(wanted, rel=1e-4)


@pytest.mark.parametrize(
    ("length", "t"),
    [(10, 1e-4), (10, 1e-5), (10, 1e-8), *((100, t) for t in (1e-2, 1e-3, 1e-4, 1e-5, 1e-8))],
)
def test_primal_refuses_a_strip_beyond_its_limit(length, t):
    plate, _ = strip(length, t)
    with pytest.raises(PlateError, match=r"round-off.*method='tdnns'"):
        plate.solve("primal")


def very_thin_strip_from_gmsh():
    options = {"young": 12, "poisson": 0, "thickness": 1e-5, "load": 1}
    return Plate(SAMPLES / "strip.msh", **options, support={"root": "clamped"})


@pytest.mark.parametrize(
    "method", slow_except(["tdnns", "kirchhoff", "ffsrm", "ffsrm-relaxed"], "tdnns", "kirchhoff")
)
def test_a_very_thin_strip_from_gmsh_is_solved(method):
    assert deflection(very_thin_strip_from_gmsh(), method) == pytest.approx(1.25e18, rel=1e-4)


@pytest.mark.slow
def test_primal_refuses_a_very_thin_strip_from_gmsh():
    with pytest.raises(PlateError, match=r"round-off.*method='tdnns'"):
        very_thin_strip_from_gmsh().solve("primal")


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("metre", "newton"), [(1e3, 1), (1e-6, 1e9), (1e6, 1e-9)])
def test_units_do_not_matter(method, metre, newton):
    def solved(metre, newton):
        points, cells = rectangle_arrays(4)
        pressure = newton / metre**2
        plate = Plate(
            with_groups(metre * points, cells),
            young=1e4 * pressure,
            poisson=NU,
            thickness=0.1 * metre,
            load=pressure,
            foundation=100 * pressure / metre,
            support="hard",
        )
        solution = plate.solve(method)
        w, m = (solution.peaks[name]["value"] for name in ("w", "m_xx"))
        return w / metre, m / newton, solution.reactions["foundation"] / newton

    assert solved(metre, newton) == pytest.approx(solved(1, 1), rel=1e-8)


def test_kirchhoff_says_when_the_plate_is_too_thick_for_it():
    # Navier's series gives 21% more deflection at this thickness.
    with pytest.warns(PlateWarning, match="add about 2[0-9]%"):
        unit_plate(rectangle(4), 0.2, support="hard").solve("kirchhoff")


@pytest.mark.slow
@pytest.mark.parametrize(("t", "count"), [(0.085, 0), (0.11, 1)])
def test_kirchhoffs_warning_begins_at_five_percent(t, count, recwarn):
    # In Navier's series shear adds 5.9 t^2 of the energy: 4% and 7% here.
    unit_plate(rectangle(4), t, support="hard").solve("kirchhoff")
    assert sum(warning.category is PlateWarning for warning in recwarn) == count


@pytest.mark.parametrize(
    ("method", "lowest"), [("tdnns", 2), ("kirchhoff", 2), ("ffsrm", 3), ("ffsrm-relaxed", 3)]
)
def test_a_degree_below_the_methods_lowest_is_refused(method, lowest):
    with pytest.raises(PlateError, match=f"degree.* {lowest} "):
        unit_plate(rectangle(2), support="hard").solve(method, lowest - 1)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_well_resolved_plate_gets_no_warning(method, recwarn):
    unit_plate(rectangle(12), 0.05, support="hard").solve(method, 4)
    assert not [warning for warning in recwarn if warning.category is PlateWarning]
