"""What the shell scripts share besides the shell: options, meshes, points and pictures."""

import argparse
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from basix_templates.fem import sample

COMM = MPI.COMM_WORLD
CORNERS = basix.geometry(basix.CellType.triangle)
# A factor on the loads, and some displacements under it.
LoadPath = Sequence[tuple[float, Sequence[float]]]


def parser(description: str | None, cells: int) -> argparse.ArgumentParser:
    """With the options of every script."""
    options = argparse.ArgumentParser(description=description)
    options.add_argument("--cells", type=int, default=cells, help=f"across; default: {cells}")
    options.add_argument("--json", action="store_true", help="print the results as one line")
    options.add_argument("--output", type=Path, default=Path("results"), metavar="FOLDER")
    return options


def grid(columns: int, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Points in the unit square, and triangles."""
    points = np.indices((columns + 1, rows + 1)).reshape(2, -1).T / (columns, rows)
    first = np.flatnonzero((points < 1).all(axis=1))
    corners = np.array([[0, rows + 1, rows + 2], [0, rows + 2, 1]])
    return points, (first[:, None, None] + corners).reshape(-1, 3)


def flat_cells(points: np.ndarray, triangles: np.ndarray) -> mesh.Mesh:
    """With shuffled vertices, since orientation plays no part. Three may share an edge."""
    count = None if COMM.rank == 0 else 0
    triangles = np.random.default_rng(7).permuted(triangles, axis=1).astype(np.int64)
    geometry = ufl.Mesh(basix.ufl.element("P", "triangle", 1, shape=(3,)))
    return mesh.create_mesh(
        COMM, triangles[:count], geometry, points[:count], max_facet_to_cell_links=3
    )


def mapped_square(
    shape: Callable[[np.ndarray, np.ndarray], Sequence[np.ndarray]],
    columns: int,
    rows: int,
    degree: int = 2,
) -> tuple[mesh.Mesh, dict[str, np.ndarray]]:
    """The image of the unit square (s, t), and the edges of its sides "s=0" to "t=1"."""
    points, triangles = grid(columns, rows)
    square = flat_cells(np.pad(points, [(0, 0), (0, 1)]), triangles)
    sides = {
        f"{name}={end}": mesh.locate_entities(
            square, 1, lambda x, i=i, end=end: np.isclose(x[i], end)
        )
        for i, name in enumerate("st")
        for end in (0, 1)
    }
    variant = basix.LagrangeVariant.gll_warped
    curved = fem.interpolate_geometry(
        square, fem.coordinate_element(square.topology.cell_type, degree, variant)
    )
    curved.geometry.x[:] = np.column_stack(shape(*curved.geometry.x[:, :2].T))
    return curved, sides


def nearest_corner(domain: mesh.Mesh, point: Sequence[float]) -> tuple[list[int], int]:
    """A cell at the nearest vertex, in a list that is empty on all ranks but one; its corner."""
    distances = np.linalg.norm(sample(ufl.SpatialCoordinate(domain), CORNERS) - point, axis=2)
    _, owner = COMM.allreduce((distances.min(initial=np.inf), COMM.rank), MPI.MINLOC)
    if COMM.rank != owner:
        return [], 0
    cell, corner = divmod(int(distances.argmin()), 3)
    return [cell], corner


def value_at(domain: mesh.Mesh, field: Any, point: Sequence[float]) -> np.ndarray:
    """A continuous field at a vertex."""
    cells, corner = nearest_corner(domain, point)
    return COMM.allreduce(sample(field, CORNERS, cells)[:, corner].sum(axis=0)).real


def concentrated(domain: mesh.Mesh, point: Sequence[float], degree: int = 2) -> Any:
    """A load per area that does the work of a unit force at a vertex, on fields up to a degree."""
    element = basix.ufl.element("DG", "triangle", degree, basix.LagrangeVariant.legendre)
    density = fem.Function(fem.functionspace(domain, element))
    cells, corner = nearest_corner(domain, point)
    density.x.array[density.function_space.dofmap.list[cells]] = element.tabulate(0, CORNERS)[
        0, corner
    ]
    return density / abs(ufl.JacobianDeterminant(domain))


def finish(
    options: argparse.Namespace,
    name: str,
    results: dict[str, Any],
    domain: mesh.Mesh,
    displacement: Any,
    *,
    magnified: float = 1.0,
    path: LoadPath = (),
    labels: Sequence[str] = (),
) -> None:
    """Print the results, and draw the deformed shell, with its load path if there is one."""
    if COMM.rank == 0:
        lines = (f"{key}: {np.round(value, 7)}" for key, value in results.items())
        print(json.dumps(results) if options.json else "\n".join(lines))
    lattice = basix.create_lattice(basix.CellType.triangle, 3, basix.LatticeType.equispaced, True)
    values = sample(ufl.as_vector([*ufl.SpatialCoordinate(domain), *displacement]), lattice).real
    parts = COMM.gather(values[:, Triangulation(*lattice.T).triangles].reshape(-1, 3, 6))
    if parts is None:
        return
    figure = Figure(figsize=(11 if path else 6.5, 5), layout="constrained")
    axes = figure.add_subplot(1, 2 if path else 1, 1, projection="3d")
    _draw_shell(axes, *np.split(np.concatenate(parts), 2, axis=2), magnified)
    if path:
        _draw_path(figure.add_subplot(1, 2, 2), path, labels)
    options.output.mkdir(parents=True, exist_ok=True)
    figure.savefig(options.output / f"{name}.png", dpi=100)


def _draw_shell(axes: Any, corners: np.ndarray, motions: np.ndarray, magnified: float) -> None:
    sizes = np.linalg.norm(motions, axis=2).mean(axis=1)
    scale = ScalarMappable(Normalize(0, sizes.max()), colormaps["viridis"])
    # One collection, so that the two shapes hide each other rightly.
    colours = np.vstack([np.full((len(sizes), 4), [0.5, 0.5, 0.5, 0.15]), scale.to_rgba(sizes)])
    both = np.vstack([corners, corners + magnified * motions])
    axes.add_collection3d(
        Poly3DCollection(both, facecolors=colours, linewidths=0, antialiaseds=False)
    )
    axes.set_aspect("equal")
    axes.locator_params(nbins=3)
    extents = np.ptp(both, axis=(0, 1))
    for axis, extent in zip((axes.xaxis, axes.yaxis, axes.zaxis), extents, strict=True):
        if extent < extents.max() / 6:
            axis.set_ticks([])
    axes.set_title("The deformed shell" + f", magnified {magnified:.3g} times" * (magnified != 1))
    axes.figure.colorbar(scale, ax=axes, shrink=0.7, pad=0.1, label="displacement")


def _draw_path(axes: Any, path: LoadPath, labels: Sequence[str]) -> None:
    loads, deflections = zip(*path, strict=True)
    axes.plot(deflections, loads, "o-", markersize=3, label=labels)
    axes.set(xlabel="deflection", ylabel="share of the full load")
    axes.legend()
