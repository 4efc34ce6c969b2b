"""Each problem is built once, however many results and checks need it."""

import time

import pytest

from basix_templates.plates import PlateWarning
from basix_templates.plates.formulations.methods import METHODS
from basix_templates.structures.equations import Equations

from helpers.slabs import navier, rectangle, unit_plate

pytestmark = pytest.mark.filterwarnings("ignore::basix_templates.plates.PlateWarning")


@pytest.fixture
def built(monkeypatch):
    """The method, degree and number of cells of each formulation that is made."""
    calls = []
    for name, method in list(METHODS.items()):

        def formulate(domain, degree, name=name, method=method):
            calls.append((name, degree, domain.cell_count))
            return method.formulate(domain, degree)

        monkeypatch.setitem(METHODS, name, method._replace(formulate=formulate))
    return calls


def square(**options):
    return unit_plate(rectangle(4), 0.1, support="hard", **options)


def test_a_solve_builds_one_problem_and_does_not_time_its_compilation(built, monkeypatch):
    compile_problem, durations = Equations.linear_problem, []

    def slowly(equations, L):
        start = time.perf_counter()
        problem = compile_problem(equations, L)
        time.sleep(1)
        durations.append(time.perf_counter() - start)
        return problem

    # The first solve of a process also loads the solver's own C code.
    square().solve()
    monkeypatch.setattr(Equations, "linear_problem", slowly)
    built.clear()
    solution = square().solve()
    assert built == [("tdnns", 3, 32)] and len(durations) == 1
    assert 0 < solution.seconds < durations[0]


@pytest.mark.parallel
def test_the_reference_of_one_method_is_the_solution_by_tdnns(built):
    plate = square()
    solutions = [plate.solve(method) for method in ("primal", "tdnns", "primal")]
    assert [name for name, _, _ in built] == ["primal", "tdnns", "primal"]
    assert [solution.method for solution in solutions] == ["primal", "tdnns", "primal"]
    assert solutions[1].peaks["w"]["value"] == pytest.approx(navier(0.1, 0.5, 0.5)["w"], rel=1e-3)
    assert plate.solve("tdnns", 4).dofs > solutions[1].dofs


def test_each_round_of_refinement_builds_two_degrees_once(built):
    with pytest.warns(PlateWarning, match="max_dofs=4000"):
        solution = square().solve(tolerance=1e-6, max_dofs=4000)
    cells = [entry["cells"] for entry in solution.rounds]
    assert len(cells) > 1
    # The last one only counts the DOFs of the mesh that is too large.
    assert built[:-1] == [("tdnns", degree, count) for count in cells for degree in (3, 4)]


def test_methods_share_a_reference_only_for_the_same_eigenproblem(built):
    plate = square(density=1)
    for method in ("tdnns", "primal"):
        plate.vibrations(1, method)
    assert [call[:2] for call in built] == [("tdnns", 3), ("tdnns", 4), ("primal", 3)]
    plate.vibrations(2)
    plate.buckling((-1, 0, 0), 1)
    plate.buckling((-2, 0, 0), 1)
    assert built.count(("tdnns", 4, 32)) == 4
