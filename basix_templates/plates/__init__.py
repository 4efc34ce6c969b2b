"""Reissner-Mindlin and Kirchhoff plates, from a mesh file to moments, reactions and modes."""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import PlateError, PlateWarning

if TYPE_CHECKING:
    from .modes import Modes
    from .plate import Plate
    from .solution import Solution

__all__ = ["Modes", "Plate", "PlateError", "PlateWarning", "Solution"]


def __getattr__(name: str) -> Any:
    # On first use, since the command must prepare its process before DOLFINx loads.
    if name in ("Modes", "Plate", "Solution"):
        importlib.import_module("basix_templates.fem")
        return getattr(importlib.import_module(f".{name.lower()}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
