"""The elements that FFCx compiles in place of template elements, and the way back from them."""

import functools
from dataclasses import dataclass
from typing import Any

import basix.ufl
import numpy as np

from ...elements.slots import Slots, element_slots
from ...elements.ufl_elements import SlotElement, TemplateElement, holds_templates, leaves
from ...families.piola import identity
from ...templates.polytopes import Array


@dataclass(frozen=True, eq=False)
class StandIn:
    """An element, and the sparse matrix B that gives the true basis in terms of its own.

    Attributes:
        element: What FFCx compiles.
        size: The number of true basis functions.
        functions: For each entry of B, in ascending order, the true function.
        parts: For each entry, the function of `element`.
        factors: For each entry, its place among the values that `code` computes.
        code: C that fills `out` with those values from the cell's vertices `x`.
        value_count: How many it computes.
    """

    element: Any
    size: int
    functions: Array
    parts: Array
    factors: Array
    code: str
    value_count: int


@functools.lru_cache(maxsize=128)
def stand_in(element: Any, gdim: int, straight: bool) -> StandIn:
    """The stand-in for any element, on straight cells or on curved ones."""
    if not holds_templates(element):
        numbers = np.arange(element.dim)
        return StandIn(element, element.dim, numbers, numbers, 0 * numbers, "out[0] = 1;", 1)
    if not element.is_mixed:
        return _on_straight_cells(element, gdim) if straight else _on_curved_cells(element)
    parts = [stand_in(leaf, gdim, straight) for leaf, _ in leaves(element)]
    starts = np.cumsum([(0, 0, 0)] + [(p.size, p.element.dim, p.value_count) for p in parts], 0)
    entries = [
        np.array([p.functions, p.parts, p.factors]) + start[:, None]
        for p, start in zip(parts, starts, strict=False)
    ]
    functions, rows, factors = np.hstack(entries)
    code = "\n".join(f"{{\n{p.code}\n}}\nout += {p.value_count};" for p in parts)
    mixed = basix.ufl.mixed_element([part.element for part in parts])
    return StandIn(mixed, element.dim, functions, rows, factors, code, int(starts[-1, 2]))


def _on_straight_cells(element: TemplateElement, gdim: int) -> StandIn:
    """Templates are constant there, so a broken space of Cartesian components holds the basis."""
    basis, values = element.basis, element.basis.physical_values(gdim)
    count, components = len(basis.scalars.polytopes), len(values.pivots)
    slots = Slots(
        basis.scalars,
        np.tile(np.arange(count), components),
        np.repeat(np.eye(components), count, axis=0),
        [(c.reshape([gdim] * len(basis.value_shape)), identity) for c in values.components],
    )
    program = basis.program(gdim)
    nonzero = program.nonzero().reshape(len(basis.templates), -1)
    functions, used = np.nonzero(nonzero[basis.template_indices][:, values.pivots])
    return StandIn(
        SlotElement("Cartesian components", element, slots),
        len(basis),
        functions,
        used * count + basis.scalar_indices[functions],
        basis.template_indices[functions] * nonzero.shape[1] + np.array(values.pivots)[used],
        program.c_statements(),
        nonzero.size,
    )


def _on_curved_cells(element: TemplateElement) -> StandIn:
    """The element's own slots, each with just the scalar functions that reach it."""
    basis, full = element.basis, element_slots(element.basis)
    functions, used = np.nonzero(full.weights)
    pairs = np.column_stack([used, basis.scalar_indices[functions]])
    pairs, parts = np.unique(pairs, axis=0, return_inverse=True)
    weights = np.eye(len(full.templates))[pairs[:, 0]]
    values, factors = np.unique(full.weights[functions, used], return_inverse=True)
    return StandIn(
        SlotElement("Slots", element, Slots(basis.scalars, pairs[:, 1], weights, full.templates)),
        len(basis),
        functions,
        parts,
        factors,
        "\n".join(f"out[{k}] = {float(value)!r};" for k, value in enumerate(values)),
        len(values),
    )
