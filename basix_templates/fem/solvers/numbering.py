"""The unknowns of one or more spaces, and those among them that PETSc solves for."""

from typing import Any

from petsc4py import PETSc

import dolfinx
import numpy as np

from ...templates.polytopes import Array


class Numbering:
    """Joins the spaces' local arrays, ghosts included, into one, with a spare entry at its end.

    Args:
        spaces: The spaces.
        eliminated: For each space, the local DOFs that stay out of the global system.

    Attributes:
        starts: Where each space begins in the joined array; last, the spare entry.
        rows: The entries that are this rank's rows of the global system.
        numbers: Each entry's global row, or -1.
    """

    def __init__(self, spaces: list[Any], eliminated: list[Array] | None = None) -> None:
        self.spaces, self.comm = spaces, spaces[0].mesh.comm
        self._vectors = [
            dolfinx.la.vector(V.dofmap.index_map, V.dofmap.index_map_bs, dtype=PETSc.ScalarType)
            for V in spaces
        ]
        self.starts = np.cumsum([0, *(len(vector.array) for vector in self._vectors)])
        self.owned = np.zeros(self.starts[-1] + 1, dtype=bool)
        for start, vector in zip(self.starts, self._vectors, strict=False):
            self.owned[start : start + vector.index_map.size_local * vector.block_size] = True
        in_system = self.owned.copy()
        for start, dofs in zip(self.starts, eliminated or [], strict=False):
            in_system[start + dofs] = False
        self.rows = np.flatnonzero(in_system)
        first_row = self.comm.exscan(len(self.rows)) or 0
        self.sizes = (len(self.rows), self.comm.allreduce(len(self.rows)))
        self.numbers = np.full(len(self.owned), -1, dtype=PETSc.IntType)
        self.numbers[self.rows] = first_row + np.arange(len(self.rows))
        for V, part in zip(spaces, self.split(self.numbers), strict=True):
            shared = dolfinx.la.vector(V.dofmap.index_map, V.dofmap.index_map_bs, dtype=np.int64)
            shared.array[:] = part
            shared.scatter_forward()
            part[:] = shared.array

    def zeros(self) -> Array:
        """A new joined array."""
        return np.zeros(len(self.owned), dtype=PETSc.ScalarType)

    def split(self, joined: Array) -> list[Array]:
        """Views of each space's part."""
        return np.split(joined, self.starts[1:])[:-1]

    def start_of(self, space: Any) -> int:
        """Where the DOFs of a space, or of the space that it is part of, begin."""
        for start, whole in zip(self.starts, self.spaces, strict=False):
            if whole.contains(space):
                return int(start)
        raise ValueError("A space was named that is no part of the problem's trial spaces.")

    def add_ghosts_to_owners(self, joined: Array) -> None:
        """Sum the ranks' contributions on the owners."""
        for vector, part in zip(self._vectors, self.split(joined), strict=True):
            vector.array[:] = part
            vector.scatter_reverse(dolfinx.la.InsertMode.add)
            part[:] = vector.array if np.iscomplexobj(part) else vector.array.real

    def update_ghosts(self, joined: Array) -> None:
        """Copy the owners' values to the ghosts."""
        for vector, part in zip(self._vectors, self.split(joined), strict=True):
            vector.array[:] = part
            vector.scatter_forward()
            part[:] = vector.array

    def vector(self, values: Array | None = None) -> PETSc.Vec:
        """A vector of the global system, with the given values in this rank's rows."""
        vector = PETSc.Vec().createMPI(self.sizes, comm=self.comm)
        vector.array[:] = 0 if values is None else values
        return vector

    def matrix(self, rows: Array, columns: Array, values: Array) -> PETSc.Mat:
        """A matrix of the global system's size, from entries that any rank may add to."""
        matrix = PETSc.Mat().create(self.comm)
        matrix.setSizes((self.sizes, self.sizes))
        matrix.setType(PETSc.Mat.Type.AIJ)
        rows, columns, values = np.broadcast_arrays(rows, columns, values)
        matrix.setPreallocationCOO(*(np.array(i, PETSc.IntType).ravel() for i in (rows, columns)))
        matrix.setValuesCOO(np.array(values, dtype=PETSc.ScalarType).ravel())
        return matrix

    def index_set(self, numbers: Array) -> PETSc.IS:
        """Global rows as an index set."""
        return PETSc.IS().createGeneral(numbers.astype(PETSc.IntType), comm=self.comm)

    def diagonal(self, values: Any) -> PETSc.Mat:
        """A diagonal matrix with the given values in this rank's rows."""
        return self.matrix(self.numbers[self.rows], self.numbers[self.rows], values)
