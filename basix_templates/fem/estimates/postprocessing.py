"""Stenberg's displacement of higher degree, fitted to the stress cell by cell."""

import dolfinx
import ufl

from ..._typing import Element, Expr
from ...elements.ufl_elements import TemplateElement, leaves
from ..boundary.traction import has_traction_trace
from ..cells import mesh_of
from ..hybrid import BROKEN_HU_ZHANG
from .cell_problems import solve_on_cells, strain_of
from .material import Compliance


def postprocess_displacement(
    stress: Expr, displacement: Expr, compliance: Compliance
) -> dolfinx.fem.Function:
    """A broken displacement of degree p + 1, from a Hellinger-Reissner solution. Collective.

    In each cell it has the strain nearest to that of the stress, and the rigid motions of the
    given displacement. On straight cells its order is p + 2, where that of the latter is p.

    Args:
        stress: The solution's stress of degree p and shape (dim, dim): a function, or a part from
            `ufl.split`.
        displacement: Its displacement, shape (dim,).
        compliance: Gives the strain of a stress, both as UFL tensors.
    """
    mesh = checked_mesh(stress, displacement, compliance)
    strain = compliance(stress)
    fitted, _ = solve_on_cells(
        mesh,
        degree_of(stress) + 1,
        lambda tensor: tensor,
        lambda v: ufl.inner(strain, strain_of(v)),
        like=displacement,
    )
    return fitted.collapse()


def degree_of(stress: Expr) -> int:
    """The highest degree of the functions that it is made of."""
    functions = ufl.algorithms.extract_coefficients(stress)
    return max(function.ufl_element().embedded_superdegree for function in functions)


def checked_mesh(stress: Expr, displacement: Expr, compliance: Compliance) -> dolfinx.mesh.Mesh:
    """The mesh of a solution. Refuses arguments that are none."""
    for name, field in [("stress", stress), ("displacement", displacement)]:
        is_expression = isinstance(field, ufl.core.expr.Expr)
        if not is_expression or not ufl.algorithms.extract_coefficients(field):
            raise TypeError(f"The {name} must be a Function, or a part of one from ufl.split.")
    mesh = mesh_of(ufl.domain.extract_unique_domain(stress))
    dim = mesh.topology.dim
    if (stress.ufl_shape, displacement.ufl_shape) != ((dim, dim), (dim,)):
        raise ValueError(
            f"The stress and the displacement must have the shapes {(dim, dim)} and {(dim,)}, not "
            f"{stress.ufl_shape} and {displacement.ufl_shape}. The stress comes first."
        )
    wholes = (f.ufl_element() for f in ufl.algorithms.extract_coefficients(stress))
    if not any(_is_stress(leaf) for whole in wholes for leaf, _ in leaves(whole)):
        raise ValueError(
            "The stress must be a Hu-Zhang or a Hu-Ma-Sun one, relaxed or not. The jumps in the "
            "tractions of others would go unseen."
        )
    is_function = callable(compliance) and not isinstance(compliance, ufl.core.expr.Expr)
    if not is_function or getattr(compliance(stress), "ufl_shape", None) != (dim, dim):
        raise TypeError("compliance must be a function that takes a UFL stress to its strain.")
    return mesh


def _is_stress(element: Element) -> bool:
    is_relaxed = isinstance(element, TemplateElement) and element.basis.family is BROKEN_HU_ZHANG
    return is_relaxed or has_traction_trace(element)
