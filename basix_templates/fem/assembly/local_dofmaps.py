"""Local dofmaps: the DOFs of each patch's rows or columns, with their DOF transformations."""

from collections.abc import Sequence
from dataclasses import dataclass

from petsc4py import PETSc

import dolfinx
import numpy as np
import scipy.linalg
import scipy.sparse

from ..._typing import Array
from ..cells import cell_dofs
from ..orientations import orientations, transformation_tables
from .library import ASSEMBLY, Struct

# Each cell of a patch has this many bits of the patch's orientation.
_CELL_BITS = 32


@dataclass(frozen=True)
class LocalDofmap:
    """The DOFs of each patch.

    Attributes:
        dofs: Places in the joined array, shape (patches, size).
        orientations: The codes of each patch's entities, as bits.
        shift: As in `EntityTransformations`, like the next two.
        mask: For each local DOF, the bits of its entity's code.
        matrices: One for each code, shape (codes, size, size).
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
        stacked = scipy.sparse.csr_array(self.matrices.reshape(len(self.matrices) * size, size))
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
    shift, mask, matrices = transformation_tables(space.ufl_element(), space.mesh.basix_cell())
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
