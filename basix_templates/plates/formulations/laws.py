"""The sections' laws, as UFL expressions."""

import functools

import numpy as np
import ufl
from dolfinx import fem

from ..._typing import Array, Expr
from ...structures.cell_sections import SectionArrays
from ...structures.distributed import Distributed


class Laws:
    """Each member is collective on first use.

    Args:
        domain: The mesh.
        sections: That of each of this rank's cells.
        is_isotropic: Whether no cell of any rank has plies. The kernels are then shorter.
    """

    def __init__(self, domain: Distributed, sections: SectionArrays, is_isotropic: bool) -> None:
        self._domain, self._sections, self._is_isotropic = domain, sections, is_isotropic
        self._bending = sections.stiffness[:, 3:, 3:]

    def moment(self, curvature: Expr) -> Expr:
        """The moment that a curvature causes."""
        return self._applied(self._bending_law, curvature, from_strain=True)

    def curvature(self, moment: Expr) -> Expr:
        """The curvature that a moment causes."""
        return self._applied(self._bending_compliance, moment, from_strain=False)

    def membrane_strain(self, force: Expr) -> Expr:
        """The strain that a membrane force causes."""
        compliance = np.linalg.inv(self._sections.stiffness[:, :3, :3])
        return self._applied(self._coefficients(compliance), force, from_strain=False)

    def shear_force(self, strain: Expr) -> Expr:
        """The transverse shear force that a shear strain causes."""
        return self._shear_law * strain

    def shear_strain(self, force: Expr) -> Expr:
        """The shear strain that a shear force causes."""
        return force / self._shear_law if self._is_isotropic else ufl.inv(self._shear_law) * force

    @functools.cached_property
    def bending_stiffness(self) -> Expr:
        """D, or of a laminate the largest diagonal entry of that matrix."""
        return self.scalar(self._bending.diagonal(0, 1, 2).max(axis=1))

    @functools.cached_property
    def layer_softness(self) -> Expr:
        """The width of the boundary layer at a free edge, divided by the twisting stiffness."""
        return self.scalar((self._bending[:, 2, 2] * self._sections.mean_shear) ** -0.5)

    def scalar(self, values: Array) -> fem.Function:
        """The function with a number in each cell."""
        return self._domain.in_cells(values)

    @functools.cached_property
    def _bending_law(self) -> list[Expr]:
        return self._coefficients(self._bending)

    @functools.cached_property
    def _bending_compliance(self) -> list[Expr]:
        return self._coefficients(np.linalg.inv(self._bending))

    @functools.cached_property
    def _shear_law(self) -> Expr:
        shear = self._sections.shear
        return self.scalar(shear[:, 0, 0]) if self._is_isotropic else self._domain.symmetric(shear)

    def _coefficients(self, matrices: Array) -> list[Expr]:
        """The matrix, or if it is isotropic the factors of a tensor and of its trace."""
        if not self._is_isotropic:
            return [self._domain.symmetric(matrices)]
        return [self.scalar(matrices[:, 0, 0] - matrices[:, 0, 1]), self.scalar(matrices[:, 0, 1])]

    def _applied(self, law: list[Expr], tensor: Expr, *, from_strain: bool) -> Expr:
        if self._is_isotropic:
            return law[0] * tensor + law[1] * ufl.tr(tensor) * ufl.Identity(2)
        twist = tensor[0, 1] * (2 if from_strain else 1)
        found = law[0] * ufl.as_vector([tensor[0, 0], tensor[1, 1], twist])
        return as_tensor(found[0], found[1], found[2] * (1 if from_strain else 0.5))


def as_tensor(xx: Expr, yy: Expr, xy: Expr) -> Expr:
    """The symmetric tensor with these entries."""
    return ufl.as_matrix([[xx, xy], [xy, yy]])
