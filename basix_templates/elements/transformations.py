"""How the functions of a shared entity change when a cell lists its vertices in another order."""

from collections.abc import Sequence

import numpy as np

from ..templates.polytopes import Array, Polytope, polytopes, quadrature
from .basis import TemplateBasis, generic_cells

# The symmetries that Basix reports for its first edge and face, as orders of the entity's vertices.
SYMMETRIES = {1: [[1, 0]], 2: [[1, 2, 0], [0, 2, 1]]}


def entity_transformations(basis: TemplateBasis) -> dict[int, list[Array]]:
    """Basix's entity transformations by dimension. Raises if the family cannot conform."""
    _check_support(basis)
    transformations = {}
    for dim in range(basis.cell.dim):
        first, *others = polytopes(basis.cell.dim, dim)
        count = len(basis.owned_by(first))
        if any(len(basis.owned_by(other)) != count for other in others):
            raise _nonconforming(basis, f"its entities of dimension {dim} own unequal numbers")
        if count == 0:
            continue
        for other in others:
            if not np.allclose(_change(basis, first, other, range(dim + 1)), np.eye(count)):
                raise _nonconforming(basis, f"{other} and {first} own different traces")
        if dim > 0:
            transformations[dim] = [_change(basis, first, first, g) for g in SYMMETRIES[dim]]
    return transformations


def _change(basis: TemplateBasis, old: Polytope, new: Polytope, order: Sequence[int]) -> Array:
    """The functions of `new`, in a cell renumbered so that it is `old`, in those of `old`."""
    (vertices,) = generic_cells(basis.cell.dim, 1)[1]
    renumbered = np.empty_like(vertices)
    renumbered[np.array(new.vertices)[list(order)]] = vertices[list(old.vertices)]
    # Reversing the rest mirrors the cell or not, as the neighbour across a facet would.
    renumbered[list(new.other_vertices)] = vertices[list(old.other_vertices[::-1])]
    before, after = (
        np.hstack([_traces(basis, cell, vertices, facet) for facet in old.facets])[owned]
        for cell, owned in [(vertices, basis.owned_by(old)), (renumbered, basis.owned_by(new))]
    )
    matrix = np.linalg.lstsq(before.T, after.T)[0].T
    if not np.allclose(matrix @ before, after, atol=1e-8 * np.abs(before).max()):
        raise _nonconforming(basis, f"the traces of {old} depend on the order of the vertices")
    whole = np.round(matrix)
    return np.where(np.abs(matrix - whole) < 1e-12, whole, matrix)


def _check_support(basis: TemplateBasis) -> None:
    (vertices,) = generic_cells(basis.cell.dim, 1)[1]
    for facet in polytopes(basis.cell.dim, basis.cell.dim - 1):
        traces = _traces(basis, vertices, vertices, facet)
        outside = np.delete(traces, basis.in_closure_of(facet), axis=0)
        if np.abs(outside).max(initial=0) > 1e-8 * np.abs(traces).max(initial=1):
            raise _nonconforming(basis, f"a function has a trace on {facet}, away from its owner")


def _traces(basis: TemplateBasis, cell: Array, original: Array, facet: Polytope) -> Array:
    """Traces (functions, samples) of the cell's functions on a facet of its original numbering."""
    J, J_original = (cell[1:] - cell[0]).T, (original[1:] - original[0]).T
    x = original[0] + quadrature(facet, 2 * basis.degree)[0] @ J_original.T
    scalars = basis.scalars.tabulate(0, np.linalg.solve(J, (x - cell[0]).T).T)[0]
    normal = np.linalg.solve(J_original.T, facet.normal)
    templates = basis.physical_templates(J, cell) @ trace_matrix(basis, normal[None]).T
    traces = scalars.T[basis.scalar_indices, :, None] * templates[basis.template_indices, None]
    return traces.reshape(len(basis), -1)


def trace_matrix(basis: TemplateBasis, normals: Array) -> Array:
    """The family's trace as a matrix on flat values, on an entity with these normals (rows)."""
    N = np.linalg.pinv(normals) @ normals
    T = np.eye(len(N)) - N
    size = len(N) ** len(basis.value_shape)
    units = np.eye(size).reshape(size, *[len(N)] * len(basis.value_shape))
    return np.array([np.ravel(basis.family.trace(unit, T, N)) for unit in units]).T


def _nonconforming(basis: TemplateBasis, reason: str) -> ValueError:
    return ValueError(
        f"{basis.family.name} with the scalar basis {basis.scalars.name} does not conform: "
        f"{reason}. Check the templates' owners, signs and push-forwards against the trace."
    )
