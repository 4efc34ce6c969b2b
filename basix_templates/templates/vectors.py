"""The tangential and normal vector templates, and their symmetric products.

Each polytope has a natural basis: its own tangents, and a vector from an anchor point on it to
every other vertex of the cell. The normal templates are that basis, and the tangential ones
are its dual.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .polytopes import Polytope


class VectorTemplate(NamedTuple):
    """A constant vector that multiplies the scalar basis functions of a polytope.

    Attributes:
        vector: The vector on the reference cell, shape (cell_dim,).
        owner: The entity that owns the resulting basis functions, and carries their tangential or
            normal trace.
    """

    vector: Array
    owner: Polytope


def tangential_templates(polytope: Polytope, *, centred: bool = False) -> list[VectorTemplate]:
    """Return a polytope's template vectors for tangential continuity, as in H(curl).

    The vectors are those of Sky, Neunteufel, Hale and Zilian.

    Args:
        polytope: A vertex, an edge, a face or the interior of a reference simplex.
        centred: If true, the vector that an edge owns is symmetric in the edge's two vertices.
            Otherwise it is the published one, which on tetrahedra gives a conforming space only if
            every cell lists its vertices in ascending order.

    Returns:
        `cell_dim` linearly independent vectors, each with its owner.
    """
    outward = _outward_vectors(polytope, centred)
    dual = np.linalg.inv(np.array([*polytope.tangents, *outward.values()])).T
    templates = [VectorTemplate(vector, polytope) for vector in dual[: polytope.dim]]
    for vertex, vector in zip(outward, dual[polytope.dim :], strict=True):
        owner = polytope.joined([vertex])
        sign = -((-1) ** owner.vertices.index(vertex))
        templates.append(VectorTemplate(sign * vector, owner))
    return templates


def normal_templates(polytope: Polytope, *, centred: bool = False) -> list[VectorTemplate]:
    """Return a polytope's template vectors for normal continuity, as in H(div).

    The vectors are those of Sky, Neunteufel, Hale and Zilian.

    Args:
        polytope: A vertex, an edge, a face or the interior of a reference simplex.
        centred: If true, an edge's facet-owned vectors are symmetric in the edge's two vertices.
            They then differ from the published ones by a multiple of the edge's tangent.

    Returns:
        `cell_dim` linearly independent vectors, each with its owner.
    """
    outward = _outward_vectors(polytope, centred)
    templates = []
    for facet in polytope.facets:
        vector = outward[facet.other_vertices[0]]
        templates.append(VectorTemplate(vector / (vector @ facet.normal), facet))
    return templates + [VectorTemplate(tangent, polytope.cell) for tangent in polytope.tangents]


def _outward_vectors(polytope: Polytope, centred: bool) -> dict[int, Array]:
    is_hypotenuse = polytope.cell_dim == 2 and polytope.vertices == (1, 2)
    at_midpoint = is_hypotenuse or (centred and polytope.dim == 1)
    anchor = polytope.coordinates.mean(axis=0) if at_midpoint else polytope.coordinates[0]
    return {v: polytope.cell.coordinates[v] - anchor for v in polytope.other_vertices}


def sym(a: Array, b: Array) -> Array:
    """The symmetric part of the dyadic product of two vectors."""
    return (np.outer(a, b) + np.outer(b, a)) / 2


def symmetric_products(
    templates: list[VectorTemplate],
) -> Iterator[tuple[Array, Polytope, Polytope]]:
    """Each sym(a, b) of a vector set with the owners of a and b, the squares first."""
    for a, b in [*zip(templates, templates, strict=True), *itertools.combinations(templates, 2)]:
        yield sym(a.vector, b.vector), a.owner, b.owner
