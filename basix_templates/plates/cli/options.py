"""Solve a flat plate: under static loads, for its natural frequencies, or for buckling.

A value applies to the whole plate, or with NAME= in front to one group of the mesh, given by name
or number. Repeat an option for each group. Edges without a support are free. Use any consistent
units; loads and the deflection are positive along z. Example:

  mpirun -n 2 basix-plate slab.msh --young 30e9 --poisson 0.2 --thickness 0.25 --load -8e3 \\
      --support walls=hard --column 6,4 --probe 3,4

A model file in TOML takes the mesh's place. Its keys are these options, and it can have load cases.
"""

import argparse
from typing import Any

from ...structures.cli.options import (
    MATERIALS,
    as_value,
    by_group,
    by_point,
    mesh_arguments,
    new_parser,
    parsed,
    point,
)
from ...structures.description import place
from ...structures.model_file import merged
from ..errors import PlateWarning
from ..plate import FILE_OPTIONS, Plate

_PROPERTIES = {
    **MATERIALS,
    "temperature_difference": ("[REGION=]VALUE", "that of the top face less that of the bottom"),
    "load": ("[REGION=]VALUE", "force per area; V0@X0,Y0:V1@X1,Y1 varies linearly between points"),
    "foundation": ("[REGION=]VALUE", "pressure per deflection of an elastic foundation"),
}
_SPRINGS = {
    "spring": ("[PLACE=]K", "force per deflection at a point X,Y or a group; on lines, per length"),
    "rotation_spring": ("[PLACE=]K", "moment per rotation, given in the same way"),
}
_METHODS = ["primal", "tdnns", "ffsrm", "ffsrm-relaxed", "kirchhoff", "all"]
_REPEATED = {
    **_PROPERTIES,
    "support": (
        "[GROUP=]KIND",
        "clamped, hard, soft, symmetry or free, on lines, points or a region, or on the boundary",
    ),
    "column": ("X,Y", "a point that cannot deflect"),
    **_SPRINGS,
    "patch": ("X0,Y0,X1,Y1=VALUE", "force per area on a rectangle, or with more corners a polygon"),
    "force": ("X,Y=VALUE", "a force on a point, or with GROUP=VALUE on each point of a group"),
    "line-load": ("GROUP=VALUE", "force per length on a group of lines"),
    "probe": ("X,Y", "a point at which to print the results"),
    "cut": ("[NAME=]X0,Y0,X1,Y1", "a line across which to print the shear force and the moments"),
}
# Released programs may use these, which argparse alone would find ambiguous.
_ABBREVIATIONS = {
    "--b": "--boundary",
    "--c": "--column",
    "--d": "--degree",
    "--de": "--degree",
    "--j": "--json",
    "--l": "--load",
    "--m": "--method",
    "--p": "--poisson",
    "--s": "--support",
    "--t": "--thickness",
}


def parse(arguments: list[str]) -> argparse.Namespace:
    """Read the command line."""
    parser = new_parser(__doc__, _REPEATED)
    parser.add_argument("--gravity", metavar="G", help="the acceleration along z, for the weight")
    parser.add_argument(
        "--method", choices=_METHODS, default="tdnns", help="all: those but kirchhoff"
    )
    parser.add_argument(
        "--buckling",
        metavar="NXX,NYY,NXY",
        help="find the lowest factors on these forces on the outer edges; negative in compression",
    )
    parser.add_argument(
        "--tolerance", type=float, metavar="TOL", help="refine until the relative error is below it"
    )
    parser.add_argument(
        "--max-dofs", type=float, metavar="N", help="the limit of that refinement; default: 1e6"
    )
    words = [_for_argparse(word) for word in arguments]
    return parsed(parser, words, Plate, FILE_OPTIONS)


def _for_argparse(word: str) -> str:
    stem, equals, value = word.partition("=")
    return as_value(_ABBREVIATIONS.get(stem, stem) + equals + value)


def plate_arguments(options: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `Plate`."""
    names = (*_PROPERTIES, "support", "line_load")
    arguments: dict[str, Any] = {
        name: by_group(name, getattr(options, name), PlateWarning) for name in names
    }
    for name in _SPRINGS:
        arguments[name] = by_group(name, getattr(options, name), PlateWarning, place)
    arguments["column"] = [point(text, "--column") for text in options.column]
    arguments["force"] = by_point("--force", "X,Y=VALUE", options.force) or None
    arguments["patch"] = by_point("--patch", "X0,Y0,X1,Y1=VALUE", options.patch) or None
    arguments["gravity"] = options.gravity
    return merged(options.arguments, arguments | mesh_arguments(options))
