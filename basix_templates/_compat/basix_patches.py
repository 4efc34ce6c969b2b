"""Recognises template elements behind Basix's C++ objects, and keeps carriers out of Basix.

Basix cannot mark an element as one that has no values. Its function
`compute_interpolation_operator` goes straight to the C++ objects, so it would read a carrier's.
"""

import functools
from collections.abc import Callable

import basix.interpolation
import numpy as np

from .._typing import Array
from ..elements.ufl_elements import TemplateElement
from .wrapping import wrap

# By the Basix element's hash and dtype, which is all that the C++ objects reveal.
_elements: dict[tuple[int, np.dtype], TemplateElement] = {}


def register(element: TemplateElement) -> None:
    """Make an element known to the patches."""
    _install()
    _elements.setdefault((element.basix_hash(), np.dtype(element.dtype)), element)


def element_behind(basix_element: basix.finite_element.FiniteElement) -> TemplateElement | None:
    """The template element for which a Basix element, wrapped or not, was built."""
    return _elements.get((basix_element.hash(), np.dtype(basix_element.dtype)))


def refuse_carrier(element: TemplateElement | None) -> None:
    """Refuse to build an interpolation operator for an element whose map Basix lacks."""
    if element is not None and element.has_carrier:
        raise ValueError(
            f"Basix and DOLFINx cannot build an interpolation operator for {element.family_name}, "
            "whose push-forward they do not know. Use Function.interpolate, or assemble a "
            "projection."
        )


def _interpolation_operator(
    original: Callable[..., Array], *elements: basix.finite_element.FiniteElement
) -> Array:
    for element in elements:
        refuse_carrier(element_behind(element))
    return original(*elements)


@functools.cache
def _install() -> None:
    # The public function may already be imported by name, so wrap what it calls.
    wrap(basix.interpolation, "_compute_interpolation_operator", _interpolation_operator)
