"""Signs that make the normals of a surface's cells agree."""

import dolfinx
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...templates.polytopes import Array
from ..cells import cell_entities, local_cells
from ..collective import all_or_none


def orientation_signs(mesh: dolfinx.mesh.Mesh) -> Array:
    """1 or -1 for each owned cell. Collective; rank 0 does the work.

    A sheet ends at the boundary and where three or more cells meet. Its first cell in the input
    keeps its normal, so that the ranks play no part.
    """
    cells, topology = local_cells(mesh, ghosts=False), mesh.topology
    vertices, edges = (cell_entities(mesh, dim)[cells] for dim in (0, 1))
    vertices, edges = (
        topology.index_map(dim).local_to_global(local.ravel()).reshape(-1, 3)
        for dim, local in enumerate([vertices, edges])
    )
    # Edge i faces vertex i, and the cell's boundary runs from vertex i + 1 to vertex i + 2.
    runs_upwards = np.roll(vertices, -1, axis=1) < np.roll(vertices, -2, axis=1)
    parts = mesh.comm.gather((np.asarray(topology.original_cell_index)[cells], edges, runs_upwards))
    by_rank = None
    with all_or_none(mesh.comm):
        if parts is not None:
            signs = _signs(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
            by_rank = np.split(signs, np.cumsum([len(part[0]) for part in parts])[:-1])
    return mesh.comm.scatter(by_rank)


def _signs(numbers: Array, edges: Array, runs_upwards: Array) -> Array:
    """The faces of all cells are linked across edges. A sheet has two sides if they fall apart."""
    count, edges = len(numbers), edges.ravel()
    sides = np.flatnonzero(np.bincount(edges)[edges] == 2)
    first, second = sides[np.argsort(edges[sides], kind="stable")].reshape(-1, 2).T
    # Cells that agree run along their common edge in opposite directions.
    is_flipped = runs_upwards.ravel()[first] == runs_upwards.ravel()[second]
    fronts = np.r_[first // 3, first // 3 + count]
    linked = np.r_[second // 3 + count * is_flipped, second // 3 + count * ~is_flipped]
    links = coo_array((np.ones(len(fronts), bool), (fronts, linked)), shape=(2 * count, 2 * count))
    front, back = connected_components(links, directed=False)[1].reshape(2, count)
    if (front == back).any():
        raise ValueError(
            "The surface has only one side, as a Möbius strip has, so its normals cannot agree. "
            "Cut it, or use a formulation that needs no orientation, such as Koiter's shell."
        )
    earliest = np.full(2 * count, np.inf)
    np.minimum.at(earliest, front, numbers)
    return np.where(earliest[front] < earliest[back], 1.0, -1.0)
