"""What condensation asks of a problem, checked before anything is compiled."""

import numbers
from collections.abc import Sequence
from typing import TypeAlias

from .blocks import Space, UflBlocks, is_part_of, main_mesh
from .cell_layout import Kept, is_on

# The argument `keep`: spaces, or pairs of a space and how many of its cell DOFs to keep.
Keep: TypeAlias = Sequence[Space | tuple[Space, int]]


def check_condensable(blocks: UflBlocks, spaces: list[Space]) -> None:
    """Refuse a form that is not a sum of matrices of the cells of one mesh."""
    mesh = main_mesh(spaces)
    for space in spaces:
        if is_on(space, mesh):
            continue
        if space.mesh.topology.dim != mesh.topology.dim - 1:
            raise ValueError(
                "Condensation needs all spaces on one mesh, or on submeshes of its facets. "
                "Use LinearProblem."
            )
        if space.element.needs_dof_transformations:
            raise ValueError(
                "Condensation cannot transform the DOFs of a facet space. Use a Lagrange or a "
                "discontinuous element on the facets, or use LinearProblem."
            )
    integrals = [i for row in blocks for block in row if block for i in block.integrals()]
    for integral in integrals:
        kind = integral.integral_type()
        if kind not in ("cell", "exterior_facet") or integral.ufl_domain() != mesh.ufl_domain():
            raise ValueError(
                "Condensation needs a to be a sum over the cells of one mesh, but it has a "
                f"{kind} integral that is not such a sum. Write facet terms with element_boundary "
                "instead of dS, or use LinearProblem."
            )


def checked_keep(keep: Keep, spaces: list[Space]) -> Kept:
    """The argument `keep` of `CondensedProblem`, with a count for each entry."""
    pairs = [tuple(entry) if isinstance(entry, tuple | list) else (entry, None) for entry in keep]
    for part, count in pairs:
        if not is_part_of(part, spaces):
            raise ValueError("keep must list trial spaces of the problem, or sub-spaces W.sub(i).")
        if count is not None and not isinstance(count, numbers.Integral):
            raise TypeError(f"A count in keep must be an integer, not {count!r}.")
    return pairs
