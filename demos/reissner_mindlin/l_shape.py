"""The paper's curved L-shaped plate, whose moment is singular at the re-entrant corner.

It is the unit disc less one quadrant, softly supported.
Run: mpirun -n 2 python demos/reissner_mindlin/l_shape.py
"""

from pathlib import Path

import numpy as np
from study import Study

MESHES = Path(__file__).resolve().parents[2] / "meshes"

STUDY = Study(
    "l_shape",
    [MESHES / f"l_shape_{name}.msh" for name in ("coarse", "medium", "fine", "graded")],
    young=240.0,
    poisson=0.3,
    thickness=1e-3,
    g=-1000.0,
    label="|M|",
    watched=lambda M: np.linalg.norm(M, axis=(-2, -1)),
)

if __name__ == "__main__":
    STUDY.main()
