"""A stack of plies, and its stiffnesses by first-order laminate theory."""

import math
from collections.abc import Iterable

import numpy as np
import numpy.typing as npt

from .._typing import Array
from ..templates.precision import NEGLIGIBLE
from .plies import Ply, SectionError, finite_number


class Section:
    """A plate or shell cross-section of bonded plies, in first-order laminate theory.

    The height z is measured from the mid-surface, along the normal. Forces and moments are vectors
    (xx, yy, xy); strains and curvatures are vectors (xx, yy, 2 xy). The strain at height z is
    `strain + z * curvature`, and a moment is the integral of z times the stress. The forces and
    moments per unit length are therefore

        forces = membrane @ strain + coupling @ curvature
        moments = coupling @ strain + bending @ curvature

    Args:
        plies: The plies from bottom to top. A single isotropic ply gives a homogeneous section.
        shear_factor: The shear correction factor.

    Attributes:
        plies: The plies from bottom to top, as a tuple.
        thickness: The total thickness.
        heights: The heights z of the ply faces from bottom to top, shape (plies + 1,).
        membrane: The membrane stiffness matrix A, shape (3, 3).
        coupling: The membrane-bending coupling matrix B, shape (3, 3). It is exactly zero for a
            symmetric laminate.
        bending: The bending stiffness matrix D, shape (3, 3).
        shear: The transverse shear stiffness matrix, including `shear_factor`; shape (2, 2). It
            maps the shear strains (2 xz, 2 yz) to the shear forces (x, y).

    Raises:
        SectionError: `plies` is not one or more `Ply` objects, or `shear_factor` is not positive.
    """

    def __init__(self, plies: Ply | Iterable[Ply], shear_factor: float = 5 / 6) -> None:
        self.plies: tuple[Ply, ...] = tuple(plies) if isinstance(plies, Iterable) else (plies,)
        if not self.plies or not all(isinstance(ply, Ply) for ply in self.plies):
            raise SectionError(
                "A section needs a list of one Ply or more, from the bottom upwards."
            )
        if finite_number("shear_factor", shear_factor) <= 0:
            raise SectionError(f"shear_factor must be positive, but it is {shear_factor:g}.")
        self.thickness = math.fsum(ply.thickness for ply in self.plies)
        faces = np.cumsum([0.0, *(ply.thickness for ply in self.plies)])
        self.heights: Array = faces - self.thickness / 2
        self._stiffnesses = np.array([ply.stiffness for ply in self.plies])
        self.membrane: Array = self._integral(self._stiffnesses, 0)
        self.bending: Array = self._integral(self._stiffnesses, 2)
        # Against the stiffnesses that an entry couples, so that no unit or soft direction matters.
        sizes = np.sqrt(np.outer(self.membrane.diagonal(), self.bending.diagonal()))
        coupling = self._integral(self._stiffnesses, 1)
        self.coupling: Array = coupling * (np.abs(coupling) > NEGLIGIBLE * sizes).any()
        shear_stiffnesses = np.array([ply.shear_stiffness for ply in self.plies])
        self.shear: Array = shear_factor * self._integral(shear_stiffnesses, 0)

    @property
    def inertia(self) -> Array:
        """The mass per unit area, its first moment and the rotary inertia, shape (3,).

        These are the integrals over the thickness of the density times 1, z and z².

        Raises:
            SectionError: A ply has no `density`.
        """
        if any(ply.density is None for ply in self.plies):
            raise SectionError("Weight and vibration need the density of every ply. Give density.")
        densities = np.array([ply.density for ply in self.plies])
        return np.array([self._integral(densities, power) for power in range(3)])

    def thermal_resultants(self, mean: float, difference: float = 0.0) -> tuple[Array, Array]:
        """Compute the thermal forces and moments for a temperature rise that is linear in z.

        Subtract them from the forces and moments that the strain and the curvature give.

        Args:
            mean: The temperature rise at the mid-surface.
            difference: The temperature of the top face minus that of the bottom face.

        Returns:
            forces: The thermal forces (xx, yy, xy) per unit length, shape (3,).
            moments: The thermal moments (xx, yy, xy) per unit length, shape (3,).

        Raises:
            SectionError: A ply has no `expansion`.
        """
        free_strains = np.array([ply.thermal_strain for ply in self.plies])
        stresses = np.einsum("pij,pj->pi", self._stiffnesses, free_strains)
        slope = difference / self.thickness
        plain, first, second = (self._integral(stresses, power) for power in range(3))
        return mean * plain + slope * first, mean * first + slope * second

    def stresses(
        self,
        strain: npt.ArrayLike,
        curvature: npt.ArrayLike,
        mean: float = 0.0,
        difference: float = 0.0,
    ) -> Array:
        """Compute the in-plane stresses on the bottom and top face of each ply.

        Args:
            strain: The strain (xx, yy, 2 xy) of the mid-surface, shape (..., 3).
            curvature: The curvature (xx, yy, 2 xy), shape (..., 3).
            mean: The temperature rise at the mid-surface.
            difference: The temperature of the section's top face minus that of its bottom face.

        Returns:
            The stresses (xx, yy, xy) in the section's axes, shape (..., plies, 2, 3). Each ply's
                bottom face comes first.

        Raises:
            SectionError: A shape is wrong, or a temperature is given and a ply has no `expansion`.
        """
        middle, bend = (np.asarray(given, dtype=np.float64) for given in (strain, curvature))
        if middle.shape[-1:] != (3,) or bend.shape[-1:] != (3,):
            raise SectionError("The strain and the curvature need three entries (xx, yy, 2 xy).")
        z = np.column_stack([self.heights[:-1], self.heights[1:]])[..., None]
        elastic = middle[..., None, None, :] + z * bend[..., None, None, :]
        if mean or difference:
            free_strains = np.array([ply.thermal_strain for ply in self.plies])[:, None]
            elastic = elastic - (mean + difference * z / self.thickness) * free_strains
        return np.einsum("pij,...pfj->...pfi", self._stiffnesses, elastic)

    def _integral(self, by_ply: Array, power: int) -> Array:
        """Of a value that is constant in each ply, times a power of z."""
        # From each ply's own thickness, since a thin face's would be lost in a difference of cubes.
        thicknesses = np.array([ply.thickness for ply in self.plies])
        middles = (self.heights[:-1] + self.heights[1:]) / 2
        means = [np.ones_like(middles), middles, middles**2 + thicknesses**2 / 12][power]
        return np.tensordot(thicknesses * means, by_ply, 1)
