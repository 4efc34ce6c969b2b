"""Cook's membrane with Hu-Zhang stresses: tractions on slanted edges.

Run: mpirun -n 2 python demos/cooks_membrane.py
"""

import numpy as np
import ufl
from common import COMM, boundary, draw, output_folder, say, unit_box
from dolfinx import geometry
from hellinger_reissner import mixed_space, solve

from basix_templates.fem import trace_bc

folder = output_folder(__doc__)

# A square, graded towards its corners, is stretched to (0, 0), (48, 44), (48, 60), (0, 44).
panel = unit_box(2, 24)
loaded = boundary(panel, lambda x: np.isclose(x[0], 1))
free = boundary(panel, lambda x: np.isclose(x[1], 0) | np.isclose(x[1], 1))
s, t = np.sin(np.pi / 2 * panel.geometry.x[:, :2].T) ** 2
panel.geometry.x[:, :2] = np.column_stack([48 * s, 44 * s + t * (44 - 28 * s)])

# The two conditions contradict each other at the loaded corners, where they are met in the
# least-squares sense. The left edge has none, and so is clamped.
W = mixed_space(panel, "HZ", 3)
bcs = [trace_bc(W.sub(0), loaded, [0, 1 / 16]), trace_bc(W.sub(0), free)]
sigma, u = solve(W, 1 / 3, bcs=bcs)

# The displacement is broken, so take the mean over the cells at the point.
point = np.array([[48.0, 52.0, 0.0]])
candidates = geometry.compute_collisions_points(geometry.bb_tree(panel, 2, padding=1e-8), point)
cells = geometry.compute_colliding_cells(panel, candidates, point).links(0)
cells = cells[cells < panel.topology.index_map(2).size_local]
values = u.eval(np.repeat(point, len(cells), axis=0), cells).reshape(-1, 2)
say(f"u_y(48, 52) = {np.concatenate(COMM.allgather(values))[:, 1].mean():.4f}")

von_mises = ufl.sqrt(1.5 * ufl.inner(sigma, sigma) - 0.5 * ufl.tr(sigma) ** 2)
draw(
    folder / "cooks_membrane.png",
    panel,
    ufl.min_value(von_mises, 0.3),
    "Von Mises stress, up to 0.3",
)
