"""The standard push-forwards (Piola maps) from the reference cell to a physical cell.

Each function takes a reference vector, shape (dim,), or tensor, shape (dim, dim), and the cell's
`Geometry`. It returns the physical value, shape (gdim,) or (gdim, gdim). Here dim is the dimension
of the cell and gdim is the geometric dimension. J is the Jacobian and K is its (pseudo-)inverse.
One map serves every polytope of the cell.
"""

from collections.abc import Callable

import basix

from .._typing import Array
from .geometry import Geometry, congruent

PushForward = Callable[[Array, Geometry], Array]


def identity(tensor: Array, cell: Geometry) -> Array:
    """Return the value unchanged: the map that preserves Cartesian components."""
    return tensor


def covariant(vector: Array, cell: Geometry) -> Array:
    """Apply the covariant Piola map `K.T @ vector`, which preserves tangential traces."""
    return cell.K.T @ vector


def contravariant(vector: Array, cell: Geometry) -> Array:
    """Apply the contravariant Piola map `J @ vector / det(J)`, which preserves normal traces."""
    return cell.J @ vector / cell.det


def double_covariant(tensor: Array, cell: Geometry) -> Array:
    """Apply the double covariant Piola map `K.T @ tensor @ K`.

    It preserves tangential-tangential traces.
    """
    return congruent(cell.K.T, tensor)


def double_contravariant(tensor: Array, cell: Geometry) -> Array:
    """Apply the double contravariant Piola map `J @ tensor @ J.T / det(J)**2`.

    It preserves normal-normal traces.
    """
    return congruent(cell.J, tensor) / (cell.det * cell.det)


def covariant_contravariant(tensor: Array, cell: Geometry) -> Array:
    """Apply the covariant-contravariant Piola map `K.T @ tensor @ J.T / det(J)`.

    It preserves tangential-normal traces, and maps trace-free matrices to trace-free matrices.
    """
    return cell.K.T @ tensor @ cell.J.T / cell.det


BASIX_MAP_TYPES: dict[PushForward, basix.MapType] = {
    covariant: basix.MapType.covariantPiola,
    contravariant: basix.MapType.contravariantPiola,
    double_covariant: basix.MapType.doubleCovariantPiola,
    double_contravariant: basix.MapType.doubleContravariantPiola,
}
PIOLA_MAPS = (*BASIX_MAP_TYPES, covariant_contravariant)
