"""The time for thirty load cases and their envelope, against that for one.

Each job reads the model, solves it, and finds all extremes and reactions. Kernels are compiled.

Run: python benchmarks/load_cases.py
"""

import time
import warnings
from collections.abc import Callable

import meshio
import numpy as np

from basix_templates.plates import Plate
from basix_templates.shells import Shell

CASES, ROUNDS = 30, 2
CONCRETE = {"young": 3e10, "poisson": 0.2, "thickness": 0.02}


def square(n: int, rise: float) -> meshio.Mesh:
    """2 n^2 triangles. With a rise the square is a barrel vault."""
    x, y = np.indices((n + 1, n + 1)).reshape(2, -1) / n
    first = np.flatnonzero((x < 1) & (y < 1))[:, None, None]
    cells = (first + np.array([[0, n + 1, n + 2], [0, n + 2, 1]])).reshape(-1, 3)
    return meshio.Mesh(np.column_stack([x, y, 4 * rise * y * (1 - y)]), [("triangle", cells)])


def plate_job(n: int, count: int) -> None:
    """A patch load that moves across a slab with a column."""
    strips = [(i / CASES, 0.1, (i + 1) / CASES, 0.9) for i in range(count)]
    cases = {f"strip {i}": {"patch": {strip: -1e3}} for i, strip in enumerate(strips)}
    plate = Plate(square(n, 0), **CONCRETE, support="hard", column=[(0.3, 0.3)], cases=cases)
    plate.solve_cases().envelope()


def shell_job(n: int, count: int) -> None:
    """The same on a clamped vault."""
    strips = [(i / CASES, 0.1, 0, (i + 1) / CASES, 0.9, 1) for i in range(count)]
    cases = {f"strip {i}": {"patch": {strip: (0, 0, -1e3)}} for i, strip in enumerate(strips)}
    Shell(square(n, 0.2), **CONCRETE, support="clamped", cases=cases).solve_cases().envelope()


def seconds(job: Callable[[int, int], None], n: int, count: int) -> float:
    """The time for one job."""
    start = time.perf_counter()
    job(n, count)
    return time.perf_counter() - start


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for job, sizes in [(plate_job, (30, 100)), (shell_job, (20, 50))]:
        job(4, 2)
        for n in sizes:
            times = [[seconds(job, n, count) for count in (1, CASES)] for _ in range(ROUNDS)]
            one, many = np.min(times, axis=0)
            print(
                f"{job.__name__} {2 * n**2:6,} cells: {one:.2f} s, {many:.2f} s, {many / one:.1f}"
            )
