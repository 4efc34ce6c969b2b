"""Hellan-Herrmann-Johnson elements, which are Pechstein-Schöberl elements on tetrahedra.

Symmetric tensors with a continuous normal-normal part.
"""

import basix

from ..templates.polytopes import Polytope, polytopes
from ..templates.vectors import normal_templates, sym, symmetric_products
from .family import Family, Template
from .piola import double_contravariant


def _templates(polytope: Polytope) -> list[Template]:
    return [
        Template(tensor, first if first == second else polytope.cell, double_contravariant)
        for tensor, first, second in symmetric_products(normal_templates(polytope))
    ]


def _constant_templates(cell: Polytope) -> list[Template]:
    x, templates = cell.coordinates, []
    for facet in polytopes(cell.dim, cell.dim - 1):
        # Two edges that end in the apex leave no other facet together.
        a, b = (x[facet.other_vertices[0]] - x[v] for v in facet.vertices[:2])
        tensor = sym(a, b) / ((a @ facet.normal) * (b @ facet.normal))
        templates.append(Template(tensor, facet, double_contravariant))
    # Opposite edges of a tetrahedron leave no facet together.
    if cell.dim == 3:
        for a, b in [(2, 3), (3, 2)]:
            templates.append(Template(sym(x[a] - x[0], x[b] - x[1]), cell, double_contravariant))
    return templates


HELLAN_HERRMANN_JOHNSON = Family(
    "HHJ",
    _templates,
    trace=lambda tensor, T, N: N @ tensor @ N,
    constant_templates=_constant_templates,
    sobolev_space=basix.SobolevSpace.HDivDiv,
    basix_family=basix.ElementFamily.HHJ,
    on_surfaces=True,
)
