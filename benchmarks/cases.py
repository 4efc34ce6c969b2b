"""The meshes and the timing that both sides of a comparison share."""

import json
import resource
import statistics
import sys
import time
from collections.abc import Callable
from itertools import permutations
from pathlib import Path
from typing import Any

import meshio
import numpy as np

MESHES = Path(__file__).resolve().parents[1] / "meshes"


def plate_mesh(refinements: int) -> tuple[np.ndarray, np.ndarray]:
    """Points and triangles of the 4,620-cell two-material plate, with each cell quartered."""
    mesh = meshio.gmsh.read(MESHES / "two_materials_4620.msh")
    points, cells = mesh.points[:, :2], mesh.cells_dict["triangle"]
    for _ in range(refinements):
        sides = np.sort(cells[:, [[1, 2], [2, 0], [0, 1]]].reshape(-1, 2))
        edges, middles = np.unique(sides, axis=0, return_inverse=True)
        nodes = np.hstack([cells, len(points) + middles.reshape(-1, 3)])
        cells = nodes[:, [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]]].reshape(-1, 3)
        points = np.vstack([points, points[edges].mean(axis=1)])
    return points, cells.astype(np.int64)


def cube_mesh(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Points and 6 n^3 tetrahedra of the unit cube."""
    grid = np.indices((n + 1,) * 3).reshape(3, -1).T
    corners = np.flatnonzero((grid < n).all(axis=1))
    paths = [np.cumsum([0, *steps]) for steps in permutations([1, n + 1, (n + 1) ** 2])]
    return grid / n, (corners[:, None, None] + np.array(paths)).reshape(-1, 4)


def compliance_mesh(dim: int) -> tuple[np.ndarray, np.ndarray]:
    """The mesh for the compliance matrices."""
    return plate_mesh(0) if dim == 2 else cube_mesh(4)


def median_seconds(work: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    """The median time of some runs after an untimed one, and the last result."""
    times, result = [], work()
    for _ in range(repeats):
        del result
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return statistics.median(times), result


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def serve(cases: dict[str, Any], speaks: bool = True) -> None:
    """Run the case that the command line names, and print its numbers."""
    result = cases[sys.argv[1]](*json.loads(sys.argv[2]))
    if speaks:
        print(json.dumps({**result, "megabytes": peak_megabytes()}))
