"""What the leaves of the graph stand for: the values that a kernel reads from its arguments.

A side is 0, or 1 for the second cell of an interior facet.
"""

import enum
from dataclasses import dataclass

from .bases import Orders, SlotBasis


class KernelArray(enum.Enum):
    """An array of real numbers that a kernel can read."""

    COEFFICIENTS = enum.auto()
    CONSTANTS = enum.auto()
    # Three coordinates for each node of each side's cell.
    NODES = enum.auto()
    # The same, less those of the cell's first node.
    NODE_OFFSETS = enum.auto()


@dataclass(frozen=True)
class Field:
    """A function in an element that is not mixed, on one side.

    Attributes:
        basis: Its basis.
        side: Its side.
        array: The array with its coefficients; None for a test or trial function.
        first: Where they begin in that array.
        step: How far apart they are.
    """

    basis: SlotBasis
    side: int
    array: KernelArray | None = None
    first: int = 0
    step: int = 1


@dataclass(frozen=True)
class Entry:
    """One entry of an array."""

    array: KernelArray
    index: int


@dataclass(frozen=True)
class Difference:
    """One entry less another. As an input, no polynomial identity can multiply it out."""

    minuend: Entry
    subtrahend: Entry


@dataclass(frozen=True)
class FacetValue:
    """A number that is given for each facet of the reference cell, at the kernel's facet."""

    values: tuple[float, ...]
    side: int


@dataclass(frozen=True)
class Amplitude:
    """A reference derivative of the scalar function that multiplies a field's slot."""

    field: Field
    slot: int
    orders: Orders


@dataclass(frozen=True)
class Position:
    """A physical coordinate of the point.

    Attributes:
        nodes: That coordinate of the cell's nodes, as a field in a scalar Lagrange element.
        axis: Which coordinate it is.
    """

    nodes: Field
    axis: int
