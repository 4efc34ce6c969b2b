"""A shell as its user describes it: the arguments of `Shell`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy.typing as npt

from ..._typing import Array
from ...structures.cases import CaseArguments, Combinations, Name, case_arguments
from ...structures.cell_sections import Materials
from ...structures.description import ByGroup, ByPoint, Label, Property, entries, regions_of
from ...structures.loads import AreaValue, LinearLoad, Patches
from ...structures.springs import Stiffnesses

# Components along the file's axes.
Vector: TypeAlias = Sequence[float] | Array
# A vector, a `LinearLoad`, or a function of the arrays x, y and z that returns three arrays.
VectorField: TypeAlias = Vector | LinearLoad | Callable[..., npt.ArrayLike]


class LoadArguments(NamedTuple):
    """The arguments that give the loads of one case."""

    load: ByGroup[VectorField] | None = None
    pressure: ByGroup[AreaValue] | None = None
    patch: Patches[VectorField] | None = None
    gravity: Vector | None = None
    line_load: ByGroup[Vector] | None = None
    line_moment: ByGroup[Vector] | None = None
    force: ByPoint[Vector] | None = None
    temperature: Property | None = None
    temperature_difference: Property | None = None
    displacement: Mapping[Any, Sequence[float | None]] | None = None

    def regions(self) -> list[str | int]:
        """The labels of the regions that have a load of their own."""
        return regions_of(self.load, self.pressure, self.temperature, self.temperature_difference)

    def lines(self) -> list[Label]:
        """The labels of the lines that have a load."""
        return [label for label, _ in entries(self.line_load) + entries(self.line_moment)]


@dataclass(frozen=True)
class Description:
    """The arguments of `Shell`, except those that say how to read the mesh."""

    materials: Materials
    loads: LoadArguments
    support: ByGroup[str] | None = None
    spring: Stiffnesses[float | Vector] | None = None
    rotation_spring: Stiffnesses[float] | None = None
    cases: CaseArguments | None = None
    combinations: Combinations | None = None
    direction: ByGroup[Vector] | None = None
    model: str = "naghdi"
    degree: int = 3
    kink: Iterable[str | int] = ()
    flip: Iterable[str | int] | bool = ()
    keep_straight: bool = False

    def loads_by_case(self) -> dict[Name, LoadArguments]:
        """Those that give the loads."""
        by_case = case_arguments(self.loads._asdict(), self.cases)
        return {name: LoadArguments(**arguments) for name, arguments in by_case.items()}
