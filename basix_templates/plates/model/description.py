"""A plate as its user describes it: the arguments of `Plate`, and their types."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy.typing as npt

from ..._typing import Array

T = TypeVar("T")

# The name or number of a group of the mesh. None is the whole plate, or its whole boundary.
Label: TypeAlias = str | int | None
# One value, or one for each `Label`. With `Label` as the type of the keys, a type checker would
# refuse a dict[str, T].
ByGroup: TypeAlias = T | Mapping[Any, T]
# A number, or a function of the arrays x and y of the cells' midpoints.
Property: TypeAlias = ByGroup[float | Callable[[Array, Array], npt.ArrayLike]]
# (x, y) in the plate's plane, or (x, y, z) in the coordinates of the mesh file.
Point: TypeAlias = Sequence[float] | Array
# Forces by point, or by the name or number of a point group.
PointForces: TypeAlias = Mapping[Any, float] | Iterable[tuple[Point | str | int, float]]


@dataclass(frozen=True)
class Description:
    """The arguments of `Plate`, except those that say how to read the mesh."""

    young: Property
    poisson: Property
    thickness: Property
    load: Property | None = None
    support: ByGroup[str] | None = None
    column: Iterable[Point] = ()
    force: PointForces | None = None
    line_load: ByGroup[float] | None = None
    foundation: Property | None = None
    keep_straight: bool = False
    density: Property | None = None

    def regions(self) -> list[str | int]:
        """The labels of the regions that have a property of their own."""
        settings = (self.young, self.poisson, self.thickness, self.load, self.foundation)
        labels = (label for setting in (*settings, self.density) for label, _ in entries(setting))
        return [label for label in dict.fromkeys(labels) if label is not None]


def entries(setting: object) -> list[tuple[Label, object]]:
    """Each group of a `ByGroup` with its unchecked value, in the order in which they apply."""
    if setting is None:
        return []
    pairs = setting.items() if isinstance(setting, Mapping) else [(None, setting)]
    return sorted(pairs, key=lambda pair: pair[0] is not None)
