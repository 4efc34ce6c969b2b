"""Which condition applies where several name one facet: the last, as in DOLFINx.

`DirichletBC`s overwrite each other in order, but the equations of tractions add up, and yield to
any fixed DOF. So on a space with tractions, each condition is cut back to what later ones leave.
"""

import dataclasses
from collections.abc import Iterator, Sequence

import dolfinx
import numpy as np

from ..._compat import dolfinx_internals
from ..._typing import Array
from ..cells import cell_dofs, local_count, summed_over_ranks
from ..collective import on_any_rank
from .closure import ClosureBC
from .traction import BoundaryCondition, TractionBC


def effective_conditions(bcs: Sequence[BoundaryCondition]) -> list[BoundaryCondition]:
    """The conditions that a solver imposes, in order. Collective.

    A condition that later ones leave whole is returned itself. Any other is replaced by new ones,
    which read the same data.
    """
    spaces: list[dolfinx.fem.FunctionSpace] = []
    for bc in bcs:
        if isinstance(bc, TractionBC) and not any(_is_on(bc, space) for space in spaces):
            spaces.append(bc.function_space)
    effective = list(bcs)
    for space in spaces:
        effective = list(_cut_back(effective, space))[::-1]
    return effective


def _is_on(bc: BoundaryCondition, space: dolfinx.fem.FunctionSpace) -> bool:
    # Not by equality, since each call of W.sub(i) makes a new object.
    if not isinstance(bc, ClosureBC | TractionBC):
        return False
    own = bc.prescription.space
    return own.contains(space) and space.contains(own)


def _cut_back(
    bcs: list[BoundaryCondition], space: dolfinx.fem.FunctionSpace
) -> Iterator[BoundaryCondition]:
    """What remains of the conditions after those on one space have met, from last to first."""
    index_map = space.mesh.topology.index_map(space.mesh.topology.dim - 1)
    normal_taken, tangential_taken = np.zeros((2, local_count(index_map)), bool)
    later_tractions: list[TractionBC] = []
    for bc in reversed(bcs):
        if _is_on(bc, space):
            chosen = bc.prescription.chosen
            normal = chosen & (bc.part != "tangential")
            tangential = chosen & (bc.part != "normal")
            if _anywhere(space, (normal & normal_taken) | (tangential & tangential_taken)):
                left = (normal & ~normal_taken, tangential & ~tangential_taken)
                remains = list(_remains(bc, *left, later_tractions))
            else:
                remains = [bc]
            normal_taken |= normal
            tangential_taken |= tangential
            later_tractions += [part for part in remains if isinstance(part, TractionBC)]
            yield from remains
            continue
        is_dirichlet = isinstance(bc, dolfinx.fem.DirichletBC)
        if is_dirichlet and bc.function_space.contains(dolfinx_internals.cpp_object(space)):
            _refuse_hidden_tractions(bc, later_tractions)
        yield bc


def _remains(
    bc: ClosureBC | TractionBC, normal: Array, tangential: Array, later: list[TractionBC]
) -> Iterator[ClosureBC | TractionBC]:
    """Conditions with the data of one, for the facets on which it keeps each part."""
    regions = {
        "trace": normal & tangential,
        "normal": normal & ~tangential,
        "tangential": tangential & ~normal,
    }
    for part, chosen in regions.items():
        if not _anywhere(bc.prescription.space, chosen):
            continue
        prescription = dataclasses.replace(bc.prescription, chosen=chosen)
        if isinstance(bc, TractionBC):
            yield TractionBC(prescription, part, bc.corner_angle)
        elif part == "trace":
            yield ClosureBC(prescription)
        else:
            # It has no angle of its own, so it takes that of the traction which shares its facets.
            sharing = [
                t for t in later if _anywhere(t.function_space, t.prescription.chosen & chosen)
            ]
            yield TractionBC(prescription, part, min(t.corner_angle for t in sharing))


def _refuse_hidden_tractions(bc: dolfinx.fem.DirichletBC, later: list[TractionBC]) -> None:
    """A plain condition names DOFs, not facets, so which of them to release is unknown."""
    for traction in later:
        space = traction.function_space
        basis = space.ufl_element().basis
        (listings,) = summed_over_ranks(space.dofmap.index_map, bc.dof_indices()[0], 1)
        hidden = []
        for side in traction.sides:
            fixed = listings[cell_dofs(space, side.cells)] > 0
            # Vertices and edges alone may belong to a condition on the neighbouring facets.
            has_own = fixed[:, basis.owned_by(side.facet)].any(axis=1)
            hidden.append(has_own | fixed[:, basis.in_closure_of(side.facet)].all(axis=1))
        if _anywhere(space, np.concatenate(hidden)):
            raise ValueError(
                "A dirichletbc fixes the DOFs of facets on which a later condition prescribes a "
                "traction, and cannot be released there. Leave those facets out of the "
                "dirichletbc, or create that condition with trace_bc(..., part='all'). If the "
                "dirichletbc should apply there, list it last."
            )


def _anywhere(space: dolfinx.fem.FunctionSpace, flags: Array) -> bool:
    return on_any_rank(flags, space.mesh.comm)
