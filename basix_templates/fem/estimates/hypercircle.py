"""The estimate of Prager and Synge.

The square of the stress's error, in the energy norm, is the sum of two. One is its distance from
the stresses of all displacements that meet the conditions, which any one of those bounds. The other
comes from the loads that it does not balance, the oscillation.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import dolfinx
import numpy as np
import ufl
from ufl import inner

from ..._typing import Array, Expr, ScalarExpr
from .._typing import FieldData
from ..boundary.traction import BoundaryCondition
from ..cells import local_cells
from ..collective import on_all_ranks
from ..compiler.forms import form
from .averaging import as_expression, averaged
from .boundary import stress_conditions, traction_residuals
from .cell_problems import measure, solve_on_cells, strain_of
from .material import Compliance, Material
from .postprocessing import checked_mesh, degree_of, postprocess_displacement
from .relaxation import relax_flat_cells
from .shapes import CellShapes

# The bulk modulus against the softest mode's. Beyond it, round-off decides the cells' problems.
_STIFFEST = 1e12


@dataclass(frozen=True)
class ErrorEstimate:
    """The result of `estimate_error`: an estimate of the stress error in the energy norm.

    The energy norm is the square root of the integral of `stress : strain`.

    Attributes:
        total: The estimated error over the whole mesh.
        relative: `total` divided by the energy norm of the computed stress.
        oscillation: The data oscillation, due to loads that the stress does not balance. Its square
            is one term of the square of `total`.
        cells: The error indicator of each cell, shape (owned cells,). The squares of the
            indicators, summed over all ranks, give the square of `total`.
        displacement: The continuous displacement from which the estimate was computed. Its degree
            is one more than that of the stress.
    """

    total: float
    relative: float
    oscillation: float
    cells: Array
    displacement: dolfinx.fem.Function


def estimate_error(
    stress: Expr,
    displacement: Expr,
    compliance: Compliance,
    *,
    bcs: Sequence[BoundaryCondition] | None = None,
    force: FieldData | None = None,
    boundary_displacement: FieldData | None = None,
) -> ErrorEstimate:
    """Estimate the error of a Hellinger-Reissner stress in the energy norm. Collective.

    This is the Prager-Synge estimate. It is an upper bound with no unknown constant if the cells
    are straight and the loads and boundary data lie in the finite element spaces. It overestimates
    the error more and more as Poisson's ratio approaches 1/2.

    Args:
        stress: The computed Hu-Zhang or Hu-Ma-Sun stress, shape (dim, dim): a function, or a part
            from `ufl.split`.
        displacement: The computed displacement, shape (dim,).
        compliance: A callable that maps a stress to its strain, both as UFL tensors. It must be
            linear and positive definite.
        bcs: The problem's conditions from `trace_bc` and `limit_degree`.
        force: The body force f per unit volume, with `div(stress) + f = 0`; zero by default. Give a
            UFL expression or an array of shape (dim,), or a callable that maps points, shape
            (3, points), to values, shape (dim, points).
        boundary_displacement: The prescribed displacement, in the same format as `force`; zero by
            default. It applies wherever no traction is prescribed. On a roller support, it applies
            in the directions that have no prescribed traction.

    Returns:
        The total estimate and the indicator of each cell.

    Raises:
        ValueError: The stress is not from a Hu-Zhang, relaxed Hu-Zhang or Hu-Ma-Sun element, the
            compliance is not positive definite, or the estimate is not finite.
    """
    mesh = checked_mesh(stress, displacement, compliance)
    degree, conditions = degree_of(stress) + 1, stress_conditions(bcs or (), mesh)
    imbalance = ufl.div(stress) + as_expression(force, mesh, degree, "force")
    prescribed = as_expression(boundary_displacement, mesh, degree, "boundary_displacement")
    material, strain = Material(compliance, mesh.topology.dim), compliance(stress)
    softness = _softness(mesh, degree, material)
    broken = postprocess_displacement(stress, displacement, compliance)
    continuous, free_directions = averaged(broken, prescribed, conditions, 1 / softness)
    shapes = CellShapes(mesh)
    relax_flat_cells(continuous, free_directions, shapes.is_flat, strain, material)
    response, resultant = solve_on_cells(
        shapes, degree, material.whitened, lambda v: inner(imbalance, v)
    )
    energy, mismatch, local, unbalanced = _cell_integrals(
        mesh,
        degree,
        inner(strain, stress),
        _square(material.whitened(strain - strain_of(continuous))),
        _square(material.whitened(strain_of(response))),
        material.softness * _square(resultant),
    )
    widths = mesh.h(mesh.topology.dim, local_cells(mesh, ghosts=False))
    residuals = traction_residuals(mesh, stress, conditions, 2 * degree + 2)
    # A cell's resultant is carried across the body. A traction's residual has next to no mean on
    # any facet, and so fades within a cell's width over the degree.
    oscillations = np.sqrt(local) + _extent(mesh) * np.sqrt(unbalanced)
    oscillations += np.sqrt(widths / degree * softness * residuals)
    cells = np.sqrt(mismatch + oscillations**2)
    squares = np.array([cells**2, oscillations**2, energy]).sum(axis=1)
    total, oscillation, size = np.sqrt(mesh.comm.allreduce(squares)).tolist()
    if not np.isfinite(total):
        raise ValueError("The estimate is not finite. Check the solution and the force.")
    # A stress of zero is either exact or wholly wrong.
    relative = total / size if size else float(total > 0)
    return ErrorEstimate(total, relative, oscillation, cells, continuous)


def _square(vector: Expr) -> Expr:
    return inner(vector, vector)


def _cell_integrals(mesh: dolfinx.mesh.Mesh, degree: int, *integrands: ScalarExpr) -> Array:
    """Their magnitudes, with a row for each integrand and a column for each owned cell."""
    V = dolfinx.fem.functionspace(mesh, ("DG", 0, (len(integrands),)))
    integrals = inner(ufl.as_vector(integrands), ufl.TestFunction(V)) * measure(mesh, degree)
    values = dolfinx.fem.assemble_vector(form(integrals)).array.reshape(-1, len(integrands))
    return np.abs(values[V.dofmap.list[local_cells(mesh, ghosts=False), 0]].T)


def _softness(mesh: dolfinx.mesh.Mesh, degree: int, material: Material) -> Array:
    """Its mean in each owned cell. Refuses a material that is not definite."""
    bulk = _square(material.whitened(ufl.Identity(mesh.topology.dim)))
    contrast, softness, volume = _cell_integrals(
        mesh, degree, bulk * material.softness, material.softness, 1
    )
    if not on_all_ranks(contrast <= _STIFFEST * volume, mesh.comm):
        raise ValueError(
            "The estimate needs a compliance that is positive definite, and so a Poisson's ratio "
            "below 1/2."
        )
    return softness / volume


def _extent(mesh: dolfinx.mesh.Mesh) -> float:
    """The longest side of its bounding box."""
    x = mesh.geometry.x
    corners = mesh.comm.allgather([x.min(axis=0, initial=np.inf), x.max(axis=0, initial=-np.inf)])
    lows, highs = np.swapaxes(corners, 0, 1)
    return float((highs.max(axis=0) - lows.min(axis=0)).max())
