"""A hyperboloid with free ends under a pressure that varies around it, which bends it purely.

Thin, it is a hard test for membrane locking. One eighth is enough.
Run: mpirun -n 2 python demos/shells/hyperboloid.py --model koiter --thickness 1e-3
"""

from mpi4py import MPI  # noqa: F401

import numpy as np
import runs
import ufl
from shell import Shell


def shape(s: np.ndarray, t: np.ndarray) -> list[np.ndarray]:
    """y^2 + z^2 = 1 + x^2."""
    return [s, np.hypot(1, s) * np.sin(t * np.pi / 2), np.hypot(1, s) * np.cos(t * np.pi / 2)]


def solve(thickness: float, cells: int, degree: int = 2, **options: object) -> tuple[Shell, float]:
    """The shell, and its radial deflection at the waist."""
    domain, sides = runs.mapped_square(shape, cells, cells, degree)
    shell = Shell(domain, 2.85e4, 0.3, thickness, degree=degree, **options)
    for axis, side in enumerate(["s=0", "t=0", "t=1"]):
        shell.mirror(sides[side], axis)
    x, y, z = ufl.SpatialCoordinate(domain)
    outwards = ufl.as_vector([-x, y, z]) / ufl.sqrt(x**2 + y**2 + z**2)
    pressure = 1e4 * shell.thickness**3 * (z**2 - y**2) / (y**2 + z**2)
    shell.solve(pressure * ufl.dot(outwards, shell.displacement) * shell.dx)
    return shell, float(shell.displacement_at((0, 0, 1))[2])


if __name__ == "__main__":
    parser = runs.parser(__doc__, cells=24)
    parser.add_argument("--model", choices=["koiter", "naghdi"], default="koiter")
    parser.add_argument("--thickness", type=runs.finite, default=1e-3, metavar="D")
    options = parser.parse_args()
    if not options.thickness > 0:
        parser.error("--thickness must be positive")
    shell, deflection = solve(options.thickness, options.cells, model=options.model)
    runs.finish(options, "hyperboloid", shell, {"deflection": deflection})
