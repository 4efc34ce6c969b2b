"""Assembly with a row for every unknown that is not removed."""

import numpy as np

from ..._compat.petsc_library import absolute
from ..._typing import Array
from .blocks import BilinearForm
from .blockwise import add_blocks, create_block_matrix, indices_of
from .conditions import ConstrainedDofs
from .form_data import FormData
from .library import assembly_library
from .numbering import Numbering, joined_places
from .ordering import Graph
from .petsc_tools import times
from .scaling import Scales, equilibrate


class PlainAssembly:
    """An `Assembly` of any form. Collective.

    Args:
        a: The form.
        constrained: The DOFs that conditions fix or remove.
        may_halve: Unused, since it never knows a matrix to be symmetric.
    """

    is_symmetric = False
    graph = Graph()
    advice = ""

    def __init__(self, a: BilinearForm, constrained: ConstrainedDofs, may_halve: bool) -> None:
        removed = joined_places(a.spaces, constrained.removed)
        self.numbering = numbering = Numbering(a.spaces, removed)
        self.fixed = numbering.mask(*constrained)
        self._fixed_places = numbering.rows[self.fixed[numbering.rows]]
        self._blocks = a.blocks
        assembly_library(numbering.comm, a.jit_options)
        self.matrix = create_block_matrix(a.blocks, numbering, numbering)

    def store_whole(self) -> bool:
        return False

    def assemble(self, data: FormData, *, careful: bool) -> None:
        numbering, matrix = self.numbering, self.matrix
        matrix.zeroEntries()
        add_blocks(matrix, self._blocks, data, indices_of(numbering), indices_of(numbering))
        matrix.assemble()
        fixed_rows = numbering.index_set(numbering.numbers[self._fixed_places])
        self._fixed_columns = matrix.createSubMatrix(numbering.every_row(), fixed_rows)
        matrix.zeroRowsColumns(fixed_rows, 1.0)
        self.matrix_scales = equilibrate(matrix, self.is_symmetric)
        self.scales = Scales(*map(numbering.joined, self.matrix_scales))

    def eliminate_less(self) -> bool:
        return False

    def apply(self, x: Array) -> tuple[Array, Array]:
        numbering = self.numbering
        values = x[numbering.rows]
        prescribed = x[self._fixed_places]
        product = times(self.matrix, values) + times(self._fixed_columns, prescribed)
        with absolute(self.matrix), absolute(self._fixed_columns):
            bound = times(self.matrix, np.abs(values))
            bound += times(self._fixed_columns, np.abs(prescribed))
        return numbering.joined(product), numbering.joined(bound.real)

    def condense(self, b: Array) -> Array:
        return b

    def recover(self, solution: Array, condensed: Array) -> Array:
        x = self.numbering.joined(solution)
        self.numbering.update_ghosts(x)
        return x
