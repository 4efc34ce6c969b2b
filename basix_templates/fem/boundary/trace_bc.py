"""The one entry point for boundary conditions."""

from typing import Any

import dolfinx
import numpy as np

from ...elements.transformations import trace_matrix
from ...elements.ufl_elements import TemplateElement
from .closure import ClosureBC
from .traction import TractionBC

_PARTS = ("trace", "normal", "tangential", "all")


def trace_bc(
    space: Any,
    facets: Any,
    value: Any = 0.0,
    *,
    part: str = "trace",
    corner_angle: float = 20.0,
    dtype: Any = None,
) -> ClosureBC | TractionBC:
    """Impose a family's own trace on some facets. Collective.

    Args:
        space: A space with a template element, or such a sub-space of a mixed one.
        facets: This rank's facet numbers.
        value: A number or an array, a callable as for `Function.interpolate`, or a UFL
            expression, which may hold `ufl.FacetNormal`. It is either a full value of the space,
            of which the trace is taken, or the trace itself: the traction vector for HZ, HMS and
            GLS, or a scalar for the normal-normal (HHJ, HZ, HMS), tangential-tangential (Regge)
            or normal (BDM) component.
        part: For HZ and HMS: "trace" imposes the traction, "normal" or "tangential" one part of
            it, and "all" fixes every DOF on the facets as the paper does.
        corner_angle: For tractions: boundary kinks below about this many degrees count as smooth,
            so that the tangential-tangential stress stays free there.
        dtype: The scalar type; by default DOLFINx's, in the precision of the mesh.

    Returns:
        A `dolfinx.fem.DirichletBC` with an `update()` method that evaluates the value again. For
        a traction on HZ or HMS, a condition that only this package's solvers accept.
    """
    element = space.ufl_element()
    if not isinstance(element, TemplateElement):
        raise TypeError(
            "trace_bc needs a space with a template element. For a mixed space pass W.sub(i); "
            "for one of Basix's elements use dolfinx.fem.dirichletbc."
        )
    if element.discontinuous:
        raise ValueError("A discontinuous element has no DOFs on facets. Impose the trace weakly.")
    if part not in _PARTS:
        raise ValueError(f"part must be one of {_PARTS}, not {part!r}.")
    if not 0 < corner_angle < 90:
        raise ValueError(f"corner_angle must lie between 0 and 90 degrees, not {corner_angle}.")
    if dtype is None:
        is_complex = np.issubdtype(dolfinx.default_scalar_type, np.complexfloating)
        dtype = np.result_type(element.dtype, np.complex64 if is_complex else np.float32)
    basis = element.basis
    if part == "all" or (part == "trace" and basis.common_push_forward is not None):
        return ClosureBC(space, facets, value, dtype)
    axis = np.eye(basis.cell.dim)[:1]
    traction = np.kron(np.eye(basis.cell.dim), axis.T @ axis)
    if basis.common_push_forward is not None or not np.array_equal(
        trace_matrix(basis, axis), traction
    ):
        raise ValueError(
            f"part={part!r} is for tractions on HZ and HMS. For {basis.family.name} use "
            "part='all', which fixes every DOF on the facets."
        )
    return TractionBC(space, facets, value, part, corner_angle, dtype)
