"""The command `basix-plate`."""

import argparse
import functools
import sys
from collections.abc import Callable
from pathlib import Path

from ...structures.cli.runtime import COMM, progress, run, say

# isort: split
from ...structures.cli.output import reported_warnings, run_steps
from ...structures.cli.results import Findings, show_modes
from ...structures.cli.statics import report_cases, report_one, solves_all_cases
from ...structures.ranks import from_root, on_root
from ..analysis.cuts import LineCut
from ..analysis.sampling import located
from ..errors import PlateError, PlateWarning
from ..formulations.methods import obstacle
from ..plate import Plate, domain_of
from .options import parse, plate_arguments
from .report import as_json, as_table, cases_as_table
from .tasks import Tasks, chosen_methods

Step = Callable[[Plate, str, Tasks, argparse.Namespace, Findings], None]


def main() -> None:
    """Solve the plate that the command line describes."""
    run(_solve_all)


def _solve_all() -> None:
    options = parse(sys.argv[1:])
    methods = chosen_methods(options.method, options.degree)
    with reported_warnings() as model_warnings:
        arguments = plate_arguments(options)
        tasks = Tasks.of(options, arguments)
        with progress("reading the mesh"):
            plate = Plate(options.mesh, **arguments)
        say(str(plate), sys.stderr if options.json else sys.stdout)
        domain = domain_of(plate)
        solve = _solve_cases if solves_all_cases(options, domain.table, PlateWarning) else _solve
    # So that a mistyped probe or cut does not cost a solve.
    located(domain, tasks.requests.probes)
    for points in tasks.requests.cuts.values():
        LineCut(domain, methods[0], options.degree, *points)
    if not options.json or options.csv:
        on_root(COMM, lambda: options.output.mkdir(parents=True, exist_ok=True))
    wanted: dict[Step, object] = {
        solve: tasks.is_static,
        _vibrate: tasks.vibrates,
        _buckle: tasks.forces,
    }
    steps, failures = [step for step, is_wanted in wanted.items() if is_wanted], []
    for method in methods:
        if len(methods) > 1 and (reason := obstacle(method, tasks.needs(domain.features))):
            say(f"warning: {method} is left out: {reason}", sys.stderr)
            continue
        results = Findings(warnings=list(model_warnings))
        calls = [functools.partial(step, plate, method, tasks, options, results) for step in steps]
        failures += run_steps(calls, results.warnings)
        if options.json and (results.solution or results.modes):
            say(as_json(plate, results))
    if failures:
        raise PlateError("\n".join(dict.fromkeys(failures)))


def _solve(
    plate: Plate, method: str, tasks: Tasks, options: argparse.Namespace, results: Findings
) -> None:
    with progress(f"compiling and solving {method}"):
        solution = plate.solve(
            method, options.degree, case=options.case, report=_reporter(options), **tasks.refinement
        )
    domain = domain_of(plate)
    thickness = from_root(COMM, lambda: float(domain.model.sections.thickness.max()))
    table = functools.partial(as_table, solution, frame=domain.frame, thickness=thickness)
    report_one(solution, tasks.requests, _stem(options, method), results, table)


def _solve_cases(
    plate: Plate, method: str, tasks: Tasks, options: argparse.Namespace, results: Findings
) -> None:
    with progress(f"compiling and solving {method}"):
        cases = plate.solve_cases(
            method, options.degree, report=_reporter(options), **tasks.refinement
        )
    table = functools.partial(cases_as_table, cases[cases.cases[0]], frame=domain_of(plate).frame)
    report_cases(cases, tasks.requests, _stem(options, method), results, table)


def _vibrate(
    plate: Plate, method: str, tasks: Tasks, options: argparse.Namespace, results: Findings
) -> None:
    with progress(f"finding the natural frequencies with {method}"):
        results.modes["frequencies"] = modes = plate.vibrations(tasks.count, method, options.degree)
    if not options.json:
        show_modes(modes, _stem(options, f"{method}_modes"))


def _buckle(
    plate: Plate, method: str, tasks: Tasks, options: argparse.Namespace, results: Findings
) -> None:
    with progress(f"finding the buckling factors with {method}"):
        modes = plate.buckling(tasks.forces, tasks.count, method, options.degree)
    results.modes["buckling_factors"] = modes
    if not options.json:
        show_modes(modes, _stem(options, f"{method}_buckling"))


def _reporter(options: argparse.Namespace) -> Callable[[str], None]:
    return functools.partial(say, stream=sys.stderr if options.json else sys.stdout)


def _stem(options: argparse.Namespace, ending: str) -> Path:
    return options.output / f"{options.name}_{ending}"
