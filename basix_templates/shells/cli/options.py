"""Solve a shell: under static loads, for natural frequencies, for buckling, or along a load path.

A value applies to the whole shell, or with NAME= in front to one group of the mesh, given by name
or number. Repeat an option for each group. Edges without a support are free. Use any consistent
units. Points and vectors X,Y,Z are in the coordinates of the mesh. Example:

  mpirun -n 2 basix-shell dome.msh --young 30e9 --poisson 0.2 --thickness 0.1 --density 2500 \\
      --gravity 0,0,-9.81 --support base=pinned --direction 0,0,1 --probe 0,7.07,7.07

A force per area V0@X0,Y0,Z0:V1@X1,Y1,Z1 varies linearly between two points. A model file in TOML
takes the mesh's place. Its keys are these options, and it can have load cases.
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
)
from ...structures.description import place
from ...structures.model_file import merged
from ..errors import ShellWarning
from ..model.model import MODELS
from ..shell import FILE_OPTIONS, Shell

_BY_GROUP = {
    **MATERIALS,
    "direction": ("[REGION=]X,Y,Z", "its projection is the local x, for plies and results"),
    "load": ("[REGION=]X,Y,Z", "force per area"),
    "pressure": ("[REGION=]VALUE", "force per area along the normal, outwards on a curved shell"),
    "line_load": ("GROUP=X,Y,Z", "force per length on a group of lines"),
    "line_moment": ("GROUP=X,Y,Z", "moment per length about a straight line"),
    "temperature": ("[REGION=]VALUE", "rise in temperature"),
    "temperature_difference": ("[REGION=]VALUE", "that of the top face less that of the bottom"),
}
_BY_GROUP_OR_POINT = {
    "support": (
        "[PLACE=]KIND",
        "clamped, pinned, hard, symmetry, diaphragm, free, or components such as xz or z+rotation; "
        "on a group, on a vertex X,Y,Z, or on the boundary",
    ),
    "displacement": ("PLACE=X,Y,Z", "a prescribed displacement; a component may be the word free"),
    "spring": ("[PLACE=]K", "force per displacement, or KX,KY,KZ; on lines, per length"),
    "rotation_spring": ("[PLACE=]K", "moment per rotation; on lines, per length"),
}
_OTHERS = {
    "force": ("PLACE=X,Y,Z", "a force on a point X,Y,Z, or on each point of a group"),
    "probe": ("PLACE", "a point X,Y,Z, or a point group, at which to print the results"),
    "patch": ("CORNERS=X,Y,Z", "force per area within the box X0,Y0,Z0,X1,Y1,Z1"),
    "cut": (
        "[NAME=]CORNERS",
        "print the force and the moment across a rectangle, given by three corners X,Y,Z in order",
    ),
    "kink": ("GROUP", "lines that stay kinks when facets are made smooth"),
}


def parse(arguments: list[str]) -> argparse.Namespace:
    """Read the command line."""
    parser = new_parser(__doc__, _BY_GROUP | _BY_GROUP_OR_POINT | _OTHERS)
    parser.add_argument("--gravity", metavar="X,Y,Z", help="the acceleration that gives the weight")
    parser.add_argument(
        "--model", choices=MODELS, default=MODELS[0], help="with or without shear; default: naghdi"
    )
    parser.add_argument(
        "--flip",
        action="append",
        nargs="?",
        default=[],
        metavar="REGION",
        help="reverse the normals of a region's sheets, or of all",
    )
    parser.add_argument(
        "--buckling", action="store_true", help="find the lowest buckling factors on the loads"
    )
    parser.add_argument(
        "--nonlinear", action="store_true", help="follow the load path, with large deflections"
    )
    parser.add_argument(
        "--steps", type=int, metavar="N", help="take N equal steps of the load, not of arc length"
    )
    parser.add_argument(
        "--max-steps",
        type=int,
        metavar="N",
        help="the limit of the arc-length method; default: 200",
    )
    return parsed(parser, [as_value(word) for word in arguments], Shell, FILE_OPTIONS)


def shell_arguments(options: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `Shell`."""
    arguments: dict[str, Any] = {
        name: by_group(name, getattr(options, name), ShellWarning) for name in _BY_GROUP
    }
    for name in _BY_GROUP_OR_POINT:
        arguments[name] = by_group(name, getattr(options, name), ShellWarning, place)
    arguments["force"] = by_point("--force", "X,Y,Z=FX,FY,FZ", options.force) or None
    arguments["patch"] = by_point("--patch", "X0,Y0,Z0,X1,Y1,Z1=X,Y,Z", options.patch) or None
    arguments["flip"] = True if None in options.flip else options.flip
    plain = ("gravity", "model", "degree", "kink")
    arguments |= {name: getattr(options, name) for name in plain}
    return merged(options.arguments, arguments | mesh_arguments(options))
