"""Warnings about a model that can be solved, but may not be what its user meant."""

import numpy as np
from scipy.spatial import KDTree

from ..._arguments import argument
from ..._typing import Array
from ...meshes.repair.kinks import Kinks
from ...meshes.repair.smoothing import all_kinks
from ...structures.cases import about
from ...structures.cell_sections import about_thickness
from .model import Model
from .supports import Support

# A corner flatter than this is more often a piece of a curve than a feature of the plate.
_SHALLOW = np.radians(25)
# One flatter than this does not change the answer unless it is one of many.
_NEGLIGIBLE_KINK = np.radians(2)
# Where straight edges change the area by more than this share, the deflection is off by about 0.5%.
_AREA_SHARE = 2.5e-3
# Two supports are close within a thickness, or within this share of a cell's width.
_CLOSE = 0.25
# Enough to measure that distance to a supported edge.
_POINTS_ON_AN_EDGE = 9
# Against the plate's size, round-off in a place.
_SAME_POINT = 1e-12


def validate(model: Model) -> list[str]:
    """All warnings about a model."""
    return [
        warning
        for check in (_about_kinks, _about_close_supports, _about_thickness, _about_load)
        for warning in check(model)
    ]


def _about_kinks(model: Model) -> list[str]:
    mesh, kinds = model.mesh, model.supports.kinds
    # A kink between two such edges fixes a rotation that the curve would leave free.
    is_sensitive = np.isin(kinds, (Support.SOFT, Support.HARD, Support.SYMMETRY))
    if len(cramped := model.cramped_edges):
        harm = " The moments near it are unreliable." if is_sensitive[cramped].any() else ""
        return [
            f"The curve near {mesh.edge_place(cramped[0])} keeps {len(cramped)} straight edge(s), "
            f"since bending would fold their cells.{harm} Mesh it finer, or with curved cells."
        ]
    # In a fine mesh with few digits, the bent edges would still count as straight.
    is_sensitive[model.bent_edges] = False
    all_found = all_kinks(mesh, [mesh.edges.ends[is_sensitive]])
    for kinks in all_found:
        is_fixed = is_sensitive[kinks.edges].repeat(2)
        is_fixed &= is_fixed[kinks.partners]
        if (chosen := is_fixed & kinks.is_smooth).any():
            remedy = f"Leave out {argument('keep_straight', True)}."
            return [_kink_warning(model, kinks, chosen, remedy)]
        chosen = is_fixed & kinks.is_kinked & (kinks.angles < _SHALLOW)
        if kinks.angles[chosen].sum() / 2 > _NEGLIGIBLE_KINK:
            remedy = "They are taken as true corners. If they are not, put all nodes on the curve."
            return [_kink_warning(model, kinks, chosen, remedy)]
    return [] if len(model.bent_edges) else _about_area(model, all_found[0])


def _kink_warning(model: Model, kinks: Kinks, chosen: Array, remedy: str) -> str:
    place = model.mesh.frame.place(model.mesh.vertices[kinks.vertices[chosen][0]])
    return (
        f"A simply supported or symmetry edge has {chosen.sum() // 2} shallow kink(s), one at "
        f"{place}. Each clamps the plate a little, so where straight edges stand for a curve the "
        f"moments and the deflection are wrong, however fine the mesh. {remedy}"
    )


def _about_area(model: Model, boundary: Kinks) -> list[str]:
    edges, bulges = boundary.curves()
    chords = model.mesh.chords(edges)[:, None]
    # Simpson's three-eighths rule for the area between each chord and its curve.
    slivers = 3 / 8 * (chords[..., 0] * bulges[..., 1] - chords[..., 1] * bulges[..., 0])
    share = np.abs(slivers.sum(axis=1)).sum() / model.mesh.areas.sum()
    if share <= _AREA_SHARE:
        return []
    return [
        f"Straight edges in place of curves change the plate's area by {share:.1%}, and the "
        f"results by at least as much. Leave out {argument('keep_straight', True)}, or mesh the "
        "curves finer."
    ]


def _about_close_supports(model: Model) -> list[str]:
    """A point support close beside another support."""
    mesh, supports = model.mesh, model.supports
    points, cells, owners = supports.points(mesh)
    is_rigid = supports.compliances[owners] == 0
    points, cells, owners = points[is_rigid], cells[is_rigid], owners[is_rigid]
    if not len(points):
        return []
    on_lines = mesh.along(supports.fixed_edges, np.linspace(0, 1, _POINTS_ON_AN_EDGE))[0]
    # The nearest is the point itself, and the next may be its twin on the other lip of a slit.
    distances = KDTree(np.vstack([points, on_lines.reshape(-1, 2)])).query(points, 3)[0]
    gaps = np.where(distances > _SAME_POINT * mesh.frame.size, distances, np.inf).min(axis=1)
    widths = np.sqrt(2 * mesh.areas[cells])
    close = np.flatnonzero(gaps < np.maximum(_CLOSE * widths, model.sections.thickness[cells]))
    return [
        f"The support {supports.given[owners[point]].name!r} at {mesh.frame.place(points[point])} "
        "is close beside another. The two clamp the plate between them, with large opposite "
        "reactions that depend on the mesh. If it is meant to stand on the other, leave it out."
        for point in close[:1]
    ]


def _about_thickness(model: Model) -> list[str]:
    return about_thickness(model.sections.thickness, model.mesh, "plate")


def _about_load(model: Model) -> list[str]:
    unloaded = [case for case, loads in model.loads.items() if loads.is_given and loads.is_zero]
    return [about(case, "The plate carries no load.") for case in unloaded]
