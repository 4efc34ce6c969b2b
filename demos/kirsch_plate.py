"""A plate with a hole under tension, against Kirsch's solution, with Hu-Zhang on curved cells.

The hole is free of traction, but its hoop stress is three times the load. Fixing whole stresses
at the vertices would cancel just that. Run: mpirun -n 2 python demos/kirsch_plate.py
"""

import numpy as np
import ufl
from common import COMM, bent, boundary, draw, norm, notched_box, output_folder, say
from dolfinx import fem
from hellinger_reissner import mixed_space, solve

from basix_templates.fem import trace_bc

folder = output_folder(__doc__)


def round_the_notch(x: np.ndarray) -> np.ndarray:
    """Turns the square notch into the unit circle, and leaves the outer edges straight."""
    size = x.max(axis=1)
    return x * (1 + (3 - size) / 2 * (size / np.linalg.norm(x, axis=1) - 1))[:, None]


quarter = bent(notched_box(2, 6, 3), 3, round_the_notch)
hole = boundary(quarter, lambda x: np.isclose(np.hypot(x[0], x[1]), 1))
rim = boundary(quarter, lambda x: np.isclose(x.max(axis=0), 3))
cuts = boundary(quarter, lambda x: np.isclose(x[:2].min(axis=0), 0))

# Kirsch's stress for unit tension along x.
x, y = ufl.SpatialCoordinate(quarter)
q, angle = 1 / (x**2 + y**2), ufl.atan2(y, x)
(c2, c4), (s2, s4) = ((f(2 * angle), f(4 * angle)) for f in (ufl.cos, ufl.sin))
xx = 1 - q * (1.5 * c2 + c4) + 1.5 * q**2 * c4
yy = -q * (0.5 * c2 - c4) - 1.5 * q**2 * c4
xy = -q * (0.5 * s2 + s4) + 1.5 * q**2 * s4
kirsch = ufl.as_matrix([[xx, xy], [xy, yy]])

W = mixed_space(quarter, "HZ", 3)
bcs = [
    trace_bc(W.sub(0), hole),
    trace_bc(W.sub(0), rim, kirsch * ufl.FacetNormal(quarter)),
    trace_bc(W.sub(0), cuts, part="tangential"),
]
sigma, _ = solve(W, 0.3, bcs=bcs)

cells = np.arange(quarter.topology.index_map(2).size_local, dtype=np.int32)
at_vertices = fem.Expression(sigma[0, 0], np.eye(3, 2)).eval(quarter, cells)
say(f"stress concentration {max(COMM.allgather(at_vertices.max(initial=0))):.4f}")
say(f"stress error {norm(sigma - kirsch) / norm(kirsch):.6f}")
draw(folder / "kirsch_plate.png", quarter, sigma[0, 0], "Stress along the load")
