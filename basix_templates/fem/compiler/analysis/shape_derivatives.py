"""Refuses the shape derivatives of which UFL would drop a part."""

import numpy as np
import ufl
from ufl import classes
from ufl.algorithms import expand_derivatives, extract_type

from ....elements.ufl_elements import TemplateElement, leaves
from ....families.geometry import cell_geometry
from ....templates.polytopes import straight_jacobians

# UFL computes these from the vertices.
_FROM_VERTICES = (
    classes.CellDiameter,
    classes.CellEdgeVectors,
    classes.CellVertices,
    classes.Circumradius,
    classes.FacetEdgeVectors,
    classes.MaxCellEdgeLength,
    classes.MaxFacetEdgeLength,
    classes.MinCellEdgeLength,
    classes.MinFacetEdgeLength,
)

# Parts round-off from a true difference, which is of order one on a generic cell.
_HALF_THE_DIGITS = np.sqrt(np.finfo(np.float64).eps)


def check_shape_derivatives(form: ufl.Form) -> None:
    """Refuse a shape derivative of which UFL would drop a part."""
    for derivative in extract_type(form, classes.CoordinateDerivative):
        integrand, coordinates, directions, _ = derivative.ufl_operands
        mesh = ufl.domain.extract_unique_domain(coordinates.ufl_operands[0])
        (direction,) = directions.ufl_operands
        if isinstance(direction, classes.Conj):
            (direction,) = direction.ufl_operands
        if not isinstance(direction, classes.FormArgument):
            raise ValueError(
                "UFL drops a shape derivative's Jacobian terms unless the direction is a whole "
                "function or argument. Interpolate the direction into a vector Lagrange space."
            )
        _check_one_geometry(integrand, mesh)
        _check_geometric_quantities(integrand)
        _check_translation_invariance(integrand, mesh)
        is_straight = mesh.is_piecewise_linear_simplex_domain()
        direction_bends = direction.ufl_element().embedded_superdegree > 1
        if direction_bends or not is_straight:
            _check_no_vertices(integrand, mesh)
        if direction_bends and is_straight:
            _check_no_gradients(integrand)


def _check_one_geometry(integrand: classes.Expr, mesh: ufl.Mesh) -> None:
    for function in extract_type(integrand, classes.FormArgument):
        if _template_elements(function) and function.ufl_function_space().ufl_domain() != mesh:
            raise ValueError(
                "A shape derivative moves one mesh, but a template element lives on another, whose "
                "push-forward would stay fixed. Differentiate on the element's own mesh."
            )


def _check_geometric_quantities(integrand: classes.Expr) -> None:
    for quantity in extract_type(integrand, classes.GeometricQuantity):
        if isinstance(quantity, _FROM_VERTICES):
            raise ValueError(
                f"UFL takes {type(quantity).__name__} as fixed in a shape derivative. Use "
                "CellVolume or FacetArea, or interpolate it into a DG 0 function if it is meant "
                "to stay fixed."
            )


def _check_translation_invariance(integrand: classes.Expr, mesh: ufl.Mesh) -> None:
    """The rule for the vertices leaves out the motion of the first."""
    gdim, dim = mesh.geometric_dimension, mesh.topological_dimension
    rng = np.random.default_rng(0)
    vertices, shift = rng.normal(size=(dim + 1, gdim)), rng.normal(size=gdim)
    J = straight_jacobians(vertices)
    for element in _template_elements(integrand):
        here = element.basis.physical_templates(J, vertices)
        there = element.basis.physical_templates(J, vertices + shift)
        if np.abs(here - there).max() > _HALF_THE_DIGITS * np.abs(here).max():
            raise ValueError(
                f"The push-forward of {element.family_name} depends on where the cell lies, so it "
                "has no shape derivative here. Write it with differences of the vertices."
            )


def _check_no_vertices(integrand: classes.Expr, mesh: ufl.Mesh) -> None:
    for element in _template_elements(integrand):
        if _reads_vertices(element, mesh):
            raise ValueError(
                f"The push-forward of {element.family_name} uses the cell's vertices, whose shape "
                "derivative is known only on a mesh of degree 1, in a direction of degree 1. Use "
                "those, or finite differences."
            )


def _check_no_gradients(integrand: classes.Expr) -> None:
    for gradient in extract_type(expand_derivatives(integrand), classes.Grad):
        # Vectors are spared, since the dropped term cancels in their curl or divergence.
        if any(len(element.basis.value_shape) > 1 for element in _template_elements(gradient)):
            raise ValueError(
                "On a mesh of degree 1 UFL drops the push-forward's gradient, which a direction of "
                "higher degree changes. Give the mesh the direction's degree, or use degree 1."
            )


def _template_elements(expression: classes.Expr) -> set[TemplateElement]:
    functions = extract_type(expression, classes.FormArgument)
    elements = {leaf for function in functions for leaf, _ in leaves(function.ufl_element())}
    return {element for element in elements if isinstance(element, TemplateElement)}


def _reads_vertices(element: TemplateElement, mesh: ufl.Mesh) -> bool:
    cell = cell_geometry(mesh)
    images = (template.push_forward(template.tensor, cell) for template in element.basis.templates)
    entries = (ufl.as_ufl(entry) for image in images for entry in np.ravel(image))
    return any(extract_type(entry, classes.CellVertices) for entry in entries)
