"""Meshes and plates that the plate tests share."""

import meshio
import numpy as np
from scipy.spatial import Delaunay

from basix_templates.meshes.loading import load_mesh
from basix_templates.plates import Plate, PlateError
from basix_templates.plates.model.description import Description, LoadArguments
from basix_templates.plates.model.model import build_model
from basix_templates.structures.errors import raised_as

from helpers.support import ROOT, box_arrays

MESHES, SAMPLES = ROOT / "meshes", ROOT / "tests" / "data" / "meshes"
NU = 0.3
# The centre's deflection of thin unit squares, for D = q = 1.
CLAMPED, SIMPLY_SUPPORTED = 1.265319e-3, 4.06235e-3
# A beam of length 2 with D = 1 near the wall, under a load of -1; and its tip's deflection once it
# has D = 1/2 beyond its middle.
CANTILEVER = ["--young", "1.2e4", "--poisson", "0", "--thickness", "0.1", "--load", "-1e0"]
TIP = -(15 / 8 + 2 / 8 + (1.5 + 2 * 0.5) / 500)
WALL = "côté encastré"


def material(t=0.01, nu=NU):
    """With D = 1."""
    return {"young": 12 * (1 - nu**2) / t**3, "poisson": nu, "thickness": t}


def unit_plate(mesh, t=0.01, nu=NU, **options):
    return Plate(mesh, **material(t, nu), **{"load": 1, **options})


def model_of(mesh, boundary=None, join=False, slit=False, **options):
    """What would be solved, without solving it."""
    options = {**material(), "load": 1, "support": "clamped", **options}
    loads = LoadArguments(*(options.pop(name, None) for name in LoadArguments._fields))
    given = Description(**options, loads=loads)

    with raised_as(PlateError):
        checked, _ = load_mesh(mesh, boundary, join=join, slit=slit)
        return build_model(checked, given)[0]


def load_parts(model):
    return model.loads[None].parts(model.mesh)


def with_groups(points, cells, lines=None, regions=None):
    """A mesh with sets: of the edges whose ends, and the cells whose middles, meet conditions."""
    cells = np.asarray(cells)
    edges = np.unique(np.sort(np.stack([cells, np.roll(cells, 1, 1)], 2).reshape(-1, 2)), axis=0)
    none = np.empty(0, int)
    sets = {
        name: [none, np.flatnonzero(where(*points.T)[edges].all(axis=1))]
        for name, where in (lines or {}).items()
    }
    for name, where in (regions or {}).items():
        sets[name] = [np.flatnonzero(where(*points[cells].mean(axis=1).T)), none]
    kind = "triangle" if cells.shape[1] == 3 else "quad"
    return meshio.Mesh(points, [(kind, cells), ("line", edges)], cell_sets=sets)


def at(axis, *values):
    """The condition of lying on some lines of constant x (0) or y (1)."""
    return lambda *x: np.isclose(x[axis][:, None], values).any(axis=1)


def rectangle_arrays(n, sides=(1, 1)):
    """Irregular and shuffled; the lines that halve it are edges if n is even."""
    points, _ = box_arrays(2, n)
    grid = np.indices((n + 1, n + 1)).reshape(2, -1).T / n
    points = np.where(grid == 0.5, 0.5, points)
    cells = np.random.default_rng(5).permuted(Delaunay(points).simplices, axis=1)
    return points * sides, cells


def rectangle(n, sides=(1, 1), lines=None, regions=None):
    return with_groups(*rectangle_arrays(n, sides), lines, regions)


def grid_arrays(nx, ny, sides=(1, 1)):
    """Equal quadrilaterals."""
    points = np.indices((nx + 1, ny + 1)).reshape(2, -1).T / (nx, ny)
    first = np.flatnonzero((points < 1).all(axis=1))
    return points * sides, first[:, None] + np.array([0, ny + 1, ny + 2, 1])


def circle(count, radius=1.0, turn=0.0):
    angles = 2 * np.pi * (np.arange(count) + turn) / count
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def disc_arrays(rings):
    """The unit disc with straight edges."""
    circles = [circle(6 * k, k / rings, 0.3 * k) for k in range(1, rings + 1)]
    points = np.vstack([[0, 0], *circles])
    return points, np.random.default_rng(5).permuted(Delaunay(points).simplices, axis=1)


def fan(outline, centre=(0, 0)):
    """A polygon, with a cell from each of its edges to a point inside."""
    ring = np.arange(len(outline))
    cells = np.column_stack([ring, np.roll(ring, -1), np.full_like(ring, len(ring))])
    return meshio.Mesh(np.vstack([outline, centre]), [("triangle", cells)])


def deflection(plate, *arguments):
    return plate.solve(*arguments).peaks["w"]["value"]


def imbalance(plate, solution):
    """What the reactions leave of the load, against their own size."""
    forces = np.array([plate.total_load, *solution.reactions.values()])
    return abs(forces.sum()) / np.abs(forces).max()


def navier(t, x, y, foundation=0.0):
    """w, m_xx, m_xy and q_x of the unit square on hard supports, for D = q = 1."""
    m, n = np.pi * np.array(np.meshgrid(*[np.arange(1, 1200, 2)] * 2))
    waves = m**2 + n**2
    compliance = 1 / waves**2 + t**2 / (5 * (1 - NU)) / waves
    carried = 16 / (m * n) / (1 + foundation * compliance)
    sines = np.sin(m * x) * np.sin(n * y)
    return {
        "w": (carried * compliance * sines).sum(),
        "m_xx": -(carried / waves**2 * (m**2 + NU * n**2) * sines).sum(),
        "m_xy": (1 - NU) * (carried / waves**2 * m * n * np.cos(m * x) * np.cos(n * y)).sum(),
        "q_x": (carried / waves * m * np.cos(m * x) * np.sin(n * y)).sum(),
    }
