"""The table of methods: each one's formulation, lowest degree and missing features."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from ..._arguments import argument
from ..errors import PlateError
from ..model.features import Feature
from . import ffsrm, ffsrm_relaxed, primal, tdnns
from .domain import Domain
from .formulation import Formulation

HIGHEST_DEGREE = 20


class Method(NamedTuple):
    """A formulation, the lowest degree at which it is stable, and the features that it lacks."""

    formulate: Callable[[Domain, int], Formulation]
    lowest_degree: int
    lacks: tuple[Feature, ...] = ()


# Their deflection is broken, so it has neither a value at a point nor a gradient.
_BROKEN = (
    Feature.POINT_SUPPORTS,
    Feature.POINT_FORCES,
    Feature.REGION_SUPPORTS,
    Feature.SPRINGS,
    Feature.BUCKLING,
)
METHODS = {
    "primal": Method(primal.formulate, 1),
    "tdnns": Method(tdnns.formulate, 2),
    "ffsrm": Method(ffsrm.formulate, 3, (*_BROKEN, Feature.INNER_SUPPORTS, Feature.LINE_LOADS)),
    "ffsrm-relaxed": Method(ffsrm_relaxed.formulate, 3, _BROKEN),
    "kirchhoff": Method(tdnns.formulate_kirchhoff, 2),
}
MINDLIN_METHODS = ["primal", "tdnns", "ffsrm", "ffsrm-relaxed"]


def check_method(name: str, degree: int) -> None:
    """Refuse an unknown method, or a degree that does not suit it."""
    if not isinstance(name, str) or name not in METHODS:
        raise PlateError(f"Unknown method {name!r}. Use one of {', '.join(METHODS)}.")
    lowest = METHODS[name].lowest_degree
    if degree not in range(lowest, HIGHEST_DEGREE + 1):
        raise PlateError(
            f"{name} needs a degree from {lowest} to {HIGHEST_DEGREE}, not {degree!r}. Change "
            f"{argument('degree')}, or choose another {argument('method')}."
        )


def obstacle(name: str, features: Collection[Feature]) -> str:
    """Why a method cannot solve a plate with these features, and which can. Empty if it can."""
    lacking = [feature for feature in METHODS[name].lacks if feature in features]
    able = [other for other, method in METHODS.items() if not set(method.lacks) & set(features)]
    if not lacking:
        return ""
    return f"{name} cannot do {' or '.join(lacking)}. These methods can: {', '.join(able)}."
