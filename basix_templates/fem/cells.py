"""The geometry and the coefficients of many cells at once, as NumPy arrays."""

from collections.abc import Iterator

import basix
import dolfinx
import numpy as np
import numpy.typing as npt
import scipy.linalg
import ufl

from .._typing import Array, Element
from ..elements.ufl_elements import leaves
from ..templates.polytopes import straight_jacobians

# In machine epsilons, what Basix's solve for a transformation leaves in place of an exact zero.
_TRANSFORMATION_ROUND_OFF = 500


class CellMaps:
    """The maps from the reference cell to some cells of a mesh.

    Reference points have shape (points, dim) if all cells share them, and (cells, 1, dim) if each
    cell has its own. The nodes are copied, so do not keep the maps while the mesh may move.
    """

    def __init__(self, mesh: dolfinx.mesh.Mesh, cells: Array) -> None:
        geometry, self.dim = mesh.geometry, mesh.topology.dim
        self._element = mesh.ufl_domain().ufl_coordinate_element().basix_element
        self.is_affine = self._element.degree == 1
        self.nodes = geometry.x[geometry.dofmaps[0][cells], : geometry.dim].astype(np.float64)
        # Shape (cells, 1, vertices, gdim), to broadcast over points.
        self.vertices = self.nodes[:, None, : self.dim + 1]

    def _table(self, points: Array) -> Array:
        flat = np.ascontiguousarray(points.reshape(-1, self.dim), dtype=self._element.dtype)
        table = self._element.tabulate(1, flat)[..., 0]
        return table.reshape(self.dim + 1, *points.shape[:-1], self._element.dim)

    def points(self, reference: Array) -> Array:
        """Physical points, shape (cells, points, gdim)."""
        return self._table(reference)[0] @ self.nodes

    def padded_points(self, reference: Array) -> Array:
        """Physical points as DOLFINx passes them to a callable, shape (3, cells * points)."""
        points = self.points(reference)
        padded = np.zeros((3, *points.shape[:2]), dtype=self._element.dtype)
        padded[: points.shape[2]] = points.transpose(2, 0, 1)
        return padded.reshape(3, -1)

    def jacobians(self, reference: Array) -> Array:
        """Shape (cells, points, gdim, dim); on a straight mesh, one point stands for all."""
        if self.is_affine:
            return straight_jacobians(self.vertices)
        # Relative to a vertex, so that the distance from the origin costs no digits.
        local = self.nodes - self.nodes[:, :1]
        return np.stack([table @ local for table in self._table(reference)[1:]], axis=-1)

    def reference_points(self, points: Array, tolerance: float, iterations: int) -> Array:
        """Invert the maps by Newton's method, for one point (cells, gdim) in each cell."""
        reference = np.full((len(points), 1, self.dim), 1 / (self.dim + 1))
        # Relative to a vertex, so that the distance from the origin costs no digits.
        local, wanted = self.nodes - self.nodes[:, :1], points[:, None] - self.nodes[:, :1]
        for _ in range(iterations):
            residuals = (wanted - self._table(reference)[0] @ local)[..., None]
            step = (left_inverse(self.jacobians(reference)) @ residuals)[..., 0]
            reference = reference + step
            if self.is_affine or np.abs(step).max(initial=0) <= tolerance:
                return reference
        raise RuntimeError(
            "Newton's method did not find a point in its curved cell. Check that each point lies "
            "in the cell given for it, or raise tol or maxit."
        )


def left_inverse(matrices: Array) -> Array:
    """Inverses of square matrices, and pseudo-inverses of others."""
    is_square = matrices.shape[-1] == matrices.shape[-2]
    return np.linalg.inv(matrices) if is_square else np.linalg.pinv(matrices)


def geometry_degree(mesh: dolfinx.mesh.Mesh) -> int:
    """The degree of a Lagrange element that can represent the cells' maps."""
    return max(1, mesh.ufl_domain().ufl_coordinate_element().embedded_superdegree)


def local_count(index_map: dolfinx.common.IndexMap) -> int:
    """How many indices this rank has, ghosts included."""
    return index_map.size_local + index_map.num_ghosts


def local_cells(mesh: dolfinx.mesh.Mesh, *, ghosts: bool) -> Array:
    """The cells that this rank owns, and its ghosts if asked for."""
    index_map = mesh.topology.index_map(mesh.topology.dim)
    return np.arange(local_count(index_map) if ghosts else index_map.size_local, dtype=np.int32)


def cell_entities(mesh: dolfinx.mesh.Mesh, dim: int) -> Array:
    """Each simplex's vertices or facets, shape (cells, entities). Collective the first time."""
    topology = mesh.topology
    topology.create_connectivity(topology.dim, dim)
    return topology.connectivity(topology.dim, dim).array.reshape(-1, topology.dim + 1)


def facets_per_cell(topology: dolfinx.mesh.Topology) -> int:
    """For a cell of any type."""
    cell = basix.CellType[topology.cell_type.name]
    return len(basix.topology(cell)[topology.dim - 1])


def summed_over_ranks(
    index_map: dolfinx.common.IndexMap, indices: Array, *terms: npt.ArrayLike
) -> Array:
    """Add each term up at its indices, over all ranks; shape (terms, local indices). Collective."""
    vector = dolfinx.la.vector(index_map, len(terms), dtype=np.float64)
    sums = vector.array.reshape(-1, len(terms)).T
    for row, term in zip(sums, terms, strict=True):
        weights = np.broadcast_to(np.asarray(term), indices.shape)
        row[:] = np.bincount(indices.ravel(), weights.ravel(), len(row))
    vector.scatter_reverse(dolfinx.la.InsertMode.add)
    vector.scatter_forward()
    return sums.copy()


def mesh_of(domain: ufl.Mesh) -> dolfinx.mesh.Mesh:
    """The mesh behind a UFL domain."""
    return dolfinx.mesh.Mesh(domain.ufl_cargo(), domain)


def cell_dofs(space: dolfinx.fem.FunctionSpace, cells: Array) -> Array:
    """Indices into a function's array, shape (cells, DOFs)."""
    blocks, size = space.dofmap.list[cells], space.dofmap.bs
    if size == 1:
        return blocks
    unrolled = size * blocks[:, :, None] + np.arange(size, dtype=np.int32)
    return unrolled.reshape(len(blocks), size * blocks.shape[1])


def orientations(mesh: dolfinx.mesh.Mesh, cells: Array) -> Array:
    """For each cell, DOLFINx's code for the orientations of its edges and faces."""
    mesh.topology.create_entity_permutations()
    return mesh.topology.get_cell_permutation_info()[cells]


def transformation(element: Element, orientation: int) -> Array:
    """The DOF transformation: it takes reference basis functions to those of an oriented cell."""
    blocks = []
    for leaf, _ in leaves(element):
        block = np.eye(leaf.dim // leaf.block_size)
        # DOLFINx builds permutations into the dofmap.
        has_basis = not leaf.is_quadrature and not leaf.is_real
        if has_basis and not leaf.basix_element.dof_transformations_are_permutations:
            block = block.astype(leaf.dtype)
            leaf.basix_element.T_apply(block.reshape(-1), len(block), int(orientation))
            block[np.abs(block) < _TRANSFORMATION_ROUND_OFF * np.finfo(block.dtype).eps] = 0
        blocks.append(np.kron(block, np.eye(leaf.block_size)))
    return scipy.linalg.block_diag(*blocks)


def by_orientation(space: dolfinx.fem.FunctionSpace, cells: Array) -> Iterator[tuple[Array, Array]]:
    """The cells grouped by orientation, of which a simplex has at most 24, with the matrices."""
    if space.element.needs_dof_transformations:
        codes = orientations(space.mesh, cells)
        for code in np.unique(codes):
            yield np.flatnonzero(codes == code), transformation(space.ufl_element(), code)


def reference_coefficients(function: dolfinx.fem.Function, cells: Array) -> Array:
    """A function's coefficients in each cell's reference basis, shape (cells, DOFs)."""
    coefficients = function.x.array[cell_dofs(function.function_space, cells)]
    for group, matrix in by_orientation(function.function_space, cells):
        coefficients[group] = coefficients[group] @ matrix
    return coefficients


def oriented(space: dolfinx.fem.FunctionSpace, cells: Array, coefficients: Array) -> Array:
    """Transform coefficients in the reference basis into those of `cell_dofs`, in place."""
    for group, matrix in by_orientation(space, cells):
        coefficients[group] = coefficients[group] @ np.linalg.inv(matrix)
    return coefficients
