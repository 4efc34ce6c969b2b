"""A solution's values: on a lattice in each cell, at their extremes, and at single points."""

from collections.abc import Iterable, Mapping

import numpy as np
import ufl
from ufl.core.expr import Expr

from ..._arguments import argument
from ..._typing import Array
from ...fem import sample
from ...meshes.geometry.locating import Hits
from ...meshes.geometry.places import cells_at, typed_points
from ...structures.description import Point
from ...structures.ranks import from_root
from ..formulations.domain import Domain
from ..formulations.formulation import Fields
from .wood_armer import design_moments

# For each of `RESULTS`, its values with the shape (cells, points).
Samples = dict[str, Array]

MOMENTS = ("m_xx", "m_yy", "m_xy")
SHEAR_FORCES = ("q_x", "q_y")
RESULTS = ("w", *MOMENTS, *SHEAR_FORCES)
# The orders of the lattices on which extremes are sought. The deflection's lie inside cells.
ORDER, DEFLECTION_ORDER = 4, 12


def named_fields(fields: Fields) -> dict[str, Expr]:
    """Each scalar field by its name."""
    m, q, phi = fields.moment, fields.shear, fields.rotation
    parts = (fields.deflection, m[0, 0], m[1, 1], m[0, 1], q[0], q[1], phi[0], phi[1])
    return dict(zip((*RESULTS, "phi_x", "phi_y"), parts, strict=True))


def sampled(fields: Fields, points: Array) -> Samples:
    """Each of the results at some reference points: shape (cells, points). Collective."""
    values = sample(_results(fields), points).real
    return dict(zip(RESULTS, np.ascontiguousarray(np.moveaxis(values, -1, 0)), strict=True))


def with_derived_moments(samples: Mapping[str, Array]) -> dict[str, tuple[Array, Array]]:
    """For each result, the arrays in which to seek its minimum and its maximum.

    These differ for `m_principal`, and for `m_design_x` and `m_design_y`, which are the design
    moments of the top face and of the bottom face.
    """
    xx, yy, xy = (samples[name] for name in MOMENTS)
    mean, radius = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    both = {name: (values, values) for name, values in samples.items()}
    both["m_principal"] = mean - radius, mean + radius
    design = design_moments(xx, yy, xy, np.maximum)
    for axis in "xy":
        both[f"m_design_{axis}"] = design[f"m_top_{axis}"], design[f"m_bottom_{axis}"]
    return both


def located(domain: Domain, points: Iterable[Point]) -> tuple[Array, Hits]:
    """The local coordinates and the cells of probes as a user gives them. Collective."""

    def locate() -> tuple[Array, Hits]:
        local = typed_points(domain.model.mesh, points, argument("Solution.probe"))
        return local, cells_at(domain.model.mesh, local, "The probe")

    return from_root(domain.comm, locate)


def probed(domain: Domain, fields: Fields, degree: int, hits: Hits) -> dict[str, Array]:
    """Each result at some points; on an edge, the mean over its cells. Collective."""
    values = domain.cell_values(_results(fields), degree, hits.cells)

    def means() -> Array:
        sums = np.zeros((hits.points.max() + 1, len(RESULTS)))
        np.add.at(sums, hits.points, values(hits.cells, hits.reference[:, None])[:, 0])
        return sums.T / np.bincount(hits.points)

    return dict(zip(RESULTS, from_root(domain.comm, means), strict=True))


def _results(fields: Fields) -> Expr:
    named = named_fields(fields)
    return ufl.as_vector([named[name] for name in RESULTS])
