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
    """Create an essential boundary condition on the trace of a template element. Collective.

    The trace is the part of the field that the element keeps continuous across facets, such as the
    traction for Hu-Zhang. If several conditions of a problem include one facet, the last applies.

    Args:
        space: A space with a conforming template element, or such a sub-space of a mixed space.
        facets: The local facet indices on this rank, shape (facets,). They are read only once.
        value: The prescribed value: a number, an array, a UFL expression that may contain
            `ufl.FacetNormal`, or a callable that maps points, shape (3, points), to values, shape
            (components, points). It is not copied, so later changes take effect. Give either the
            full field, of shape `space.value_shape`, or only its trace. The trace is the traction
            vector for Hu-Zhang (HZ), Hu-Ma-Sun (HMS) and Gopalakrishnan-Lederer-Schöberl. A scalar
            is the normal-normal component for Hellan-Herrmann-Johnson, HZ and HMS, the
            tangential-tangential component for Regge, and the normal component for
            Brezzi-Douglas-Marini.
        part: What to prescribe for HZ and HMS. "trace" is the traction, and "normal" or
            "tangential" is that part of the traction. "all" fixes every degree of freedom on the
            facets, as Sky et al. do, and is accepted for the other families too.
        corner_angle: For tractions, an angle in degrees. Where the boundary bends by less than
            about this angle, it counts as smooth, and the tangential-tangential stress stays free.
        dtype: The scalar type. The default is DOLFINx's, in the precision of the mesh.
        entity_maps: The maps from `dolfinx.mesh.create_submesh`, if `value` contains functions on a
            submesh or on the parent mesh.

    Returns:
        A `dolfinx.fem.DirichletBC` with an `update()` method that evaluates `value` again. For a
            traction on HZ or HMS, a condition that only this package's problem classes accept.

    Raises:
        TypeError: The space's element is not a template element.
        ValueError: The element is discontinuous, `part` does not apply to its family, or
            `corner_angle` is not between 0 and 90.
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
