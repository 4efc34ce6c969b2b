"""The command `basix-plate`."""

import argparse
import contextlib
import sys
import warnings
from collections.abc import Iterator

from .runtime import COMM, progress, run, say

# isort: split
from .errors import PlateError, PlateWarning
from .methods import chosen_methods, obstacle
from .options import parse, plate_arguments, point
from .plate import Plate, domain_of
from .ranks import from_root, on_root
from .report import as_json, as_table
from .values import located


def main() -> None:
    """Solve the plate that the command line describes."""
    run(_solve_all)


def _solve_all() -> None:
    options = parse(sys.argv[1:])
    methods = chosen_methods(options.method, options.degree)
    probes = [point(text, "--probe") for text in options.probe]
    with _reported_warnings() as doubts, progress("reading the mesh"):
        plate = Plate(options.mesh, **plate_arguments(options))
    say(str(plate), sys.stderr if options.json else sys.stdout)
    domain = domain_of(plate)
    # So that a mistyped probe does not cost a solve.
    located(domain, probes)
    if not options.json:
        on_root(COMM, lambda: options.output.mkdir(parents=True, exist_ok=True))
    failures = []
    for method in methods:
        if len(methods) > 1 and (reason := obstacle(method, domain.features)):
            say(f"warning: {method} is left out: {reason}", sys.stderr)
            continue
        try:
            _solve(plate, method, options, probes, doubts)
        except PlateError as error:
            failures.append(str(error))
    if failures:
        raise PlateError("\n".join(failures))


def _solve(
    plate: Plate,
    method: str,
    options: argparse.Namespace,
    probes: list[tuple[float, ...]],
    doubts: list[str],
) -> None:
    with _reported_warnings() as inaccuracies, progress(f"compiling and solving {method}"):
        solution = plate.solve(method, options.degree)
    values = solution.probe(probes)
    if options.json:
        say(as_json(plate, solution, values, doubts + inaccuracies))
        return
    domain = domain_of(plate)
    thickness = from_root(COMM, lambda: float(domain.model.fields["thickness"].max()))
    say(as_table(solution, values, domain.plane, thickness))
    stem = options.output / f"{options.mesh.stem}_{method}"
    solution.draw(f"{stem}.png")
    solution.write_vtu(f"{stem}.vtu")
    say(f"  Wrote {stem}.png and {stem}.vtu")


@contextlib.contextmanager
def _reported_warnings() -> Iterator[list[str]]:
    """Print the warnings about the plate once, and collect them."""
    messages: list[str] = []

    def show(message: Warning | str, *_: object, **__: object) -> None:
        messages.append(str(message))
        say(f"warning: {message}", sys.stderr)

    with warnings.catch_warnings(action="always", category=PlateWarning):
        warnings.showwarning = show
        yield messages
