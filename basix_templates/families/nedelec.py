"""Nédélec elements of the second kind: vectors with a continuous tangential part."""

import basix

from ..templates.polytopes import Polytope
from ..templates.vectors import tangential_templates
from .family import Family, Template
from .piola import covariant


def _templates(polytope: Polytope) -> list[Template]:
    vectors = tangential_templates(polytope, centred=polytope.cell_dim > 2)
    return [Template(vector, owner, covariant) for vector, owner in vectors]


NEDELEC = Family(
    "N2curl",
    _templates,
    trace=lambda vector, T, N: T @ vector,
    sobolev_space=basix.SobolevSpace.HCurl,
    basix_family=basix.ElementFamily.N2E,
    on_surfaces=True,
)
