"""Reissner-Mindlin and Kirchhoff plates, from a mesh file to moments, reactions and modes.

Each part imports only from those before it: `model`, `formulations`, `analysis`, `adaptivity`,
`results`, `plate`, `cli`.
"""

import importlib
from typing import TYPE_CHECKING

from .errors import PlateError, PlateWarning

if TYPE_CHECKING:
    from .plate import Plate
    from .results.modes import Modes
    from .results.solution import Solution

__all__ = ["Modes", "Plate", "PlateError", "PlateWarning", "Solution"]

_MODULES = {"Modes": ".results.modes", "Plate": ".plate", "Solution": ".results.solution"}


def __getattr__(name: str) -> type:
    # On first use, since the command must prepare its process before DOLFINx loads.
    if name in _MODULES:
        importlib.import_module("basix_templates.fem")
        return getattr(importlib.import_module(_MODULES[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
