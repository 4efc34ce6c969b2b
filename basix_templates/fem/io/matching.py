"""Finding each cell of a mesh among the cells of a saved file."""

import warnings
from dataclasses import dataclass

from mpi4py import MPI

import basix
import dolfinx
import numpy as np
from scipy.spatial import KDTree

from ..._typing import Array
from ...elements.ufl_elements import TemplateElement, leaves
from ...templates.polytopes import straight_jacobians
from ...templates.symmetries import Symmetry, symmetries
from ..cells import CellMaps, geometry_degree, local_cells
from ..collective import all_or_none

# Not about round-off: a mesh that went through a text file may differ by this part of a cell.
_SAME_PLACE = 1e-6

# Evaluating a cell's map sums some tens of rounded coordinates.
_ROUNDINGS = 32

# Templates follow the vertices smoothly, by at most this factor on a thin cell, or else jump.
_SMOOTH_CHANGE = 100

_OTHER_MESH = "Load it on the mesh that it was saved on, then use interpolate_nonmatching."


@dataclass(frozen=True)
class SavedCells:
    """The cells in a file.

    Attributes:
        nodes: Points of each cell, shape (cells, points, gdim).
        degree: Those are the equispaced Lagrange nodes of this degree. None if the file has only
            the first dim + 1 vertices.
        labels: From `cell_labels`, if the file has them.
        epsilon: The precision of the saved mesh or of the present one, whichever is coarser.
    """

    nodes: Array
    degree: int | None
    labels: Array | None
    epsilon: float


def cell_nodes(mesh: dolfinx.mesh.Mesh, cells: Array) -> Array:
    """Points that determine each cell's map, as in `SavedCells`."""
    if mesh.topology.dim == 0:
        return CellMaps(mesh, cells).nodes
    return CellMaps(mesh, cells).points(_lagrange(mesh, geometry_degree(mesh)).points)


def first_vertices(mesh: dolfinx.mesh.Mesh, cells: Array) -> Array:
    """The first dim + 1 vertices of each cell, bit for bit: all those of a simplex."""
    return CellMaps(mesh, cells).vertices[:, 0, : mesh.topology.dim + 1]


def cell_labels(mesh: dolfinx.mesh.Mesh, cells: Array) -> Array:
    """Numbers from the mesh's input (cells, numbers), which tell coincident cells apart."""
    try:
        return np.array(mesh.topology.original_cell_index)[cells, None]
    except RuntimeError:
        # A submesh has no input cells, but it keeps the input numbers of its nodes.
        nodes = mesh.geometry.dofmaps[0][cells]
        return np.sort(mesh.geometry.input_global_indices[nodes], axis=1)


def match_cells(
    name: str, space: dolfinx.fem.FunctionSpace, saved: SavedCells
) -> tuple[Array, Array]:
    """For each local or ghost cell, its place in the file and the number of its symmetry.

    The symmetry takes the saved cell's reference points to the present one's. Collective.
    """
    mesh = space.mesh
    cells, index_map = local_cells(mesh, ghosts=True), mesh.topology.index_map(mesh.topology.dim)
    with all_or_none(mesh.comm):
        if (len(saved.nodes), saved.nodes.shape[2]) != (index_map.size_global, mesh.geometry.dim):
            raise ValueError(
                f"{name} was saved on another mesh, with {len(saved.nodes)} cells in "
                f"{saved.nodes.shape[2]}D, not {index_map.size_global} in {mesh.geometry.dim}D."
            )
        fits = _fits(mesh, cells, saved)
        if len(np.unique(fits[:, 0])) < len(cells):
            raise ValueError(f"{name} was saved on another mesh. {_OTHER_MESH}")
    if mesh.comm.allreduce(len(fits) > len(cells), MPI.LOR):
        fits = _among_coincident(name, mesh, cells, saved, fits)
    _, places, symmetry_numbers = fits.T
    uses = np.bincount(places[: index_map.size_local], minlength=len(saved.nodes))
    mesh.comm.Allreduce(MPI.IN_PLACE, uses)
    with all_or_none(mesh.comm):
        if (uses != 1).any():
            raise ValueError(f"{name} was saved on another mesh. {_OTHER_MESH}")
        _require_same_frames(name, space, saved, places, symmetry_numbers)
    return places, symmetry_numbers


def _lagrange(mesh: dolfinx.mesh.Mesh, degree: int) -> basix.finite_element.FiniteElement:
    variant = basix.LagrangeVariant.equispaced
    return basix.create_element(basix.ElementFamily.P, mesh.basix_cell(), degree, variant)


def _tolerances(nodes: Array, epsilon: float) -> Array:
    """How far each cell's points may lie from the saved ones."""
    sizes = np.ptp(nodes, axis=1).max(axis=1)
    return _SAME_PLACE * sizes + _ROUNDINGS * epsilon * np.abs(nodes).max(axis=(1, 2))


def _fits(mesh: dolfinx.mesh.Mesh, cells: Array, saved: SavedCells) -> Array:
    """Rows (cell, place in the file, symmetry), by cell, for all cells that coincide."""
    nodes = CellMaps(mesh, cells).nodes
    tolerances = _tolerances(nodes, saved.epsilon)
    if mesh.topology.dim == 0:
        pairs = _near(KDTree(saved.nodes[:, 0]), nodes[:, 0], tolerances)
        return np.column_stack([pairs, np.zeros(len(pairs), dtype=int)])
    reference, targets, candidates = _comparison(mesh, saved)
    count = min(len(reference), len(basix.geometry(mesh.basix_cell())))
    tree, maps = KDTree(targets[:, :count].mean(axis=1)), CellMaps(mesh, cells)
    # All vertices have one centre, but three of a quadrilateral have four.
    images = [symmetry(reference[:count]).round() for symmetry in candidates]
    corner_sets = {tuple(sorted(map(tuple, image))) for image in images}
    centres = [maps.points(np.array(corners)).mean(axis=1) for corners in corner_sets]
    pairs = np.unique(np.vstack([_near(tree, centre, tolerances) for centre in centres]), axis=0)
    found = np.full(len(pairs), -1)
    for number, symmetry in enumerate(candidates):
        pending = np.flatnonzero(found < 0)
        mine, theirs = pairs[pending].T
        offsets = CellMaps(mesh, cells[mine]).points(symmetry(reference)) - targets[theirs]
        found[pending[np.abs(offsets).max(axis=(1, 2)) <= tolerances[mine]]] = number
    return np.column_stack([pairs, found])[found >= 0]


def _comparison(mesh: dolfinx.mesh.Mesh, saved: SavedCells) -> tuple[Array, Array, list[Symmetry]]:
    """Reference points, where the saved cells put them, and the symmetries to try."""
    candidates, vertices = symmetries(mesh.basix_cell()), basix.geometry(mesh.basix_cell())
    if saved.degree is None:
        # A hexahedron's first four vertices are a face, which a rotated neighbour has too.
        is_face = mesh.topology.dim == 3 and len(vertices) > 4
        candidates = candidates[:1] if is_face else candidates
        return vertices[: saved.nodes.shape[1]], saved.nodes, candidates
    points = _lagrange(mesh, max(saved.degree, geometry_degree(mesh))).points
    weights = _lagrange(mesh, saved.degree).tabulate(0, points)[0, :, :, 0]
    return points, weights @ saved.nodes, candidates


def _near(tree: KDTree, points: Array, tolerances: Array) -> Array:
    """Rows (point, member of the tree) for all that lie within the point's tolerance."""
    counts = tree.query_ball_point(points, tolerances, p=np.inf, return_length=True)
    orders = np.arange(counts.max(initial=1))
    _, nearest = tree.query(points, orders + 1, p=np.inf)
    rows, columns = np.nonzero(orders < counts[:, None])
    return np.column_stack([rows, nearest[rows, columns]])


def _among_coincident(
    name: str, mesh: dolfinx.mesh.Mesh, cells: Array, saved: SavedCells, fits: Array
) -> Array:
    """One fit for each cell, by labels, which count only if they suit every cell. Collective."""
    if saved.labels is None:
        # A file lists its cells by their global numbers.
        mine = mesh.topology.index_map(mesh.topology.dim).local_to_global(cells)[:, None]
        theirs = np.arange(len(saved.nodes))[:, None]
    else:
        mine, theirs = cell_labels(mesh, cells), saved.labels
    if mine.shape[1] == theirs.shape[1]:
        fits = fits[(mine[fits[:, 0]] == theirs[fits[:, 1]]).all(axis=1)]
    if not mesh.comm.allreduce(np.array_equal(fits[:, 0], cells), MPI.LAND):
        raise ValueError(
            f"Some cells of the mesh coincide, and {name} numbers the cells differently, so they "
            "cannot be told apart. Create the mesh from the same input, on the same number of "
            "ranks."
        )
    if saved.labels is None:
        warnings.warn(
            f"Some cells of the mesh coincide, and {name} has no labels for them. It is read "
            "correctly only on as many ranks as saved it. Load it on that number of ranks, and "
            "save it again.",
            stacklevel=4,
        )
    return fits


def _require_same_frames(
    name: str,
    space: dolfinx.fem.FunctionSpace,
    saved: SavedCells,
    places: Array,
    symmetry_numbers: Array,
) -> None:
    """An edge that lies along an axis can change its frame when a coordinate is merely rounded."""
    for leaf, _ in leaves(space.ufl_element()):
        if not isinstance(leaf, TemplateElement) or leaf.basis.is_piola_mapped:
            continue
        orders = np.array([symmetry.order for symmetry in symmetries(leaf.cell_type)])
        vertices = first_vertices(space.mesh, local_cells(space.mesh, ghosts=True))
        now = np.take_along_axis(vertices, orders[symmetry_numbers, :, None], axis=1)
        then = saved.nodes[places, : now.shape[1]]
        moved = (then != now).any(axis=(1, 2))
        now, then = now[moved], then[moved]
        shifts = _tolerances(now, saved.epsilon) / np.ptp(now, axis=1).max(axis=1)
        new = leaf.basis.physical_templates(straight_jacobians(now), now)
        old = leaf.basis.physical_templates(straight_jacobians(then), then)
        allowed = _SMOOTH_CHANGE * shifts[:, None] * np.abs(old).max(axis=2)
        if (np.abs(new - old).max(axis=2) > allowed).any():
            raise ValueError(
                f"The mesh differs from that of {name} by round-off, which flips the frames of "
                f"{leaf.family_name}. Load it on a mesh with identical coordinates."
            )
