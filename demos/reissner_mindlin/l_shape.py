"""The paper's curved L-shaped plate, whose moment is singular at the re-entrant corner.

Run: mpirun -n 2 python demos/reissner_mindlin/l_shape.py
"""

from runtime import run

import numpy as np
from model import Support
from plate_data import PlateData
from plate_mesh import PlateMesh
from study import MESHES, Study


def describe(mesh: PlateMesh) -> PlateData:
    """The unit disc less one quadrant, softly supported."""
    t, g = 1e-3, -1000.0
    return PlateData(mesh, 240.0, 0.3, t, g * t**3, Support.SOFT)


STUDY = Study(
    "l_shape",
    [MESHES / f"l_shape_{name}.msh" for name in ("coarse", "medium", "fine", "graded")],
    describe,
    label="|M|",
    watched=lambda M: np.linalg.norm(M, axis=(-2, -1)),
)

if __name__ == "__main__":
    run(STUDY.main)
