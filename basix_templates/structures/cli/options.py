"""The options that the commands share, and how their values are read."""

import argparse
import contextlib
import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from ..description import place
from ..errors import ModelError, ModelWarning, warn
from ..model_file import COMMON_OPTIONS, is_model_file, read_model
from ..ranks import from_root
from .runtime import COMM
from .statics import Requests

# For each option that may be repeated, the form of its value and its meaning.
Repeated = Mapping[str, tuple[str, str]]

MATERIALS = {
    "young": ("[REGION=]VALUE", "Young's modulus"),
    "poisson": ("[REGION=]VALUE", "Poisson's ratio"),
    "thickness": ("[REGION=]VALUE", "thickness"),
    "density": ("[REGION=]VALUE", "mass per volume, for --modes and --gravity"),
    "expansion": ("[REGION=]VALUE", "coefficient of thermal expansion"),
    "plies": ("[REGION=]FILE", "a laminate in a TOML file, in place of the five options above"),
}
_MESH_SWITCHES = {
    "keep-straight": "do not bend the straight edges that approximate a curve",
    "join": "merge boundary nodes that coincide",
    "slit": "accept boundary edges that touch as an intended cut",
}


def new_parser(description: str | None, repeated: Repeated) -> argparse.ArgumentParser:
    """A parser for a mesh, some repeated options, and the options for reading and writing."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    formats = "Gmsh, XDMF, Abaqus, Nastran, MED, VTU, VTK, Medit, or what else meshio reads"
    parser.add_argument(
        "mesh", type=Path, metavar="MESH", help=f"{formats}; or a model file that ends in .toml"
    )
    envelope = ("NAME", "a load case or combination for the envelope; default: the combinations")
    for name, (metavar, meaning) in {**repeated, "envelope": envelope}.items():
        flag = "--" + name.replace("_", "-")
        parser.add_argument(flag, action="append", default=[], metavar=metavar, help=meaning)
    parser.add_argument(
        "--boundary", type=Path, metavar="FILE", help="a second file with the groups of lines"
    )
    for name, meaning in _MESH_SWITCHES.items():
        parser.add_argument(f"--{name}", action="store_true", help=meaning)
    parser.add_argument("--degree", type=int, default=3, help="default: 3")
    parser.add_argument(
        "--modes", type=int, metavar="N", help="find the N lowest natural frequencies, or factors"
    )
    parser.add_argument(
        "--case",
        metavar="NAME",
        help="solve for only this load case or combination of a model file",
    )
    parser.add_argument("--csv", action="store_true", help="also write the tables as CSV files")
    parser.add_argument("--json", action="store_true", help="print JSON, and write no pictures")
    parser.add_argument("--output", type=Path, default=Path("results"), metavar="FOLDER")
    return parser


def parsed(
    parser: argparse.ArgumentParser, words: list[str], structure: type, keys: Collection[str]
) -> argparse.Namespace:
    """The options of a command line, after those of any model file that it names. Collective.

    Args:
        parser: The command's.
        words: The command line.
        structure: The class whose arguments the file may have.
        keys: The command's own options that the file may have, besides those of all commands.

    Returns:
        Besides the options, the file's other `arguments`, and the `name` for the files of results.
    """
    options, arguments = parser.parse_args(words), {}
    path = options.mesh
    if is_model_file(path):
        arguments = from_root(COMM, lambda: read_model(path, structure, keys))
        given = [key for key in (*COMMON_OPTIONS, *keys) if key in arguments]
        own = [word for key in given for word in _words(parser, key, arguments.pop(key))]
        options = parser.parse_args([*own, *words])
        options.mesh = arguments.pop("mesh")
    options.name, options.arguments = path.stem, arguments
    if options.case:
        options.name += "_" + re.sub(r"[^\w.+-]+", "_", options.case)
    return options


def _words(parser: argparse.ArgumentParser, key: str, value: object) -> list[str]:
    """A model file's entry as it would be typed."""
    flag = "--" + key.replace("_", "-")
    is_switch = parser.get_default(key) is False
    if is_switch != isinstance(value, bool):
        need = "true or false" if is_switch else f"the value of {flag}"
        raise ModelError(f"The model file's key {key!r} needs {need}, not {value!r}.")
    if is_switch:
        return [flag] if value else []
    if isinstance(value, dict):
        return [f"{flag}={name}={_text(entry)}" for name, entry in value.items()]
    if isinstance(value, list) and all(isinstance(entry, list | str) for entry in value):
        return [f"{flag}={_text(entry)}" for entry in value]
    return [f"{flag}={_text(value)}"]


def _text(value: object) -> str:
    return ",".join(map(_text, value)) if isinstance(value, list) else str(value)


def requests_of(options: argparse.Namespace, probes: list[Any], dimension: int) -> Requests:
    """What the options want of a static solution. A cut has as many points as each has numbers."""
    cuts: dict[str, list[tuple[float, ...]]] = {}
    for setting in options.cut:
        name, _, text = (part.strip() for part in setting.rpartition("="))
        if (name := name or text) in cuts:
            warn([f"The cut {name!r} is given twice. Only the last one counts."])
        cuts[name] = _cut_points(text, dimension)
    return Requests(probes, cuts, options.envelope or None, not options.json, options.csv)


def _cut_points(text: str, count: int) -> list[tuple[float, ...]]:
    with contextlib.suppress(ValueError):
        numbers = [float(word) for word in text.split(",")]
        if len(numbers) == count**2:
            return [tuple(numbers[start : start + count]) for start in range(0, count**2, count)]
    form = "two points, X0,Y0,X1,Y1" if count == 2 else "three points, X0,Y0,Z0,X1,Y1,Z1,X2,Y2,Z2"
    raise ModelError(f"--cut needs {form}, not {text!r}.")


def about_static_options(options: argparse.Namespace) -> list[str]:
    """Warnings for a model that has no static solution."""
    return [
        f"--{name} has no effect without a load. The modes are in the ParaView file."
        for name in ("probe", "cut", "csv")
        if getattr(options, name)
    ]


def has_weight(arguments: Mapping[str, Any]) -> bool:
    """Whether gravity is among a model's arguments, or among those of a load case."""
    cases = arguments.get("cases")
    tables = [arguments, *(cases.values() if isinstance(cases, Mapping) else ())]
    return any(isinstance(own, Mapping) and own.get("gravity") is not None for own in tables)


def as_value(word: str) -> str:
    """argparse takes a word such as -1e3 for an option, unless it starts with a space."""
    return " " + word if re.match(r"-[\d.]", word) else word


def mesh_arguments(options: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments that say how to read the mesh."""
    return {name: getattr(options, name) for name in ("boundary", "keep_straight", "join", "slit")}


def point(text: str, option: str) -> tuple[float, ...]:
    """X,Y or X,Y,Z."""
    if isinstance(found := place(text), str):
        raise ModelError(f"{option} needs a place such as 1.5,2 (X,Y), not {text.strip()!r}.")
    return found


def by_point(option: str, form: str, settings: list[str]) -> list[tuple[Any, str]]:
    """Settings PLACE=VALUE as pairs. `form` shows one, for the error."""
    parts = [setting.rpartition("=") for setting in settings]
    for _, equals, value in parts:
        if not equals:
            raise ModelError(f"{option} needs a place and a value, {form}, not {value.strip()!r}.")
    return [(place(where), value.strip()) for where, _, value in parts]


def by_group(
    name: str,
    settings: list[str],
    kind: type[ModelWarning],
    key_of: Callable[[str], Any] = str,
) -> dict[Any, str] | None:
    """Settings [GROUP=]VALUE as a dictionary. A repeated group gets a warning of some kind."""
    values: dict[Any, str] = {}
    for setting in settings:
        group, equals, value = (part.strip() for part in setting.rpartition("="))
        key = key_of(group) if equals else None
        if key in values:
            flag, target = name.replace("_", "-"), "the whole mesh" if key is None else repr(key)
            twice = f"--{flag} is given twice for {target}: {values.pop(key)} and {value}."
            warn([f"{twice} Only the last one counts."], kind)
        values[key] = value
    return values or None
