"""A plate's supports on edges, inner lines, points and regions."""

import enum
import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._arguments import argument
from ..._typing import Array
from ...meshes.geometry import shapes
from ...meshes.geometry.groups import CELLS, LINES, NODES, POINTS
from ...meshes.geometry.locating import Hits
from ...meshes.geometry.mesh import SurfaceMesh
from ...meshes.geometry.places import Places, cells_at, places_at, places_of, typed_points
from ...meshes.geometry.shapes import TRIANGLE
from ...structures.description import ByGroup, Point, entries
from ...structures.springs import Spring
from ...structures.supports import support_names
from ..errors import PlateError

FOUNDATION = "foundation"
# As a barycentric coordinate. A column this near a vertex or a supported edge stands on it: apart,
# the two would clamp the plate between them.
_COINCIDENT = 1e-3


class Support(enum.IntEnum):
    """What an edge fixes. For whatever it leaves free, the conjugate force or moment is zero."""

    FREE = 1
    SOFT = 2  # the deflection
    HARD = 3  # the deflection, and the rotation along the edge
    CLAMPED = 4  # the deflection and both rotations
    SYMMETRY = 5  # the rotation across the edge


FIXES_DEFLECTION = (Support.SOFT, Support.HARD, Support.CLAMPED)
FIXES_SLOPE = (Support.CLAMPED, Support.SYMMETRY)


class NamedSupport(NamedTuple):
    """One support as the user gave it. A spring at a point has a deflection per force."""

    name: str
    kind: Support
    places: Places
    compliance: float = 0.0


class PointSupports(NamedTuple):
    """The point supports' positions, a cell at each, and their owners."""

    places: Array
    cells: Array
    owners: Array


@dataclass(frozen=True)
class Supports:
    """The supports on the mesh. Where two coincide, the later one counts.

    An owner is an index into `given`, or -1 for none.

    Attributes:
        given: The supports.
        kinds: Each edge's `Support`.
        edge_owners: Each edge's owner.
        cell_owners: For each cell, the owner of a support on its region. That has its edges too.
        vertex_owners: For each vertex, the owner of a point support there.
        columns: The point supports between vertices, and all point springs. Each lies in one cell,
            and has its owner as its `points`.
    """

    given: list[NamedSupport]
    kinds: Array
    edge_owners: Array
    cell_owners: Array
    vertex_owners: Array
    columns: Hits

    @property
    def fixed_edges(self) -> Array:
        """The edges that cannot deflect."""
        return np.flatnonzero(np.isin(self.kinds, FIXES_DEFLECTION))

    @property
    def has_points(self) -> bool:
        """Whether any support is a point."""
        return bool(len(self.columns.cells) or (self.vertex_owners >= 0).any())

    @property
    def compliances(self) -> Array:
        """That of each of the supports that are `given`."""
        return np.array([support.compliance for support in self.given])

    def points(self, mesh: SurfaceMesh) -> PointSupports:
        """The point supports at vertices, then those between vertices."""
        vertices = np.flatnonzero(self.vertex_owners >= 0)
        cell_at = np.empty(len(mesh.vertices), np.int64)
        cell_at[mesh.cells] = np.arange(len(mesh.cells))[:, None]
        owners, cells, reference = self.columns
        between_vertices, _ = TRIANGLE.mapped(mesh.nodes[cells], reference)
        return PointSupports(
            places=np.vstack([mesh.vertices[vertices], between_vertices]),
            cells=np.r_[cell_at[vertices], cells],
            owners=np.r_[self.vertex_owners[vertices], owners],
        )


def _listed_points(columns: Iterable[Point] | None) -> list[Point]:
    if columns is None:
        return []
    points = list(columns) if isinstance(columns, Iterable) else [columns]
    if any(isinstance(point, numbers.Number) for point in points):
        raise PlateError(
            f"{argument('column')} needs a list of places, such as [(1.5, 2)], not {columns!r}."
        )
    return points


def named_supports(
    mesh: SurfaceMesh, support: ByGroup[str] | None, columns: Iterable[Point] | None
) -> list[NamedSupport]:
    """The arguments `support` and `column` of a `Plate`."""
    given = entries(support)
    named = []
    for (label, text), name in zip(
        given, support_names([label for label, _ in given]), strict=True
    ):
        kind, places = _kind(text), places_of(mesh, label, LINES, POINTS, NODES, CELLS)
        if len(places.points) and kind in FIXES_SLOPE:
            raise PlateError(
                f"The group {name!r} has single points, such as "
                f"{mesh.frame.place(places.points[0])}, and a point cannot fix a plate's "
                "rotation. Make it soft, or mesh the column's outline and clamp that line."
            )
        if len(places.cells) and kind == Support.SYMMETRY:
            raise PlateError(f"The group {name!r} is a region, but symmetry needs a line group.")
        named.append(NamedSupport(name, kind, places))
    for typed in _listed_points(columns):
        places = places_at(typed_points(mesh, [typed], argument("column")))
        name = "column " + ",".join(f"{float(x):.12g}" for x in typed)
        named.append(NamedSupport(name, Support.SOFT, places))
    return named


def point_springs(springs: list[Spring]) -> list[NamedSupport]:
    """The points of the springs against deflection, as columns that give way."""
    return [
        NamedSupport(name, Support.SOFT, places_at(places.points), 1 / float(stiffness))
        for name, places, stiffness in springs
        if len(places.points)
    ]


def _kind(text: object) -> Support:
    if (word := str(text).strip().upper()) not in Support.__members__:
        raise PlateError(
            f"Unknown support {text!r}. Use clamped, soft or hard (both simply supported), free "
            "or symmetry."
        )
    return Support[word]


def placed(mesh: SurfaceMesh, given: list[NamedSupport]) -> tuple[Supports, list[str]]:
    """The supports on the mesh, and warnings about points that lie on another support."""
    kinds = np.full(len(mesh.edges), Support.FREE, np.int8)
    edge_owners = np.full(len(mesh.edges), -1)
    cell_owners = np.full(len(mesh.cells), -1)
    for owner, support in enumerate(given):
        if len(support.places.cells):
            cell_owners[support.places.cells] = -1 if support.kind == Support.FREE else owner
        else:
            edges = mesh.edges.between(support.places.lines)
            kinds[edges], edge_owners[edges] = support.kind, owner
    _add_regions(mesh, given, cell_owners, kinds, edge_owners)
    points = np.vstack([np.empty((0, 2)), *(support.places.points for support in given)])
    owners = np.repeat(np.arange(len(given)), [len(support.places.points) for support in given])
    hits = cells_at(mesh, points, "The point support")
    hits = hits.chosen(np.argsort(hits.points, kind="stable"))
    is_fixed = is_on_fixed_edge(mesh, kinds, hits) | (cell_owners[hits.cells] >= 0)
    is_on_line = np.isin(hits.points, hits.points[is_fixed])
    hits = hits.chosen(~is_on_line)
    hits = hits.chosen(_last_at_each_place(mesh, hits))
    is_active = np.array([support.kind != Support.FREE for support in given], dtype=bool)[owners]
    idle = np.setdiff1d(np.flatnonzero(is_active), hits.points)
    hits = hits.chosen(is_active[hits.points])
    is_spring = np.array([support.compliance > 0 for support in given], dtype=bool)[owners]
    vertices = np.where(is_spring[hits.points], -1, _vertices(mesh, hits))
    vertex_owners = np.full(len(mesh.vertices), -1)
    vertex_owners[vertices[vertices >= 0]] = owners[hits.points[vertices >= 0]]
    columns = Hits(owners[hits.points], hits.cells, hits.reference).chosen(vertices < 0)
    _, first_of_owner = np.unique(owners[idle], return_index=True)
    warnings = [
        f"The support {given[owners[point]].name!r} stands on another one at "
        f"{mesh.frame.place(points[point])}. The force there counts as the other's."
        for point in idle[first_of_owner]
    ]
    return Supports(given, kinds, edge_owners, cell_owners, vertex_owners, columns), warnings


def _add_regions(
    mesh: SurfaceMesh, given: list[NamedSupport], cell_owners: Array, kinds: Array, owners: Array
) -> None:
    """The edges of supported cells fix what their region does, besides what they fix already."""
    cells = np.flatnonzero(cell_owners >= 0)
    of_cells = np.array([support.kind for support in given], np.int8)[cell_owners[cells]]
    for kind in FIXES_DEFLECTION:
        edges = mesh.edges.of_cells[cells[of_cells == kind]]
        is_mirror = kinds[edges] == Support.SYMMETRY
        is_taken = is_mirror | (kinds[edges] < kind)
        own = np.broadcast_to(cell_owners[cells[of_cells == kind], None], edges.shape)
        owners[edges[is_taken]] = own[is_taken]
        kinds[edges[is_taken]] = np.where(is_mirror, Support.CLAMPED, kind)[is_taken]


def _vertices(mesh: SurfaceMesh, hits: Hits) -> Array:
    """The vertex at each point, or -1."""
    weights = shapes.barycentric(hits.reference)
    nearest = mesh.cells[hits.cells, weights.argmax(axis=1)]
    return np.where(weights.max(axis=1) >= 1 - 2 * _COINCIDENT, nearest, -1)


def is_on_fixed_edge(mesh: SurfaceMesh, kinds: Array, hits: Hits) -> Array:
    """Whether each point lies on an edge that cannot deflect."""
    is_fixed = np.isin(kinds, FIXES_DEFLECTION)
    is_on_side = shapes.barycentric(hits.reference) <= _COINCIDENT
    on_edge = (is_on_side & is_fixed[mesh.edges.of_cells[hits.cells]]).any(axis=1)
    return on_edge | np.isin(_vertices(mesh, hits), mesh.edges.ends[is_fixed])


def _last_at_each_place(mesh: SurfaceMesh, hits: Hits) -> Array:
    """One hit for each place. The two lips of a slit are two places."""
    weights, vertices = shapes.barycentric(hits.reference), _vertices(mesh, hits)
    edges = mesh.edges.of_cells[hits.cells, weights.argmin(axis=1)]
    entities = np.where(weights.min(axis=1) <= _COINCIDENT, edges, len(mesh.edges) + hits.cells)
    places = TRIANGLE.mapped(mesh.nodes[hits.cells], hits.reference)[0]
    # On a grid far finer than any cell, so that the same point typed twice is one.
    grid = np.round(places / (mesh.frame.size * _COINCIDENT**3)) * (vertices < 0)[:, None]
    keys = np.column_stack([np.where(vertices < 0, entities, -1 - vertices), grid])
    _, from_the_end = np.unique(keys[::-1], axis=0, return_index=True)
    return len(keys) - 1 - from_the_end
