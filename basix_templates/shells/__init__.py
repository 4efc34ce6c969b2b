"""Koiter and Naghdi shells, from a mesh file to stresses, reactions, modes and load paths.

Each part imports only from those before it: `model`, `formulations`, `analysis`, `results`,
`shell`, `cli`.
"""

from typing import TYPE_CHECKING

from ..structures.exports import on_first_use
from .errors import ShellError, ShellWarning

if TYPE_CHECKING:
    from ..structures.load_cases import LoadCases
    from ..structures.loads import LinearLoad
    from .results.envelope import Envelope
    from .results.modes import Modes
    from .results.solution import Solution
    from .shell import Shell

__all__ = [
    "Envelope",
    "LinearLoad",
    "LoadCases",
    "Modes",
    "Shell",
    "ShellError",
    "ShellWarning",
    "Solution",
]

__getattr__ = on_first_use(
    __name__,
    {
        "Envelope": ".results.envelope",
        "LinearLoad": "..structures.loads",
        "LoadCases": "..structures.load_cases",
        "Modes": ".results.modes",
        "Shell": ".shell",
        "Solution": ".results.solution",
    },
)
