"""Warnings about a model that can be solved, but may not be what its user meant."""

import itertools

import numpy as np

from ..._arguments import argument
from ..._typing import Array
from ...structures.cases import about
from ...structures.cell_sections import about_thickness
from .axes import FACING_DEGREES
from .loads import Loads
from .model import Model

# Pressures that agree within this share are equal, as far as typed numbers tell.
_EQUAL = 1e-3


def validate(model: Model) -> list[str]:
    """All warnings about a model."""
    thickness = about_thickness(model.sections.thickness, model.mesh, "shell")
    about_loads = [
        about(case, warning)
        for case, loads in model.loads.items()
        for warning in (*_about_pressure(model, loads), *_about_load(model, loads))
    ]
    return [*thickness, *_about_direction(model), *about_loads]


def _about_direction(model: Model) -> list[str]:
    sections = model.sections
    has_fibres = [
        any(ply.young[0] != ply.young[1] for ply in s.plies) for _, s in sections.laminates
    ]
    cells = np.flatnonzero(model.is_facing & np.isin(sections.rows, np.flatnonzero(has_fibres)))
    if not len(cells):
        return []
    place = model.mesh.frame.place(model.mesh.middles(cells[:1])[0])
    return [
        f"In {len(cells)} cells with plies, as at {place}, the normal comes within "
        f"{FACING_DEGREES} degrees of {argument('direction')}. There the plies' angles count from "
        f"a coordinate axis instead. If that is not meant, give another {argument('direction')}."
    ]


def _about_pressure(model: Model, loads: Loads) -> list[str]:
    """Each sheet has its own top face. So at a junction, one pressure may act from both sides."""
    mesh, edges = model.mesh, model.mesh.edges
    if edges.counts.max() <= 2 or not loads.pressures.any():
        return []
    # The corners come first among a cell's nodes.
    pressures = loads.pressures[:, mesh.shape.sides].mean(axis=2)
    ascends = mesh.runs_backwards() == (mesh.shape.senses < 0)

    def by_edge(values: Array) -> Array:
        return np.bincount(edges.of_cells.ravel(), values.ravel())

    # The pressures of fluids, as on the walls and the bulkhead of two tanks, cancel around an edge.
    misfits = np.abs(by_edge(np.where(ascends, pressures, -pressures)))
    is_suspect = (edges.counts > 2) & (misfits > _EQUAL * by_edge(np.abs(pressures)))
    # Two cells whose sides run the same way have their top faces on opposite sides.
    kinds = itertools.product((ascends, ~ascends), (pressures > 0, pressures < 0))
    is_suspect &= np.any([by_edge(way & sign) > 1 for way, sign in kinds], axis=0)
    if not is_suspect.any():
        return []
    return [
        f"At the junction near {mesh.edge_place(int(is_suspect.argmax()))}, the pressure acts on "
        "sheets whose top faces are on opposite sides. If one of them is a stiffener or a skirt, "
        f"give {argument('pressure')} only for the other regions. If one is pushed the wrong way, "
        f"name its region in {argument('flip')}. The model summary has each region's load."
    ]


def _about_load(model: Model, loads: Loads) -> list[str]:
    return ["The shell carries no load."] if model.is_loaded and loads.is_zero else []
