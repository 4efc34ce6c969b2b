"""The solutions for all load cases and combinations, as the public API returns them."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

from mpi4py import MPI

from .cases import CaseTable, Name, known_name
from .description import Point
from .envelopes import Record, enveloped
from .errors import ModelError, raised_as
from .ranks import from_root
from .tables import write_tables


class Recorded(Protocol):
    """A static solution."""

    case: Name
    seconds: float
    notes: list[str]

    def as_dict(
        self, probes: Sequence[Any] = (), cuts: Mapping[str, Sequence[Any]] | None = None
    ) -> Record: ...

    def draw(self, path: str) -> None: ...

    def write_vtu(self, path: str) -> None: ...


S = TypeVar("S", bound=Recorded)
E = TypeVar("E")


class LoadCases(Mapping[str, S], Generic[S, E]):
    """What `solve_cases` returns: the solution for each load case and combination, by its name.

    Attributes:
        cases: The names of the load cases.
        combinations: The names of the combinations.
    """

    def __init__(
        self,
        solutions: Mapping[Name, S],
        table: CaseTable,
        envelope_of: Callable[[dict[str, S]], E],
        error: type[ModelError],
        comm: MPI.Comm,
    ) -> None:
        self._solutions = {str(name): solution for name, solution in solutions.items()}
        self._table, self._envelope_of, self._error, self._comm = table, envelope_of, error, comm
        self.cases, self.combinations = (
            list(map(str, table.cases)),
            list(map(str, table.combinations)),
        )

    def __getitem__(self, name: str) -> S:
        try:
            return self._solutions[known_name(name, self, "The load case or combination")]
        except ModelError as error:
            raise KeyError(str(error)) from None

    def __iter__(self) -> Iterator[str]:
        return iter(self._solutions)

    def __len__(self) -> int:
        return len(self._solutions)

    def envelope(self, names: Iterable[str] | None = None) -> E:
        """The least and the greatest results. Collective.

        Args:
            names: The cases or combinations to compare. By default these are all combinations, or
                if there are none, all cases.
        """
        with raised_as(self._error):
            return self._envelope_of({name: self[name] for name in self._table.enveloped(names)})

    def as_dict(
        self,
        probes: Sequence[Point | str | int] = (),
        cuts: Mapping[str, Sequence[Point]] | None = None,
        envelope: Iterable[str] | None = None,
    ) -> Record:
        """All results, with the keys `cases` and `envelope` of the command's JSON. Collective.

        Args:
            probes: As for `Solution.as_dict`.
            cuts: As for `Solution.as_dict`.
            envelope: The `names` for the method `envelope`.
        """
        with raised_as(self._error):
            names = self._table.enveloped(envelope)
        records = {name: own.as_dict(probes, cuts) for name, own in self.items()}
        return {"cases": records, "envelope": enveloped({name: records[name] for name in names})}

    def write_csv(
        self,
        stem: str | os.PathLike[str],
        probes: Sequence[Point | str | int] = (),
        cuts: Mapping[str, Sequence[Point]] | None = None,
        envelope: Iterable[str] | None = None,
    ) -> list[Path]:
        """Write the tables of `as_dict` as `stem_extremes.csv` and so on. Returns their paths."""
        found = self.as_dict(probes, cuts, envelope)
        return from_root(self._comm, lambda: write_tables(stem, found["cases"], found["envelope"]))


def named_cuts(cuts: object, count: int) -> dict[str, Sequence[Any]]:
    """The checked argument `cuts`, in which each cut has `count` points."""
    given = {} if cuts is None else cuts
    if not isinstance(given, Mapping) or not all(
        hasattr(points, "__len__") and len(points) == count for points in given.values()
    ):
        raise ModelError(
            f"`cuts` needs a dictionary with {count} points for each name, not {cuts!r}."
        )
    return {str(name): points for name, points in given.items()}
