"""A cantilever of T-section under its own weight, beside beam theory.

Three sheets meet where the web joins the flange, and the flange's lips are kinks. Neither needs a
term of its own. Run: mpirun -n 2 python demos/shells/t_section.py
"""

from mpi4py import MPI  # noqa: F401

import numpy as np
import runs
from dolfinx import mesh
from shell import Shell

LENGTH, THICKNESS, YOUNG, WEIGHT = 40.0, 0.02, 2e11, 1540.0
# The web, the flange's halves and its lips, each from one point (y, z) to another.
WALLS = np.array(
    [
        [[0, 0], [0, -1]],
        [[0, 0], [0.5, 0]],
        [[0, 0], [-0.5, 0]],
        [[0.5, 0], [0.5, -0.25]],
        [[-0.5, 0], [-0.5, -0.25]],
    ]
)


def beam_deflection() -> float:
    """That of the tip, by Bernoulli and Euler."""
    widths = np.linalg.norm(WALLS[:, 1] - WALLS[:, 0], axis=1)
    centroid = widths @ WALLS[..., 1].mean(axis=1) / widths.sum()
    first, second = (WALLS[..., 1] - centroid).T
    inertia = THICKNESS * widths @ (first**2 + first * second + second**2) / 3
    return WEIGHT * widths.sum() * LENGTH**4 / (8 * YOUNG * inertia)


def t_section(cells: int) -> mesh.Mesh:
    """The walls, joined where their points coincide."""
    square, triangles = runs.grid(10 * cells, cells)
    across = WALLS[:, None, 0] + square[:, 1:] * (WALLS[:, None, 1] - WALLS[:, None, 0])
    points = np.column_stack([np.tile(LENGTH * square[:, 0], len(WALLS)), across.reshape(-1, 2)])
    points, numbers = np.unique(points.round(12) + 0.0, axis=0, return_inverse=True)
    by_wall = numbers.reshape(len(WALLS), -1)[:, triangles]
    return runs.flat_cells(points, by_wall.reshape(-1, 3))


def solve(cells: int) -> tuple[Shell, float]:
    """The shell, and how far its tip sinks."""
    domain = t_section(cells)
    shell = Shell(domain, YOUNG, 0.0, THICKNESS)
    shell.clamp(mesh.locate_entities(domain, 1, lambda x: np.isclose(x[0], 0)))
    shell.solve(-WEIGHT * shell.displacement[2] * shell.dx)
    return shell, -float(shell.displacement_at((LENGTH, 0, 0))[2])


if __name__ == "__main__":
    options = runs.parser(__doc__, cells=2).parse_args()
    shell, deflection = solve(options.cells)
    results = {"deflection": deflection, "beam_theory": beam_deflection()}
    runs.finish(options, "t_section", shell, results, magnified=5)
