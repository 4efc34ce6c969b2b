"""Patches, linear loads, load cases, their combinations and their envelope."""

import csv

import meshio
import numpy as np
import pytest

from basix_templates.plates import LinearLoad, PlateError, PlateWarning
from basix_templates.structures.equations import Equations

from helpers.slabs import NU, at, disc_arrays, imbalance, rectangle, unit_plate, with_groups

pytestmark = pytest.mark.filterwarnings("ignore::basix_templates.plates.PlateWarning")
PROBES, CUT = [(0.3, 0.6), (0.7, 0.2)], ((0.4, 0.1), (0.6, 0.8))
CASES = {
    "dead": {"gravity": -10, "line_load": {"rim": -1}},
    "live": {"patch": {(0.1, 0.1, 0.4, 0.7): -8}, "force": {(0.8, 0.3): -2}},
    "wind": {"load": LinearLoad((0, 0), (0, 1), 0, 6)},
    "heat": {"temperature_difference": 5},
}
COMBINATIONS = {
    "down": {"dead": 1.35, "live": 1.5, "heat": 0.6},
    "up": {"dead": 1, "wind": 1.5, "heat": -1},
}


def slab(**loads):
    mesh = rectangle(4, lines={"rim": at(1, 1), "walls": at(0, 0, 1)})
    options = {"support": {"walls": "hard"}, "column": [(0.5, 0.9)], "load": None}
    return unit_plate(mesh, 0.05, density=3, expansion=1e-3, **(options | loads))


def numbers(solution):
    probes = [value for probe in solution.probe(PROBES) for value in list(probe.values())[1:]]
    peaks = [peak["value"] for peak in solution.design_moments.values()]
    cut = list(solution.cut(*CUT).values())[1:-1]
    return [solution.total_load, *solution.reactions.values(), *probes, *peaks, *cut]


def navier_deflection(amplitudes, x, y):
    """Of a thin unit square on simple supports, from the load's sine coefficients."""
    m, n = np.pi * np.array(np.meshgrid(*[np.arange(1, 200)] * 2))
    waves = m**2 + n**2
    compliances = 1 / waves**2 + 0.01**2 / (5 * (1 - NU)) / waves
    return (amplitudes(m, n) * compliances * np.sin(m * x) * np.sin(n * y)).sum()


@pytest.mark.parallel
def test_a_patch_that_ignores_the_mesh_gives_naviers_deflection():
    plate = unit_plate(rectangle(8), support="hard", load=None, patch={(0.62, 0.4, 0.21, 0.33): 7})
    assert plate.total_load == pytest.approx(7 * 0.41 * 0.07, rel=1e-12)

    def amplitudes(m, n):
        along_x, along_y = np.cos(0.21 * m) - np.cos(0.62 * m), np.cos(0.33 * n) - np.cos(0.4 * n)
        return 28 * along_x * along_y / (m * n)

    expected = navier_deflection(amplitudes, 0.5, 0.5)
    assert plate.solve().probe([(0.5, 0.5)])[0]["w"] == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize("load", [LinearLoad((0, 7), (0.6, 7), 3, 0), "3@0,7:0@0.6,7"])
def test_a_linear_load_ends_at_its_points(load):
    plate = unit_plate(rectangle(8), support="hard", load=load)
    assert plate.total_load == pytest.approx(0.9, rel=1e-10)

    def amplitudes(m, n):
        return 12 * (1 / m - np.sin(0.6 * m) / (0.6 * m**2)) * (1 - np.cos(n)) / n

    expected = navier_deflection(amplitudes, 0.5, 0.5)
    assert plate.solve().probe([(0.5, 0.5)])[0]["w"] == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize(
    ("outline", "value", "total"),
    [
        ([(0.1, 0.1), (0.1, 0.7), (0.9, 0.1)], 2, 0.48),
        ([(0.1, 0.1), (0.9, 0.1), (0.1, 0.7), (0.1, 0.1)], 2, 0.48),
        ((0.3, 0.3, 0.3001, 0.3001), 1e8, 1),
        ((0, 0, 0.5, 1), "0@0,0:4@1,0", 0.5),
        ((0, 0, 0.5, 1), lambda x, y: np.where(y > 0.3, x, 0), 0.7 / 8),
    ],
)
def test_the_total_of_a_patch(outline, value, total):
    plate = unit_plate(rectangle(4), support="hard", load=None, patch=[(outline, value)])
    assert plate.total_load == pytest.approx(total, rel=1e-4 if callable(value) else 1e-9)


def test_a_patch_that_hangs_over_a_curved_rim_is_clipped_with_a_warning():
    with pytest.warns(PlateWarning, match=r"Only 9\.0% of the patch on 0.5,-2,2.2,2"):
        plate = unit_plate(
            with_groups(*disc_arrays(4)), support="hard", load=None, patch={(0.5, -2, 2.2, 2): 1}
        )
    assert plate.total_load == pytest.approx(np.pi / 3 - 3**0.5 / 4, rel=3e-5)


@pytest.mark.parametrize(
    ("loads", "message"),
    [
        ({"patch": {(1, 0, 2, 1): 1}}, "covers no part of the mesh"),
        ({"patch": {(0, 0, 0, 1): 1}}, "have an area"),
        ({"patch": {(0, 0, 1, 1, 1, 0, 0, 1): 1}}, "in order around it"),
        ({"patch": {(0, 0, 1, 0, 0.2, 0.2, 0, 1): 1}}, "must be convex"),
        ({"patch": {(0, 0, 1): 1}}, "two opposite corners"),
        ({"load": "1@0,0:2"}, "two values, each at a point"),
        ({"load": LinearLoad((0, 0), (0, 0), 1, 2)}, "two different points"),
        ({"cases": {"a": {"laod": 1}}}, "'laod' is unknown. Did you mean 'load'"),
        ({"cases": {"a": {}}}, "has no loads"),
        ({"cases": {"a": 1}}, "a table of loads for each name"),
        ({"cases": {"a": {"load": 1}}, "gravity": 1}, "`gravity` is given outside the load cases"),
        ({"cases": {"a": {"force": {(5, 5): 1}}}}, "Under the loads 'a': The force at"),
        ({"cases": CASES, "combinations": {"b": {"Dead": 1}}}, "Did you mean 'dead'"),
        ({"cases": CASES, "combinations": {"dead": {"dead": 1}}}, "names both"),
        ({"cases": CASES, "combinations": {"b": {"dead": np.inf}}}, "finite number"),
        ({"load": 1, "combinations": COMBINATIONS}, "has no load cases"),
    ],
)
def test_wrong_loads_are_refused(loads, message):
    with pytest.raises(PlateError, match=message):
        slab(**loads)


@pytest.mark.parallel
@pytest.mark.parametrize("method", ["tdnns", pytest.param("primal", marks=pytest.mark.slow)])
def test_a_combination_equals_the_solve_with_its_summed_loads(method):
    plate = slab(cases=CASES, combinations=COMBINATIONS)
    summed = slab(
        gravity=-13.5,
        line_load={"rim": -1.35},
        patch={(0.1, 0.1, 0.4, 0.7): -12},
        force={(0.8, 0.3): -3},
        temperature_difference=3,
    )
    expected = numbers(summed.solve(method))
    results = plate.solve_cases(method)
    assert list(results) == [*CASES, *COMBINATIONS]
    assert numbers(results["down"]) == pytest.approx(expected, rel=1e-7)
    assert numbers(plate.solve(method, case="down")) == pytest.approx(expected, rel=1e-7)
    assert all(imbalance(results[name], results[name]) < 1e-8 for name in ("dead", "live", "up"))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ffsrm", "ffsrm-relaxed", "kirchhoff"])
def test_the_other_methods_solve_cases_too(method):
    cases = {"even": {"load": 1}, "patch": {"patch": {(0, 0, 0.4, 1): 1}}}
    combinations = {"rest": {"even": 1, "patch": -1}}
    plate = unit_plate(
        rectangle(4), support="hard", load=None, cases=cases, combinations=combinations
    )
    rest = unit_plate(rectangle(4), support="hard", load=None, patch={(0.4, 0, 1, 1): 1})
    found = numbers(plate.solve_cases(method)["rest"])
    assert found == pytest.approx(numbers(rest.solve(method)), rel=1e-6, abs=1e-10)


def test_all_cases_share_one_factorisation(monkeypatch):
    problems, create = [], Equations.linear_problem
    monkeypatch.setattr(
        Equations, "linear_problem", lambda *given: problems.append(create(*given)) or problems[-1]
    )
    slab(cases=CASES, combinations=COMBINATIONS).solve_cases()
    assert len(problems) == 1 and problems[0].report.factorisations == 0


@pytest.mark.parallel
def test_the_envelope_bounds_the_combinations_and_names_the_one_that_governs():
    results = slab(cases=CASES, combinations=COMBINATIONS).solve_cases()
    envelope, down, up = results.envelope(), results["down"], results["up"]
    assert envelope.names == ["down", "up"]
    assert envelope.ranges["w"]["min"] == down.ranges["w"]["min"] | {"case": "down"}
    assert envelope.reactions["walls"] == {
        "min": {"value": up.reactions["walls"], "case": "up"},
        "max": {"value": down.reactions["walls"], "case": "down"},
    }
    for name in ("m_bottom_x", "m_top_y"):
        values = [own.probe_design_moments(PROBES)[0][name] for own in (down, up)]
        bound = envelope.probe_design_moments(PROBES)[0][name]
        assert [bound["min"]["value"], bound["max"]["value"]] == sorted(values)
    moments = sorted(own.cut(*CUT)["bending_moment"] for own in (down, up))
    assert [end["value"] for end in envelope.cut(*CUT)["bending_moment"].values()] == moments
    assert results.envelope(["wind"]).ranges["w"]["max"]["case"] == "wind"


@pytest.mark.slow
def test_refinement_suits_every_case():
    cases = {
        name: {"patch": {box: 1}}
        for name, box in [("a", (0, 0, 0.2, 0.2)), ("b", (0.7, 0.7, 0.8, 0.8))]
    }
    plate = unit_plate(rectangle(2), support="hard", load=None, cases=cases)
    results = plate.solve_cases(tolerance=3e-3)
    for name, (low, high) in [("a", (0, 0.2)), ("b", (0.7, 0.8))]:

        def amplitudes(m, n, low=low, high=high):
            return 4 * np.prod([(np.cos(low * k) - np.cos(high * k)) / k for k in (m, n)], axis=0)

        found = results[name].probe([(high, high)])[0]["w"]
        assert found == pytest.approx(navier_deflection(amplitudes, high, high), rel=3e-3)
    assert results["a"].cells == results["b"].cells > 8


def test_a_case_must_be_chosen_and_must_exist():
    plate = slab(cases=CASES)
    with pytest.raises(PlateError, match=r"Choose one of 'dead', .* with `case`"):
        plate.solve()
    with pytest.raises(PlateError, match="Did you mean 'wind'"):
        plate.solve(case="Wind")
    with pytest.raises(PlateError, match="has no load cases"):
        slab(load=1).solve_cases()
    with pytest.raises(KeyError, match="Did you mean 'live'"):
        plate.solve_cases()["life"]


def test_the_summary_lists_each_case_and_combination_with_its_total():
    lines = [
        " ".join(line.split())
        for line in str(slab(cases=CASES, combinations=COMBINATIONS)).splitlines()
    ]
    live = lines.index("load case live")
    assert lines[live + 1 : live + 3] == [
        "load patch on 0.1,0.1,0.4,0.7: -1.44",
        "load force on 0.8,0.3: -2",
    ]
    assert "combination up = 1 dead + 1.5 wind - 1 heat; total load 2" in lines


@pytest.mark.slow
def test_the_files_of_an_envelope(tmp_path):
    names = ["=1+1", "007", "1-2", 'Süd, "a"', "1.35G"]
    results = slab(cases={name: {"load": k - 2.5} for k, name in enumerate(names)}).solve_cases()
    paths = results.write_csv(tmp_path / "slab", PROBES, {"-A": CUT})
    assert len(paths) == 10
    with open(tmp_path / "slab_cuts.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file, quoting=csv.QUOTE_NONNUMERIC))
    assert [row["case"] for row in rows] == ["'=1+1", "'007", "'1-2", 'Süd, "a"', "1.35G"]
    assert (
        rows[1]["cut"] == "'-A"
        and rows[1]["shear_force"] == results["007"].cut(*CUT)["shear_force"]
    )
    envelope = results.envelope()
    envelope.write_vtu(tmp_path / "envelope.vtu")
    envelope.draw(tmp_path / "envelope.png")
    fields = meshio.read(tmp_path / "envelope.vtu").point_data
    assert fields["m_bottom_x"].max() == pytest.approx(
        envelope.design_moments["m_bottom_x"]["value"]
    )
    assert fields["w_min"].min() == pytest.approx(envelope.ranges["w"]["min"]["value"], rel=1e-2)


@pytest.mark.slow
def test_a_combination_whose_cases_cancel_does_not_drive_the_refinement():
    cases = {"dead": {"load": -0.3}, "prestress": {"load": 0.1}}
    combinations = {"balanced": {"dead": 1, "prestress": 3}, "loaded": {"dead": 1}}
    plate = unit_plate(
        rectangle(4), support="hard", load=None, cases=cases, combinations=combinations
    )
    results = plate.solve_cases(tolerance=1e-2, max_dofs=20_000)
    assert results["loaded"].estimated_error < 1e-2
    assert results.envelope().design_moments["m_bottom_x"]["case"] == "loaded"
