"""Solve your own plate.

A value applies to the whole plate, or with NAME= in front to one group of the mesh, given by name
or number. Repeat an option for each group. Edges without a support are free. Use any consistent
units. Example:

  mpirun -n 2 python demos/reissner_mindlin/plate.py meshes/two_materials_730.msh \\
      --young stiff=300 --young soft=150 --poisson 0.3 --thickness 0.1 --load -0.1 \\
      --support boundary=clamped
"""

import argparse
import contextlib
import json
import re
import sys
from collections.abc import Callable
from pathlib import Path

from runtime import InputError, on_root, progress, run, say

import numpy as np
from figures import draw_fields, panel
from methods import METHODS, Solution, chosen_methods, solve
from model import Support
from plate_data import PlateData, distribute
from plate_mesh import PlateMesh, read_mesh

from basix_templates.fem import write_vtu

_QUANTITIES = {
    "young": "Young's modulus",
    "poisson": "Poisson's ratio",
    "thickness": "thickness",
    "load": "force per area, positive along z",
}
_MOMENTS = {"m_xx": (0, 0), "m_yy": (1, 1), "m_xy": (0, 1)}


def parse(arguments: list[str]) -> argparse.Namespace:
    """Read the command line."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("mesh", type=Path, metavar="MESH", help="a Gmsh (.msh) or XDMF file")
    for name, meaning in _QUANTITIES.items():
        parser.add_argument(
            f"--{name}", action="append", default=[], metavar="[REGION=]VALUE", help=meaning
        )
    kinds = ", ".join(kind.name.lower() for kind in Support)
    parser.add_argument(
        "--support", action="append", default=[], metavar="[GROUP=]KIND", help=kinds
    )
    parser.add_argument(
        "--boundary", type=Path, metavar="FILE", help="a second XDMF file with the boundary groups"
    )
    parser.add_argument("--method", choices=[*METHODS, "all"], default="tdnns")
    parser.add_argument("--degree", type=int, default=3)
    parser.add_argument("--json", action="store_true", help="print a line per method; no files")
    parser.add_argument("--output", type=Path, default=Path("results"), metavar="FOLDER")
    # argparse takes "-1e3" for an option, unless it starts with a space.
    return parser.parse_args([" " + a if re.match(r"-[\d.]", a) else a for a in arguments])


def describe(options: argparse.Namespace) -> PlateData:
    """The plate that the command line describes."""
    mesh = read_mesh(options.mesh, options.boundary)
    supports = _assigned(options.support, len(mesh.boundary), mesh.boundary_group, _support)
    fields = [_field(mesh, name, getattr(options, name)) for name in _QUANTITIES]
    return PlateData(mesh, *fields, np.nan_to_num(supports, nan=Support.FREE))


def _assigned(
    settings: list[str],
    size: int,
    members: Callable[[str], np.ndarray],
    convert: Callable[[str], float],
) -> np.ndarray:
    """Values for all, overridden by those for groups in their order; NaN where none is given."""
    values = np.full(size, np.nan)
    for setting in sorted(settings, key=lambda setting: "=" in setting):
        group, is_named, text = setting.rpartition("=")
        values[members(group) if is_named else slice(None)] = convert(text.strip())
    return values


def _field(mesh: PlateMesh, name: str, settings: list[str]) -> np.ndarray:
    def number(text: str) -> float:
        with contextlib.suppress(ValueError):
            if np.isfinite(float(text)):
                return float(text)
        raise InputError(f"--{name} needs a finite number such as 0.25 or 2e11, not {text!r}.")

    values = _assigned(settings, len(mesh.triangles), mesh.region, number)
    if missing := np.isnan(values).sum():
        raise InputError(
            f"--{name} is not given for {missing} of the {len(values)} cells. Add --{name} VALUE "
            f"for the whole plate, or --{name} REGION=VALUE for each region."
        )
    return values


def _support(text: str) -> float:
    if text.upper() not in Support.__members__:
        raise InputError(
            f"Unknown support {text!r}. Use clamped, soft or hard (both simply supported), free "
            "or symmetry."
        )
    return Support[text.upper()]


def report(solution: Solution, method: str, options: argparse.Namespace) -> None:
    """Print the peaks, and write the files."""
    t = solution.plate.t
    moment = t**3 * solution.moment
    moments = solution.sample(moment)
    fields = {name: moments[..., i, j] for name, (i, j) in _MOMENTS.items()}
    principal = np.linalg.eigvalsh(moments)
    peaks = {"w": solution.peak(solution.sample(solution.deflection, 12), 12)}
    peaks |= {name: solution.peak(values) for name, values in fields.items()}
    peaks["m_principal"] = solution.peak(
        np.where(principal.sum(axis=-1) > 0, principal[..., 1], principal[..., 0])
    )
    if options.json:
        sizes = {
            key: getattr(solution, key) for key in ("cells", "dofs", "connected_dofs", "seconds")
        }
        found = {name: {"value": value, "at": place} for name, (value, place) in peaks.items()}
        say(
            json.dumps(
                {
                    "method": method,
                    **sizes,
                    "deflection_integral": solution.deflection_integral(),
                    "peaks": found,
                }
            )
        )
        return
    say(
        f"\n{method}, degree {options.degree}: {solution.cells} cells, {solution.dofs} DOFs, "
        f"{solution.connected_dofs} connected, {solution.seconds:.2f} s"
    )
    for name, (value, (x, y)) in peaks.items():
        say(f"  peak {name:12}{value:14.6g}  at ({x:.5g}, {y:.5g})")
    say(
        "  Moments are physical, per unit length: m = t^3 / 12 D sym(grad phi), with phi near "
        f"grad w.\n  The paper's M is m / t^3, here m * {float(t) ** -3:.6g}."
    )
    stem = options.output / f"{options.mesh.stem}_{method}"
    fields = {"w": solution.sample(solution.deflection), **fields}
    panels = [panel(solution, name, values) for name, values in fields.items()]
    on_root(lambda: draw_fields(Path(f"{stem}.png"), [panels[:2], panels[2:]]))
    write_vtu(f"{stem}.vtu", {"w": solution.deflection, "m": moment})
    say(f"  Wrote {stem}.png and {stem}.vtu")


def main() -> None:
    """Read, solve and report."""
    options = parse(sys.argv[1:])
    methods = chosen_methods(options.method, options.degree)
    data = on_root(lambda: describe(options))
    if not options.json:
        on_root(lambda: options.output.mkdir(parents=True, exist_ok=True))
    with progress("distributing the mesh"):
        plate = distribute(data)
    for method in methods:
        with progress(f"compiling and solving {method}"):
            solution = solve(plate, method, options.degree)
        report(solution, method, options)


if __name__ == "__main__":
    run(main)
