"""Estimates a solution's error from its difference to that of one degree more."""

from dataclasses import dataclass

import basix
import numpy as np
import ufl
from ufl import inner

from ..._typing import Array
from ...fem import sample
from ...fem.collective import largest
from ...meshes.geometry.shapes import TRIANGLE
from ...structures.equations import MOST_ROUND_OFF
from ...structures.ranks import from_root
from ..analysis.sampling import ORDER
from ..analysis.static import Solved
from ..formulations.domain import Domain
from ..formulations.formulation import Fields
from ..model.singularities import least_exponents
from ..model.supports import Support


@dataclass(frozen=True)
class Estimate:
    """Relative errors, and where they come from. Arrays hold each local cell's share.

    Attributes:
        moment: The error of the moments, in their energy norm.
        deflection: The largest error of the deflection, against its peak.
        layer: The part of that which is due to a boundary layer that the cells are too wide for.
        moment_shares: Add up to the square of `moment`.
        shear_shares: The same for the energy of shear and of the foundation.
        layer_shares: Add up to `layer`.
        ripples: How much the deflection's error varies within the cell, against the peak.
    """

    moment: float
    deflection: float
    layer: float
    moment_shares: Array
    shear_shares: Array
    layer_shares: Array
    ripples: Array

    @property
    def total(self) -> float:
        """The larger error."""
        return max(self.moment, self.deflection)


def estimated(solved: Solved, better: Fields) -> Estimate:
    """The error of a solution, given the fields of one degree more. Collective."""
    domain, comm, fields = solved.domain, solved.domain.comm, solved.fields
    has_shear = solved.method != "kirchhoff"
    is_regular = np.ones(len(domain.cells), dtype=bool)
    if has_shear:
        # The deflection at a point then has no limit, and so no error either.
        is_regular = ~np.isin(domain.cells, from_root(comm, lambda: _cells_at_points(solved)))
    change = Fields(*(new - old for new, old in zip(better, fields, strict=True)))

    bending, others = _integrals(domain, _energies(domain, better, has_shear), solved.degree)
    densities = _energies(domain, change, has_shear)
    moment_errors, shear_errors = _integrals(domain, densities, solved.degree)
    bending = comm.allreduce(bending.sum())
    energy = bending + comm.allreduce(others[is_regular].sum()) or 1.0
    moment_scale = max(bending, _round_off_energy(solved, better)) or 1.0
    moment_shares = moment_errors / _share_removed(solved) / moment_scale
    layer_shares = np.zeros(len(domain.cells))
    if has_shear:
        layer_shares = _layer_energies(domain, fields.moment, solved.degree) / energy

    values = sample(ufl.as_vector([better.deflection, change.deflection]), TRIANGLE.lattice(ORDER))
    peak = max(largest(values[..., 0], comm), MOST_ROUND_OFF * solved.loads.thermal_deflection)
    deflection_error = largest(values[is_regular, :, 1], comm)
    # A loaded plate that does not move has too few cells for any DOF to be free.
    is_stuck = not peak and from_root(comm, lambda: bool(solved.loads.whole.means.any()))
    layer = comm.allreduce(float(layer_shares.sum()))
    return Estimate(
        moment=comm.allreduce(float(moment_shares.sum())) ** 0.5,
        deflection=deflection_error / (peak or 1.0) + layer + is_stuck,
        layer=layer,
        moment_shares=moment_shares,
        shear_shares=shear_errors * is_regular / energy,
        layer_shares=layer_shares,
        ripples=np.ptp(values[..., 1].real, axis=1) * is_regular / (peak or 1.0),
    )


def _cells_at_points(solved: Solved) -> Array:
    return solved.domain.singularities.cells_at_points(solved.loads.whole.forces.on_points)


def _round_off_energy(solved: Solved, better: Fields) -> float:
    """A plate that only settles on its foundation has no other moments to compare with."""
    domain = solved.domain
    curvature = MOST_ROUND_OFF * better.deflection / domain.frame.size**2
    energies = _integrals(domain, [domain.laws.bending_stiffness * curvature**2], solved.degree)
    return domain.comm.allreduce(energies.sum())


def _share_removed(solved: Solved) -> Array:
    """The share of each cell's squared error that one degree more removes, near r^(a - 1)."""
    domain, degree = solved.domain, solved.degree
    exponents = from_root(domain.comm, lambda: least_exponents(domain.model))[domain.cells]
    return np.where(exponents < 1, 1 - (degree / (degree + 1)) ** (4 * exponents), 1)


def _energies(domain: Domain, fields: Fields, has_shear: bool) -> list[ufl.core.expr.Expr]:
    """Twice the density of the bending energy, and of the rest."""
    others = domain.foundation * inner(fields.deflection, fields.deflection)
    if has_shear:
        others += inner(domain.laws.shear_strain(fields.shear), fields.shear)
    return [inner(domain.laws.curvature(fields.moment), fields.moment), others]


def _integrals(domain: Domain, densities: list[ufl.core.expr.Expr], degree: int) -> Array:
    """Shape (densities, cells)."""
    points, weights = basix.make_quadrature(basix.CellType.triangle, 2 * degree + 2)
    values = sample(ufl.as_vector(densities) * abs(ufl.JacobianDeterminant(domain.mesh)), points)
    return np.einsum("cqd,q->dc", np.abs(values), weights)


def _layer_energies(domain: Domain, moment: ufl.core.expr.Expr, degree: int) -> Array:
    """What removing the twisting moment from soft and free edges would release, in each cell.

    On cells much wider than the plate is thick, no degree sees that layer.
    """
    has_layer = domain.is_outer & domain.sides(Support.SOFT, Support.FREE)
    cells = np.flatnonzero(has_layer.any(axis=1))
    fractions, weights = basix.make_quadrature(basix.CellType.interval, 2 * degree)
    # Moment and shear have equal parts of that energy.
    softness = domain.laws.layer_softness
    densities = []
    for start, end in TRIANGLE.corners[TRIANGLE.sides]:
        along = ufl.Jacobian(domain.mesh) * ufl.as_vector((end - start).tolist())
        twist = ufl.dot(moment * along, ufl.perp(along))
        densities.append(softness * inner(twist, twist) / ufl.dot(along, along) ** 1.5)
    points = TRIANGLE.on_sides(fractions[:, 0]).reshape(-1, 2)
    values = sample(ufl.as_vector(densities), points, cells)
    values = np.abs(values).reshape(len(cells), 3, len(weights), 3)
    energies = np.zeros(len(domain.cells))
    energies[cells] = np.einsum("csqs,q,cs->c", values, weights, has_layer[cells])
    return energies
