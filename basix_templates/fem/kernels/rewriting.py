"""Rewrites a form in terms of stand-ins, for straight cells or for curved ones."""

from typing import Any

import basix.ufl
import ufl
from ufl import classes
from ufl.algorithms import estimate_total_polynomial_degree, extract_type
from ufl.algorithms.apply_integral_scaling import compute_integrand_scaling_factor
from ufl.algorithms.compute_form_data import preprocess_form
from ufl.algorithms.domain_analysis import group_form_integrals
from ufl.checks import is_cellwise_constant
from ufl.corealg.traversal import unique_pre_traversal

from ...elements.ufl_elements import leaves
from .stand_ins import stand_in

_POLYNOMIAL_OPERATORS = (
    classes.Terminal,
    classes.Sum,
    classes.Product,
    classes.IndexSum,
    classes.Indexed,
    classes.ComponentTensor,
    classes.ListTensor,
    classes.Grad,
    classes.Restricted,
    classes.Conj,
    classes.Real,
    classes.Imag,
    classes.Variable,
)


def rewritten(form: ufl.Form, straight: bool, is_complex: bool) -> ufl.Form:
    """The form with stand-ins for its elements. Coefficients and constants keep their counts."""
    # FFCx's own first steps, so that each integral here gets one quadrature rule there.
    prepared = group_form_integrals(
        preprocess_form(form, is_complex), form.ufl_domains(), do_append_everywhere_integrals=False
    )
    meshes = {d: _straightened(d) if straight else d for d in ufl.domain.extract_domains(form)}
    replacements = {}
    for terminal in extract_type(prepared, classes.Terminal):
        if isinstance(
            terminal, classes.FormArgument | classes.Constant | classes.GeometricQuantity
        ):
            mesh = meshes[ufl.domain.extract_unique_domain(terminal)]
            replacements[terminal] = _moved(terminal, mesh, straight)
    integrals = []
    for position, integral in enumerate(prepared.integrals()):
        integrand = ufl.replace(integral.integrand(), replacements)
        # UFL joins integrals of equal metadata, and a quadrature element rules all that it joins.
        metadata = {**integral.metadata(), "position": position}
        if metadata.get("quadrature_degree", -1) < 0 and not (
            straight and _is_polynomial(integrand)
        ):
            # No rule is exact here, so only the stock path's rule gives the stock path's numbers.
            degree = estimate_total_polynomial_degree(integral.integrand())
            metadata["quadrature_degree"] = degree + compute_integrand_scaling_factor(integral)[1]
        moved = integral.reconstruct(
            integrand, domain=meshes[integral.ufl_domain()], metadata=metadata
        )
        for number in () if isinstance(integrand, classes.Zero) else integral.subdomain_id():
            subdomain = "everywhere" if number == "otherwise" else number
            integrals.append(moved.reconstruct(subdomain_id=subdomain))
    return ufl.Form(integrals)


def _straightened(mesh: ufl.Mesh) -> ufl.Mesh:
    element = mesh.ufl_coordinate_element()
    if element.embedded_superdegree <= 1:
        return mesh
    linear = basix.ufl.element(
        "Lagrange", element.cell_type, 1, shape=element.reference_value_shape, dtype=element.dtype
    )
    return ufl.Mesh(linear, ufl_id=mesh.ufl_id())


def _moved(terminal: Any, mesh: ufl.Mesh, straight: bool) -> Any:
    if isinstance(terminal, classes.GeometricQuantity):
        return type(terminal)(mesh)
    if isinstance(terminal, classes.Constant):
        return ufl.Constant(mesh, terminal.ufl_shape, count=terminal.count())
    element = stand_in(terminal.ufl_element(), mesh.geometric_dimension, straight).element
    space = ufl.FunctionSpace(mesh, element)
    if isinstance(terminal, classes.Argument):
        return ufl.Argument(space, terminal.number(), terminal.part())
    return ufl.Coefficient(space, count=terminal.count())


def _is_one_piece(element: Any) -> bool:
    # FFCx's rules ignore the pieces of a coefficient's macro element.
    return not element.is_quadrature and element.polyset_type == basix.PolysetType.standard


def _is_polynomial(integrand: Any) -> bool:
    for node in unique_pre_traversal(integrand):
        if isinstance(node, classes.Division):
            is_fine = is_cellwise_constant(node.ufl_operands[1])
        elif isinstance(node, classes.Power):
            exponent = node.ufl_operands[1]
            is_fine = isinstance(exponent, classes.IntValue) and int(exponent) >= 0
        elif isinstance(node, classes.FormArgument):
            is_fine = all(_is_one_piece(leaf) for leaf, _ in leaves(node.ufl_element()))
        else:
            is_fine = isinstance(node, _POLYNOMIAL_OPERATORS)
        if not is_fine and not is_cellwise_constant(node):
            return False
    return True
