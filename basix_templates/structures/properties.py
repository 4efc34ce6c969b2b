"""A property's value in each cell, from values for the whole mesh or by region."""

import contextlib
from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np
import numpy.typing as npt

from .._arguments import argument
from .._typing import Array
from ..meshes.geometry.mesh import SurfaceMesh
from .description import Label, Property, entries
from .errors import ModelError


class _Range(NamedTuple):
    contains: Callable[[Array], Array]
    rule: str


_RANGES = {
    "young": _Range(lambda x: x > 0, "Young's modulus must be positive"),
    "poisson": _Range(
        lambda x: (x > -1) & (x <= 0.5), "Poisson's ratio must be above -1 and at most 0.5"
    ),
    "thickness": _Range(lambda x: x > 0, "The thickness must be positive"),
    "density": _Range(lambda x: x >= 0, "The density must not be negative"),
    "foundation": _Range(lambda x: x >= 0, "The foundation's modulus must not be negative"),
}


def number(value: object, name: str) -> float:
    """The value of the argument `name` as a finite number. It may be given as text."""
    with contextlib.suppress(TypeError, ValueError):
        if np.isfinite(found := float(value)):  # type: ignore[arg-type]
            return found
    raise ModelError(f"{argument(name)} needs a finite number such as 0.25 or 2e11, not {value!r}.")


def vector(value: object, name: str) -> Array:
    """The value of the argument `name` as three finite numbers. It may be the text X,Y,Z."""
    with contextlib.suppress(TypeError, ValueError):
        found = np.array(components(value), dtype=np.float64)
        if found.shape == (3,) and np.isfinite(found).all():
            return found
    raise ModelError(f"{argument(name)} needs three finite numbers X,Y,Z, not {value!r}.")


def components(value: object) -> npt.ArrayLike:
    """A text such as 1,2,3 as its words. Anything else stays as it is."""
    return value.strip(" ()").split(",") if isinstance(value, str) else cast(Array, value)


def cells_of(mesh: SurfaceMesh, label: Label) -> Array:
    """The cells of a region, or all."""
    return np.arange(len(mesh.cells)) if label is None else mesh.groups.cells(label)


def by_region(mesh: SurfaceMesh, setting: object) -> list[tuple[Label, object, Array]]:
    """Each entry of a `ByGroup`, with the cells that no later entry takes from it."""
    given = [(label, value, cells_of(mesh, label)) for label, value in entries(setting)]
    owners = np.full(len(mesh.cells), -1)
    for owner, (_, _, cells) in enumerate(given):
        owners[cells] = owner
    return [
        (label, value, cells[owners[cells] == owner])
        for owner, (label, value, cells) in enumerate(given)
    ]


def values_at(value: object, points: Array, name: str, shape: tuple[int, ...] = ()) -> Array:
    """A finite number or vector, or a function that gives those, at rows of points."""
    if not callable(value):
        constant = vector(value, name) if shape else number(value, name)
        return np.broadcast_to(constant, (len(points), *shape))
    if not np.isfinite(values := _evaluated(value, points, name, shape)).all():
        raise ModelError(f"The function for {name} must be finite everywhere on the mesh.")
    return values


def _evaluated(
    function: Callable[..., npt.ArrayLike], points: Array, name: str, shape: tuple[int, ...] = ()
) -> Array:
    """A user's function at rows of the user's coordinates: shape (points, *shape)."""
    try:
        values = function(*points.T)
        parts = list(values) if shape else [values]  # type: ignore[arg-type]
        columns = [np.broadcast_to(np.asarray(part, np.float64), len(points)) for part in parts]
        return np.column_stack(columns).reshape(len(points), *shape)
    except (TypeError, ValueError) as error:
        arrays = "x and y" if points.shape[1] == 2 else "x, y and z"
        result = "three components" if shape else "a number"
        raise ModelError(
            f"The function for {name} must take arrays {arrays}, and give {result} for each point "
            f"({error}). Use numpy.where for a choice."
        ) from error


def cell_values(
    mesh: SurfaceMesh, name: str, setting: Property | None, default: float | Array = np.nan
) -> Array:
    """A property in each cell. Where the default is NaN, the setting must give one."""
    values = np.full(len(mesh.cells), default, dtype=np.float64)
    is_given = ~np.isnan(values)
    for label, value in entries(setting):
        cells = cells_of(mesh, label)
        if callable(value):
            values[cells] = _evaluated(value, mesh.middles(cells) + mesh.frame.offset, name)
        else:
            values[cells] = number(value, name)
        is_given[cells] = True
    if missing := (~is_given).sum():
        raise ModelError(
            f"{argument(name)} is not given for {missing} of the {len(values)} cells. Give one "
            "value for the whole mesh, or one for each region, as in "
            f"{argument(name, {'REGION': 0.25})}."
        )
    contains, rule = _RANGES.get(name, _Range(np.isfinite, f"The {name} must be finite"))
    if (wrong := values[~(contains(values) & np.isfinite(values))]).size:
        raise ModelError(f"{rule}, but it is {wrong[0]:g}.")
    return values
