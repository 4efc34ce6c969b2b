"""Refuses the mixed trial spaces whose DOF transformations DOLFINx applies to wrong entries.

For a part of a mixed element, DOLFINx passes Basix the element matrix from that part's first
column onwards. Basix guesses the row length from the size, and is off where there are few rows.
"""

import contextlib
import contextvars
from collections.abc import Iterator

import ufl

from ....elements.ufl_elements import leaves

_dolfinx_assembles = contextvars.ContextVar("dolfinx_assembles", default=True)


@contextlib.contextmanager
def own_transformations() -> Iterator[None]:
    """Spare the forms compiled in the block, whose kernels only a loop of our own will call."""
    token = _dolfinx_assembles.set(False)
    try:
        yield
    finally:
        _dolfinx_assembles.reset(token)


def check_trial_space(form: ufl.Form) -> None:
    """Refuse a bilinear form that DOLFINx would assemble wrongly."""
    if [argument.number() for argument in form.arguments()] != [0, 1]:
        return
    test, trial = (argument.ufl_element() for argument in form.arguments())
    for integral in form.integrals():
        sides = 2 if integral.integral_type() == "interior_facet" else 1
        check_columns(trial, sides * test.dim)


def check_columns(element: ufl.AbstractFiniteElement, rows: int) -> None:
    """Refuse an element that DOLFINx cannot transform as the columns of so many rows."""
    if rows == 1 or not _dolfinx_assembles.get():
        return
    for part, first_column in leaves(element)[1:]:
        if part.is_quadrature or part.basix_element.dof_transformations_are_permutations:
            continue
        # Only edges and faces are transformed, each on its own.
        counts = [count for entities in part.num_entity_dofs[1:-1] for count in entities]
        if first_column + max(counts) > rows:
            raise ValueError(
                "DOLFINx misplaces the DOF transformations of a later part of a mixed trial space "
                f"when the cell's matrix has as few as {rows} rows. Put {part} first in the mixed "
                "element, or give each part its own space, in a ufl.MixedFunctionSpace."
            )
