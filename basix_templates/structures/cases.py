"""The names of a model's load cases, and the factors of their combinations."""

import contextlib
import difflib
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from .._arguments import argument
from .errors import INPUT_ERRORS, ModelError
from .properties import number

# That of a load case or of a combination. None stands for the loads of a model without cases.
Name: TypeAlias = str | None
# For each case, the arguments that give its loads.
CaseArguments: TypeAlias = Mapping[str, Mapping[str, object]]
# For each combination, the factor on each of its cases.
Combinations: TypeAlias = Mapping[str, Mapping[str, float]]

_ONLY_LOADS = "A case has only loads. In a model file, put all other keys above the first table."
# No code of practice has a factor near this, and a far larger one would overflow.
_LARGEST_FACTOR = 1e30


@dataclass(frozen=True)
class CaseTable:
    """Which loads a model has.

    Attributes:
        cases: Their names; just None if the model has no cases.
        combinations: Each one's factors.
    """

    cases: list[Name]
    combinations: dict[Name, dict[Name, float]]

    @property
    def has_names(self) -> bool:
        """Whether the model was given cases."""
        return self.cases != [None]

    @property
    def names(self) -> list[Name]:
        """Those of the cases, then those of the combinations."""
        return [*self.cases, *self.combinations]

    def factors(self, name: Name) -> dict[Name, float]:
        """The cases that act in a case or a combination."""
        return self.combinations.get(name, {name: 1.0})

    def chosen(self, name: object) -> Name:
        """The checked argument `case` of an analysis."""
        if name is None and self.has_names:
            raise ModelError(
                f"The model has load cases. Choose one of {listed(self.names)} with "
                f"{argument('case')}."
            )
        if name is None:
            return None
        self.require_names()
        return known_name(name, self.names, "The load case or combination")

    def enveloped(self, names: Iterable[str] | None) -> list[str]:
        """The checked names for an envelope. By default, the combinations or else the cases."""
        self.require_names()
        if names is None:
            return [str(name) for name in self.combinations or self.cases]
        given = [names] if isinstance(names, str) else list(names)
        if not given:
            raise ModelError(f"An envelope needs one or more of {listed(self.names)}.")
        return [known_name(name, self.names, "The load case or combination") for name in given]

    def require_names(self) -> None:
        """Refuse a model without cases."""
        if not self.has_names:
            raise ModelError(
                "The model has no load cases. Give them as `cases`, in Python or in a model file."
            )


def case_arguments(
    plain: Mapping[str, Any], cases: CaseArguments | None
) -> dict[Name, Mapping[str, Any]]:
    """The load arguments of each case. `plain` has all load arguments, as given outside of any."""
    if cases is None:
        return {None: plain}
    example = "{'live': {'load': ...}}"
    checked: dict[Name, Mapping[str, Any]] = {}
    for name, loads in _tables(cases, "cases", f"a table of loads for each name, as in {example}"):
        for key in loads:
            known_name(key, plain, f"In the load case {name!r}, the key", _ONLY_LOADS)
        if all(value is None for value in loads.values()):
            raise ModelError(f"The load case {name!r} has no loads. Give it one, or leave it out.")
        checked[name] = loads
    if not checked:
        raise ModelError("`cases` is empty. Give a load case, or leave it out.")
    if outside := [key for key, value in plain.items() if value is not None]:
        raise ModelError(
            f"{argument(outside[0])} is given outside the load cases, so it would act in none. Put "
            "it into one of them."
        )
    return checked


def case_table(cases: Collection[Name], combinations: Combinations | None) -> CaseTable:
    """From the cases' names, and the argument `combinations`."""
    checked: dict[Name, dict[Name, float]] = {}
    form = "a table of factors for each name, as in {'ULS': {'dead': 1.35, 'live': 1.5}}"
    for name, factors in _tables(combinations or {}, "combinations", form):
        CaseTable(list(cases), {}).require_names()
        if name in cases:
            raise ModelError(f"{name!r} names both a load case and a combination. Rename one.")
        what = f"In the combination {name!r}, the load case"
        given = {known_name(case, cases, what): _factor(name, factors[case]) for case in factors}
        checked[name] = {case: factor for case, factor in given.items() if factor}
        if not checked[name]:
            raise ModelError(f"The combination {name!r} has no loads. Give a case and its factor.")
    return CaseTable(list(cases), checked)


def known_name(name: object, known: Iterable[Name], what: str, advice: str = "") -> str:
    """A name that must be among some others. `what` begins the error."""
    names = [str(entry) for entry in known]
    if isinstance(name, str) and name in names:
        return name
    by_lower_case = {entry.lower(): entry for entry in names}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    hint = f"Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else f"Use {listed(names)}."
    raise ModelError(f"{what} {name!r} is unknown. {hint} {advice}".rstrip())


def listed(names: Iterable[Name]) -> str:
    """Some names, for a message."""
    return ", ".join(map(repr, names))


def about(name: Name, message: str) -> str:
    """A message, with the case or combination that it concerns."""
    return message if name is None else f"Under the loads {name!r}: {message}"


@contextlib.contextmanager
def concerning(name: Name) -> Iterator[None]:
    """Add a case's name to any error about the input."""
    try:
        yield
    except INPUT_ERRORS as error:
        raise ModelError(about(name, str(error))) from error.__cause__


def _tables(setting: object, key: str, form: str) -> list[tuple[str, Mapping[str, Any]]]:
    pairs: list[tuple[Any, Any]] = (
        list(setting.items()) if isinstance(setting, Mapping) else [(None, setting)]
    )
    for name, table in pairs:
        if not isinstance(name, str) or not name.strip() or not isinstance(table, Mapping):
            wrong = setting if name is None else {name: table}
            raise ModelError(f"`{key}` needs {form}, not {wrong!r}.")
    return pairs


def _factor(combination: str, value: object) -> float:
    with contextlib.suppress(ModelError):
        if abs(factor := number(value, "combinations")) <= _LARGEST_FACTOR:
            return factor
    raise ModelError(
        f"The combination {combination!r} needs a finite number for each factor, not {value!r}."
    )
