"""Scalar bases on quadrilaterals and hexahedra: products of one function of each coordinate.

A function belongs to a polytope. Across that polytope it is a vertex function of an H1 basis of the
interval. Along each of the polytope's axes, its template chooses a `Factor`.
"""

import enum
import functools
import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import basix
import numpy as np

from .._typing import Array
from .polytopes import Polytope, polytopes
from .precision import NEGLIGIBLE
from .scalars import ScalarBasis


class Factor(enum.Enum):
    """The polynomials in one coordinate that multiply a template on a quadrilateral or hexahedron.

    A template's scalar functions are products of one such polynomial for each tangent of its
    polytope. Below, n is the degree of the underlying H1 basis on the interval.

    Attributes:
        BUBBLES: The functions of the H1 basis that vanish at both ends of the interval, up to
            degree n. Use them if the template has a nonzero trace on the facets at those ends.
        REDUCED: All polynomials up to degree n - 1.
        FULL: All polynomials up to degree n.
    """

    BUBBLES = enum.auto()
    REDUCED = enum.auto()
    FULL = enum.auto()


# A polytope, and a factor for each of its tangents.
Kind = tuple[Polytope, tuple[Factor, ...]]

# The counterparts, without continuity, of the H1 bases that are not hierarchical.
_BROKEN_VARIANTS = {
    "lagrange": basix.LagrangeVariant.gl_warped,
    "bernstein": basix.LagrangeVariant.bernstein,
}


def factors(
    polytope: Polytope, usual: Factor, exceptions: Mapping[int, Factor] | None = None
) -> tuple[Factor, ...]:
    """One for each tangent of a polytope: the usual one, but for some tangents' numbers."""
    return tuple((exceptions or {}).get(tangent, usual) for tangent in range(polytope.dim))


@dataclass(frozen=True, eq=False)
class ProductBasis(ScalarBasis):
    """The scalar functions of all templates of a family. Those of different kinds may coincide.

    Attributes:
        factors: For each function, its factors along its polytope.
        lines: Each function's polynomial in each coordinate, in the orthonormal Legendre
            polynomials; shape (functions, cell dimension, degree + 1).
        levels: For each function, the lowest degree of the H1 basis at which it appears. None
            unless the bases of lower degrees are parts of this one.
    """

    factors: tuple[tuple[Factor, ...], ...]
    lines: Array
    levels: Array | None

    def factors_of(self, index: int) -> tuple[Factor, ...]:
        """Those of one function."""
        return self.factors[index]


@functools.lru_cache(maxsize=64)
def product_basis(line: ScalarBasis, kinds: tuple[Kind, ...]) -> ProductBasis:
    """The functions of some kinds, kind after kind, with the last coordinate's varying fastest.

    Args:
        line: An H1 basis of the interval.
        kinds: Distinct kinds.
    """
    start, end, inside = (line.coefficients[line.indices(part)] for part in polytopes(1))
    along = {
        Factor.BUBBLES: inside,
        Factor.REDUCED: _broken(line, line.degree - 1),
        Factor.FULL: _broken(line, line.degree),
    }
    homes, all_factors, lines, is_reduced = [], [], [], []
    for polytope, own_factors in kinds:
        by_axis = dict(zip(polytope.axes, own_factors, strict=True))
        choices = [
            along[by_axis[axis]] if axis in by_axis else (end if coordinate else start)
            for axis, coordinate in enumerate(polytope.coordinates[0])
        ]
        for product in itertools.product(*choices):
            homes.append(polytope)
            all_factors.append(own_factors)
            lines.append(product)
            is_reduced.append([by_axis.get(axis) is Factor.REDUCED for axis in range(len(product))])
    levels = None
    if line.name not in _BROKEN_VARIANTS and _is_nested(line):
        levels = (_degrees(np.array(lines)) + is_reduced).max(axis=1)
    coefficients = np.array([functools.reduce(np.kron, product) for product in lines])
    return ProductBasis(
        line.name,
        line.degree,
        tuple(homes),
        coefficients,
        tuple(all_factors),
        np.array(lines),
        levels,
    )


def _broken(line: ScalarBasis, degree: int) -> Array:
    """A basis of all polynomials up to a degree, shape (degree + 1, line.degree + 1)."""
    legendre = np.eye(degree + 1, line.degree + 1)
    if degree == 0 or line.name not in _BROKEN_VARIANTS:
        return legendre
    variant = _BROKEN_VARIANTS[line.name]
    # Gauss points leave out the ends. Basix has Bernstein polynomials only as a continuous basis.
    is_broken = variant == basix.LagrangeVariant.gl_warped
    family, cell = basix.ElementFamily.P, basix.CellType.interval
    element = basix.create_element(family, cell, degree, variant, discontinuous=is_broken)
    return element.coefficient_matrix @ legendre


def _degrees(coefficients: Array) -> Array:
    """Of polynomials whose Legendre coefficients lie along the last axis."""
    sizes = np.abs(coefficients)
    is_used = sizes > NEGLIGIBLE * sizes.max(axis=-1, keepdims=True)
    return (is_used * np.arange(sizes.shape[-1])).max(axis=-1)


def _is_nested(line: ScalarBasis) -> bool:
    """Whether the vertex functions are linear, and each degree adds one bubble."""
    return sorted(_degrees(line.coefficients)) == [1, *range(1, line.degree + 1)]
