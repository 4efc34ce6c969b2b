"""A plate as its user describes it: the arguments of `Plate`."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from ...structures.cases import CaseArguments, Combinations, Name, case_arguments
from ...structures.cell_sections import Materials, Plies
from ...structures.description import ByGroup, ByPoint, Label, Point, Property, entries, regions_of
from ...structures.loads import AreaValue, Patches
from ...structures.springs import Stiffnesses


class LoadArguments(NamedTuple):
    """The arguments that give the loads of one case."""

    load: ByGroup[AreaValue] | None = None
    patch: Patches[AreaValue] | None = None
    force: ByPoint[float] | None = None
    line_load: ByGroup[float] | None = None
    gravity: float | None = None
    temperature_difference: Property | None = None

    def regions(self) -> list[str | int]:
        """The labels of the regions that have a load of their own."""
        return regions_of(self.load, self.temperature_difference)

    def lines(self) -> list[Label]:
        """The labels of the lines that have a load."""
        return [label for label, _ in entries(self.line_load)]


@dataclass(frozen=True)
class Description:
    """The arguments of `Plate`, except those that say how to read the mesh."""

    young: Property | None = None
    poisson: Property | None = None
    thickness: Property | None = None
    density: Property | None = None
    expansion: Property | None = None
    plies: ByGroup[Plies] | None = None
    support: ByGroup[str] | None = None
    column: Iterable[Point] = ()
    spring: Stiffnesses[float] | None = None
    rotation_spring: Stiffnesses[float] | None = None
    foundation: Property | None = None
    loads: LoadArguments = LoadArguments()  # noqa: RUF009
    cases: CaseArguments | None = None
    combinations: Combinations | None = None
    keep_straight: bool = False

    @property
    def materials(self) -> Materials:
        """Those that give the sections."""
        return Materials(*(getattr(self, name) for name in Materials._fields))

    def loads_by_case(self) -> dict[Name, LoadArguments]:
        """Those that give the loads."""
        by_case = case_arguments(self.loads._asdict(), self.cases)
        return {name: LoadArguments(**arguments) for name, arguments in by_case.items()}

    def regions(self) -> list[str | int]:
        """The labels of the regions that have a material or a foundation of their own."""
        return regions_of(*self.materials, self.foundation)
