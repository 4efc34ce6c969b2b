"""The paper's plate of two materials, whose moment M_yy jumps at the interface.

It is [-5, 5] x [-1, 1], softly supported, and stiffer on the left.
Run: mpirun -n 2 python demos/reissner_mindlin/two_materials.py
"""

from pathlib import Path

import numpy as np
from study import Study

MESHES = Path(__file__).resolve().parents[2] / "meshes"

STUDY = Study(
    "two_materials",
    [MESHES / f"two_materials_{cells}.msh" for cells in (36, 84, 182, 730, 4620)],
    young=lambda x, _y: np.where(x < 0, 300.0, 150.0),
    poisson=0.5,
    thickness=0.1,
    g=-100.0,
    label="M_yy",
    watched=lambda M: M[..., 1, 1],
    limit=63.487,
)

if __name__ == "__main__":
    STUDY.main()
