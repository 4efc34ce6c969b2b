"""Hu-Ma-Sun elements: Hu-Zhang on tetrahedra, with the edges' shear tied across faces only."""

import dataclasses

from ..templates.polytopes import Polytope
from ..templates.vectors import sym
from .family import Template
from .frames import EdgeMap
from .hu_zhang import HU_ZHANG, edge_face_templates, hu_zhang_templates, transverse_templates


def _templates(polytope: Polytope) -> list[Template]:
    if polytope.dim != 1:
        return hu_zhang_templates(polytope)
    edge, (tau,) = polytope, polytope.tangents
    return [
        *transverse_templates(edge),
        *edge_face_templates(edge).values(),
        Template(sym(tau, tau), edge.cell, EdgeMap(edge)),
    ]


HU_MA_SUN = dataclasses.replace(HU_ZHANG, name="HMS", templates=_templates, cell_dims=(3,))
