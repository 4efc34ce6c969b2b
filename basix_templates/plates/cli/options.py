"""Solve a flat plate: under static loads, for its natural frequencies, or for buckling.

A value applies to the whole plate, or with NAME= in front to one group of the mesh, given by name
or number. Repeat an option for each group. Edges without a support are free. Use any consistent
units; loads and the deflection are positive along z. Example:

  mpirun -n 2 basix-plate slab.msh --young 30e9 --poisson 0.2 --thickness 0.25 --load -8e3 \\
      --support walls=hard --column 6,4 --probe 3,4
"""

import argparse
import re
import warnings
from pathlib import Path
from typing import Any

from ..errors import PlateError, PlateWarning

_PROPERTIES = {
    "young": "Young's modulus",
    "poisson": "Poisson's ratio",
    "thickness": "thickness",
    "load": "force per area",
    "foundation": "pressure per deflection of an elastic foundation",
    "density": "mass per volume, for --modes; it adds no weight to the load",
}
_METHODS = ["primal", "tdnns", "ffsrm", "ffsrm-relaxed", "kirchhoff", "all"]
_REPEATED = {
    **{name: ("[REGION=]VALUE", meaning) for name, meaning in _PROPERTIES.items()},
    "support": (
        "[GROUP=]KIND",
        "clamped, hard, soft, symmetry or free, on a group of lines or points, or on the boundary",
    ),
    "column": ("X,Y", "a point that cannot deflect"),
    "force": ("X,Y=VALUE", "a force on a point, or with GROUP=VALUE on each point of a group"),
    "line-load": ("GROUP=VALUE", "force per length on a group of lines"),
    "probe": ("X,Y", "a point at which to print the results"),
}
# Released programs may use these, which argparse alone would find ambiguous.
_ABBREVIATIONS = {
    "--b": "--boundary",
    "--d": "--degree",
    "--de": "--degree",
    "--j": "--json",
    "--l": "--load",
    "--m": "--method",
    "--p": "--poisson",
    "--s": "--support",
    "--t": "--thickness",
}
_SWITCHES = {
    "keep-straight": "do not bend the straight edges that approximate a curve",
    "join": "merge boundary nodes that coincide",
    "slit": "accept boundary edges that touch as an intended cut",
    "json": "print a line per method; no files",
}


def parse(arguments: list[str]) -> argparse.Namespace:
    """Read the command line."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    formats = "Gmsh, XDMF, Abaqus, Nastran, MED, VTU, VTK, Medit, or what else meshio reads"
    parser.add_argument("mesh", type=Path, metavar="MESH", help=formats)
    for name, (metavar, meaning) in _REPEATED.items():
        parser.add_argument(f"--{name}", action="append", default=[], metavar=metavar, help=meaning)
    parser.add_argument(
        "--boundary", type=Path, metavar="FILE", help="a second file with the groups of lines"
    )
    parser.add_argument(
        "--method", choices=_METHODS, default="tdnns", help="all: those but kirchhoff"
    )
    parser.add_argument("--degree", type=int, default=3, help="default: 3")
    parser.add_argument(
        "--modes", type=int, metavar="N", help="find the N lowest natural frequencies, or factors"
    )
    parser.add_argument(
        "--buckling",
        metavar="NXX,NYY,NXY",
        help="find the lowest factors on these membrane forces, which are negative in compression",
    )
    parser.add_argument(
        "--tolerance", type=float, metavar="TOL", help="refine until the relative error is below it"
    )
    parser.add_argument(
        "--max-dofs", type=float, metavar="N", help="the limit of that refinement; default: 1e6"
    )
    for name, meaning in _SWITCHES.items():
        parser.add_argument(f"--{name}", action="store_true", help=meaning)
    parser.add_argument("--output", type=Path, default=Path("results"), metavar="FOLDER")
    return parser.parse_args([_for_argparse(word) for word in arguments])


def _for_argparse(word: str) -> str:
    # argparse takes "-1e3" for an option, unless it starts with a space.
    if re.match(r"-[\d.]", word):
        return " " + word
    stem, equals, value = word.partition("=")
    return _ABBREVIATIONS.get(stem, stem) + equals + value


def plate_arguments(options: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `Plate`."""
    by_group = (*_PROPERTIES, "support", "line_load")
    arguments: dict[str, Any] = {name: _by_group(name, getattr(options, name)) for name in by_group}
    arguments["column"] = [point(text, "--column") for text in options.column]
    arguments["force"] = [_force(text) for text in options.force]
    plain = ("boundary", "keep_straight", "join", "slit")
    return arguments | {name: getattr(options, name) for name in plain}


def point(text: str, option: str) -> tuple[float, ...]:
    """X,Y or X,Y,Z."""
    if (found := _coordinates(text)) is None:
        raise PlateError(f"{option} needs a place such as 1.5,2 (X,Y), not {text.strip()!r}.")
    return found


def _coordinates(text: str) -> tuple[float, ...] | None:
    try:
        found = tuple(float(word) for word in text.strip(" ()").split(","))
    except ValueError:
        return None
    return found if len(found) in (2, 3) else None


def _force(text: str) -> tuple[tuple[float, ...] | str, str]:
    place, equals, value = text.rpartition("=")
    if not equals:
        raise PlateError(f"--force needs a place and a value, X,Y=VALUE, not {text.strip()!r}.")
    return _coordinates(place) or place, value.strip()


def _by_group(name: str, settings: list[str]) -> dict[str | None, str] | None:
    values: dict[str | None, str] = {}
    for setting in settings:
        group, equals, value = (part.strip() for part in setting.rpartition("="))
        key = group if equals else None
        if key in values:
            target = "the whole plate" if key is None else repr(key)
            warnings.warn(
                f"--{name.replace('_', '-')} is given twice for {target}: {values.pop(key)} and "
                f"{value}. Only the last one counts.",
                PlateWarning,
                stacklevel=1,
            )
        values[key] = value
    return values or None
