"""The residuals of the supported DOFs, which are the reactions, for any number of solutions."""

from collections.abc import Sequence

import dolfinx
import numpy as np
import ufl
from dolfinx import fem

from .._typing import Array
from ..fem import form
from .equations import Equations

# The number of the cells at the supports, as a subdomain.
_AT_SUPPORTS = 1


class SupportResiduals:
    """L(v) - a(u, v), assembled only over the cells that touch a support. Collective.

    Args:
        equations: Their own functions are overwritten.
        cells: This rank's cells that have a supported DOF.
    """

    def __init__(self, equations: Equations, cells: Array) -> None:
        self._equations, self._cells = equations, cells.astype(np.int32)
        self._internal: fem.Form | None = None

    def of(self, L: ufl.Form, functions: Sequence[fem.Function]) -> Array:
        """Their real values for the first block, ghosts included. Other DOFs' are meaningless."""
        equations = self._equations
        if self._internal is None:
            self._internal = self._compiled(equations.at_solution(equations.a, 1))
        equations.set_solution(functions)
        return _assembled(self._compiled(L)) - _assembled(self._internal)

    def _compiled(self, linear: ufl.Form) -> fem.Form:
        integrals = _first_block(linear).integrals()
        cells = [(_AT_SUPPORTS, self._cells)]
        tagged = (part.subdomain_data() for part in integrals if part.integral_type() != "cell")
        sides = [(tag, self._own_sides(pairs)) for tag, pairs in next(tagged, [])]
        restricted = [
            part.reconstruct(subdomain_id=_AT_SUPPORTS, subdomain_data=cells)
            if part.integral_type() == "cell"
            else part.reconstruct(subdomain_data=sides)
            for part in integrals
        ]
        return form(ufl.Form(restricted), entity_maps=self._equations.entity_maps)

    def _own_sides(self, pairs: Array) -> Array:
        """Of some pairs of a cell and a side, in one flat array."""
        rows = pairs.reshape(-1, 2)
        return rows[np.isin(rows[:, 0], self._cells)].ravel()


def first_block_of(linear: ufl.Form, entity_maps: Sequence[dolfinx.mesh.EntityMap]) -> Array:
    """A linear form's real values for the first block's DOFs, ghosts included. Collective."""
    return _assembled(form(_first_block(linear), entity_maps=entity_maps))


def _first_block(linear: ufl.Form) -> ufl.Form:
    return linear if linear.arguments()[0].part() is None else ufl.extract_blocks(linear)[0]


def _assembled(compiled: fem.Form) -> Array:
    vector = fem.assemble_vector(compiled)
    vector.scatter_reverse(dolfinx.la.InsertMode.add)
    vector.scatter_forward()
    return vector.array.real
