"""Orthogonal frames of edges and facets that neighbouring cells agree on.

Physical frames are scaled to lengths near one, so that no basis function carries a unit of length.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import ufl

from .._typing import Array, Expr, ScalarExpr
from ..templates.polytopes import Polytope
from ..templates.precision import DIGITS
from .geometry import Geometry, congruent, cross

# Two small products spoil the last digit. Dropping it leaves exact zeros, which UFL removes.
_FRAME_DECIMALS = DIGITS - 1


def reference_edge_frame(edge: Polytope) -> list[Array]:
    """The paper's (tau, nu) on a triangle and (tau, delta_1, delta_2) on a tetrahedron."""
    (tau,) = edge.tangents
    if edge.cell_dim == 2:
        return [tau, edge.normal]
    # The paper lists the axes in reverse.
    t = tau[::-1]
    delta = _orthogonal(t, np.where(t >= 0, 1.0, -1.0))
    return [tau, cross(delta, t)[::-1], delta[::-1]]


@dataclass(frozen=True)
class EdgeMap:
    """The paper's edge-wise push-forward: the reference frame goes to the physical one."""

    edge: Polytope

    def __call__(self, tensor: Array, cell: Geometry) -> Array:
        dual = np.array([v / (v @ v) for v in reference_edge_frame(self.edge)])
        frame = np.array(self._physical_frame(cell))
        return congruent(frame.T, np.round(congruent(dual, tensor), _FRAME_DECIMALS))

    def _physical_frame(self, cell: Geometry) -> list[Array]:
        length = cell.size(self.edge)
        t = cell.J @ self.edge.tangents[0] / length
        if self.edge.cell_dim == 2:
            return [t, cell.normal(self.edge) / length]
        # Cells round t differently, see the edge in opposite directions, and on a curved edge a
        # component of t may change sign. The chord suffers none of this, so it takes each branch.
        (chord,) = cell.chords(self.edge)
        way = _sign(chord[2])
        for component in chord[1::-1]:
            way = ufl.conditional(ufl.eq(ufl.real(component), 0), way, _sign(component))
        signs = [_sign(way * component) for component in chord]
        t, chord = t * way, chord * (way / length)
        # The paper's formula frames the chord. Following t from there keeps the frame sound until
        # t rotates by a right angle, where the formula applied to t fails at half that.
        d2 = cross(t, cross(_orthogonal(chord, signs), chord))
        return [t, cross(d2, t), d2]


def _orthogonal(t: Array, signs: Array | Sequence[Expr]) -> Array:
    """The paper's orth(t), given the signs of t's components."""
    last = -signs[0] * t[0] - signs[1] * t[1]
    return np.array([signs[0] * t[2], signs[1] * t[2], last]) * signs[2]


def _sign(value: ScalarExpr) -> Expr:
    return ufl.conditional(ufl.ge(ufl.real(value), 0), 1.0, -1.0)


def isotropic(tensor: Array, cell: Geometry) -> Array:
    """The push-forward of the unit tensor, which is the same in every orthonormal frame."""
    return tensor


@dataclass(frozen=True)
class NormalMap:
    """The normal-normal part of the paper's face-wise push-forward."""

    face: Polytope

    def __call__(self, tensor: Array, cell: Geometry) -> Array:
        nu, size = self.face.normal, cell.size(self.face)
        n = cell.normal(self.face) / (size * size)
        return np.outer(n, n) * (nu @ tensor @ nu / (nu @ nu) ** 2)


@dataclass(frozen=True)
class ShearMap:
    """The paper's edge-face push-forward, J . J^T / det J, times the face's size."""

    face: Polytope

    def __call__(self, tensor: Array, cell: Geometry) -> Array:
        return congruent(cell.J, tensor) * (cell.size(self.face) / cell.det)
