"""Which unknowns each cell touches, and which of them it alone does."""

from collections.abc import Sequence
from typing import Any

from mpi4py import MPI

import numpy as np
import scipy.linalg
import scipy.sparse

from ...elements.ufl_elements import leaves
from ...templates.polytopes import Array
from .. import internals
from ..cells import cell_dofs, local_cells, orientations, transformation
from .constraints import dirichlet_dofs
from .numbering import Numbering


class CellLayout:
    """A cell's local DOFs: space after space, and for a facet space, facet after facet.

    Attributes:
        offsets: Where each space begins; last, the number of local DOFs.
        steps: For a facet space, its number of DOFs on one facet; otherwise 0.
        is_inner: For each local DOF, whether it is eliminated.
        dofs: Places in the joined array, shape (cells, local DOFs).
        numbering: The numbering of the unknowns that are left.
    """

    def __init__(
        self,
        mesh: Any,
        spaces: list[Any],
        entity_maps: Sequence[Any],
        keep: Sequence[Any],
        bcs: Sequence[Any],
    ) -> None:
        self.mesh, self._spaces, self.cells = mesh, spaces, local_cells(mesh, ghosts=False)
        local = [self._dofs_of(space, entity_maps) for space in spaces]
        self.offsets = np.cumsum([0, *(dofs.shape[1] for dofs in local)])
        self.steps = [0 if V.mesh is mesh else V.ufl_element().dim for V in spaces]
        self.is_inner = np.zeros(self.offsets[-1], dtype=bool)
        inner = np.split(self.is_inner, self.offsets[1:-1])
        for space, dofs, mask in zip(spaces, local, inner, strict=True):
            if space.mesh is mesh and not space.ufl_element().is_real:
                mask[space.ufl_element().entity_dofs[-1][0]] = True
                # Conditions act on the global system, so what they fix must stay in it.
                fixed = np.isin(dofs[:, mask], dirichlet_dofs(space, bcs)).any(axis=0)
                mesh.comm.Allreduce(MPI.IN_PLACE, fixed, MPI.LOR)
                mask[np.flatnonzero(mask)[fixed]] = False
        for entry in keep:
            self.is_inner[self._kept(*(entry if isinstance(entry, tuple) else (entry, None)))] = (
                False
            )
        eliminated = [dofs[:, mask] for dofs, mask in zip(local, inner, strict=True)]
        self.numbering = Numbering(spaces, eliminated)
        starts = self.numbering.starts
        joined = [np.where(d < 0, starts[-1], d + s) for d, s in zip(local, starts, strict=False)]
        self.dofs = np.hstack(joined, dtype=np.int32)

    def _dofs_of(self, space: Any, entity_maps: Sequence[Any]) -> Array:
        """A space's DOFs in each cell; -1 on a facet that it does not cover."""
        if space.mesh is self.mesh:
            return cell_dofs(space, self.cells)
        topology, dim = self.mesh.topology, self.mesh.topology.dim
        topology.create_connectivity(dim, dim - 1)
        facets = topology.connectivity(dim, dim - 1).array[: len(self.cells) * (dim + 1)]
        entity_map = internals.entity_map_of(space.mesh, entity_maps)
        covering = entity_map.sub_topology_to_topology(facets, True)
        dofs = np.full((len(facets), space.ufl_element().dim), -1, dtype=np.int32)
        dofs[covering >= 0] = cell_dofs(space, covering[covering >= 0])
        return dofs.reshape(len(self.cells), (dim + 1) * dofs.shape[1])

    def _kept(self, part: Any, count: int | None) -> Array:
        """The local numbers of the first `count` cell DOFs of a space or a sub-space."""
        for space, offset in zip(self._spaces, self.offsets, strict=False):
            if space.contains(part):
                element, numbers = space.ufl_element(), np.arange(space.ufl_element().dim)
                for i in part.component():
                    if element.is_mixed:
                        sizes = np.cumsum([sub.dim for sub in element.sub_elements])
                        numbers = np.split(numbers, sizes)[i]
                    else:
                        numbers = numbers[i :: element.block_size]
                    element = element.sub_elements[i]
                return offset + numbers[element.entity_dofs[-1][0]][:count]
        raise ValueError("keep must list trial spaces of the problem, or sub-spaces W.sub(i).")

    def describe(self, local_dof: int) -> str:
        """Names the space that a local DOF belongs to."""
        block = int(np.searchsorted(self.offsets, local_dof, side="right")) - 1
        found = leaves(self._spaces[block].ufl_element(), int(self.offsets[block]))
        part = sum(offset <= local_dof for _, offset in found) - 1
        where = [f"block {block}"] * (len(self._spaces) > 1) + [f"sub-space {part}"] * (
            len(found) > 1
        )
        return ", ".join([*where, f"family {found[part][0].family_name}"])

    def transformations(self) -> tuple[Array, Any]:
        """Each cell's orientation, and the DOF transformations of all orientations, stacked."""
        codes, which = np.unique(orientations(self.mesh, self.cells), return_inverse=True)
        sizes = np.diff(self.offsets)
        matrices = [
            scipy.linalg.block_diag(
                *(
                    transformation(V.ufl_element(), code) if V.mesh is self.mesh else np.eye(size)
                    for V, size in zip(self._spaces, sizes, strict=True)
                )
            )
            for code in codes
        ]
        stacked = np.vstack([np.empty((0, self.offsets[-1])), *matrices])
        return which, scipy.sparse.csr_array(stacked)
