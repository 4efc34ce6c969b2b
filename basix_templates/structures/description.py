"""The types of the arguments with which a user describes a model."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy.typing as npt

from .._arguments import argument
from .._typing import Array
from .errors import ModelError

T = TypeVar("T")

# The name or number of a group of the mesh. None is the whole mesh, or its whole boundary.
Label: TypeAlias = str | int | None
# One value, or one for each `Label`. With `Label` as the type of the keys, a type checker would
# refuse a dict[str, T].
ByGroup: TypeAlias = T | Mapping[Any, T]
# A number, or a function of arrays of coordinates: x and y on a plate, and z too on a shell.
Property: TypeAlias = ByGroup[float | Callable[..., npt.ArrayLike]]
# (x, y, z) in the coordinates of the mesh file, or (x, y) in a plate's plane.
Point: TypeAlias = Sequence[float] | Array
# Values by point, or by the name or number of a point group.
ByPoint: TypeAlias = Mapping[Any, T] | Iterable[tuple[Point | str | int, T]]


def entries(setting: object) -> list[tuple[Label, object]]:
    """Each group of a `ByGroup` with its unchecked value, in the order in which they apply."""
    if setting is None:
        return []
    pairs = setting.items() if isinstance(setting, Mapping) else [(None, setting)]
    return sorted(pairs, key=lambda pair: pair[0] is not None)


def regions_of(*settings: object) -> list[str | int]:
    """The labels that some `ByGroup`s name, each once."""
    labels = (label for setting in settings for label, _ in entries(setting))
    return [label for label in dict.fromkeys(labels) if label is not None]


def point_entries(setting: object, name: str, example: object) -> list[tuple[Any, object]]:
    """Each place of the `ByPoint` argument `name`, with its unchecked value."""
    pairs = setting.items() if isinstance(setting, Mapping) else setting
    if pairs is None:
        return []
    listed: list[Any] = list(pairs) if isinstance(pairs, Iterable) else [pairs]
    for pair in listed:
        if not isinstance(pair, tuple | list) or len(pair) != 2 or pair[0] is None:
            raise ModelError(
                f"{argument(name)} needs a place and a value, as in {argument(name, example)}, "
                f"not {pair!r}."
            )
    return [(place, value) for place, value in listed]


def place(text: str) -> tuple[float, ...] | str:
    """X,Y or X,Y,Z as numbers, and any other text as the name of a group."""
    try:
        found = tuple(float(word) for word in text.strip(" ()").split(","))
    except ValueError:
        return text.strip()
    return found if len(found) in (2, 3) else text.strip()
