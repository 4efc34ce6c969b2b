"""Lamé's thick-walled sphere under inner pressure, with Hu-Ma-Sun stresses on curved cells.

One octant is enough. Its three cuts are planes of symmetry: free of shear, and at rest along
their normal. Run: mpirun -n 2 python demos/lame_sphere.py
"""

import numpy as np
import ufl
from common import bent, boundary, draw, norm, notched_box, output_folder, say
from hellinger_reissner import mixed_space, solve

from basix_templates.fem import trace_bc

folder = output_folder(__doc__)

# Shells of cubes become shells of spheres, with radii from 1 to 2. Every cell is curved.
shell = bent(
    notched_box(3, 2, 2), 3, lambda x: x * (x.max(axis=1) / np.linalg.norm(x, axis=1))[:, None]
)
inside = boundary(shell, lambda x: np.isclose(np.linalg.norm(x, axis=0), 1))
outside = boundary(shell, lambda x: np.isclose(np.linalg.norm(x, axis=0), 2))
cuts = np.concatenate([boundary(shell, lambda x, i=i: np.isclose(x[i], 0)) for i in range(3)])

W, pressure, nu = mixed_space(shell, "HMS", 3), 1.0, 0.3
bcs = [
    trace_bc(W.sub(0), inside, -pressure * ufl.FacetNormal(shell)),
    trace_bc(W.sub(0), outside),
    trace_bc(W.sub(0), cuts, part="tangential"),
]
sigma_h, u_h = solve(W, nu, bcs=bcs)

# Lamé's solution for the radii a = 1 and b = 2.
x = ufl.SpatialCoordinate(shell)
r = ufl.sqrt(ufl.dot(x, x))
radial, hoop = pressure / 7 * (1 - 8 / r**3), pressure / 7 * (1 + 4 / r**3)
sigma = hoop * ufl.Identity(3) + (radial - hoop) * ufl.outer(x, x) / r**2
u = ((1 - nu) * hoop - nu * radial) * x

say(f"stress error {norm(sigma_h - sigma) / norm(sigma):.5f}")
say(f"displacement error {norm(u_h - u) / norm(u):.5f}")
hoop_h = (ufl.tr(sigma_h) - ufl.dot(sigma_h * x, x) / r**2) / 2
draw(folder / "lame_sphere.png", shell, hoop_h, "Hoop stress (Lamé: 0.714 inside, 0.214 outside)")
