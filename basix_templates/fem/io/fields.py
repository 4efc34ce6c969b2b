"""The values of functions and UFL expressions of any dtype at the nodes of an output file."""

from typing import Any

import dolfinx
import numpy as np
import ufl
from ufl.algorithms.analysis import (
    extract_arguments,
    extract_coefficients,
    extract_constants,
    has_type,
)

from ...elements.ufl_elements import TemplateElement, leaves
from ...templates.polytopes import Array
from ..collective import all_or_none
from ..values.point_values import evaluate


def as_expression(name: str, field: Any) -> ufl.core.expr.Expr:
    """A field as UFL. Refuses one that has no values at the nodes."""
    if not isinstance(field, ufl.core.expr.Expr):
        numbers = np.asarray(None if isinstance(field, ufl.Form) else field)
        if numbers.dtype.kind not in "biufc":
            raise TypeError(
                f"The field {name!r} must be a Function, a UFL expression or a number, not a "
                f"{type(field).__name__}."
            )
        entries = (1.0 * numbers).tolist()
        return ufl.as_tensor(entries) if numbers.ndim else ufl.as_ufl(entries)
    if extract_arguments(field) or field.ufl_free_indices:
        raise ValueError(
            f"The field {name!r} has no values: it holds a test or trial function, or a free index."
        )
    elements = [function.ufl_element() for function in extract_coefficients(field)]
    if any(leaf.is_quadrature for element in elements for leaf, _ in leaves(element)):
        raise ValueError(
            f"The field {name!r} has values at quadrature points only. Project it on a "
            "discontinuous Lagrange space first."
        )
    return field


def sample(field: ufl.core.expr.Expr, mesh: dolfinx.mesh.Mesh, cells: Array, nodes: Array) -> Array:
    """Values (cells, nodes, ...) at reference points. Collective."""
    if isinstance(field, dolfinx.fem.Function) and isinstance(field.ufl_element(), TemplateElement):
        with all_or_none(mesh.comm):
            return evaluate(field, cells, nodes).reshape(len(cells), len(nodes), *field.ufl_shape)
    real_type = mesh.geometry.x.dtype
    dtype = np.result_type(real_type, np.complex64) if _is_complex(field) else real_type
    field = _converted(field, mesh, dtype)
    # DOLFINx cannot evaluate what simplifies to a number, so a coordinate goes along.
    entries = [field[index] if index else field for index in np.ndindex(field.ufl_shape)]
    flat = ufl.as_vector([*entries, ufl.SpatialCoordinate(mesh)[0]])
    expression = dolfinx.fem.Expression(
        flat, nodes.astype(real_type), comm=mesh.comm, dtype=dtype.type
    )
    with all_or_none(mesh.comm):
        values = expression.eval(mesh, cells)[..., :-1]
    return values.reshape(len(cells), len(nodes), *field.ufl_shape)


def _is_complex(field: ufl.core.expr.Expr) -> bool:
    data = [*extract_coefficients(field), *extract_constants(field)]
    has_complex_data = any(np.issubdtype(item.dtype, np.complexfloating) for item in data)
    return has_complex_data or has_type(field, ufl.classes.ComplexValue)


def _converted(
    field: ufl.core.expr.Expr, mesh: dolfinx.mesh.Mesh, dtype: np.dtype[Any]
) -> ufl.core.expr.Expr:
    """The field with all its data in one dtype, as a kernel needs it."""
    copies = {}
    for function in extract_coefficients(field):
        if function.dtype != dtype:
            # The layout of a sub-function's vector is that of the whole function.
            vector = dolfinx.la.vector(function.x.index_map, function.x.block_size, dtype)
            vector.array[:] = function.x.array
            copies[function] = dolfinx.fem.Function(function.function_space, vector, dtype=dtype)
    for constant in extract_constants(field):
        if constant.dtype != dtype:
            copies[constant] = dolfinx.fem.Constant(mesh, np.asarray(constant.value, dtype=dtype))
    return ufl.replace(field, copies) if copies else field
