"""The time and memory for reading and smoothing a plate's and a shell's mesh, at two sizes.

Run: python benchmarks/plate_meshes.py
"""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import meshio
import numpy as np
from cases import peak_megabytes


def write_disc(path: Path, n: int, height: float) -> None:
    """2 n^2 straight triangles, as Gmsh 4.1 text. With a height the disc is a paraboloid."""
    x, y = np.indices((n + 1, n + 1)).reshape(2, -1) * 2 / n - 1
    points = np.column_stack([x * np.sqrt(1 - y**2 / 2), y * np.sqrt(1 - x**2 / 2), 0 * x])
    points[:, 2] = height * (1 - (points**2).sum(axis=1))
    first = np.flatnonzero((x < 1) & (y < 1))[:, None, None]
    cells = (first + np.array([[0, n + 1, n + 2], [0, n + 2, 1]])).reshape(-1, 3)
    meshio.gmsh.write(path, meshio.Mesh(points, [("triangle", cells)]), "4.1", binary=False)


def measure_plate(path: Path) -> str:
    """All that `basix-plate` does on one rank before it spreads the plate."""
    from basix_templates.meshes.loading import load_mesh
    from basix_templates.plates.model.description import Description, LoadArguments
    from basix_templates.plates.model.model import build_model
    from basix_templates.plates.model.validation import validate

    before, start = peak_megabytes(), time.perf_counter()
    given = Description(
        1, 0.3, 0.01, loads=LoadArguments(load=1), support="hard", column=[(0.1, 0.2)]
    )
    model, _ = build_model(load_mesh(path)[0], given)
    validate(model)
    seconds, cells = time.perf_counter() - start, len(model.mesh.cells)
    return f"{cells:9,} cells: {seconds:5.1f} s, {peak_megabytes() - before:4.0f} MB"


def measure_shell(path: Path) -> str:
    """Reading, checking, orienting and smoothing."""
    from basix_templates.meshes.loading import load_mesh
    from basix_templates.shells.model.description import Description, LoadArguments
    from basix_templates.shells.model.geometry import prepared
    from basix_templates.structures.cell_sections import Materials

    before, start = peak_megabytes(), time.perf_counter()
    given = Description(Materials(), LoadArguments())
    mesh, _, _ = prepared(load_mesh(path, is_flat=False)[0], given, [])
    seconds = time.perf_counter() - start
    return f"{len(mesh.cells):9,} cells: {seconds:5.1f} s, {peak_megabytes() - before:4.0f} MB"


if __name__ == "__main__":
    context = multiprocessing.get_context("spawn")
    # A new process for each step, since a peak of memory never falls.
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool,
    ):
        for name, measure, height in [("plate", measure_plate, 0), ("shell", measure_shell, 0.5)]:
            for side in (224, 708):
                pool.submit(write_disc, Path(folder, "disc.msh"), side, height).result()
                print(name, pool.submit(measure, Path(folder, "disc.msh")).result())
