"""Which unknowns each cell touches, and which of them it alone does."""

from collections.abc import Sequence

from mpi4py import MPI

import dolfinx
import numpy as np

from ..._typing import Array
from ...elements.ufl_elements import leaves
from ..cells import facets_per_cell, local_cells
from .blocks import BilinearForm, Space
from .form_patches import cells_in
from .local_dofmaps import LocalDofmap, joined_dofmaps, space_dofmap
from .numbering import joined_starts
from .patches import Window

# Spaces whose cell DOFs stay in the global system, each with how many of them, or None for all.
Kept = Sequence[tuple[Space, int | None]]


class CellLayout:
    """A cell's local DOFs: space after space, and for a facet space, facet after facet. Collective.

    Attributes:
        mesh: The mesh whose owned cells are the patches.
        windows: Where each space lies among the local DOFs.
        dofmap: The local DOFs of all cells.
        is_inner: For each local DOF, whether it may be eliminated.
    """

    def __init__(self, a: BilinearForm, keep: Kept, fixed_dofs: Sequence[Array]) -> None:
        self.mesh, self._spaces = a.mesh, a.spaces
        starts = joined_starts(a.spaces)
        dofmaps = [
            _dofmap(a, V, start, starts[-1]) for V, start in zip(a.spaces, starts, strict=False)
        ]
        self.dofmap = joined_dofmaps(dofmaps)
        offsets = np.cumsum([0, *(dofmap.dofs.shape[1] for dofmap in dofmaps)])
        self.windows = []
        self.is_inner = np.zeros(offsets[-1], dtype=bool)
        for block, space in enumerate(a.spaces):
            size, is_on_cells = space.ufl_element().dim, is_on(space, a.mesh)
            self.windows.append(Window(int(offsets[block]), size, 0 if is_on_cells else size))
            if is_on_cells:
                dofs = dofmaps[block].dofs - starts[block]
                self.is_inner[offsets[block] + _free_inner(space, dofs, fixed_dofs[block])] = True
        for part, count in keep:
            self.is_inner[self.cell_dofs_of(part)[:count]] = False

    def cell_dofs_of(self, part: Space) -> Array:
        """The local numbers of the cell DOFs of a space or a sub-space."""
        block = next(i for i, space in enumerate(self._spaces) if space.contains(part))
        element = self._spaces[block].ufl_element()
        numbers = np.arange(element.dim)
        for i in part.component():
            if element.is_mixed:
                ends = np.cumsum([sub.dim for sub in element.sub_elements])
                numbers = np.split(numbers, ends)[i]
            else:
                numbers = numbers[i :: element.block_size]
            element = element.sub_elements[i]
        return self.windows[block].first + numbers[element.entity_dofs[-1][0]]

    def describe(self, local_dof: int) -> str:
        """Names the space that a local DOF belongs to."""
        block = sum(window.first <= local_dof for window in self.windows) - 1
        found = leaves(self._spaces[block].ufl_element(), self.windows[block].first)
        part = sum(offset <= local_dof for _, offset in found) - 1
        words = []
        if len(self._spaces) > 1:
            words.append(f"block {block}")
        if len(found) > 1:
            words.append(f"sub-space {part}")
        element = found[part][0]
        prefix = "discontinuous " if element.discontinuous else ""
        return ", ".join([*words, prefix + element.family_name])


def is_on(space: Space, mesh: dolfinx.mesh.Mesh) -> bool:
    """Whether a space lives on a mesh."""
    return space.ufl_domain() == mesh.ufl_domain()


def _dofmap(a: BilinearForm, space: Space, start: int, spare: int) -> LocalDofmap:
    mesh, cells = a.mesh, local_cells(a.mesh, ghosts=False)
    if is_on(space, mesh):
        return space_dofmap(space, cells, start, spare)
    count = facets_per_cell(mesh.topology)
    covering = cells_in(space.mesh, mesh, cells[:, None], np.arange(count), a.entity_maps)
    return joined_dofmaps([space_dofmap(space, facets, start, spare) for facets in covering.T])


def _free_inner(space: Space, dofs: Array, fixed_dofs: Array) -> Array:
    """The local numbers of the cell DOFs that no cell has a condition on. Collective."""
    element = space.ufl_element()
    inner = np.array([] if element.is_real else element.entity_dofs[-1][0], dtype=np.int64)
    # Conditions act on the global system, so what they fix must stay in it, in whole blocks.
    size = space.dofmap.index_map_bs
    is_fixed = np.isin(dofs[:, inner] // size, fixed_dofs // size).any(axis=0)
    space.mesh.comm.Allreduce(MPI.IN_PLACE, is_fixed, MPI.LOR)
    return inner[~is_fixed]
