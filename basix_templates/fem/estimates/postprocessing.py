"""Stenberg's displacement of higher degree, fitted to the stress cell by cell."""

import dolfinx
import numpy as np
import ufl

from ..._typing import Element, Expr
from ...elements.ufl_elements import TemplateElement, leaves
from ..boundary.traction import has_traction_trace
from ..cells import cell_dofs, local_cells, mesh_of
from ..hybrid import BROKEN_HU_ZHANG
from ..values.sampling import sample_on
from .cell_problems import broken_element, solve_on_cells, strain_of
from .material import Compliance
from .shapes import CellShapes

# The stress's error bends a flat cell in proportion to its aspect ratio. From about 50 on, that
# outweighs the given displacement's error, and a foundation of this relative stiffness takes over.
_FOUNDATION = 1e-8


def postprocess_displacement(
    stress: Expr, displacement: Expr, compliance: Compliance
) -> dolfinx.fem.Function:
    """Compute a more accurate displacement from a Hellinger-Reissner solution. Collective.

    This is Stenberg's postprocessing. In each cell, the strain of the result is the best fit to
    `compliance(stress)`, and its rigid-body motion is that of `displacement`. For a stress of
    degree p on straight cells, the order of convergence rises from p to p + 2. In a cell with an
    aspect ratio above 50, the result stays close to `displacement`.

    Args:
        stress: The computed Hu-Zhang or Hu-Ma-Sun stress, shape (dim, dim): a function, or a part
            from `ufl.split`.
        displacement: The computed displacement, shape (dim,).
        compliance: A callable that maps a stress to its strain, both as UFL tensors.

    Returns:
        A discontinuous displacement of degree p + 1.

    Raises:
        ValueError: A shape is wrong, or the stress is not from a Hu-Zhang, relaxed Hu-Zhang or
            Hu-Ma-Sun element.
    """
    mesh = checked_mesh(stress, displacement, compliance)
    degree, cells = degree_of(stress) + 1, local_cells(mesh, ghosts=False)
    fitted = _projected(displacement, mesh, degree)
    # Only the change is solved for, so that round-off in a flat cell is relative to that.
    misfit = compliance(stress) - strain_of(fitted)
    change, _ = solve_on_cells(
        CellShapes(mesh),
        degree,
        lambda tensor: tensor,
        lambda v: ufl.inner(misfit, strain_of(v)),
        _FOUNDATION,
    )
    # Not by `collapse`, whose time for broken vectors grows with the square of the cells.
    changes = change.x.array[cell_dofs(change.function_space, cells)]
    fitted.x.array[cell_dofs(fitted.function_space, cells)] += changes
    fitted.x.scatter_forward()
    return fitted


def _projected(displacement: Expr, mesh: dolfinx.mesh.Mesh, degree: int) -> dolfinx.fem.Function:
    """Its L2 projection on each reference cell. The ghost cells are left at zero."""
    V = dolfinx.fem.functionspace(mesh, broken_element(mesh, degree))
    element, cells = V.ufl_element().basix_element, local_cells(mesh, ghosts=False)
    values = sample_on(mesh, displacement, np.asarray(element.points, np.float64), cells)
    function, dofs = dolfinx.fem.Function(V), cell_dofs(V, cells)
    function.x.array[dofs] = (element.interpolation_matrix @ values).reshape(dofs.shape)
    return function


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
            "The stress must be a Hu-Zhang or a Hu-Ma-Sun one, relaxed or not. For other "
            "elements, the estimate would miss the jumps in the traction."
        )
    is_function = callable(compliance) and not isinstance(compliance, ufl.core.expr.Expr)
    if not is_function or getattr(compliance(stress), "ufl_shape", None) != (dim, dim):
        raise TypeError("compliance must be a function that takes a UFL stress to its strain.")
    return mesh


def _is_stress(element: Element) -> bool:
    is_relaxed = isinstance(element, TemplateElement) and element.basis.family is BROKEN_HU_ZHANG
    return is_relaxed or has_traction_trace(element)
