"""A family's template sets on one cell, and the checks of what it has declared."""

from collections.abc import Iterable

import numpy as np

from ..templates.polytopes import Polytope
from ..templates.products import Factor
from .family import Family, Template
from .piola import PIOLA_MAPS, identity

Sets = dict[Polytope, list[Template]]


def simplex_sets(family: Family, polytopes: Iterable[Polytope], degree: int) -> Sets:
    """The sets of some polytopes of a simplex. Each is a basis of the values."""
    make_set = (degree == 0 and family.constant_templates) or family.templates
    sets = {polytope: list(make_set(polytope)) for polytope in polytopes} if make_set else {}
    rank = _rank(_all_templates(sets))
    for polytope, group in sets.items():
        _require_basis(family, polytope, group, rank)
        if degree > 0 and not all(template.owner.contains(polytope) for template in group):
            raise ValueError(f"The owner of each template on {polytope} must contain it.")
        if any(template.factors for template in group):
            raise ValueError(
                f"A template on a simplex takes no factors, but a template on {polytope} has."
            )
    return sets


def box_sets(family: Family, cell: Polytope) -> Sets:
    """The sets on a quadrilateral or a hexahedron that are not empty, with the cell's own last."""
    make_set = family.box_templates
    sets = {polytope: list(make_set(polytope)) for polytope in cell.parts()} if make_set else {}
    templates = _all_templates(sets)
    _require_basis(family, cell, sets[cell], _rank(templates))
    for polytope, group in sets.items():
        for template in group:
            are_factors = all(isinstance(factor, Factor) for factor in template.factors)
            has_one_each = are_factors and len(template.factors) == polytope.dim
            if template.owner != polytope or not has_one_each:
                raise ValueError(
                    f"Each template of {family.name} on {polytope} must have that polytope as its "
                    f"owner, and a tuple of {polytope.dim} factors."
                )
    if not is_piola_mapped(templates):
        raise ValueError(
            f"On a {cell.cell_type.name}, all templates of {family.name} must share one Piola map "
            "from basix_templates.piola. Scalars take piola.identity."
        )
    return {polytope: group for polytope, group in sets.items() if group}


def is_piola_mapped(templates: list[Template]) -> bool:
    """Whether all share a map that suits any cell in any position. Scalars need none."""
    first = templates[0]
    maps = (identity,) if first.tensor.ndim == 0 else PIOLA_MAPS
    is_common = all(template.push_forward == first.push_forward for template in templates)
    return is_common and first.push_forward in maps


def _all_templates(sets: Sets) -> list[Template]:
    return [template for group in sets.values() for template in group]


def _require_basis(family: Family, polytope: Polytope, group: list[Template], rank: int) -> None:
    if not 0 < len(group) == _rank(group) == rank:
        raise ValueError(
            f"The templates of {family.name} on {polytope} must be a basis of the "
            f"{rank}-dimensional space that all its template sets span."
        )


def _rank(templates: list[Template]) -> int:
    return int(np.linalg.matrix_rank([t.tensor.ravel() for t in templates])) if templates else 0
