"""DOF transformations: between a cell's reference basis and the basis that its neighbours share."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import basix
import dolfinx
import numpy as np
import scipy.linalg

from .._typing import Array, Element
from ..elements.ufl_elements import leaves
from .cells import cell_dofs

# In machine epsilons, what Basix's solve for a transformation leaves in place of an exact zero.
_TRANSFORMATION_ROUND_OFF = 500
# A face has one bit for its reflection and two for its rotations. An edge has one bit.
_FACE_BITS = 3
_CODES = 2**_FACE_BITS


class EntityTransformations(NamedTuple):
    """An element's DOF transformations, entity by entity, since a hexahedron has thousands in all.

    Row i of a cell's transformation is row i of `matrices[orientation >> shift[i] & mask[i]]`.

    Attributes:
        shift: For each DOF, the first bit of its entity's code in a cell's orientation.
        mask: For each DOF, the bits of that code; zero if the DOF is never transformed.
        matrices: The transformation of a cell whose entities all have one code, for each code.
    """

    shift: Array
    mask: Array
    matrices: Array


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


@functools.lru_cache(maxsize=64)
def transformation_tables(element: Element, cell: basix.CellType) -> EntityTransformations:
    """Those of any element on a cell."""
    topology = basix.topology(cell)
    dim = len(topology) - 1
    # The faces' bits come first, then the edges'.
    entities = [(d, i) for d in (2, 1) if d < dim for i in range(len(topology[d]))]
    widths = [_FACE_BITS if d == 2 else 1 for d, _ in entities]
    shift, mask = np.zeros((2, element.dim), dtype=np.int64)
    uniform, first_bit = np.zeros(_CODES, dtype=np.int64), 0
    for (d, index), width in zip(entities, widths, strict=True):
        largest = 2**width - 1
        for leaf, offset in leaves(element):
            dofs = offset + np.array(leaf.entity_dofs[d][index], dtype=np.int64)
            shift[dofs], mask[dofs] = first_bit, largest
        uniform |= (np.arange(_CODES) & largest) << first_bit
        first_bit += width
    matrices = np.array([transformation(element, code) for code in uniform])
    is_untransformed = (matrices == np.eye(element.dim)).all(axis=(0, 2))
    return EntityTransformations(shift, np.where(is_untransformed, 0, mask), matrices)


def by_entity(
    space: dolfinx.fem.FunctionSpace, cells: Array
) -> Iterator[tuple[Array, Array, Array]]:
    """For each entity and code but 0: the places among `cells`, the local DOFs and their matrix."""
    if not space.element.needs_dof_transformations:
        return
    shift, mask, matrices = transformation_tables(space.ufl_element(), space.mesh.basix_cell())
    cell_orientations = orientations(space.mesh, cells)
    for first_bit in np.unique(shift[mask > 0]):
        dofs = np.flatnonzero((shift == first_bit) & (mask > 0))
        codes = cell_orientations >> first_bit & mask[dofs[0]]
        for code in np.unique(codes[codes > 0]):
            yield np.flatnonzero(codes == code), dofs, matrices[code][np.ix_(dofs, dofs)]


def by_orientation(space: dolfinx.fem.FunctionSpace, cells: Array) -> Iterator[tuple[Array, Array]]:
    """Simplices grouped by orientation, of which they have at most 24, with the whole matrices."""
    if space.element.needs_dof_transformations:
        codes = orientations(space.mesh, cells)
        for code in np.unique(codes):
            yield np.flatnonzero(codes == code), transformation(space.ufl_element(), code)


def reference_coefficients(function: dolfinx.fem.Function, cells: Array) -> Array:
    """A function's coefficients in each cell's reference basis, shape (cells, DOFs)."""
    coefficients = function.x.array[cell_dofs(function.function_space, cells)]
    for group, dofs, matrix in by_entity(function.function_space, cells):
        block = np.ix_(group, dofs)
        coefficients[block] = coefficients[block] @ matrix
    return coefficients


def oriented(space: dolfinx.fem.FunctionSpace, cells: Array, coefficients: Array) -> Array:
    """Transform coefficients in the reference basis into those of `cell_dofs`, in place."""
    for group, dofs, matrix in by_entity(space, cells):
        block = np.ix_(group, dofs)
        coefficients[block] = coefficients[block] @ np.linalg.inv(matrix)
    return coefficients
