"""The one entry point for boundary conditions."""

import dolfinx
import numpy.typing as npt

from ...elements.ufl_elements import TemplateElement
from .._typing import EntityMaps, FieldData
from .closure import ClosureBC
from .data import Prescription, default_dtype
from .facets import chosen_facets
from .traction import TractionBC, needs_equations

_PARTS = ("trace", "normal", "tangential", "all")


def trace_bc(
    space: dolfinx.fem.FunctionSpace,
    facets: npt.ArrayLike,
    value: FieldData = 0.0,
    *,
    part: str = "trace",
    corner_angle: float = 20.0,
    dtype: npt.DTypeLike | None = None,
    entity_maps: EntityMaps | None = None,
) -> ClosureBC | TractionBC:
    """Impose a family's own trace on some facets. Collective.

    Where several conditions of a problem name one facet, the last applies.

    Args:
        space: A space with a template element, or such a sub-space of a mixed one.
        facets: This rank's facet numbers, shape (facets,). They are read once.
        value: A number or an array, a callable as for `Function.interpolate`, or a UFL
            expression, which may contain `ufl.FacetNormal`. It is either a full value, of shape
            `space.value_shape`, whose trace is taken; or the trace itself: the traction vector for
            HZ, HMS and GLS, or a scalar for the normal-normal (HHJ, HZ, HMS), tangential-tangential
            (Regge) or normal (BDM) component. A callable takes points of shape (3, points) and
            returns shape (components, points). The value is not copied, so later changes count.
        part: For HZ and HMS: "trace" imposes the traction, "normal" or "tangential" one part of
            it, and "all" fixes every DOF on the facets as the paper does.
        corner_angle: For tractions: boundary kinks below about this many degrees count as smooth,
            so that the tangential-tangential stress stays free there.
        dtype: The scalar type; by default DOLFINx's, in the precision of the mesh.
        entity_maps: If `value` has functions on a submesh or on the parent mesh, the maps that
            `dolfinx.mesh.create_submesh` gave.

    Returns:
        A `dolfinx.fem.DirichletBC` with an `update()` method that evaluates the value again. For
        a traction on HZ or HMS, a condition that only this package's solvers accept.
    """
    element = space.ufl_element()
    if not isinstance(element, TemplateElement):
        raise TypeError(
            "trace_bc needs a space with a template element. For a mixed or a blocked space pass "
            "each W.sub(i); for one of Basix's elements use dolfinx.fem.dirichletbc."
        )
    if element.discontinuous:
        raise ValueError("A discontinuous element has no DOFs on facets. Impose the trace weakly.")
    if part not in _PARTS:
        raise ValueError(f"part must be one of {_PARTS}, not {part!r}.")
    if not 0 < corner_angle < 90:
        raise ValueError(f"corner_angle must lie between 0 and 90 degrees, not {corner_angle}.")
    dtype = default_dtype(space.mesh) if dtype is None else dtype
    chosen = chosen_facets(space.mesh, facets)
    prescription = Prescription(space, chosen, value, dtype, tuple(entity_maps or ()))
    basis = element.basis
    if part == "all":
        return ClosureBC(prescription)
    if not needs_equations(basis):
        if part == "trace" and basis.common_push_forward is not None:
            return ClosureBC(prescription)
        raise ValueError(
            f"part={part!r} is for tractions on HZ and HMS. For {basis.family.name} use "
            "part='all', which fixes every DOF on the facets."
        )
    return TractionBC(prescription, part, corner_angle)
