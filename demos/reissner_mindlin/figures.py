"""Pictures of plate solutions."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import ufl
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation
from methods import Solution, lattice

_ORDER = 4


@dataclass(frozen=True)
class Panel:
    """A scalar field on the lattices: points (cells, lattice, 2), values (cells, lattice)."""

    title: str
    points: np.ndarray
    values: np.ndarray


def panel(solution: Solution, title: str, values: np.ndarray) -> Panel:
    """Gather sampled values for drawing. Collective; only rank 0 gets the data."""
    mesh = solution.plate.mesh
    points = solution.sample(ufl.SpatialCoordinate(mesh), _ORDER)
    parts = mesh.comm.gather((points, values)) or [(points, values)]
    return Panel(title, *(np.concatenate(part) for part in zip(*parts, strict=True)))


def draw_fields(path: Path, rows: list[list[Panel]]) -> None:
    """A grid of fields. Each cell is drawn from its own values, so that jumps show."""
    width, height = np.ptp(rows[0][0].points.reshape(-1, 2), axis=0)
    row_height = 4.0 * np.clip(height / width, 0.22, 1.3) + 0.55
    figure = Figure(figsize=(5 * len(rows[0]), row_height * len(rows)), layout="constrained")
    grid = figure.subplots(len(rows), len(rows[0]), squeeze=False)
    reference = lattice(_ORDER)
    pieces = Triangulation(*reference.T).triangles
    for axes, field in zip(grid.flat, [field for row in rows for field in row], strict=True):
        triangles = len(reference) * np.arange(len(field.points))[:, None, None] + pieces
        cells = Triangulation(*field.points.reshape(-1, 2).T, triangles.reshape(-1, 3))
        values, typical = field.values.ravel(), np.percentile(field.values, 10)
        # On a linear scale a singularity would hide everything else.
        is_singular = values.min() >= 0 and values.max() > 300 * typical > 0
        scale = LogNorm(typical / 3, values.max(), clip=True) if is_singular else None
        colours = axes.tripcolor(cells, values, shading="gouraud", norm=scale)
        figure.colorbar(colours, ax=axes, shrink=0.85)
        axes.set(title=field.title, aspect="equal")
    figure.savefig(path, dpi=110)


def draw_peaks(path: Path, runs: dict[str, list[dict]], label: str, limit: float | None) -> None:
    """The peak moment against the total and against the connected DOFs."""
    figure = Figure(figsize=(10, 4), layout="constrained")
    names = {"dofs": "Total DOFs", "connected_dofs": "Connected DOFs"}
    for axes, (key, name) in zip(figure.subplots(1, 2, sharey=True), names.items(), strict=True):
        for marker, (method, rows) in zip("D^pos", runs.items(), strict=False):
            sizes, peaks = zip(*sorted((row[key], row["max_moment"]) for row in rows), strict=True)
            axes.semilogx(sizes, peaks, marker=marker, label=method)
        if limit is None:
            axes.set_yscale("log")
        else:
            axes.axhline(limit, color="black", linestyle="--", label=f"converged: {limit}")
        axes.set(xlabel=name, ylabel=f"Peak {label}")
        axes.grid(linestyle=":")
    axes.legend()
    figure.savefig(path, dpi=110)
