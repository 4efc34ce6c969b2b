"""The section of each cell: a laminate, or one isotropic material."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from .._arguments import argument
from .._typing import Array
from ..meshes.geometry.mesh import SurfaceMesh
from ..sections import Ply, Section, read_plies
from .description import ByGroup, Label, Property, entries, regions_of
from .errors import ModelError
from .properties import cell_values, cells_of

SHEAR_FACTOR = 5 / 6
# Stiffnesses and deflections must stay within this factor of 1, so that their products are finite.
_LARGEST_MAGNITUDE = 1e100
# Beyond this thickness against the mesh's size, a theory of surfaces says little about the solid.
_THICKEST = 0.5

# A section, its plies, or the name of a file with those.
Plies: TypeAlias = Section | Ply | Iterable[Ply] | str | os.PathLike[str]


class Materials(NamedTuple):
    """The arguments that give the sections. The first five apply where there are no plies."""

    young: Property | None = None
    poisson: Property | None = None
    thickness: Property | None = None
    density: Property | None = None
    expansion: Property | None = None
    plies: ByGroup[Plies] | None = None

    def regions(self) -> list[str | int]:
        """The labels of the regions that have a value of their own."""
        return regions_of(*self)


class SectionArrays(NamedTuple):
    """Some sections, with a row for each, in the conventions of `Section`. What is unknown is NaN.

    Attributes:
        thickness: Shape ().
        stiffness: [[A, B], [B, D]], shape (6, 6).
        shear: Shape (2, 2).
        inertia: Shape (3,).
        thermal: The resultants of a unit mean temperature and of a unit difference, shape (6, 2).
        face_stiffness: The stiffness of the bottom ply and of the top ply, shape (2, 3, 3).
        face_expansion: Their thermal strains, shape (2, 3).
    """

    thickness: Array
    stiffness: Array
    shear: Array
    inertia: Array
    thermal: Array
    face_stiffness: Array
    face_expansion: Array

    @property
    def mean_shear(self) -> Array:
        """The geometric mean of the shear stiffness over the directions."""
        return np.sqrt(np.linalg.det(self.shear))

    def chosen(self, rows: Array) -> "SectionArrays":
        """Some of the sections."""
        return SectionArrays(*(values[rows] for values in self))

    def free_strains(self, temperatures: Array) -> Array:
        """The strain and the curvature, shape (6,), that a mean and a difference cause if free."""
        resultants = np.nan_to_num(self.thermal) @ temperatures[..., None]
        return np.linalg.solve(self.stiffness, resultants)[..., 0]

    def face_stresses(self, strains: Array, temperatures: Array) -> Array:
        """On the bottom and the top: shape (sections, points, 2, 3), from strains (..., 6)."""
        sides = np.array([-0.5, 0.5])
        heights = (self.thickness[:, None] * sides)[:, None, :, None]
        warmth = temperatures[:, :1] + sides * temperatures[:, 1:]
        free = (warmth[..., None] * np.nan_to_num(self.face_expansion))[:, None]
        elastic = strains[:, :, None, :3] + heights * strains[:, :, None, 3:] - free
        return np.einsum("cfij,cpfj->cpfi", self.face_stiffness, elastic)


@dataclass(frozen=True)
class CellSections:
    """The distinct sections of a mesh. The laminates come first.

    Attributes:
        table: The sections.
        rows: Each cell's row in the table.
        laminates: The label and the section of each laminate.
        isotropic: For the other rows, their young, poisson, thickness, density and expansion.
    """

    table: SectionArrays
    rows: Array
    laminates: list[tuple[Label, Section]]
    isotropic: dict[str, Array]

    @property
    def thickness(self) -> Array:
        """That of each cell."""
        return self.table.thickness[self.rows]

    @property
    def is_laminate(self) -> Array:
        """For each cell, whether it has plies."""
        return self.rows < len(self.laminates)

    @property
    def has_mass(self) -> bool:
        """Whether every cell has a density, and not all are zero."""
        return bool(self.table.inertia[self.rows, 0].sum() > 0)

    @property
    def least_bending(self) -> float:
        """The least diagonal entry of any D."""
        return float(self.table.stiffness[:, 3:, 3:].diagonal(0, 1, 2).min())

    def inertia(self, need: str) -> Array:
        """That of each cell. `need` names what it is needed for."""
        return self._known(self.table.inertia[self.rows], "density", need)

    def require_expansion(self, cells: Array, need: str) -> None:
        """Refuse a temperature in cells whose expansion is unknown."""
        self._known(self.table.thermal[self.rows[cells]], "expansion", need)

    def _known(self, values: Array, name: str, need: str) -> Array:
        if np.isnan(values).any():
            in_plies = f", and a laminate's {name} in each of its plies" if self.laminates else ""
            raise ModelError(
                f"{need} needs the {name} of the material, which some or all cells lack. Give "
                f"{argument(name)}{in_plies}."
            )
        return values


def cell_sections(mesh: SurfaceMesh, given: Materials) -> CellSections:
    """The sections that some arguments describe."""
    rows = np.full(len(mesh.cells), -1)
    laminates: list[tuple[Label, Section]] = []
    for label, plies in entries(given.plies):
        rows[cells_of(mesh, label)] = len(laminates)
        laminates.append((label, _section(cast(Plies, plies))))
    is_plain = rows < 0
    columns = {name: _plain_values(mesh, given, name, is_plain) for name in given._fields[:-1]}
    stacked = np.column_stack(list(columns.values()))
    # Sorting a million equal rows would take seconds.
    keys = np.nan_to_num(stacked, nan=np.inf)
    is_new = np.r_[True, (keys[1:] != keys[:-1]).any(axis=1)][: len(keys)]
    _, firsts, runs = np.unique(keys[is_new], axis=0, return_index=True, return_inverse=True)
    rows[is_plain] = len(laminates) + runs[np.cumsum(is_new) - 1]
    isotropic = dict(zip(columns, stacked[is_new][firsts].T, strict=True))
    _check_magnitudes(isotropic)
    parts = [*(_laminate_arrays(section) for _, section in laminates), _plain_arrays(**isotropic)]
    table = SectionArrays(*map(np.concatenate, zip(*parts, strict=True)))
    return CellSections(table, rows, laminates, isotropic)


def about_thickness(thicknesses: Array, mesh: SurfaceMesh, noun: str) -> list[str]:
    """A warning if a plate or a shell is far too thick to be one."""
    if thicknesses.max() <= _THICKEST * mesh.frame.size:
        return []
    return [
        f"The {noun} is {thicknesses.max():g} thick and only {mesh.frame.size:.4g} across, which "
        f"is no {noun}. Check that the mesh and {argument('thickness')} have the same unit."
    ]


def _section(plies: Plies) -> Section:
    if isinstance(plies, Section):
        return plies
    if not isinstance(plies, str | os.PathLike):
        return Section(plies)
    try:
        return Section(read_plies(plies))
    except OSError as error:
        raise ModelError(f"The file of plies {plies} cannot be read: {error.strerror}.") from None


def _plain_values(mesh: SurfaceMesh, given: Materials, name: str, is_plain: Array) -> Array:
    """A property of the cells that have no plies. An optional one is NaN where it is not given."""
    setting, is_given = getattr(given, name), np.zeros(len(is_plain), dtype=bool)
    for label, _ in entries(setting):
        cells = cells_of(mesh, label)
        is_given[cells] = True
        if not is_plain[cells].any():
            raise ModelError(
                f"{argument(name)} is given for cells that all have {argument('plies')}, so it "
                f"would have no effect. Leave it out, and put the {name} into the plies."
            )
    is_needed = is_plain & (name not in ("density", "expansion"))
    # Any allowed value serves where none is needed.
    values = cell_values(mesh, name, setting, np.where(is_needed, np.nan, 0.25))
    return np.where(is_given, values, np.nan)[is_plain]


def _check_magnitudes(isotropic: dict[str, Array]) -> None:
    digits = np.log10(isotropic["young"]) + 3 * np.log10(isotropic["thickness"])
    if np.abs(digits).max(initial=0) > np.log10(_LARGEST_MAGNITUDE):
        raise ModelError(
            f"The bending stiffness is about 1e{digits[np.abs(digits).argmax()]:.0f}, too large or "
            f"too small for floating point. Check the units of {argument('young')} and "
            f"{argument('thickness')}."
        )


def _laminate_arrays(section: Section) -> SectionArrays:
    faces = [section.plies[0], section.plies[-1]]
    inertia, thermal, expansion = (
        np.full(3, np.nan),
        np.full((6, 2), np.nan),
        np.full((2, 3), np.nan),
    )
    if all(ply.density is not None for ply in section.plies):
        inertia = section.inertia
    if all(ply.expansion is not None for ply in section.plies):
        thermal = np.column_stack(
            [np.concatenate(section.thermal_resultants(*t)) for t in np.eye(2)]
        )
        expansion = np.array([ply.thermal_strain for ply in faces])
    stiffness = np.block(
        [[section.membrane, section.coupling], [section.coupling, section.bending]]
    )
    of_faces = [ply.stiffness for ply in faces]
    values = (section.thickness, stiffness, section.shear, inertia, thermal, of_faces, expansion)
    return SectionArrays(*(np.array([value]) for value in values))


def _plain_arrays(
    young: Array, poisson: Array, thickness: Array, density: Array, expansion: Array
) -> SectionArrays:
    """The same as a `Section` of one ply has, for all cells at once."""
    count, modulus = len(young), young / (2 * (1 + poisson))
    dilatation = np.array([1.0, 1.0, 0.0])
    material = modulus[:, None, None] * np.diag([2.0, 2.0, 1.0])
    material += (young * poisson / (1 - poisson**2))[:, None, None] * np.outer(
        dilatation, dilatation
    )
    powers = np.column_stack([thickness, np.zeros(count), thickness**3 / 12])
    stiffness = np.einsum("cab,cij->caibj", powers[:, [[0, 1], [1, 2]]], material).reshape(-1, 6, 6)
    strain = expansion[:, None] * dilatation
    free_strains = np.zeros((count, 6, 2))
    free_strains[:, :3, 0], free_strains[:, 3:, 1] = strain, strain / thickness[:, None]
    return SectionArrays(
        thickness=thickness,
        stiffness=stiffness,
        shear=(SHEAR_FACTOR * modulus * thickness)[:, None, None] * np.eye(2),
        inertia=density[:, None] * powers,
        thermal=stiffness @ free_strains,
        face_stiffness=material[:, None].repeat(2, axis=1),
        face_expansion=strain[:, None].repeat(2, axis=1),
    )
