"""Brezzi-Douglas-Marini elements: vectors with a continuous normal part."""

import basix

from ..templates.polytopes import Polytope
from ..templates.vectors import normal_templates
from .family import Family, Template
from .piola import contravariant


def _templates(polytope: Polytope) -> list[Template]:
    return [Template(vector, owner, contravariant) for vector, owner in normal_templates(polytope)]


BREZZI_DOUGLAS_MARINI = Family(
    "BDM",
    _templates,
    trace=lambda vector, T, N: N @ vector,
    sobolev_space=basix.SobolevSpace.HDiv,
    basix_family=basix.ElementFamily.BDM,
)
