"""The coefficients of one function after its cells have listed their vertices in another order."""

import basix
import dolfinx
import numpy as np
import ufl

from ..._typing import Array, Element
from ...elements.basis import TemplateBasis
from ...elements.ufl_elements import TemplateElement, leaves
from ...templates.polytopes import quadrature, straight_jacobians
from ...templates.symmetries import Symmetry
from ..cells import CellMaps


def reordered(
    space: dolfinx.fem.FunctionSpace, cells: Array, symmetry: Symmetry, coefficients: Array
) -> Array:
    """Reference coefficients (cells, DOFs), after each reference point X has become symmetry(X)."""
    mesh, parts = space.mesh, []
    determinant = np.linalg.det(symmetry.matrix)
    if mesh.topology.dim < mesh.geometry.dim:
        # DOLFINx's Piola maps see no orientation on a manifold.
        determinant = abs(determinant)
    epsilon = np.finfo(mesh.geometry.x.dtype).eps
    for leaf, first in leaves(space.ufl_element()):
        part = coefficients[:, first : first + leaf.dim]
        if isinstance(leaf, TemplateElement) and not leaf.basis.is_piola_mapped:
            part = _cell_by_cell(leaf, CellMaps(mesh, cells), symmetry, part, epsilon)
        elif leaf.is_quadrature:
            part = part @ np.kron(_of_points(leaf, symmetry, epsilon), np.eye(leaf.block_size))
        elif not leaf.is_real:
            change = _of_polynomials(leaf, symmetry, determinant, epsilon)
            part = part @ np.kron(change, np.eye(leaf.block_size))
        parts.append(part)
    return np.hstack(parts)


def _cell_by_cell(
    leaf: TemplateElement, maps: CellMaps, symmetry: Symmetry, old: Array, epsilon: float
) -> Array:
    """On a straight cell, a function is a sum of scalar functions times constant tensors."""
    basis, scalars = leaf.basis, leaf.basis.scalars
    vertices = maps.vertices[:, 0]
    old_vertices = vertices[:, symmetry.order]
    J = straight_jacobians(vertices)
    points, _ = quadrature(basis.cell, 2 * basis.degree)
    old_table, new_table = (scalars.tabulate(0, x)[0] for x in (points, symmetry(points)))
    change = np.linalg.lstsq(new_table, old_table)[0]
    tensors = change @ _tensors(basis, old, J @ symmetry.matrix, old_vertices)
    new = np.empty_like(old)
    for polytope in basis.sets:
        inverse = np.linalg.pinv(basis.physical_templates(J, vertices, polytope))
        new[:, basis.on(polytope)] = tensors[:, scalars.indices(polytope)] @ inverse
    # On a curved cell the span may depend on the order, and then no coefficients fit.
    allowed = epsilon**0.5 * np.abs(tensors).max(axis=(1, 2))
    for k, point in enumerate(symmetry(points[:1] if maps.is_affine else points)):
        J = maps.jacobians(point[None])[:, 0]
        before = old_table[k] @ _tensors(basis, old, J @ symmetry.matrix, old_vertices)
        after = new_table[k] @ _tensors(basis, new, J, vertices)
        if (np.abs(after - before).max(axis=1) > allowed).any():
            raise _cannot_reorder(leaf)
    return new


def _tensors(basis: TemplateBasis, coefficients: Array, J: Array, vertices: Array) -> Array:
    """What multiplies each scalar function, shape (cells, scalar functions, size)."""
    size = J.shape[1] ** len(basis.value_shape)
    tensors = np.empty((len(J), len(basis.scalars.polytopes), size), dtype=coefficients.dtype)
    for polytope in basis.sets:
        templates = basis.physical_templates(J, vertices, polytope)
        tensors[:, basis.scalars.indices(polytope)] = (
            coefficients[:, basis.on(polytope)] @ templates
        )
    return tensors


def _of_points(leaf: Element, symmetry: Symmetry, epsilon: float) -> Array:
    points, _ = leaf.custom_quadrature()
    distances = np.abs(symmetry(points)[:, None] - points[None]).max(axis=2)
    # Tabulated rules may lack their last digits.
    is_same = distances < epsilon**0.5
    pullback = (leaf.sub_elements or [leaf])[0].pullback
    if pullback != ufl.identity_pullback or (is_same.sum(axis=1) != 1).any():
        raise _cannot_reorder(leaf)
    return is_same.astype(np.float64)


def _of_polynomials(leaf: Element, symmetry: Symmetry, determinant: float, epsilon: float) -> Array:
    points, _ = basix.make_quadrature(
        leaf.cell_type, 2 * leaf.embedded_superdegree, polyset_type=leaf.polyset_type
    )
    old, new = _tables(leaf, points, symmetry, determinant)
    count = leaf.dim // leaf.block_size
    old, new = (table.swapaxes(1, 2).reshape(-1, count).astype(float) for table in (old, new))
    change = np.linalg.lstsq(new, old)[0]
    # If the span is the same from every side, the fit's residual is only round-off.
    if np.abs(new @ change - old).max() > epsilon**0.5 * np.abs(old).max():
        raise _cannot_reorder(leaf)
    return change.T


def _tables(
    leaf: Element, points: Array, symmetry: Symmetry, determinant: float
) -> tuple[Array, Array]:
    """The old and the new basis in the new reference cell, which acts as the physical one."""
    if isinstance(leaf, TemplateElement) and leaf.has_carrier:
        basis = leaf.basis
        tensors = basis.physical_templates(symmetry.matrix, symmetry(basis.cell.coordinates))
        scalars = basis.scalars.tabulate(0, points)[0][:, basis.scalar_indices, None]
        return scalars * tensors[basis.template_indices], basis.tabulate(symmetry(points))
    element = leaf.basix_element
    old, new = (element.tabulate(0, x.astype(element.dtype))[0] for x in (points, symmetry(points)))
    geometry = [symmetry.matrix, determinant, np.linalg.inv(symmetry.matrix)]
    J, det, K = (np.array([entry] * len(points), dtype=element.dtype) for entry in geometry)
    return element.push_forward(old, J, det, K), new


def _cannot_reorder(leaf: Element) -> ValueError:
    return ValueError(
        "The saved cells list their vertices in another order, to which the element "
        f"{leaf.family_name} cannot be converted. Load the file on the mesh that it was saved on "
        "(for a facet submesh, on the same number of ranks), then use interpolate_nonmatching."
    )
