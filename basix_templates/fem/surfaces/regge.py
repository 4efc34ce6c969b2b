"""The interpolant into a broken Regge space, as equations within a form."""

import functools
from collections.abc import Sequence

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl
from ufl import dot

from ..._typing import Element, Expr
from ...factory import element
from ..measures import element_boundary, tested_inner

_TRIANGLE = basix.CellType.triangle


class ReggeInterpolant:
    """Lets a form use the Regge interpolant of any expression, linear or not. Collective.

    The interpolant is a broken field of its own, which multipliers tie to the expression. So UFL
    can differentiate it, and condensation removes it. In a shell it cures membrane locking.

        W = functionspace(mesh, mixed_element([..., *regge.elements]))
        *others, interpolant, edge_multiplier, cell_multiplier = ufl.split(w)
        lagrangian += regge.moments(interpolant - strain, [edge_multiplier, cell_multiplier])

    Args:
        mesh: A mesh of triangles, in the plane or in space.
        degree: That of the Regge space, from 0 upwards.

    Attributes:
        elements: The interpolant's element, then its multipliers'. At degree 0 there is only one.
    """

    def __init__(self, mesh: dolfinx.mesh.Mesh, degree: int) -> None:
        if mesh.basix_cell() != _TRIANGLE:
            raise ValueError(
                f"ReggeInterpolant needs triangles, not {mesh.basix_cell().name} cells."
            )
        dtype = mesh.geometry.x.dtype
        regge = element("Regge", _TRIANGLE, degree, discontinuous=True, dtype=dtype)
        self.elements: list[Element] = [regge, _edge_element(degree, dtype)]
        if degree > 0:
            self.elements.append(
                basix.ufl.element("DG", _TRIANGLE, degree - 1, shape=(3,), dtype=dtype)
            )
        self._mesh, self._degree, self._dK = mesh, degree, element_boundary(mesh)

    def moments(
        self, tensor: Expr, multipliers: Sequence[Expr], quadrature_degree: int | None = None
    ) -> ufl.Form:
        """A form that is zero for all multipliers if the tensor's interpolant is.

        Those are the moments on the reference cell: of the tangential-tangential part on the edges,
        and of the whole tensor inside.

        Args:
            tensor: Symmetric, of shape (gdim, gdim). On a surface only its tangential part counts.
            multipliers: Functions, test functions or trial functions, for `elements[1:]`.
            quadrature_degree: By default it is exact for a tensor of twice the space's degree,
                such as Green's strain of a displacement of one degree more.
        """
        mesh, gdim = self._mesh, self._mesh.geometry.dim
        shapes = [(gdim,), (3,)][: len(self.elements) - 1]
        found = [getattr(given, "ufl_shape", None) for given in (tensor, *multipliers)]
        if found != [(gdim, gdim), *shapes]:
            raise ValueError(
                f"moments needs a UFL tensor of shape {(gdim, gdim)}, and a list with one function "
                "for each of elements[1:]."
            )
        degree = 3 * self._degree if quadrature_degree is None else quadrature_degree
        J, conormal = ufl.Jacobian(mesh), ufl.FacetNormal(mesh)
        along = ufl.classes.FacetJacobian(mesh)[:, 0]
        # The multiplier's normal part has the factor that makes ds the reference edge's.
        on_edges = tested_inner(dot(tensor * along, along), dot(multipliers[0], conormal))
        form = on_edges * self._dK(degree=degree)
        if self._degree > 0:
            pulled_back = J.T * tensor * J / abs(ufl.JacobianDeterminant(mesh))
            entries = [pulled_back[0, 0], pulled_back[1, 1], pulled_back[0, 1] + pulled_back[1, 0]]
            inside = tested_inner(ufl.as_vector(entries), multipliers[1])
            form += inside * ufl.dx(mesh, degree=degree)
        return form


@functools.cache
def _edge_element(degree: int, dtype: np.dtype[np.floating]) -> Element:
    """Broken vectors whose normal parts are any polynomials on the edges: BDM less its bubbles."""
    family = basix.ElementFamily.BDM if degree else basix.ElementFamily.RT
    variant, count = basix.LagrangeVariant.legendre, 3 * (degree + 1)
    whole = basix.create_element(family, _TRIANGLE, max(degree, 1), variant, discontinuous=True)
    span = np.linalg.qr(whole.coefficient_matrix[:count].T)[0].T
    points, weights = ([list(by_dim) for by_dim in data[:3]] for data in (whole.x, whole.M))
    # The edges' functions and moments come first.
    weights[2] = [weights[2][0][:count].copy()]
    return basix.ufl.custom_element(
        _TRIANGLE,
        [2],
        np.ascontiguousarray(span),
        points,
        weights,
        0,
        basix.MapType.contravariantPiola,
        basix.SobolevSpace.L2,
        True,
        -1,
        whole.degree,
        dtype=dtype,
    )
