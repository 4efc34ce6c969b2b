"""What a problem's conditions on the stress mean for its boundary, facet by facet."""

from collections.abc import Iterator, Sequence

import dolfinx
import numpy as np

from ..._typing import Array, Expr
from ...templates.polytopes import polytopes, quadrature
from ..boundary.closure import ClosureBC
from ..boundary.data import BoundaryData
from ..boundary.degrees import DegreeLimit
from ..boundary.facets import Side, chosen_facets, find_sides
from ..boundary.precedence import effective_conditions
from ..boundary.traction import BoundaryCondition, TractionBC, facet_measure, has_traction_trace
from ..cells import local_cells
from ..values.sampling import sample_on

Condition = ClosureBC | TractionBC


def stress_conditions(bcs: Sequence[BoundaryCondition], mesh: dolfinx.mesh.Mesh) -> list[Condition]:
    """The conditions of a problem's list that are in effect on the stress. Collective."""
    given = [bc for bc in bcs if not isinstance(bc, DegreeLimit)]
    for bc in given:
        space = bc.prescription.space if isinstance(bc, ClosureBC | TractionBC) else None
        is_on_stress = space is not None and has_traction_trace(space.ufl_element())
        if space is None or not is_on_stress or space.ufl_domain() != mesh.ufl_domain():
            raise ValueError(
                "bcs must come from limit_degree, or from trace_bc on an HZ or HMS space of the "
                "stress's mesh: only those conditions say which facets have a traction. For a "
                "relaxed stress, create them on a separate conforming space."
            )
    return effective_conditions(given)


def fixed_directions(
    mesh: dolfinx.mesh.Mesh, conditions: Sequence[Condition], points: Sequence[Array]
) -> Iterator[tuple[Side, Array]]:
    """Boundary facets, and projectors on the displacement that is prescribed there. Collective.

    The projectors have shape (cells, points, dim, dim), for each local facet's reference points.
    """
    dim = mesh.topology.dim
    mesh.topology.create_connectivity(dim - 1, dim)
    boundary = chosen_facets(mesh, dolfinx.mesh.exterior_facet_indices(mesh.topology))
    for side, here in zip(find_sides(mesh, boundary), points, strict=True):
        normals = side.normals(here)
        fixed = np.broadcast_to(np.eye(dim), (*normals.shape, dim)).copy()
        for bc in conditions:
            is_chosen = bc.prescription.chosen[side.facets]
            fixed[is_chosen] -= _projectors(bc.part, normals[is_chosen])
        yield side, fixed


def traction_residuals(
    mesh: dolfinx.mesh.Mesh, stress: Expr, conditions: Sequence[Condition], degree: int
) -> Array:
    """For each owned cell, the integral of the squared residual of the tractions. Collective."""
    dim = mesh.topology.dim
    squares = np.zeros(len(local_cells(mesh, ghosts=False)))
    rules = [quadrature(facet, degree) for facet in polytopes(dim, dim - 1)]
    for bc in conditions:
        data = BoundaryData(bc.prescription, [points for points, _ in rules], needs_full=False)
        for side, (points, weights), given in zip(
            data.sides, rules, data.full_values(), strict=True
        ):
            found, normals = sample_on(mesh, stress, points, side.cells), side.normals(points)
            excess = found - given.reshape(found.shape)
            residuals = _projectors(bc.part, normals) @ excess @ normals[..., None]
            densities = (np.abs(residuals) ** 2).sum(axis=(2, 3))
            squares[side.cells] += (densities * facet_measure(side, points)) @ weights
    return squares


def _projectors(part: str, normals: Array) -> Array:
    """On the part of the traction that a condition prescribes."""
    normal, unit = normals[..., :, None] * normals[..., None, :], np.eye(normals.shape[-1])
    whole = np.broadcast_to(unit, normal.shape)
    return {"normal": normal, "tangential": unit - normal}.get(part, whole)
