"""A degree for each cell, as a condition that fixes the DOFs of higher degrees at zero."""

import functools
import math

import dolfinx
import numpy as np
import numpy.typing as npt

from ..._compat import dolfinx_internals
from ..._typing import Array, Element
from ...elements.ufl_elements import TemplateElement
from ...templates.polytopes import BOXES, SIMPLICES
from ...templates.products import ProductBasis
from ..cells import cell_dofs, local_cells
from ..collective import all_or_none
from .data import default_dtype

_NESTED_BASES = (
    "Use this package's elements with scalar_basis='hierarchical', the default; element('H1', ...) "
    "in place of Lagrange; and for DG, lagrange_variant=basix.LagrangeVariant.legendre."
)


class DegreeLimit(dolfinx.fem.DirichletBC):
    """Fixes DOFs at zero. This package's solvers leave them out of the system altogether."""


def limit_degree(space: dolfinx.fem.FunctionSpace, degrees: npt.ArrayLike) -> DegreeLimit:
    """Create a condition that lowers a space's polynomial degree cell by cell. Collective.

    The condition fixes the coefficients of the higher-degree basis functions at zero. A vertex, an
    edge or a face gets the lowest degree of its cells, so the space stays conforming.

    Args:
        space: A space, or a sub-space of a mixed space, with a hierarchical basis: a template
            element with the default scalar basis, or Basix's discontinuous Galerkin (DG) element
            with the Legendre variant.
        degrees: One degree for all cells, or an array of shape (owned cells,). Further entries for
            the ghost cells are allowed and ignored. Each degree must be from 1 to the degree of the
            space. Legendre DG, and tensor elements on quadrilaterals and hexahedra, also allow 0.

    Returns:
        A `dolfinx.fem.DirichletBC` to add to `bcs`. In this package's problem classes it overrides
            all other conditions. With DOLFINx's solvers, put it last in the list.

    Raises:
        ValueError: The basis is not hierarchical, the space is mixed, or `degrees` is invalid.
    """
    if not isinstance(space, dolfinx.fem.FunctionSpace):
        raise TypeError(f"limit_degree needs a function space, not a {type(space).__name__}.")
    own_degrees = function_degrees(space.ufl_element())
    mesh, dofmap = space.mesh, space.dofmap
    cells = local_cells(mesh, ghosts=False)
    with all_or_none(mesh.comm):
        limits = _checked(degrees, mesh, own_degrees)
    layout = (dofmap.index_map, dofmap.index_map_bs)
    marks = dolfinx.la.vector(*layout, dtype=np.float64)
    marks.array[cell_dofs(space, cells)[own_degrees > limits[:, None]]] = 1
    marks.scatter_reverse(dolfinx.la.InsertMode.add)
    marks.scatter_forward()
    zero = dolfinx.fem.Function(space, dolfinx.la.vector(*layout, dtype=default_dtype(mesh)))
    dofs = np.flatnonzero(marks.array).astype(np.int32)
    # Of a blocked space that is no sub-space, DOLFINx takes whole blocks.
    return as_removal(dolfinx.fem.dirichletbc(zero, dofs[:: dofmap.bs] // dofmap.bs))


def as_removal(zeros: dolfinx.fem.DirichletBC) -> DegreeLimit:
    """A condition whose values are zero, as one whose DOFs the solvers leave out."""
    return DegreeLimit(dolfinx_internals.cpp_object(zeros))


@functools.lru_cache(maxsize=64)
def function_degrees(element: Element) -> Array:
    """The degree of each basis function. Refuses a basis in which no subset has a lower degree."""
    if element.is_mixed:
        raise ValueError("limit_degree takes one part of a mixed space at a time: pass W.sub(i).")
    if element.sub_elements:
        return np.repeat(function_degrees(element.sub_elements[0]), element.block_size)
    if element.is_quadrature or element.is_real or element.cell_type not in SIMPLICES + BOXES:
        raise ValueError(
            "limit_degree needs polynomials on simplices, quadrilaterals or hexahedra."
        )
    if isinstance(element, TemplateElement) and isinstance(element.basis.scalars, ProductBasis):
        basis, levels = element.basis, element.basis.scalars.levels
        excess = basis.family.box_degree_excess
        degrees = None if levels is None else levels[basis.scalar_indices] - excess
    else:
        degrees = _complete_degrees(element)
    if degrees is None or not _transformations_keep_degrees(element, degrees):
        raise ValueError(
            f"The basis of this {element.family_name} element is not nested: it does not contain "
            f"the bases of the lower degrees. {_NESTED_BASES}"
        )
    return degrees


def _complete_degrees(element: Element) -> Array | None:
    """The functions' degrees, if those up to each degree span all polynomials of that degree."""
    if isinstance(element, TemplateElement):
        basis = element.basis
        coefficients = basis.scalars.coefficients[basis.scalar_indices, None]
    else:
        shape = (element.dim, element.reference_value_size, -1)
        coefficients = element.basix_element.coefficient_matrix.reshape(shape)
    known = _polynomial_degrees(element)
    sizes = np.abs(coefficients).max(axis=1)
    if sizes.shape[1] != len(known):
        return None
    # Half the digits lie far above what building a basis loses, and below any true coefficient.
    is_used = sizes > np.finfo(sizes.dtype).eps ** 0.5 * sizes.max(axis=1, keepdims=True)
    degrees = (is_used * known).max(axis=1)
    wanted = np.cumsum(np.bincount(known))
    found = np.cumsum(np.bincount(degrees, minlength=len(wanted)))
    return degrees if np.array_equal(found[1:] * wanted[-1], wanted[1:] * element.dim) else None


def _polynomial_degrees(element: Element) -> Array:
    """Those of Basix's orthonormal polynomials, in its order."""
    dim, highest = element.cell.topological_dimension, element.embedded_superdegree
    if not element.cell.is_simplex:
        return np.indices([highest + 1] * dim).max(axis=0).ravel()
    counts = [math.comb(k + dim, dim) for k in range(highest + 1)]
    return np.searchsorted(counts, np.arange(counts[-1]), side="right")


def _transformations_keep_degrees(element: Element, degrees: Array) -> bool:
    """Whether no DOF transformation raises the degree of a function."""
    transformations = np.abs(element.basix_element.base_transformations())
    raising = transformations[:, degrees[:, None] < degrees]
    return bool((raising <= np.finfo(raising.dtype).eps ** 0.5).all())


def _checked(degrees: npt.ArrayLike, mesh: dolfinx.mesh.Mesh, own_degrees: Array) -> Array:
    """One for each owned cell."""
    given = np.asarray(degrees)
    owned, local = (len(local_cells(mesh, ghosts=ghosts)) for ghosts in (False, True))
    if given.shape not in ((), (owned,), (local,)):
        raise ValueError(
            f"degrees must have one number for each of this rank's {owned} cells, not the "
            f"shape {given.shape}."
        )
    given = np.broadcast_to(given, given.shape or owned)[:owned]
    if given.dtype.kind not in "iuf" or (given != np.round(given)).any():
        raise ValueError("degrees must be whole numbers.")
    lowest, highest = own_degrees.min(), own_degrees.max()
    if (wrong := given[(given < lowest) | (given > highest)]).size:
        remedy = "Create the space with the highest degree that a cell needs."
        if wrong[0] < lowest:
            remedy = "Its basis has no functions of a lower degree."
        raise ValueError(
            f"The degrees must lie from {lowest} to {highest} for this space, but one is "
            f"{wrong[0]:g}. {remedy}"
        )
    return given
