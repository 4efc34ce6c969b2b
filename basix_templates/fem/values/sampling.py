"""The values of a UFL expression at the same reference points in many cells."""

import ctypes
import functools
import hashlib

import dolfinx
import numpy as np
import numpy.typing as npt
import ufl
from ufl.algorithms.analysis import (
    extract_arguments,
    extract_coefficients,
    extract_constants,
    has_type,
)
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives

from ..._compat import ffcx_internals
from ..._typing import Array
from ...templates.polytopes import BOXES, SIMPLICES
from ..cells import local_cells, mesh_of
from ..collective import all_or_none
from ..compiler.analysis.integrals import lowered
from ..compiler.cache import Library, cached_library
from ..compiler.codegen.library import Source, expression_source
from ..compiler.errors import UnsupportedError
from ..compiler.fallback import tuned_or_ffcx
from ..compiler.ir.integrand import Packing
from ..motion import follow_parent
from ..orientations import reference_coefficients
from .quadrature import own_points, places_among, separated

_ON_FACETS = (ufl.classes.Restricted, ufl.classes.GeometricFacetQuantity)


def sample(
    field: ufl.core.expr.Expr, points: npt.ArrayLike, cells: npt.ArrayLike | None = None
) -> Array:
    """Evaluate a function or UFL expression at the same reference points in many cells. Collective.

    It uses the same fast compiler as `basix_templates.fem.form`.

    Args:
        field: A function or an expression on exactly one mesh. Its functions and constants may
            have different dtypes.
        points: Points of the reference cell, shape (points, cell dimension), the same on all ranks.
            If the field contains a quadrature element, they must be among that element's points.
        cells: The local cell indices on this rank, shape (cells,). The default is all owned cells.

    Returns:
        The values in the precision of the mesh, shape `(cells, points, *field.ufl_shape)`.

    Raises:
        ValueError: The field contains a test or trial function, is defined only on facets, or is
            not on exactly one mesh; or `points` or `cells` is invalid.
    """
    if not isinstance(field, ufl.core.expr.Expr):
        raise TypeError(f"Expected a Function or a UFL expression, not a {type(field).__name__}.")
    _check_terms(field, "The field")
    domains = ufl.domain.extract_domains(field)
    if len(domains) != 1 or domains[0].ufl_cargo() is None:
        raise ValueError(f"The field must live on exactly one mesh, not on {len(domains)}.")
    mesh = mesh_of(domains[0])
    points = np.array(points, dtype=np.float64)
    if points.ndim != 2 or points.shape[1] != mesh.topology.dim or not points.size:
        raise ValueError(
            f"The points must have the shape (points, {mesh.topology.dim}), not {points.shape}."
        )
    cells = local_cells(mesh, ghosts=False) if cells is None else np.asarray(cells)
    with all_or_none(mesh.comm):
        count = len(local_cells(mesh, ghosts=True))
        are_numbers = cells.ndim == 1 and (cells.dtype.kind in "iu" or not cells.size)
        if not are_numbers or ((cells < 0) | (cells >= count)).any():
            raise ValueError(f"cells must list this rank's cell numbers, from 0 to {count - 1}.")
    return sample_on(mesh, field, points, cells.astype(np.int32))


def check_has_values(field: ufl.core.expr.Expr, name: str) -> None:
    """Refuse an expression that does not have values throughout each cell."""
    _check_terms(field, name)
    own_points(field, None, name)


def _check_terms(field: ufl.core.expr.Expr, name: str) -> None:
    if extract_arguments(field) or field.ufl_free_indices:
        raise ValueError(
            f"{name} has no values: it contains a test or trial function, or a free index."
        )
    if ufl.algorithms.extract_type(field, _ON_FACETS):
        raise ValueError(
            f"{name} has values on facets only: it contains a restriction, as in jump or avg, or a "
            "facet's normal or size. Project it on a function space of a Skeleton first."
        )


def sample_on(
    mesh: dolfinx.mesh.Mesh, field: ufl.core.expr.Expr, points: Array, cells: Array
) -> Array:
    """`sample` without its checks, for a field that need not name its mesh. Collective."""
    field = separated(field)
    rule = own_points(field, points, "The field")
    if rule is None:
        return _evaluated(mesh, field, points, cells)
    # A kernel takes a quadrature element's points all together, and in their order.
    return _evaluated(mesh, field, rule, cells)[:, places_among(points, rule)]


def _evaluated(
    mesh: dolfinx.mesh.Mesh, field: ufl.core.expr.Expr, points: Array, cells: Array
) -> Array:
    follow_parent(mesh.ufl_domain())
    real_type = mesh.geometry.x.dtype
    is_complex = _is_complex(field)
    dtype = np.result_type(real_type, np.complex64) if is_complex else real_type
    packing = Packing(extract_coefficients(field), extract_constants(field), is_complex)

    def tuned() -> Array | None:
        library = _library(mesh, field, points, packing, dtype)
        if library is None:
            return None
        return _by_library(library, mesh, field, points, cells, packing, dtype)

    return tuned_or_ffcx(mesh.comm, tuned, lambda: _by_dolfinx(mesh, field, points, cells, dtype))


def _by_library(
    library: Library,
    mesh: dolfinx.mesh.Mesh,
    field: ufl.core.expr.Expr,
    points: Array,
    cells: Array,
    packing: Packing,
    dtype: np.dtype,
) -> Array:
    if any(f.function_space.element.needs_dof_transformations for f in packing.coefficients):
        mesh.topology.create_entity_permutations()
    coefficients = [reference_coefficients(function, cells) for function in packing.coefficients]
    constants = [np.ravel(constant.value) for constant in packing.constants]
    values = np.empty((len(cells), len(points), *field.ufl_shape), dtype)
    arrays = [
        values,
        np.ascontiguousarray(np.hstack([np.empty((len(cells), 0)), *coefficients]), dtype),
        np.concatenate([np.empty(0), *constants]).astype(dtype),
        np.ascontiguousarray(mesh.geometry.x[mesh.geometry.dofmaps[0][cells]]),
    ]
    pointers = [ctypes.c_void_p(array.ctypes.data) for array in arrays]
    library.functions.sample(ctypes.c_int64(len(cells)), *pointers)
    return values


def _is_complex(field: ufl.core.expr.Expr) -> bool:
    data = [*extract_coefficients(field), *extract_constants(field)]
    has_complex_data = any(np.issubdtype(item.dtype, np.complexfloating) for item in data)
    return has_complex_data or has_type(field, ufl.classes.ComplexValue)


def _library(
    mesh: dolfinx.mesh.Mesh,
    field: ufl.core.expr.Expr,
    points: Array,
    packing: Packing,
    dtype: np.dtype,
) -> Library | None:
    domain = mesh.ufl_domain()
    if mesh.basix_cell() not in (*SIMPLICES[2:], *BOXES[2:]):
        return None
    points = np.asarray(points, dtype=np.float64)
    points_digest = hashlib.sha1(points.tobytes()).hexdigest()
    tag = f"{domain.ufl_coordinate_element()!r} {dtype} {points_digest}"
    description = ffcx_internals.expression_signature(field, points, tag)
    generate = functools.partial(_source, domain, field, points, packing, dtype)
    return cached_library(mesh.comm, description, generate, None)


def _source(
    mesh: ufl.Mesh, field: ufl.core.expr.Expr, points: Array, packing: Packing, dtype: np.dtype
) -> Source | None:
    expression = lowered(apply_derivatives(apply_algebra_lowering(field)))
    try:
        return expression_source(expression, mesh, points, packing, dtype)
    except UnsupportedError:
        return None


def _by_dolfinx(
    mesh: dolfinx.mesh.Mesh,
    field: ufl.core.expr.Expr,
    points: Array,
    cells: Array,
    dtype: np.dtype,
) -> Array:
    field = _converted(field, mesh, dtype)
    # DOLFINx cannot evaluate what simplifies to a number, so a coordinate goes along.
    entries = [field[index] if index else field for index in np.ndindex(field.ufl_shape)]
    flat = ufl.as_vector([*entries, ufl.SpatialCoordinate(mesh)[0]])
    expression = dolfinx.fem.Expression(
        flat, points.astype(mesh.geometry.x.dtype), comm=mesh.comm, dtype=dtype.type
    )
    with all_or_none(mesh.comm):
        values = expression.eval(mesh, cells)[..., :-1]
    return values.reshape(len(cells), len(points), *field.ufl_shape)


def _converted(
    field: ufl.core.expr.Expr, mesh: dolfinx.mesh.Mesh, dtype: np.dtype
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
