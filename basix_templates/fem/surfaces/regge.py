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


class ReggeInterpolant:
    """The Regge interpolant of a linear or nonlinear expression, for use in a form. Collective.

    The interpolant is an extra discontinuous unknown, which Lagrange multipliers constrain to match
    the expression. UFL can therefore differentiate it, and static condensation eliminates it. In a
    shell, interpolating the membrane strain prevents membrane locking. For example:

        regge = ReggeInterpolant(mesh, degree)
        W = functionspace(mesh, mixed_element([..., *regge.elements]))
        *others, interpolant, edge_multiplier, cell_multiplier = ufl.split(w)
        lagrangian += regge.moments(interpolant - strain, [edge_multiplier, cell_multiplier])

    Args:
        mesh: A mesh of triangles or quadrilaterals, in 2D or 3D.
        degree: The degree of the Regge space, 0 or more.

    Attributes:
        elements: The elements of the interpolant, the edge multiplier and the cell multiplier. On
            triangles at degree 0 there is no cell multiplier.
    """

    def __init__(self, mesh: dolfinx.mesh.Mesh, degree: int) -> None:
        cell, dtype = mesh.basix_cell(), mesh.geometry.x.dtype
        if mesh.topology.dim != 2:
            raise ValueError(
                f"ReggeInterpolant needs triangles or quadrilaterals, not {cell.name} cells."
            )
        regge = element("Regge", cell, degree, discontinuous=True, dtype=dtype)
        self.elements: list[Element] = [regge, _edge_element(cell, degree, dtype)]
        if cell == basix.CellType.quadrilateral:
            self.elements.append(_quadrilateral_element(degree, dtype))
        elif degree > 0:
            self.elements.append(basix.ufl.element("DG", cell, degree - 1, shape=(3,), dtype=dtype))
        self._mesh, self._degree, self._dK = mesh, degree, element_boundary(mesh)

    def moments(
        self, tensor: Expr, multipliers: Sequence[Expr], quadrature_degree: int | None = None
    ) -> ufl.Form:
        """Return the form that tests a tensor's Regge degrees of freedom with the multipliers.

        The form vanishes for all multipliers if the tensor's Regge interpolant is zero. The degrees
        of freedom are moments on the reference cell: of the tangential-tangential component on the
        edges, and of the whole tensor in the interior.

        Args:
            tensor: A symmetric UFL tensor of shape (gdim, gdim), where gdim is the geometric
                dimension. On a surface, only its tangential part is used.
            multipliers: One function, test function or trial function for each of `elements[1:]`.
            quadrature_degree: The degree of the quadrature rules. The default is exact for the
                Green strain of a displacement whose degree is one more than the Regge space's.

        Raises:
            ValueError: The tensor or the multipliers do not have the expected shapes.
        """
        mesh, gdim = self._mesh, self._mesh.geometry.dim
        shapes = [(gdim,), (3,)][: len(self.elements) - 1]
        found = [getattr(given, "ufl_shape", None) for given in (tensor, *multipliers)]
        if found != [(gdim, gdim), *shapes]:
            raise ValueError(
                f"moments needs a UFL tensor of shape {(gdim, gdim)}, and a list with one function "
                "for each of elements[1:]."
            )
        degree = quadrature_degree
        if degree is None:
            # On a quadrilateral, a derivative keeps its degree in the other coordinate.
            degree = 3 * self._degree + (not mesh.ufl_cell().is_simplex)
        J, conormal = ufl.Jacobian(mesh), ufl.FacetNormal(mesh)
        along = ufl.classes.FacetJacobian(mesh)[:, 0]
        # The multiplier's normal part has the factor that makes ds the reference edge's.
        on_edges = tested_inner(dot(tensor * along, along), dot(multipliers[0], conormal))
        form = on_edges * self._dK(degree=degree)
        if len(multipliers) > 1:
            pulled_back = J.T * tensor * J / abs(ufl.JacobianDeterminant(mesh))
            entries = [pulled_back[0, 0], pulled_back[1, 1], pulled_back[0, 1] + pulled_back[1, 0]]
            inside = tested_inner(ufl.as_vector(entries), multipliers[1])
            form += inside * ufl.dx(mesh, degree=degree)
        return form


@functools.cache
def _edge_element(cell: basix.CellType, degree: int, dtype: np.dtype[np.floating]) -> Element:
    """Broken vectors whose normal parts are any polynomials on the edges: H(div) less bubbles."""
    family, own_degree = basix.ElementFamily.RT, degree + 1
    if cell == basix.CellType.triangle and degree > 0:
        family, own_degree = basix.ElementFamily.BDM, degree
    variant, count = basix.LagrangeVariant.legendre, len(basix.topology(cell)[1]) * (degree + 1)
    whole = basix.create_element(family, cell, own_degree, variant, discontinuous=True)
    span = np.linalg.qr(whole.coefficient_matrix[:count].T)[0].T
    points, weights = ([list(by_dim) for by_dim in data[:3]] for data in (whole.x, whole.M))
    # The edges' functions and moments come first.
    weights[2] = [weights[2][0][:count].copy()]
    return basix.ufl.custom_element(
        cell,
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


@functools.cache
def _quadrilateral_element(degree: int, dtype: np.dtype[np.floating]) -> Element:
    """The polynomials against which Regge's entries xx, yy and xy have moments inside the cell."""
    cell = basix.CellType.quadrilateral
    in_x, in_y = np.indices((degree + 1, degree + 1)).reshape(2, -1)
    is_used = np.concatenate([in_y < degree, in_x < degree, np.full(len(in_x), True)])
    span = np.eye(len(is_used))[is_used]
    points, weights = basix.make_quadrature(cell, 2 * degree)
    legendre = basix.tabulate_polynomials(basix.PolynomialType.legendre, cell, degree, points)
    moments = span.reshape(len(span), 3, -1) @ (legendre * weights)
    no_points, no_moments = [np.zeros((0, 2))] * 4, [np.zeros((0, 3, 0, 1))] * 4
    return basix.ufl.custom_element(
        cell,
        [3],
        span,
        [no_points, no_points, [points]],
        [no_moments, no_moments, [moments[..., None]]],
        0,
        basix.MapType.identity,
        basix.SobolevSpace.L2,
        True,
        -1,
        degree,
        dtype=dtype,
    )
