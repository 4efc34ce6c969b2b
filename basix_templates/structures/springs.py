"""The arguments `spring` and `rotation_spring`, as places of a mesh."""

from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from .._arguments import argument
from .._typing import Array
from ..meshes.geometry.groups import LINES, NODES, POINTS
from ..meshes.geometry.mesh import SurfaceMesh
from ..meshes.geometry.places import Places, cells_at, places_at, places_of, typed_points
from .description import ByGroup, ByPoint, entries, point_entries
from .errors import ModelError
from .footprints import Footprints
from .loads import load_name
from .properties import components, number, vector
from .summary import Row, counted, in_words

T = TypeVar("T")
# One stiffness for the whole boundary, or some by group or by point.
Stiffnesses: TypeAlias = ByGroup[T] | ByPoint[T]


class Spring(NamedTuple):
    """One entry. Its stiffness is that of each point, and that per length of the lines."""

    name: str
    places: Places
    stiffness: Array

    def edges(self, mesh: SurfaceMesh) -> Array:
        """Those of its lines."""
        return np.unique(mesh.edges.between(self.places.lines))

    def row(self, mesh: SurfaceMesh) -> Row:
        """For the model summary."""
        value = in_words(self.stiffness) if self.stiffness.ndim else f"{self.stiffness:.7g}"
        parts = []
        if len(edges := self.edges(mesh)):
            parts.append(f"per length on a length of {mesh.lengths(edges).sum():.7g}")
        if count := len(self.places.points):
            parts.append(f"at {counted(count, 'point')}")
        return "spring", f"{self.name}: {value} {' and '.join(parts)}"


def springs_of(
    mesh: SurfaceMesh, setting: object, name: str, takes_vectors: bool = False
) -> list[Spring]:
    """The entries of the argument `name` whose stiffness is not zero."""
    is_pairs = isinstance(setting, list | tuple) and any(
        isinstance(p, list | tuple) for p in setting
    )
    pairs = point_entries(setting, name, {"GROUP": 1e6}) if is_pairs else entries(setting)
    springs = []
    for place, value in pairs:
        if place is None or isinstance(place, str | int):
            places = places_of(mesh, place, LINES, POINTS, NODES)
        else:
            places = places_at(typed_points(mesh, [place], argument(name)))
        if not len(places.lines) and not len(places.points):
            raise ModelError("The mesh is closed, so it has no boundary. Name a group or a point.")
        is_vector = takes_vectors and np.size(components(value)) > 1
        stiffness = vector(value, name) if is_vector else np.array(number(value, name))
        if (stiffness < 0).any():
            raise ModelError(f"{argument(name)} needs a stiffness from 0 upwards, not {value!r}.")
        if stiffness.any():
            springs.append(Spring(load_name(name.replace("_", " "), place), places, stiffness))
    return springs


def edge_stiffnesses(
    mesh: SurfaceMesh, springs: list[Spring], shape: tuple[int, ...] = ()
) -> Array:
    """Each edge's stiffness per length. Springs on the same line add up."""
    stiffnesses = np.zeros((len(mesh.edges), *shape))
    for spring in springs:
        stiffnesses[spring.edges(mesh)] += spring.stiffness
    return stiffnesses


def footprints_of(mesh: SurfaceMesh, springs: list[Spring], thicknesses: Array) -> Footprints:
    """The points of some rotation springs, in their order. `thicknesses` has each cell's."""
    points = np.vstack([mesh.vertices[:0], *(spring.places.points for spring in springs)])
    counts = [len(spring.places.points) for spring in springs]
    hits, widths = cells_at(mesh, points, "The rotation spring"), np.zeros(len(points))
    np.maximum.at(widths, hits.points, thicknesses[hits.cells])
    return Footprints(points, widths, np.repeat([float(s.stiffness) for s in springs], counts))
