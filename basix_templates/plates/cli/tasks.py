"""What a command line asks to be done with its plate."""

import argparse
import dataclasses
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...structures.cli.options import about_static_options, has_weight, point, requests_of
from ...structures.cli.statics import Requests
from ...structures.errors import warn
from ...structures.modes import DEFAULT_COUNT, checked_count
from ..adaptivity.rounds import DEFAULT_MAX_DOFS, Goal
from ..analysis.eigenproblems import checked_forces
from ..errors import PlateError, PlateWarning
from ..formulations.methods import MINDLIN_METHODS, check_method
from ..model.description import LoadArguments
from ..model.features import LOAD_FEATURES, Feature


@dataclass(frozen=True)
class Tasks:
    """Any of a static solution, vibrations and buckling.

    Attributes:
        is_static: Whether to solve for the loads.
        requests: What is wanted of that solution.
        refinement: The keyword arguments of `Plate.solve` that ask for it.
        vibrates: Whether to find natural frequencies.
        forces: The membrane forces to find buckling factors for, or none.
        count: How many frequencies and factors.
    """

    is_static: bool
    requests: Requests
    refinement: dict[str, Any]
    vibrates: bool
    forces: tuple[float, ...]
    count: int

    @classmethod
    def of(cls, options: argparse.Namespace, arguments: Mapping[str, Any]) -> "Tasks":
        """Refuses options that cannot go together, and warns of those that have no effect."""
        has_modes, buckles = options.modes is not None, options.buckling is not None
        forces = checked_forces(options.buckling.strip(" ()").split(",")) if buckles else ()
        given = {name for name, value in arguments.items() if value is not None}
        vibrates = has_modes and ("density" in given or ("plies" in given and not buckles))
        if has_modes and not vibrates and not buckles:
            raise PlateError("--modes needs --density, the mass per volume, or --buckling.")
        is_loaded = bool(given & {*LoadArguments._fields, "cases"})
        is_static = is_loaded or not (vibrates or buckles)
        if "density" in given and not vibrates and not has_weight(arguments):
            _warn("--density has no effect without --modes. For the plate's weight, add --gravity.")
        if not is_static:
            warn(about_static_options(options), PlateWarning)
        if vibrates and buckles:
            _warn("The frequencies are those without the membrane forces of --buckling.")
        requests = requests_of(options, [point(text, "--probe") for text in options.probe], 2)
        count = checked_count(options.modes if has_modes else DEFAULT_COUNT)
        refinement = _refinement(options, vibrates or buckles)
        return cls(is_static, requests, refinement, vibrates, forces, count)

    def needs(self, features: set[Feature]) -> set[Feature]:
        """What a method must be able to do, for a plate with these features."""
        features = features if self.is_static else features - LOAD_FEATURES
        return features | {Feature.BUCKLING} if self.forces else features


def chosen_methods(name: str, degree: int) -> list[str]:
    """The methods that a value of --method stands for. Refuses a degree that one cannot use."""
    names = MINDLIN_METHODS if name == "all" else [name]
    for method in names:
        check_method(method, degree)
    return names


def _refinement(options: argparse.Namespace, has_modes: bool) -> dict[str, Any]:
    if options.tolerance is None:
        if options.max_dofs is not None:
            _warn("--max-dofs has no effect without --tolerance.")
        return {}
    if has_modes:
        _warn("--tolerance concerns the static solution. Modes are found on the mesh as it is.")
    limit = DEFAULT_MAX_DOFS if options.max_dofs is None else options.max_dofs
    return dataclasses.asdict(Goal.of(options.tolerance, limit, options.degree))


def _warn(message: str) -> None:
    warnings.warn(message, PlateWarning, stacklevel=1)
