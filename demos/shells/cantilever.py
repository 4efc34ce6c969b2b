"""A strip that an end moment rolls into a full circle, or that an end force bends far.

Run: mpirun -n 2 python demos/shells/cantilever.py --end moment
"""

from mpi4py import MPI  # noqa: F401

import numpy as np
import runs
from dolfinx import fem, mesh
from shell import Shell


def solve(end: str, cells: int) -> tuple[Shell, runs.LoadPath]:
    """The shell, and for each load how far its tip has moved back and up."""
    length = 12 if end == "moment" else 10
    domain, sides = runs.mapped_square(lambda s, t: [length * s, t, 0 * s], 16 * cells, cells)
    tip, factor = mesh.meshtags(domain, 1, sides["s=1"], 1), fem.Constant(domain, 0.0)
    shell = Shell(domain, 1.2e6, 0.0, 0.1, is_linear=False, tags=tip)
    shell.clamp(sides["s=0"])
    if end == "moment":
        # The rotation is about each cell's tangent, and the moment about the y axis.
        work = 50 * np.pi / 3 * shell.rotation * shell.surface.tangent[1]
    else:
        work = 4 * shell.displacement[2]

    def tip_motion() -> list[float]:
        along, _, up = shell.displacement_at((length, 0, 0))
        return [-along, up]

    return shell, shell.load(factor * work * shell.dK(1), factor, 1.0, 20, tip_motion)


if __name__ == "__main__":
    parser = runs.parser(__doc__, cells=3)
    parser.add_argument("--end", choices=["moment", "force"], default="moment")
    options = parser.parse_args()
    shell, path = solve(options.end, options.cells)
    runs.finish_path(options, "cantilever", shell, path, ["tip, back", "tip, up"])
