"""The paper's curved L-shaped plate, whose moment is singular at the re-entrant corner.

Run: mpirun -n 2 python demos/reissner_mindlin/l_shape.py
"""

from pathlib import Path

from runtime import on_root, run

import numpy as np
from model import Plate, Support
from plate_data import PlateData, distribute
from plate_mesh import read_mesh
from study import MESHES, Study


def build(path: Path) -> Plate:
    """The unit disc less one quadrant, softly supported."""
    t, g = 1e-3, -1000.0
    return distribute(
        on_root(lambda: PlateData(read_mesh(path), 240.0, 0.3, t, g * t**3, Support.SOFT))
    )


STUDY = Study(
    "l_shape",
    [MESHES / f"l_shape_{name}.msh" for name in ("coarse", "medium", "fine", "graded")],
    build,
    label="|M|",
    watched=lambda M: np.linalg.norm(M, axis=(-2, -1)),
)

if __name__ == "__main__":
    run(STUDY.main)
