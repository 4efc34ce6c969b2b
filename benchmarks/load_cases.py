"""The time for thirty load cases and their envelope, against that for one.

Each job reads the model, solves it, and finds all extremes and reactions. Kernels are compiled. It
is timed as a command with --json, and in a Python process that has already imported the package.

Run: python benchmarks/load_cases.py
"""

import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import meshio
import numpy as np

from basix_templates.plates import Plate
from basix_templates.shells import Shell

CASES, ROUNDS = 30, 2
MODEL = 'mesh = "square.vtu"\nyoung = 3e10\npoisson = 0.2\nthickness = 0.02\n'
# A patch load moves across a slab with a column, and across a clamped vault.
SUPPORTS = {"plates": 'support = "hard"\ncolumn = [[0.3, 0.3]]', "shells": 'support = "clamped"'}
PATCHES = {"plates": '"{},0.1,{},0.9" = -1e3', "shells": '"{},0.1,0,{},0.9,1" = [0, 0, -1e3]'}


def write_model(folder: Path, kind: str, n: int, count: int) -> Path:
    """A model file with 2 n^2 triangles and some load cases."""
    x, y = np.indices((n + 1, n + 1)).reshape(2, -1) / n
    first = np.flatnonzero((x < 1) & (y < 1))[:, None, None]
    cells = (first + np.array([[0, n + 1, n + 2], [0, n + 2, 1]])).reshape(-1, 3)
    z = 0.8 * y * (1 - y) if kind == "shells" else 0 * y
    meshio.Mesh(np.column_stack([x, y, z]), [("triangle", cells)]).write(folder / "square.vtu")
    lines = [MODEL + SUPPORTS[kind]]
    for i in range(count):
        lines += [f"[cases.strip_{i}.patch]", PATCHES[kind].format(i / CASES, (i + 1) / CASES)]
    path = folder / f"{count}.toml"
    path.write_text("\n".join(lines))
    return path


def as_command(kind: str, path: Path) -> None:
    """The whole job in a new process."""
    command = [sys.executable, "-m", f"basix_templates.{kind}", str(path), "--json"]
    subprocess.run(command, check=True, capture_output=True)


def in_python(kind: str, path: Path) -> None:
    """The same job in this process."""
    (Plate if kind == "plates" else Shell).from_file(path).solve_cases().envelope()


def seconds(job: Callable[[str, Path], None], kind: str, path: Path) -> float:
    """The time for one job."""
    start = time.perf_counter()
    job(kind, path)
    return time.perf_counter() - start


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for kind, n in [("plates", 30), ("plates", 100), ("shells", 20), ("shells", 50)]:
        with tempfile.TemporaryDirectory() as folder:
            paths = [write_model(Path(folder), kind, n, count) for count in (1, CASES)]
            in_python(kind, paths[0])
            for job in (as_command, in_python):
                times = [[seconds(job, kind, path) for path in paths] for _ in range(ROUNDS)]
                one, many = np.min(times, axis=0)
                label = f"{kind}, {2 * n**2} cells, {job.__name__}"
                print(f"{label}: {one:.1f} s, {many:.1f} s, ratio {many / one:.1f}", flush=True)
