"""A hemisphere with a hole of 18 degrees, which four radial forces pinch and pull at its equator.

A quarter is enough. Run: mpirun -n 2 python demos/shells/hemisphere.py
"""

from mpi4py import MPI  # noqa: F401

import numpy as np
import runs
from dolfinx import fem
from shell import Shell

PULLED, PINCHED = (10, 0, 0), (0, 10, 0)


def shape(s: np.ndarray, t: np.ndarray) -> list[np.ndarray]:
    """Along the equator, and from there up to the hole."""
    around, up = np.pi / 2 * s, np.radians(72) * t
    return [10 * np.cos(up) * np.cos(around), 10 * np.cos(up) * np.sin(around), 10 * np.sin(up)]


def solve(load: float, cells: int) -> tuple[Shell, runs.LoadPath]:
    """The shell, and for each load the deflections outwards and inwards."""
    domain, sides = runs.mapped_square(shape, cells, cells)
    shell, factor = Shell(domain, 6.825e7, 0.3, 0.04, is_linear=False), fem.Constant(domain, 0.0)
    shell.mirror(sides["s=0"], 1)
    shell.mirror(sides["s=1"], 0)
    shell.pin(PULLED, 2)
    u = shell.displacement
    # The quarter takes half of each force of 400.
    work = 200 * (shell.unit_force(PULLED) * u[0] - shell.unit_force(PINCHED) * u[1])

    def deflections() -> list[float]:
        return [shell.displacement_at(PULLED)[0], -shell.displacement_at(PINCHED)[1]]

    return shell, shell.load(factor * work * shell.dx, factor, load, 10, deflections)


if __name__ == "__main__":
    parser = runs.parser(__doc__, cells=24)
    parser.add_argument("--load", type=runs.finite, default=1.0, metavar="FRACTION")
    options = parser.parse_args()
    shell, path = solve(options.load, options.cells)
    runs.finish_path(options, "hemisphere", shell, path, ["outwards", "inwards"])
