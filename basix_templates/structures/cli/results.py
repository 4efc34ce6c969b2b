"""What a command's analyses have found, and the part of its JSON that all commands have."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from ..envelopes import Record
from ..load_cases import Recorded
from .output import Drawable, write
from .runtime import say


class _Modes(Drawable, Protocol):
    seconds: float
    values: list[float]


@dataclass
class Findings:
    """The results of the analyses of one model by one method.

    Attributes:
        solution: The static solution, or that of any load case, if there is one.
        static: The JSON's entries for the static solutions.
        notes: Those on the static solutions.
        modes: Vibrations and buckling, by their keys in the JSON.
        warnings: Those about the model and about these.
    """

    solution: Recorded | None = None
    static: Record = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    modes: dict[str, _Modes] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def as_json(self, structure: object, sizes: Sequence[str]) -> str:
        """One line of JSON.

        Args:
            structure: The plate or the shell.
            sizes: The attributes that every analysis has, which come first.
        """
        parts = [part for part in (self.solution, *self.modes.values()) if part is not None]
        results = {key: getattr(parts[0], key) for key in sizes}
        results["seconds"] = sum(part.seconds for part in parts)
        results |= {key: getattr(structure, key) for key in ("area", "pieces", "total_load")}
        results |= self.static
        results |= {key: modes.values for key, modes in self.modes.items()}
        return json.dumps(results | {"warnings": self.warnings, "notes": self.notes})


def show_modes(modes: _Modes, stem: Path) -> None:
    """Print their table, and write their files. Collective."""
    say(f"\n{modes}")
    write(modes, stem)
