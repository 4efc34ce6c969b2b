"""One layer of a section, and its stiffness in the section's axes."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import cosdg, sindg

from .._typing import Array


class SectionError(ValueError):
    """Raised when the data of a ply or a section is invalid or incomplete."""


@dataclass(frozen=True, init=False)
class Ply:
    """One layer of a plate or shell section, made of an isotropic or orthotropic material.

    Material axis 1 lies along the fibres, axis 2 across them, and axis 3 along the section's
    normal.

    Args:
        thickness: The thickness of the layer.
        young: Young's moduli (E1, E2), or one number for an isotropic material.
        poisson: Poisson's ratio nu12, for the contraction along axis 2 under a stress along axis 1.
        shear: The shear moduli (G12, G13, G23), or one number for all three. It may be omitted for
            an isotropic material.
        angle: The fibre angle in degrees, from the section's x axis towards its y axis.
        density: The mass per unit volume. It is needed only for self-weight and vibration.
        expansion: The coefficients of thermal expansion along axes 1 and 2, or one number for
            both. They are needed only for temperature loads.

    Raises:
        SectionError: A value is invalid, or an orthotropic ply has no shear moduli.
    """

    thickness: float
    young: tuple[float, ...]
    poisson: float
    shear: tuple[float, ...]
    angle: float
    density: float | None
    expansion: tuple[float, ...] | None

    def __init__(
        self,
        thickness: float,
        young: float | Sequence[float],
        poisson: float,
        shear: float | Sequence[float] | None = None,
        angle: float = 0.0,
        *,
        density: float | None = None,
        expansion: float | Sequence[float] | None = None,
    ) -> None:
        moduli, ratio = _positive("young", young, 2), finite_number("poisson", poisson)
        _check_poisson(moduli, ratio)
        if shear is None:
            if moduli[0] != moduli[1]:
                raise SectionError("An orthotropic ply needs its moduli shear = (G12, G13, G23).")
            if ratio > 0.5:
                raise SectionError(f"poisson is at most 0.5 in an isotropic ply, not {ratio:g}.")
            shear = moduli[0] / (2 * (1 + ratio))
        if density is not None and finite_number("density", density) < 0:
            raise SectionError(f"density must not be negative, but it is {density:g}.")
        fields = {
            "thickness": _positive("thickness", thickness, 1)[0],
            "young": moduli,
            "poisson": ratio,
            "shear": _positive("shear", shear, 3),
            "angle": finite_number("angle", angle),
            "density": None if density is None else float(density),
            "expansion": None if expansion is None else _numbers("expansion", expansion, 2),
        }
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    @property
    def stiffness(self) -> Array:
        """The plane-stress stiffness matrix in the section's axes, shape (3, 3).

        It maps the strains (xx, yy, 2 xy) to the stresses (xx, yy, xy).
        """
        (along, across), in_plane = self.young, self.shear[0]
        coupling = self.poisson * across
        own = np.diag([0.0, 0.0, in_plane])
        own[:2, :2] = [[along, coupling], [coupling, across]]
        own[:2, :2] /= 1 - self.poisson * coupling / along
        rotation = _strain_rotation(self.angle)
        return rotation.T @ own @ rotation

    @property
    def shear_stiffness(self) -> Array:
        """The transverse shear stiffness matrix in the section's axes, shape (2, 2).

        It maps the strains (2 xz, 2 yz) to the stresses (xz, yz).
        """
        cosine, sine = cosdg(self.angle), sindg(self.angle)
        rotation = np.array([[cosine, sine], [-sine, cosine]])
        return rotation.T @ np.diag(self.shear[1:]) @ rotation

    @property
    def thermal_strain(self) -> Array:
        """The free thermal strains (xx, yy, 2 xy) per unit temperature rise, shape (3,).

        Raises:
            SectionError: The ply has no `expansion`.
        """
        if self.expansion is None:
            raise SectionError("A temperature needs the expansion of every ply. Give expansion.")
        return _strain_rotation(-self.angle) @ [*self.expansion, 0]


def _strain_rotation(angle: float) -> Array:
    """Takes strains (xx, yy, 2 xy) to axes that are rotated by an angle in degrees."""
    # These are exact at right angles, so a cross-ply laminate has exact zeros.
    c, s = cosdg(angle), sindg(angle)
    return np.array(
        [[c * c, s * s, c * s], [s * s, c * c, -c * s], [-2 * c * s, 2 * c * s, c * c - s * s]]
    )


def _check_poisson(moduli: tuple[float, ...], ratio: float) -> None:
    along, across = moduli
    limit = math.sqrt(along / across)
    if not abs(ratio) < limit:
        raise SectionError(
            f"With these moduli poisson must lie between {-limit:.3g} and {limit:.3g}, or the ply "
            f"has a negative stiffness. It is {ratio:g}. Note that poisson is nu12, and young is "
            "(E1, E2)."
        )


def finite_number(name: str, value: object) -> float:
    """The value of the argument `name`, if it is a finite real number."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not math.isfinite(number := float(value)):  # type: ignore[arg-type]
        raise SectionError(f"{name} needs a finite number such as 0.25 or 2e11, not {value!r}.")
    return number


def _numbers(name: str, value: object, count: int) -> tuple[float, ...]:
    """`count` numbers, for which a single one may stand."""
    if count == 1 or not isinstance(value, list | tuple | np.ndarray):
        return (finite_number(name, value),) * count
    if len(value) != count:
        raise SectionError(f"{name} needs one number or {count}, not {len(value)}.")
    return tuple(finite_number(name, entry) for entry in value)


def _positive(name: str, value: object, count: int) -> tuple[float, ...]:
    found = _numbers(name, value, count)
    if min(found) <= 0:
        raise SectionError(f"{name} must be positive, but it is {value!r}.")
    return found
