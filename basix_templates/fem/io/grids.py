"""Fields on VTK's Lagrange cells, each cell with its own nodes so that jumps stay."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass

from mpi4py import MPI

import basix
import dolfinx
import numpy as np

from ..._typing import Array
from ..cells import CellMaps, local_cells
from ..collective import all_or_none
from ..motion import follow_parent
from ..values.sampling import sample_on
from .fields import Field, highest_degree, require_distinct, require_same

VTK_CELLS = {
    basix.CellType.interval: "LAGRANGE_CURVE",
    basix.CellType.triangle: "LAGRANGE_TRIANGLE",
    basix.CellType.quadrilateral: "LAGRANGE_QUADRILATERAL",
    basix.CellType.tetrahedron: "LAGRANGE_TETRAHEDRON",
    basix.CellType.hexahedron: "LAGRANGE_HEXAHEDRON",
}


@dataclass(frozen=True)
class Grid:
    """A whole mesh and its fields.

    Attributes:
        cell_type: VTK's name, without the prefix `VTK_`.
        cells: The numbers of each cell's nodes in VTK's order, shape (cells, nodes).
        points: Shape (all nodes, 3).
        data: Real arrays with one row for each node.
    """

    cell_type: str
    cells: Array
    points: Array
    data: dict[str, Array]


def gathered_grid(
    mesh: dolfinx.mesh.Mesh, fields: Mapping[str, Field], degree: int | None
) -> Grid | None:
    """The grid on rank 0, and None elsewhere. Collective."""
    if mesh.basix_cell() not in VTK_CELLS:
        raise ValueError(
            "Output for VTK needs a mesh of intervals, triangles, quadrilaterals, tetrahedra or "
            f"hexahedra, not of the cell {mesh.basix_cell().name!r}. Use the writers of DOLFINx."
        )
    degree = checked_degree(degree, mesh.comm)
    # A cell needs its vertices, even for a field of degree 0.
    degree = highest_degree(mesh, fields.values()) if degree is None else max(degree, 1)
    nodes, derivatives = vtk_cell(mesh, degree)
    cells = local_cells(mesh, ghosts=False)
    follow_parent(mesh.ufl_domain())
    points = CellMaps(mesh, cells).points(nodes).reshape(-1, mesh.geometry.dim)
    points = np.pad(points, [(0, 0), (0, 3 - mesh.geometry.dim)])
    columns = [_padded(_values(mesh, field, nodes, cells)) for field in fields.values()]
    parts = mesh.comm.gather([points, *columns])
    grid = None
    with all_or_none(mesh.comm):
        if parts is not None:
            points, *columns = map(np.concatenate, zip(*parts, strict=True))
            data = _real_columns(dict(zip(fields, columns, strict=True)))
            connectivity = np.arange(len(points)).reshape(-1, len(nodes))
            if mesh.topology.dim == 3:
                connectivity = _right_handed(connectivity, points, nodes, derivatives)
            grid = Grid(VTK_CELLS[mesh.basix_cell()], connectivity, points, data)
    return grid


def checked_degree(degree: int | None, comm: MPI.Comm) -> int | None:
    """The degree that a user gave, if any. Collective."""
    with all_or_none(comm):
        if degree is not None and not isinstance(degree, numbers.Integral):
            raise TypeError(f"The degree must be an integer, not {degree!r}.")
        if degree is not None and int(degree) < 0:
            raise ValueError(f"The degree must not be negative, but it is {degree}.")
    require_same(degree, "The degree", comm)
    return None if degree is None else int(degree)


def _real_columns(columns: Mapping[str, Array]) -> dict[str, Array]:
    """With each complex column split in two."""
    pairs = []
    for name, values in columns.items():
        if np.iscomplexobj(values):
            pairs += [(f"{name}_real", values.real), (f"{name}_imag", values.imag)]
        else:
            pairs.append((name, values))
    require_distinct([name for name, _ in pairs])
    return dict(pairs)


def vtk_cell(mesh: dolfinx.mesh.Mesh, degree: int) -> tuple[Array, Array]:
    """VTK's Lagrange cell, in its order of nodes.

    Returns:
        The reference points, shape (nodes, dim), and the derivatives of their basis functions at
        the cell's midpoint, shape (dim, nodes).
    """
    cell, variant = mesh.basix_cell(), basix.LagrangeVariant.equispaced
    element = basix.create_element(basix.ElementFamily.P, cell, degree, variant)
    order = np.argsort(dolfinx.io.utils.cell_perm_vtk(mesh.topology.cell_type, element.dim))
    midpoint = basix.geometry(cell).mean(axis=0, keepdims=True)
    return element.points[order], element.tabulate(1, midpoint)[1:, 0, :, 0][:, order]


def _right_handed(cells: Array, points: Array, nodes: Array, derivatives: Array) -> Array:
    """VTK gives a left-handed cell a negative volume, also in integrals. DOLFINx has both kinds."""
    # By the Jacobian, since the vertices of a thin curved cell may have the other orientation.
    is_left_handed = np.linalg.det(derivatives @ points[cells]) < 0
    distances = np.linalg.norm(nodes[:, None, [1, 0, 2]] - nodes, axis=2)
    mirrored = distances.argmin(axis=1)
    return np.where(is_left_handed[:, None], cells[:, mirrored], cells)


def _values(mesh: dolfinx.mesh.Mesh, field: Field, nodes: Array, cells: Array) -> Array:
    """Shape (cells, nodes, ...), in the mesh's precision."""
    if not isinstance(field, np.ndarray):
        return sample_on(mesh, field, nodes, cells)
    least_type = np.complex64 if np.iscomplexobj(field) else np.float32
    dtype = np.result_type(mesh.geometry.x.dtype, least_type)
    return np.full((len(cells), len(nodes), *field.shape), field, dtype)


def _padded(values: Array) -> Array:
    """Values (cells, nodes, ...) as one row for each node, with two dimensions made three."""
    shape = values.shape[2:]
    if shape in [(2,), (2, 2)]:
        values = np.pad(values, [(0, 0), (0, 0), *[(0, 1)] * len(shape)])
    count = values.shape[0] * values.shape[1]
    return values.reshape((count, int(np.prod(values.shape[2:]))) if shape else count)
