"""The command `basix-shell`."""

import argparse
import functools
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ...structures.cli.runtime import COMM, progress, run, say

# isort: split
from ...structures.cli.options import about_static_options, has_weight, requests_of
from ...structures.cli.output import reported_warnings, run_steps
from ...structures.cli.results import Findings, show_modes
from ...structures.cli.statics import report_cases, report_one, solves_all_cases
from ...structures.description import place
from ...structures.errors import warn
from ...structures.modes import DEFAULT_COUNT, checked_count
from ...structures.ranks import from_root, on_root
from ..analysis.cuts import WindowCut, require_linear
from ..analysis.path import DEFAULT_MAX_STEPS, check_counts
from ..errors import ShellError, ShellWarning
from ..model.description import LoadArguments
from ..results.probes import located
from ..shell import Shell, domain_of
from .options import parse, shell_arguments
from .report import as_json, as_table, cases_as_table

Step = Callable[[Shell, argparse.Namespace, Findings], None]


def main() -> None:
    """Solve the shell that the command line describes."""
    run(_solve_all)


def _solve_all() -> None:
    options = parse(sys.argv[1:])
    options.count = checked_count(DEFAULT_COUNT if options.modes is None else options.modes)
    with reported_warnings() as model_warnings:
        options.requests = requests_of(options, [place(text) for text in options.probe], 3)
        _check_path_options(options)
        arguments = shell_arguments(options)
        with progress("reading the mesh"):
            shell = Shell(options.mesh, **arguments)
        say(str(shell), sys.stderr if options.json else sys.stdout)
        steps = _steps(shell, options, arguments)
    # So that a mistyped probe or cut does not cost a solve.
    located(domain_of(shell), options.requests.probes)
    for corners in options.requests.cuts.values():
        require_linear(not options.nonlinear)
        WindowCut(domain_of(shell), corners)
    if not options.json or options.csv:
        on_root(COMM, lambda: options.output.mkdir(parents=True, exist_ok=True))
    results = Findings(warnings=model_warnings)
    calls = [functools.partial(step, shell, options, results) for step in steps]
    failures = run_steps(calls, results.warnings)
    if options.json and (results.solution or results.modes):
        say(as_json(shell, results))
    if failures:
        raise ShellError("\n".join(dict.fromkeys(failures)))


def _check_path_options(options: argparse.Namespace) -> None:
    if not options.nonlinear and (options.steps, options.max_steps) != (None, None):
        raise ShellError("--steps and --max-steps are for large deflections. Add --nonlinear.")
    options.max_steps = DEFAULT_MAX_STEPS if options.max_steps is None else options.max_steps
    check_counts(options.steps, options.max_steps)


def _steps(shell: Shell, options: argparse.Namespace, arguments: Mapping[str, Any]) -> list[Step]:
    """The analyses that are asked for. Warns of options that have no effect."""
    domain = domain_of(shell)
    has_mass = from_root(COMM, lambda: domain.model.sections.has_mass)
    # With --buckling, --modes counts the factors, and the density may be there for the weight.
    vibrates = options.modes is not None and not options.buckling
    if vibrates and not has_mass:
        raise ShellError("--modes needs --density, the mass per volume, or --buckling.")
    given = {name for name, value in arguments.items() if value is not None}
    is_static = given & {*LoadArguments._fields, "cases"} or options.nonlinear or not vibrates
    if "density" in given and not vibrates and not has_weight(arguments):
        warn(["--density has no effect here. For the weight, add --gravity."], ShellWarning)
    if not is_static:
        warn(about_static_options(options), ShellWarning)
    if options.nonlinear or options.buckling:
        # These analyses are not linear in the loads.
        domain.table.chosen(options.case)
    solve = _solve_cases if solves_all_cases(options, domain.table, ShellWarning) else _solve
    wanted: dict[Step, object] = {solve: is_static, _vibrate: vibrates, _buckle: options.buckling}
    return [step for step, is_wanted in wanted.items() if is_wanted]


def _solve(shell: Shell, options: argparse.Namespace, results: Findings) -> None:
    with progress(f"compiling and solving {options.model}"):
        if options.nonlinear:
            solution = shell.follow_path(
                options.requests.probes,
                case=options.case,
                steps=options.steps,
                max_steps=options.max_steps,
                report=functools.partial(say, stream=sys.stderr),
            )
        else:
            solution = shell.solve(case=options.case)
    table = functools.partial(as_table, solution, frame=domain_of(shell).frame)
    report_one(solution, options.requests, _stem(options), results, table)


def _solve_cases(shell: Shell, options: argparse.Namespace, results: Findings) -> None:
    with progress(f"compiling and solving {options.model}"):
        cases = shell.solve_cases()
    table = functools.partial(cases_as_table, cases[cases.cases[0]], frame=domain_of(shell).frame)
    report_cases(cases, options.requests, _stem(options), results, table)


def _vibrate(shell: Shell, options: argparse.Namespace, results: Findings) -> None:
    with progress("finding the natural frequencies"):
        results.modes["frequencies"] = modes = shell.vibrations(options.count)
    if not options.json:
        show_modes(modes, _stem(options, "_modes"))


def _buckle(shell: Shell, options: argparse.Namespace, results: Findings) -> None:
    with progress("finding the buckling factors"):
        results.modes["buckling_factors"] = modes = shell.buckling(options.count, case=options.case)
    if not options.json:
        show_modes(modes, _stem(options, "_buckling"))


def _stem(options: argparse.Namespace, ending: str = "") -> Path:
    return options.output / f"{options.name}_{options.model}{ending}"
