"""Reissner-Mindlin and Kirchhoff plates, from a mesh file to moments, reactions and modes.

Each part imports only from those before it: `model`, `formulations`, `analysis`, `adaptivity`,
`results`, `plate`, `cli`.
"""

from typing import TYPE_CHECKING

from ..structures.exports import on_first_use
from .errors import PlateError, PlateWarning

if TYPE_CHECKING:
    from ..structures.load_cases import LoadCases
    from ..structures.loads import LinearLoad
    from .plate import Plate
    from .results.envelope import Envelope
    from .results.modes import Modes
    from .results.solution import Solution

__all__ = [
    "Envelope",
    "LinearLoad",
    "LoadCases",
    "Modes",
    "Plate",
    "PlateError",
    "PlateWarning",
    "Solution",
]

__getattr__ = on_first_use(
    __name__,
    {
        "Envelope": ".results.envelope",
        "LinearLoad": "..structures.loads",
        "LoadCases": "..structures.load_cases",
        "Modes": ".results.modes",
        "Plate": ".plate",
        "Solution": ".results.solution",
    },
)
