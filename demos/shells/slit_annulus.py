"""A flat ring with a slit. One lip is clamped, and a load along the other lifts it into a spiral.

Run: mpirun -n 2 python demos/shells/slit_annulus.py --load 1
"""

from mpi4py import MPI  # noqa: F401

import numpy as np
import runs
import ufl
from dolfinx import fem, mesh
from shell import CORNERS, Shell

from basix_templates.fem import sample


def shape(s: np.ndarray, t: np.ndarray) -> list[np.ndarray]:
    """Once around, and from the inner radius to the outer."""
    return [(6 + 4 * t) * np.cos(2 * np.pi * s), (6 + 4 * t) * np.sin(2 * np.pi * s), 0 * s]


def solve(load: float, cells: int) -> tuple[Shell, runs.LoadPath]:
    """The shell, and for each load how far the lip's inner and outer corners rise."""
    domain, sides = runs.mapped_square(shape, 10 * cells, cells)
    lip, factor = mesh.meshtags(domain, 1, sides["s=1"], 1), fem.Constant(domain, 0.0)
    shell = Shell(domain, 2.1e7, 0.0, 0.03, is_linear=False, tags=lip)
    shell.clamp(sides["s=0"])
    rise = shell.displacement[2]

    def deflections() -> list[float]:
        # Both lips have these corners, but the clamped one stays at zero.
        places, rises = (sample(f, CORNERS) for f in (ufl.SpatialCoordinate(domain), rise))
        found = []
        for radius in (6, 10):
            own = rises[np.isclose(places, (radius, 0, 0)).all(axis=2)]
            found.append(max(np.concatenate(domain.comm.allgather(own)), key=abs))
        return found

    return shell, shell.load(0.8 * factor * rise * shell.dK(1), factor, load, 10, deflections)


if __name__ == "__main__":
    parser = runs.parser(__doc__, cells=6)
    parser.add_argument("--load", type=runs.finite, default=1.0, metavar="FRACTION")
    options = parser.parse_args()
    shell, path = solve(options.load, options.cells)
    runs.finish_path(options, "slit_annulus", shell, path, ["inner corner", "outer corner"])
