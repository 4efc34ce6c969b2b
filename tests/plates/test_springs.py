"""Springs against deflection and rotation, against beams and rigid supports."""

import numpy as np
import pytest

from basix_templates.plates import PlateError

from helpers.slabs import at, grid_arrays, imbalance, rectangle, unit_plate, with_groups

pytestmark = pytest.mark.filterwarnings("ignore::basix_templates.plates.PlateWarning")
METHODS = ["tdnns", *(pytest.param(m, marks=pytest.mark.slow) for m in ("kirchhoff", "primal"))]
CORNERS = [(0.1, 0.13), (1, 0), (0.5, 1)]


def strip(**options):
    """A beam of length 2, with D = q = 1."""
    lines = {"root": at(0, 0), "middle": at(0, 1), "tip": at(0, 2)}
    return unit_plate(rectangle(4, (2, 1), lines), nu=0, **options)


def deflection_at(solution, *point):
    return solution.probe([point])[0]["w"]


@pytest.mark.parallel
@pytest.mark.parametrize("method", METHODS)
def test_a_cantilever_on_springs_also_sinks_and_tilts(method):
    plate = strip(spring={"root": 4}, rotation_spring={"root": 5})
    solution = plate.solve(method, 4)
    assert deflection_at(solution, 2, 0.3) == pytest.approx(2 + 2 / 4 + 2 * 2 / 5, rel=1e-4)
    assert solution.reactions == pytest.approx({"spring on root": -2})


@pytest.mark.parametrize("method", METHODS)
def test_springs_on_an_inner_line_count_once(method):
    """The moment of the force about the wall goes into the spring."""
    loads = {"load": None, "line_load": {"tip": 1}}
    solution = strip(spring={"middle": 4}, rotation_spring={"middle": 5}, **loads).solve(method, 4)
    assert deflection_at(solution, 2, 0.3) == pytest.approx(1 / 3 + 1 / 4 + 1 / 5, rel=1e-4)


@pytest.mark.parallel
def test_three_point_springs_carry_what_statics_gives():
    plate = unit_plate(rectangle(4), spring=[(point, 20) for point in CORNERS])
    solution = plate.solve()
    forces = np.linalg.solve(np.vstack([np.ones(3), np.transpose(CORNERS)]), [1, 0.5, 0.5])
    assert list(solution.reactions.values()) == pytest.approx(-forces)
    assert [probe["w"] for probe in solution.probe(CORNERS)] == pytest.approx(forces / 20)
    assert [column["at"] for column in solution.column_reactions] == CORNERS


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rigid", "springs", "others"),
    [
        ({"column": CORNERS}, lambda k: {"spring": dict.fromkeys(CORNERS, k)}, {}),
        ({"support": "soft"}, lambda k: {"spring": k}, {}),
        ({"support": "clamped"}, lambda k: {"rotation_spring": k}, {"support": "hard"}),
    ],
)
def test_springs_tend_to_the_rigid_support(rigid, springs, others):
    expected = unit_plate(rectangle(4), **rigid).solve().deflection_integral
    errors = []
    for stiffness in (1e5, 1e7, 1e12):
        plate = unit_plate(rectangle(4), **springs(stiffness), **others)
        solution = plate.solve()
        errors.append(solution.deflection_integral / expected - 1)
        assert imbalance(plate, solution) < 1e-6
    assert errors[0] / errors[1] == pytest.approx(100, rel=0.1) and abs(errors[2]) < 1e-6


@pytest.mark.parallel
@pytest.mark.parametrize("method", METHODS)
def test_a_rotation_spring_at_a_point_tilts_by_the_moment_over_its_stiffness(method):
    """The spring is so soft that the plate is rigid."""
    point = (0.3, 0.5)
    plate = unit_plate(rectangle(4), 0.1, column=[point], rotation_spring={point: 1e-4})
    assert deflection_at(plate.solve(method), 1, 0.2) == pytest.approx(0.7 * 0.2e4, rel=1e-3)


@pytest.mark.slow
def test_a_stiff_rotation_spring_at_a_point_converges_to_a_clamped_square():
    def is_head(x, y):
        return np.maximum(abs(x - 0.5), abs(y - 0.5)) < 0.125

    results = []
    for n in (8, 16, 32):
        mesh = with_groups(*grid_arrays(n, n), regions={"head": is_head})
        loads = {"load": None, "force": {(1, 0.5): 1, (0, 0.5): -1}}
        sprung = unit_plate(
            mesh, 0.25, column=[(0.5, 0.5)], rotation_spring={(0.5, 0.5): 1e8}, **loads
        )
        rigid = unit_plate(mesh, 0.25, support={"head": "clamped"}, **loads)
        both = [deflection_at(plate.solve("kirchhoff"), 1, 0.5) for plate in (sprung, rigid)]
        results.append(abs(both[0] / both[1] - 1))
    assert results[2] < 0.6 * results[1] < 0.36 * results[0] and results[2] < 0.05


@pytest.mark.slow
def test_springs_count_in_vibration_and_survive_refinement():
    """On soft springs the plate is a rigid mass."""
    plate = unit_plate(rectangle(4), 0.1, spring=1e-3, density=10)
    assert plate.vibrations(1).values == pytest.approx([4e-3**0.5 / (2 * np.pi)], rel=1e-4)
    solution = strip(spring={"root": 4}, rotation_spring={"root": 5}).solve(
        degree=2, tolerance=1e-2
    )
    assert len(solution.rounds) > 1 and solution.reactions == pytest.approx({"spring on root": -2})
    assert deflection_at(solution, 2, 0.3) == pytest.approx(3.3, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spring": {"root": 1}}, "can move freely"),
        ({"spring": 0}, "can move freely"),
        ({"spring": -1}, "from 0 upwards"),
        ({"spring": {(3, 3): 1}}, "outside the mesh"),
        ({"rotation_spring": {"root": "stiff"}}, "finite number"),
    ],
)
def test_wrong_springs_are_refused(options, message):
    with pytest.raises(PlateError, match=message):
        strip(**options)


def test_the_summary_lists_springs_and_ffsrm_refuses_them():
    plate = strip(spring={"root": 4, (2, 0.5): 7})
    assert "spring on root: 4 per length on a length of 1" in str(plate)
    assert "spring on 2,0.5: 7 at 1 point" in str(plate)
    with pytest.raises(PlateError, match=r"cannot do .*springs"):
        plate.solve("ffsrm")


def test_a_line_spring_that_stands_for_a_rigid_support_has_its_reaction():
    solution = strip(spring={"root": 1e25, "tip": 1e25}).solve()
    assert list(solution.reactions.values()) == pytest.approx([-1, -1])
