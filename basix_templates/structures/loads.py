"""How the arguments that plates and shells share describe loads: on patches and lines."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

import numpy as np
import numpy.typing as npt

from .._arguments import argument
from .._typing import Array
from ..meshes.geometry import shapes
from ..meshes.geometry.clipping import planes_through
from ..meshes.geometry.groups import LINES, NODES
from ..meshes.geometry.mesh import SurfaceMesh
from ..meshes.geometry.places import places_of, typed_points
from .description import Label, Point, entries, place, point_entries
from .errors import ModelError
from .forces import AreaLoad, Distribution
from .integration import unit_intensity
from .properties import components, number, values_at, vector
from .supports import place_name

# Against the mesh's size, how far a load reaches beyond its limits. So it includes a sheet that
# lies on one of them, whatever round-off does.
_ROUND_OFF = 1e-12
# The same for a box without depth, which must hold a sheet whose coordinate was rounded.
_SHEET_DEPTH = 1e-5
# A patch gets a warning if the plate lies under less than this share of it.
_COVERED = 0.999
# Against a patch's area, or for a box the square of the mesh's size: what round-off makes it cover
# if it only touches the mesh.
_NO_AREA = 1e-11
# Against a polygon's width, how far a corner that was typed on a straight side may lie inside it.
_STRAIGHT = 1e-6


@dataclass(frozen=True)
class LinearLoad:
    """A force per area that varies linearly from one point to another, as a fluid's pressure does.

    It is constant across that direction, and zero before the start and beyond the end. It may stand
    for the value of `load`, `pressure` or `patch`. As text it is `VALUE@X,Y:VALUE@X,Y`.

    Args:
        start: A point, which need not lie on the mesh.
        end: Another one.
        at_start: The load at the start: a number, or where the argument takes one, a vector.
        at_end: The load at the end.
    """

    start: Point
    end: Point
    at_start: npt.ArrayLike
    at_end: npt.ArrayLike


T = TypeVar("T")
# A force per area along one direction.
AreaValue: TypeAlias = float | LinearLoad | Callable[..., npt.ArrayLike]
# Loads by their outlines. An outline is a list of corners, or all their coordinates in one list.
Patches: TypeAlias = Mapping[Any, T] | Iterable[tuple[npt.ArrayLike, T]]


class Patch(NamedTuple):
    """An entry of the argument `patch`."""

    name: str
    load: AreaLoad
    warnings: list[str]


def is_uniform(value: object) -> bool:
    """Whether the value of a load per area is the same everywhere."""
    return not (callable(value) or isinstance(value, LinearLoad) or _is_linear_text(value))


def distribution(
    mesh: SurfaceMesh, value: object, name: str, shape: tuple[int, ...] = ()
) -> Distribution:
    """From a constant, a `LinearLoad` or a function, as the argument `name` has it."""
    if _is_linear_text(value):
        value = _linear_from_text(str(value), name)
    if isinstance(value, LinearLoad):
        return _linear(mesh, value, name, shape)
    if not callable(value):
        value = (vector if shape else number)(value, name)

    def intensity(points: Array, _: Array) -> Array:
        return values_at(value, points, name, shape)

    return Distribution(intensity, np.empty((0, mesh.frame.dimension + 1)), callable(value))


def patches_of(mesh: SurfaceMesh, setting: object, shape: tuple[int, ...] = ()) -> list[Patch]:
    """The argument `patch`: polygons or rectangles on a plate, and boxes on a shell."""
    is_flat = mesh.frame.dimension == 2
    example = {(1, 1, 2, 3): -500} if is_flat else {(1, 1, 0, 2, 3, 4): (0, 0, -500)}
    patches = []
    for outline, value in point_entries(setting, "patch", example):
        corners = _corners(mesh, outline, example)
        name = load_name("patch", corners.ravel().tolist())
        local = corners - mesh.frame.offset
        planes, area = _polygon(local, name) if is_flat else (_box(mesh, local), 0.0)
        covered = Distribution(unit_intensity, planes).on(mesh, np.arange(len(mesh.cells)))
        areas = covered.by_cell(mesh)
        found = distribution(mesh, value, "patch", shape)
        bounded = found._replace(planes=np.vstack([planes, found.planes]))
        if is_uniform(value):
            load = dataclasses.replace(covered, distribution=bounded, cells=np.flatnonzero(areas))
        else:
            load = bounded.on(mesh, np.flatnonzero(areas))
        patches.append(Patch(name, load, _about_cover(mesh, name, areas.sum(), area)))
    return patches


def lines_of(mesh: SurfaceMesh, label: Label) -> Array:
    """The pairs of vertices of a group that takes a line load, or of the boundary."""
    places = places_of(mesh, label, LINES, NODES)
    if places.warnings:
        raise ModelError(places.warnings[0])
    if len(places.points):
        raise ModelError(
            f"The group {label!r} has nodes that are on no line, such as "
            f"{mesh.frame.place(places.points[0])}. Take them out of it, or use "
            f"{argument('force')}."
        )
    return places.lines


def line_loads(
    mesh: SurfaceMesh, setting: object, shape: tuple[int, ...] = ()
) -> tuple[Array, list[tuple[str, Any]]]:
    """The argument `line_load`: each edge's force per length, and each entry's name and total.

    Lines that overlap add up.
    """
    forces, totals = np.zeros((len(mesh.edges), *shape)), []
    for label, value in entries(setting):
        edges = np.unique(mesh.edges.between(lines_of(mesh, label)))
        per_length = (vector if shape else number)(value, "line_load")
        forces[edges] += per_length
        totals.append((load_name("line load", label), mesh.lengths(edges).sum() * per_length))
    return forces, totals


def load_name(kind: str, place: object) -> str:
    """What the model summary calls a load or a spring."""
    return kind if place is None else f"{kind} on {place_name(place)}"


def _is_linear_text(value: object) -> bool:
    return isinstance(value, str) and "@" in value


def _linear_from_text(text: str, name: str) -> LinearLoad:
    ends = [part.split("@") for part in text.split(":")]
    if [len(parts) for parts in ends] != [2, 2]:
        raise ModelError(
            f"A linear {argument(name)} needs two values, each at a point, as in "
            f"VALUE@POINT:VALUE@POINT, not {text.strip()!r}."
        )
    (at_start, start), (at_end, end) = ends
    return LinearLoad(cast(Point, place(start)), cast(Point, place(end)), at_start, at_end)


def _linear(mesh: SurfaceMesh, load: LinearLoad, name: str, shape: tuple[int, ...]) -> Distribution:
    start, end = ends = typed_points(mesh, [load.start, load.end], f"A linear {argument(name)}")
    read = vector if shape else number
    at_start, at_end = read(load.at_start, name), read(load.at_end, name)
    step = end - start
    if not step.any():
        raise ModelError(f"A linear {argument(name)} needs two different points.")

    def intensity(points: Array, _: Array) -> Array:
        fractions = (points - mesh.frame.offset - start) @ step / (step @ step)
        return at_start + np.multiply.outer(fractions, at_end - at_start)

    planes = planes_through(ends, np.array([step, -step]))
    planes[:, -1] -= _ROUND_OFF * mesh.frame.size
    return Distribution(intensity, planes)


def _corners(mesh: SurfaceMesh, place: object, example: object) -> Array:
    """Rows of the user's coordinates, from points or from their numbers in one list."""
    dimension = mesh.frame.dimension
    with contextlib.suppress(TypeError, ValueError):
        given = np.array(components(place), dtype=np.float64)
        corners = given.reshape(-1, dimension) if given.ndim == 1 else given
        has_enough = len(corners) == 2 or (len(corners) > 2 and dimension == 2)
        if has_enough and corners.shape[1:] == (dimension,) and np.isfinite(corners).all():
            return corners
    outline = (
        "X,Y of a rectangle, or all those of a polygon" if dimension == 2 else "X,Y,Z of a box"
    )
    raise ModelError(
        f"{argument('patch')} needs two opposite corners {outline}, as in "
        f"{argument('patch', example)}, not {place!r}."
    )


def _polygon(corners: Array, name: str) -> tuple[Array, float]:
    """The planes along the sides of a convex polygon, and its area."""
    if len(corners) == 2:
        (x0, y0), (x1, y1) = corners
        corners = np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]])
    sides = np.roll(corners, -1, axis=0) - corners
    # A drawing may repeat the first corner at the end.
    corners, sides = corners[sides.any(axis=1)], sides[sides.any(axis=1)]
    area = float(shapes.cross(corners - corners[:1], sides).sum()) / 2
    planes = planes_through(corners, np.sign(area) * sides[:, ::-1] * np.array([-1, 1]))
    levels = corners @ planes[:, :2].T - planes[:, 2]
    if not area or levels.min() < -_STRAIGHT * levels.max():
        raise ModelError(
            f"The {name} must be convex, have an area, and list its corners in order around it. "
            "Give another shape as several patches."
        )
    return planes, abs(area)


def _box(mesh: SurfaceMesh, corners: Array) -> Array:
    """Its six faces."""
    low, high = np.sort(corners, axis=0)
    margins = mesh.frame.size * np.where(low == high, _SHEET_DEPTH, _ROUND_OFF)
    points = np.repeat([low - margins, high + margins], 3, axis=0)
    return planes_through(points, np.vstack([np.eye(3), -np.eye(3)]))


def _about_cover(mesh: SurfaceMesh, name: str, covered: float, area: float) -> list[str]:
    """Refuses a patch that misses the mesh, and warns of one that hangs over a plate."""
    if covered <= _NO_AREA * (area or mesh.frame.size**2):
        raise ModelError(
            f"The {name} covers no part of the mesh, which reaches {mesh.extent()}. Check its "
            "corners."
        )
    if covered >= _COVERED * area:
        return []
    return [
        f"Only {covered / area:.1%} of the {name} lies on the plate. The load on the rest is left "
        "out."
    ]
