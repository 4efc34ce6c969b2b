"""The geometry of curved triangles, each given by its Lagrange nodes: shape (cells, nodes, 2).

A side's bulge is how far each of its inner nodes lies from where a straight side would have it.
"""

import functools
import math

import basix
import numpy as np

from ..._typing import Array

_TRIANGLE = basix.CellType.triangle
# The corners at which each side starts and ends. Side i faces corner i.
SIDES = np.array(basix.topology(_TRIANGLE)[1])
CORNERS = np.asarray(basix.geometry(_TRIANGLE), dtype=np.float64)


@functools.cache
def lagrange(degree: int) -> basix.finite_element.FiniteElement:
    """The element of the geometry."""
    variant = basix.LagrangeVariant.equispaced
    return basix.create_element(basix.ElementFamily.P, _TRIANGLE, degree, variant)


def lattice(order: int) -> Array:
    """Equally spaced points of the reference triangle, its corners included."""
    return basix.create_lattice(_TRIANGLE, order, basix.LatticeType.equispaced, True)


def on_sides(fractions: Array) -> Array:
    """Reference points (sides, fractions, 2) along each side."""
    start, end = CORNERS[SIDES[:, :1]], CORNERS[SIDES[:, 1:]]
    return start + np.asarray(fractions)[:, None] * (end - start)


def barycentric(reference: Array) -> Array:
    """Each corner's weight in some reference points."""
    return np.concatenate([1 - reference.sum(axis=-1, keepdims=True), reference], axis=-1)


def cross(a: Array, b: Array) -> Array:
    """The cross products of vectors in the plane."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def degree_of(nodes: Array) -> int:
    """The degree of the geometry."""
    return (math.isqrt(8 * nodes.shape[1] + 1) - 3) // 2


def positions(nodes: Array, reference: Array) -> Array:
    """The same reference points in every cell: shape (cells, points, 2)."""
    return _table(nodes, reference, 0)[0] @ nodes


def mapped(nodes: Array, reference: Array) -> tuple[Array, Array]:
    """For one reference point in each cell, its position and the Jacobian there."""
    found = np.einsum("dcn,cnx->cxd", _table(nodes, reference, 1), nodes - nodes[:, :1])
    return nodes[:, 0] + found[:, :, 0], found[:, :, 1:]


def determinants(nodes: Array, reference: Array) -> Array:
    """The Jacobians' determinants at the same points in every cell: shape (cells, points)."""
    _, along_x, along_y = _table(nodes, reference, 1)
    offsets = nodes - nodes[:, :1]
    return cross(along_x @ offsets, along_y @ offsets)


def areas(nodes: Array) -> Array:
    """Each cell's area."""
    points, weights = basix.make_quadrature(_TRIANGLE, 2 * degree_of(nodes) - 2)
    return np.abs(determinants(nodes, points) @ weights)


def least_determinants(nodes: Array) -> Array:
    """Each cell's least determinant, as if its corners ran counter-clockwise."""
    degree = degree_of(nodes)
    signs = np.sign(cross(nodes[:, 1] - nodes[:, 0], nodes[:, 2] - nodes[:, 0]))
    least = np.full(len(nodes), np.inf)
    points = lattice(2 * degree) if degree > 1 else CORNERS[:1]
    # Point by point, which keeps the memory that of the nodes.
    for point in points:
        least = np.minimum(least, signs * determinants(nodes, point[None])[:, 0])
    return least


def inner_fractions(degree: int) -> Array:
    """Where along a side its inner nodes lie."""
    return np.arange(1, degree) / degree


def side_nodes(degree: int) -> Array:
    """The numbers of each side's inner nodes, from its start to its end."""
    return np.array(lagrange(degree).entity_dofs[1], dtype=np.int64)


def straight_nodes(corners: Array, degree: int) -> Array:
    """The nodes of cells with straight sides."""
    return positions(corners, lagrange(degree).points)


def elevated(nodes: Array, degree: int) -> Array:
    """The same cells with more nodes."""
    return positions(nodes, lagrange(degree).points)


def bulges(nodes: Array) -> Array:
    """Shape (cells, sides, inner nodes, 2)."""
    degree = degree_of(nodes)
    return (nodes - straight_nodes(nodes[:, :3], degree))[:, side_nodes(degree)]


def bulge_values(degree: int, fractions: Array) -> Array:
    """The matrix from a side's bulges to its offsets at other fractions of its length."""
    return (fractions * (1 - fractions))[:, None] * _bulge_factors(degree, fractions)


def displacements(side_bulges: Array) -> Array:
    """How bulges (cells, sides, inner nodes, 2) move all nodes, those inside too."""
    degree = side_bulges.shape[2] + 1
    weights = barycentric(lagrange(degree).points)
    moves = np.zeros((len(side_bulges), len(weights), 2))
    for side, (start, end) in enumerate(weights.T[SIDES]):
        blend = (start * end)[:, None] * _bulge_factors(degree, (1 + end - start) / 2)
        moves += blend @ side_bulges[:, side]
    return moves


def _bulge_factors(degree: int, fractions: Array) -> Array:
    """An offset is s (1 - s) times a polynomial. This gives the polynomial's values."""
    inner = inner_fractions(degree)
    at_nodes = (inner * (1 - inner))[:, None] * np.vander(inner, degree - 1)
    return np.vander(fractions, degree - 1) @ np.linalg.inv(at_nodes)


def _table(nodes: Array, reference: Array, derivatives: int) -> Array:
    points = np.ascontiguousarray(reference, dtype=np.float64)
    return lagrange(degree_of(nodes)).tabulate(derivatives, points)[..., 0]
