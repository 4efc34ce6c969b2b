"""The paper's plate of two materials, whose moment M_yy jumps at the interface.

Run: mpirun -n 2 python demos/reissner_mindlin/two_materials.py
"""

from runtime import run

import numpy as np
from model import Support
from plate_data import PlateData
from plate_mesh import PlateMesh
from study import MESHES, Study


def describe(mesh: PlateMesh) -> PlateData:
    """[-5, 5] x [-1, 1], softly supported, stiffer on the left."""
    t, g = 0.1, -100.0
    is_left = mesh.points[mesh.triangles[:, :3], 0].mean(axis=1) < 0
    return PlateData(mesh, np.where(is_left, 300.0, 150.0), 0.5, t, g * t**3, Support.SOFT)


STUDY = Study(
    "two_materials",
    [MESHES / f"two_materials_{cells}.msh" for cells in (36, 84, 182, 730, 4620)],
    describe,
    label="M_yy",
    watched=lambda M: M[..., 1, 1],
    limit=63.487,
)

if __name__ == "__main__":
    run(STUDY.main)
