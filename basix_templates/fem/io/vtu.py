"""One file for ParaView."""

import dataclasses
import os
import re
from collections.abc import Callable
from pathlib import Path

from mpi4py import MPI

import meshio
import numpy as np

from ..._typing import Array
from ..collective import all_or_none
from .fields import Fields, common_mesh, named_fields
from .files import replacing
from .grids import Grid, gathered_grid

# XML 1.0 has no way to write these characters, not even by number.
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

# All but printable ASCII, since meshio writes in the locale's encoding; and XML's own signs.
_NEEDS_ESCAPE = re.compile(r"""[^ -~]|[&<>"']""")


def write_vtu(path: str | os.PathLike[str], fields: Fields, *, degree: int | None = None) -> None:
    """Write fields to a single VTK unstructured grid (`.vtu`) file for ParaView.

    Collective. Rank 0 gathers the data and writes. Each cell has its own nodes, so jumps between
    cells are preserved. Vectors and tensors are padded to three dimensions. A complex field is
    written as two fields, whose names end in `_real` and `_imag`.

    Args:
        path: The file name, which must end in `.vtu`.
        fields: A function, a list of functions, or a mapping from names to functions, UFL
            expressions or numbers. All must be on one mesh of intervals, triangles, quadrilaterals,
            tetrahedra or hexahedra.
        degree: The polynomial degree of the written cells. The default is the highest degree among
            the fields and the mesh geometry.
    """
    write_placed(path, fields, degree, lambda points: points)


def write_placed(
    path: str | os.PathLike[str],
    fields: Fields,
    degree: int | None,
    place: Callable[[Array], Array],
) -> None:
    """`write_vtu`, with a function that takes rows of the mesh's coordinates to the file's."""
    named = named_fields(fields)
    mesh = common_mesh(named)
    check_path(path, ".vtu", mesh.comm)
    grid = gathered_grid(mesh, named, degree)
    with all_or_none(mesh.comm):
        if grid is not None:
            write_grid(path, dataclasses.replace(grid, points=place(grid.points)))


def check_path(path: str | os.PathLike[str], suffix: str, comm: MPI.Comm) -> None:
    """Refuse a name by which ParaView would not know the format. Collective."""
    with all_or_none(comm):
        if Path(path).suffix != suffix:
            raise ValueError(f"ParaView needs the file name to end in {suffix}, but it is {path}.")


def write_grid(path: str | os.PathLike[str], grid: Grid) -> None:
    """Write the file on this rank."""
    data = {escaped(name): values for name, values in grid.data.items()}
    contents = meshio.Mesh(
        grid.points, [(f"VTK_{grid.cell_type}", _cells_in_file_order(grid))], data
    )
    with replacing(path) as temporary:
        meshio.vtu.write(temporary, contents)


def _cells_in_file_order(grid: Grid) -> Array:
    """meshio writes the format's version 0.1, in which a hexahedron's last two edges are swapped.

    VTK 9 swaps them back when it reads a version below 2.1.
    """
    if grid.cell_type != "LAGRANGE_HEXAHEDRON":
        return grid.cells
    order = np.arange(grid.cells.shape[1])
    vertex_count, edge_count, nodes_per_edge = 8, 12, round(len(order) ** (1 / 3)) - 2
    edges = order[vertex_count:][: edge_count * nodes_per_edge].reshape(edge_count, nodes_per_edge)
    edges[[-2, -1]] = edges[[-1, -2]]
    return grid.cells[:, order]


def escaped(name: str) -> str:
    """A name as the ASCII text of an XML attribute, which meshio writes as it is."""
    if not name or _NOT_XML.search(name):
        raise ValueError(
            f"A ParaView file cannot store the name {name!a}. Choose one that is not empty and "
            "has no control characters."
        )
    return _NEEDS_ESCAPE.sub(lambda found: f"&#{ord(found[0])};", name)
