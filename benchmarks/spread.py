"""The spread of forms that both sides assemble."""

from typing import NamedTuple

import numpy as np
from cases import cube_mesh, plate_mesh

DEGREES = (1, 2, 3, 4)
FORMS = {
    "mass": "mass",
    "hdiv": "H(div)",
    "hellinger_reissner": "Hellinger-Reissner",
    "tdnns": "TDNNS",
    "mcs": "MCS",
    "varying": "varying coefficient",
    "residual": "nonlinear residual",
    "tangent": "nonlinear tangent",
}
# NGSolve has no Hu-Zhang or Hu-Ma-Sun, so these meet its HDivDiv.
FRAMED_FORMS = ("mass", "hdiv", "hellinger_reissner", "varying", "tangent")
FRAMED_FAMILIES = (("HZ", 2), ("HZ", 3), ("HMS", 3))


class Case(NamedTuple):
    """One form on one mesh. MCS takes GLS for its stress, whatever the family."""

    form: str
    family: str
    dim: int
    degree: int
    is_curved: bool

    @property
    def quadrature_degree(self) -> int:
        """On both sides: NGSolve's own choice for a mass matrix."""
        return 2 * self.degree

    @property
    def place(self) -> str:
        """Where it lies in the spread, in words."""
        return f"degree {self.degree}, {'curved' if self.is_curved else 'straight'} {self.dim}D"

    def mesh(self) -> tuple[np.ndarray, np.ndarray]:
        """Points and cells, enough of them that the matrix is far larger than the caches."""
        if self.dim == 2:
            return plate_mesh(1 if self.degree < 3 else 0)
        return cube_mesh({1: 9, 2: 6, 3: 5, 4: 4}[self.degree])


def bend(x: list) -> list:
    """A quadratic displacement that curves every cell."""
    return [0.01 * x[i - 1] * (x[i] + x[i - 1]) for i in range(len(x))]


def stress(x: list, is_trace_free: bool = False) -> list:
    """The flat entries of a linear, symmetric field."""
    entries = [[0.1 * (a + b) + 0.3 for b in x] for a in x]
    if is_trace_free:
        entries[0][0] = -sum(entries[i][i] for i in range(1, len(x)))
    return [entry for row in entries for entry in row]


def displacement(x: list) -> list:
    """A linear vector field."""
    return [0.2 * x[i - 1] + 0.1 * x[i] + 1 for i in range(len(x))]
