"""Local dofmaps: the DOFs of each patch's rows or columns, with their DOF transformations."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

from petsc4py import PETSc

import basix
import dolfinx
import numpy as np
import scipy.linalg
import scipy.sparse

from ..._typing import Array, Element
from ...elements.ufl_elements import leaves
from ..cells import cell_dofs, orientations, transformation
from .library import ASSEMBLY, Struct

# DOLFINx codes the orientation of a face in three bits, and that of an edge in one.
_FACE_BITS = 3
_CODES = 2**_FACE_BITS
# Each cell of a patch has this many bits of the patch's orientation.
_CELL_BITS = 32


@dataclass(frozen=True)
class LocalDofmap:
    """The DOFs of each patch.

    A transformation mixes only DOFs of one entity, so each of its rows follows from that entity's
    code alone. A hexahedron can be oriented in far too many ways to list whole matrices.

    Attributes:
        dofs: Places in the joined array, shape (patches, size).
        orientations: The codes of each patch's entities, as bits.
        shift: For each local DOF, where its entity's code begins.
        mask: For each local DOF, the largest code of its entity.
        matrices: The transformations if all entities had one code, shape (codes, size, size).
    """

    dofs: Array
    orientations: Array
    shift: Array
    mask: Array
    matrices: Array

    def chosen(self, local_dofs: Array) -> "LocalDofmap":
        """Some of the local DOFs, which must include all or none of a transformed entity's."""
        matrices = self.matrices[:, local_dofs][:, :, local_dofs]
        dofs = self.dofs[:, local_dofs]
        return LocalDofmap(
            dofs, self.orientations, self.shift[local_dofs], self.mask[local_dofs], matrices
        )

    def struct(self) -> Struct:
        """This dofmap as a C struct."""
        size = self.dofs.shape[1]
        stacked = scipy.sparse.csr_array(self.matrices.reshape(_CODES * size, size))
        return ASSEMBLY.struct(
            "local_dofmap",
            size=size,
            dofs=np.ascontiguousarray(self.dofs, np.int32),
            orientations=np.asarray(self.orientations, np.uint64),
            shift=self.shift.astype(np.uint8),
            mask=self.mask.astype(np.uint8),
            start=stacked.indptr.astype(np.int32),
            source=stacked.indices.astype(np.int32),
            factor=stacked.data.astype(PETSc.RealType),
        )


def space_dofmap(
    space: dolfinx.fem.FunctionSpace, cells: Array, start: int, spare: int, side: int = 0
) -> LocalDofmap:
    """A space's DOFs in some cells of its own mesh. Collective.

    Args:
        space: The space.
        cells: One for each patch, or -1 where the space does not reach.
        start: Where the space begins in the joined array.
        spare: The place that stands for a DOF that does not exist.
        side: 1 for the second cell of an interior facet.
    """
    shift, mask, matrices = _transformations(space.ufl_element(), space.mesh.basix_cell())
    exists = cells >= 0
    dofs = np.full((len(cells), len(shift)), spare, dtype=np.int32)
    dofs[exists] = start + cell_dofs(space, cells[exists])
    codes = np.zeros(len(cells), dtype=np.uint64)
    if mask.any():
        codes[exists] = orientations(space.mesh, cells[exists])
    offset = side * _CELL_BITS
    return LocalDofmap(dofs, codes << np.uint64(offset), shift + offset, mask, matrices)


def joined_dofmaps(dofmaps: Sequence[LocalDofmap]) -> LocalDofmap:
    """Concatenate dofmaps. Those on one side of a facet must refer to the same cells."""
    by_code = zip(*(dofmap.matrices for dofmap in dofmaps), strict=True)
    return LocalDofmap(
        np.hstack([dofmap.dofs for dofmap in dofmaps]),
        np.bitwise_or.reduce([dofmap.orientations for dofmap in dofmaps]),
        np.concatenate([dofmap.shift for dofmap in dofmaps]),
        np.concatenate([dofmap.mask for dofmap in dofmaps]),
        np.array([scipy.linalg.block_diag(*blocks) for blocks in by_code]),
    )


@functools.lru_cache(maxsize=64)
def _transformations(element: Element, cell: basix.CellType) -> tuple[Array, Array, Array]:
    """An element's `shift`, `mask` and `matrices`."""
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
    return shift, np.where(is_untransformed, 0, mask), matrices
