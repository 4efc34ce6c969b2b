"""A shell's load cases, patches, springs and section cuts, against statics and beams."""

import numpy as np
import pytest

from basix_templates.shells import LinearLoad, Shell, ShellError

from helpers.surfaces import at, extruded, imbalance, mapped, quarter_cylinder

pytestmark = pytest.mark.slow
# E I = 1 for a strip of unit width.
STRIP = {"young": 1.2e7, "poisson": 0, "thickness": 0.01}


def strip(quads=False, **options):
    return Shell(mapped(lambda s, t: [2 * s, t, 0], 4, 2, quads=quads), **STRIP, **options)


def across(x):
    """A window whose normal is +x."""
    return (x, -9, -9), (x, 9, -9), (x, 9, 9)


def statics(cut, loads):
    """Of some pairs of a place and a force, about a cut's centroid."""
    places, forces = np.array(loads, dtype=float).swapaxes(0, 1)
    return [*forces.sum(axis=0), *np.cross(places - cut["at"], forces).sum(axis=0)]


def moment_of_reactions(solution):
    return sum(
        np.add(moment["value"], np.cross(moment["at"], solution.reactions[name]))
        for name, moment in solution.reaction_moments.items()
    )


@pytest.mark.parallel
@pytest.mark.parametrize(("model", "quads"), [("naghdi", False), ("koiter", True)])
def test_a_cut_through_a_flat_strip_balances_the_loads_beyond_it(model, quads):
    shell = strip(
        quads,
        model=model,
        support={"s0": "clamped"},
        load=(1, 2, 3),
        patch={(0.7, 0.2, 0, 0.9, 0.3, 0): (0, 50, 100)},
        force={(0.81, 0.6, 0): (4, 0, 1)},
        line_load={"t1": (0, 0, 2)},
    )
    cut = shell.solve().cut(*across(0.8))
    beyond = [
        [(1.4, 0.5, 0), (1.2, 2.4, 3.6)],
        [(0.85, 0.25, 0), (0, 0.5, 1)],
        [(0.81, 0.6, 0), (4, 0, 1)],
        [(1.4, 1, 0), (0, 0, 2.4)],
    ]
    assert cut["normal"] == [1, 0, 0] and cut["length"] == pytest.approx(1, rel=1e-4)
    assert cut["force"] + cut["moment"] == pytest.approx(
        statics(cut, beyond), abs=2e-3 if quads else 1e-6
    )


def test_a_cut_through_a_t_section_includes_its_junction():
    walls = [[(-0.5, 0), (0, 0)], [(0, 0), (0.5, 0)], [(0, 0), (0, -1)]]
    mesh = extruded(walls, 4, 8, 2, lines={"root": at(0, 0)})
    shell = Shell(mesh, **STRIP, support={"root": "clamped"}, force={(4, 0.5, 0): (1, 2, 3)})
    cut = shell.solve().cut(*across(1.3))
    assert cut["length"] == pytest.approx(2)
    expected = statics(cut, [[(4, 0.5, 0), (1, 2, 3)]])
    assert cut["force"] + cut["moment"] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("model", ["naghdi", "koiter"])
def test_a_cut_through_a_curved_cantilever_converges_to_statics(model):
    def arch(s, t):
        return [np.sin(s * np.pi / 2), t, np.cos(s * np.pi / 2)]

    errors = []
    for n in (4, 8):
        mesh = mapped(arch, 2 * n, n, curved=True)
        shell = Shell(
            mesh, **STRIP, model=model, support={"s0": "clamped"}, force={(1, 0, 0): (1, 2, 3)}
        )
        cut = shell.solve().cut(*across(0.6))
        expected = statics(cut, [[(1, 0, 0), (1, 2, 3)]])
        errors.append(np.abs(np.subtract(cut["force"] + cut["moment"], expected)).max())
    assert errors[1] < min(1e-5, errors[0] / 8)


def test_a_window_that_ends_in_the_shell_gives_its_part():
    solution = strip(support={"s0": "clamped"}, line_load={"s1": (5, 0, 1)}).solve()
    cut = solution.cut((0.8, 0.2, 0), (0.8, 0.65, 0), (0.8, 0.65, 1))
    assert cut["at"] == pytest.approx((0.8, 0.425, 0))
    assert cut["force"] + cut["moment"] == pytest.approx(
        [0.45 * x for x in (5, 0, 1, 0, -1.2, 0)], abs=1e-6
    )


def test_water_presses_only_below_its_level():
    mesh = mapped(
        lambda s, t: [np.cos(s * np.pi / 2), np.sin(s * np.pi / 2), 2 * t], 6, 4, curved=True
    )
    shell = Shell(
        mesh, **STRIP, support="clamped", pressure=LinearLoad((0, 0, 0), (0, 0, 1.3), 13, 0)
    )
    assert shell.total_load == pytest.approx([8.45, 8.45, 0], abs=1e-4)
    snow = Shell(mesh, **STRIP, support="clamped", patch={(0.5, 0, 0.3, 2, 2, 0.8): (0, 0, 1)})
    assert snow.total_load[2] == pytest.approx(0.5 * np.pi / 3, rel=1e-4)


@pytest.mark.parallel
def test_a_cantilever_on_springs_also_shifts_and_tilts():
    shell = strip(spring={"s0": (1e6, 1e6, 4)}, rotation_spring={"s0": 5}, load=(0, 0, 1), degree=4)
    solution = shell.solve()
    assert solution.probe([(2, 0.3, 0)])[0]["u"][2] == pytest.approx(3.3, rel=1e-4)
    assert solution.reactions["spring on s0"] == pytest.approx([0, 0, -2], abs=1e-7)
    assert solution.reaction_moments["rotation spring on s0"]["value"] == pytest.approx(
        [0, 2, 0], abs=1e-7
    )


@pytest.mark.parallel
def test_springs_at_a_point_carry_the_force_and_the_moment():
    point = (1, 0.5, 0)
    shell = strip(
        spring={point: 7, (0, 0.5, 0): (0, 1, 0)},
        rotation_spring={point: 1e-4},
        force={(2, 0.5, 0): (3, 0, 1e-6)},
    )
    solution = shell.solve()
    middle, tip = (probe["u"] for probe in solution.probe([point, (2, 0.5, 0)]))
    assert middle[0] == pytest.approx(3 / 7) and tip[2] == pytest.approx(1e-2, rel=1e-3)
    assert imbalance(shell, solution) < 1e-7
    assert moment_of_reactions(solution)[1] == pytest.approx(2e-6, rel=1e-4)


def test_stiff_springs_tend_to_the_clamp():
    mesh = mapped(quarter_cylinder(1, 2), 4, 4, curved=True)
    given = {**STRIP, "model": "koiter", "load": (0.3, 0.2, 1)}
    rigid = Shell(mesh, **given, support={"t0": "clamped"}).solve()
    sprung = Shell(mesh, **given, spring={"t0": 1e22}, rotation_spring={"t0": 1e9}).solve()
    for name in ("u_x", "u_y", "u_z"):
        ends = [[end["value"] for end in own.ranges[name].values()] for own in (sprung, rigid)]
        assert ends[0] == pytest.approx(ends[1], abs=1e-5 * rigid.ranges["u_z"]["max"]["value"])
    assert moment_of_reactions(sprung) == pytest.approx(moment_of_reactions(rigid), abs=1e-5)


CASES = {
    "dead": {"load": (0, 0, -1), "line_moment": {"s1": (0, 0.2, 0)}},
    "push": {"line_load": {"s1": (-1, 0, 0)}},
    "sink": {"displacement": {"s1": (None, None, -0.1)}, "temperature_difference": 2},
}


def propped(**loads):
    return strip(support={"s0": "clamped"}, expansion=1e-4, **loads)


@pytest.mark.parallel
def test_a_combination_equals_the_solve_with_its_summed_loads(tmp_path):
    shell = propped(cases=CASES, combinations={"all": {"dead": 2, "push": 3, "sink": -1}})
    summed = propped(
        load=(0, 0, -2),
        line_moment={"s1": (0, 0.4, 0)},
        line_load={"s1": (-3, 0, 0)},
        displacement={"s1": (None, None, 0.1)},
        temperature_difference=-2,
    ).solve()
    results, point = shell.solve_cases(), [(1.2, 0.3, 0)]
    for found in (results["all"], shell.solve(case="all")):
        for key in ("u", "m_xx", "top_mises"):
            assert found.probe(point)[0][key] == pytest.approx(
                summed.probe(point)[0][key], abs=1e-7, rel=1e-7
            )
        assert found.reactions["s1"] == pytest.approx(summed.reactions["s1"], abs=1e-7)
    # What one case displaces is a support in the others: 3 q L / 8, and 3 M / (2 L).
    assert results["dead"].reactions["s1"][2] == pytest.approx(0.75 + 0.15, rel=1e-3)
    bound = results.envelope(CASES).reactions["s0"][0]["max"]
    assert bound == {"value": pytest.approx(1), "case": "push"}


def test_buckling_and_the_path_take_one_case():
    shell = propped(cases=CASES, combinations={"twice": {"push": 2}})
    # A propped cantilever buckles at 20.19 E I / L^2.
    assert shell.buckling(1, case="twice").values == pytest.approx([20.19 / 4 / 2], rel=2e-3)
    with pytest.raises(ShellError, match="Choose one of"):
        shell.follow_path()
    solution = shell.follow_path(case="twice", steps=1)
    assert solution.reactions["s0"][0] == pytest.approx(2)
    with pytest.raises(ShellError, match="needs small displacements"):
        solution.cut(*across(1))


def test_large_deflections_take_springs_against_translation_only():
    shell = strip(spring={"s0": 10}, support={"s0": "z+rotation"}, line_load={"s1": (5, 0, 0)})
    solution = shell.follow_path(steps=1)
    assert solution.probe([(0, 0.5, 0)])[0]["u"][0] == pytest.approx(0.5)
    assert solution.reactions["spring on s0"][0] == pytest.approx(-5)
    with pytest.raises(ShellError, match="needs small rotations"):
        strip(support={"s0": "pinned"}, rotation_spring={"s0": 1}, load=(0, 0, 1)).follow_path()


def test_a_cut_midway_between_two_rings_of_vertices_keeps_its_whole_length():
    """Its line then runs along the sides of the pieces into which curved cells are divided."""
    mesh = mapped(lambda s, t: [4 * s, 2 * np.sin(t - 0.5), 2 * np.cos(t - 0.5)], 6, 4, jitter=0)
    solution = Shell(mesh, **STRIP, support={"s0": "clamped"}, load=(0, 0, -1)).solve()
    assert solution.cut(*across(1))["length"] == pytest.approx(2, rel=1e-4)
    with pytest.raises(ShellError, match="right angle at its second point"):
        solution.cut((1, 0, 0), (1, 5, 0), (1, 0, 5))


def test_extremes_at_a_point_force_are_singular_but_not_at_an_idle_support():
    forced = strip(support="hard", force={(1, 0.5, 0): (0, 0, -1)}).solve().ranges
    assert forced["m_xx"]["max"]["singular"] and "singular" not in forced["u_z"]["min"]
    idle = strip(support={None: "yz+hard", (1, 0.5, 0): "x"}, load=(0, 0, -1)).solve()
    assert "singular" not in idle.ranges["m_yy"]["max"]
