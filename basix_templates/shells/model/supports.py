"""A shell's supports and prescribed displacements, on lines, points and regions."""

import contextlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._arguments import argument
from ..._typing import Array
from ...meshes.geometry.groups import CELLS, LINES, NODES, POINTS
from ...meshes.geometry.mesh import SurfaceMesh
from ...meshes.geometry.places import Places, places_of
from ...structures.cases import Name
from ...structures.description import entries
from ...structures.properties import components
from ...structures.supports import support_names
from ..errors import ShellError
from .kinds import Kind, kind_of
from .places import points_of, vertices_of


class Named(NamedTuple):
    """An entry of `support` or of `displacement`, whose value is not yet checked."""

    name: str
    places: Places
    value: object
    is_displacement: bool
    case: Name


@dataclass(frozen=True)
class Support:
    """One support on the mesh.

    Attributes:
        name: The user's name for it.
        kind: What it fixes.
        edges: Its edges, without those that a later support has taken.
        vertices: Its single points.
        cells: Those of its region, likewise.
        nodes: All nodes of the displacement at which it acts.
        displacement: If it prescribes one, its value. The components that it leaves free are zero.
        case: The load case that prescribes it. In all others it is zero.
    """

    name: str
    kind: Kind
    edges: Array
    vertices: Array
    cells: Array
    nodes: Array
    displacement: Array | None = None
    case: Name = None


def named_supports(mesh: SurfaceMesh, setting: object, name: str, case: Name = None) -> list[Named]:
    """The entries of the argument `support`, or of one case's `displacement`."""
    named = []
    pairs: list[tuple[Any, object]] = entries(setting)
    for (label, value), own in zip(pairs, support_names([p[0] for p in pairs]), strict=True):
        if label is None or isinstance(label, str | int):
            places = places_of(mesh, label, LINES, POINTS, NODES, CELLS)
        else:
            places = points_of(mesh, label, argument(name))
        if not len(places.lines) and not len(places.points):
            raise ShellError("The shell is closed, so it has no boundary. Name a group or a point.")
        named.append(Named(own, places, value, name == "displacement", case))
    return named


def placed(mesh: SurfaceMesh, named: list[Named]) -> list[Support]:
    """The supports on the final mesh.

    Of two on one line or one cell, the later counts. Those on points, lines and regions add up.
    """
    all_edges = [np.unique(mesh.edges.between(entry.places.lines)) for entry in named]
    owners, cell_owners = np.full(len(mesh.edges), -1), np.full(len(mesh.cells), -1)
    for owner, (entry, edges) in enumerate(zip(named, all_edges, strict=True)):
        if entry.is_displacement:
            continue
        if len(entry.places.cells):
            cell_owners[entry.places.cells] = owner
        else:
            owners[edges] = owner
    supports, numbers = [], mesh.node_numbers()
    for owner, (entry, edges) in enumerate(zip(named, all_edges, strict=True)):
        cells = entry.places.cells
        if entry.is_displacement:
            kind, displacement = _prescribed(entry.value)
        else:
            kind, displacement = kind_of(entry.value, mesh, edges, entry.name), None
            cells = cells[cell_owners[cells] == owner]
            edges = np.union1d(edges[owners[edges] == owner], mesh.edges.of_cells[cells])
        vertices = vertices_of(mesh, entry.places)
        if len(vertices) and kind.fixes_rotation:
            raise ShellError(
                f"The support {entry.name!r} has single points, such as "
                f"{mesh.frame.place(mesh.vertices[vertices[0]])}, and a point cannot fix a shell's "
                "rotation. Make it pinned, or clamp a line or a region."
            )
        nodes = np.unique(np.r_[mesh.edge_nodes(edges).ravel(), vertices, numbers[cells].ravel()])
        if kind.projector.any() or kind.fixes_rotation:
            extent = (edges, vertices, cells, nodes)
            supports.append(Support(entry.name, kind, *extent, displacement, entry.case))
    return supports


def edges_where(mesh: SurfaceMesh, supports: list[Support], flag: str) -> Array:
    """For each edge, whether the `Kind` of a support there has a flag."""
    is_chosen = np.zeros(len(mesh.edges), dtype=bool)
    for support in supports:
        is_chosen[support.edges] |= getattr(support.kind, flag)
    return is_chosen


def _prescribed(value: object) -> tuple[Kind, Array]:
    with contextlib.suppress(TypeError, ValueError):
        words: Any = components(value)
        is_given = np.array([str(word).strip() not in ("", "free", "None") for word in words])
        found = np.array(
            [float(w) if is_set else 0 for w, is_set in zip(words, is_given, strict=True)]
        )
        if found.shape == (3,) and is_given.any() and np.isfinite(found).all():
            parts = [f"{axis} = {x:.7g}" for axis, x in zip("xyz", found, strict=True)]
            text = "displaced by " + ", ".join(np.array(parts)[is_given])
            return Kind(text, np.diag(is_given.astype(np.float64))), found
    example = argument("displacement", {"GROUP": (0, "free", -0.01)})
    raise ShellError(
        f"{argument('displacement')} needs three components, each a finite number or 'free', as in "
        f"{example}, not {value!r}."
    )
