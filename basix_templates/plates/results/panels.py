"""Draws a field that is given on a lattice in each cell."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.tri import Triangulation

from ..._typing import Array
from ...meshes.geometry import shapes
from ..analysis.sampling import ORDER
from ..formulations.domain import Domain

# Blue below zero, white at it, red above.
DIVERGING = "RdBu_r"
# Beyond this many cells a cell is a few pixels wide, and its corners are enough.
_MANY_CELLS = 10_000
# A plate longer than this against its width is stretched, or it would be a line.
_SLENDER = 12
# One flatter than this has room for two numbers on its short axis.
_FLAT = 0.25
# Beyond this distance from the origin, against the plate's size, coordinates have many digits.
_FAR = 100


@dataclass(frozen=True)
class Panel:
    """A scalar field on rank 0. Each cell is drawn from its own values, so that jumps show.

    Attributes:
        points: In the user's coordinates, shape (cells, points, 2).
        values: Shape (cells, points).
        pieces: The triangles between a cell's points.
    """

    points: Array
    values: Array
    pieces: Array

    def triangulation(self) -> Triangulation:
        """The triangles between all points."""
        count, size = self.values.shape
        triangles = size * np.arange(count)[:, None, None] + self.pieces
        x, y = self.points.reshape(-1, 2).T
        return Triangulation(x, y, triangles.reshape(-1, 3))

    def paint(self, axes: Axes, norm: Normalize, colours: str = DIVERGING) -> ScalarMappable:
        """Fill the cells."""
        extent = np.ptp(self.points.reshape(-1, 2), axis=0)
        if extent.max() <= _SLENDER * extent.min():
            axes.set_aspect("equal")
        else:
            axes.set_xlabel("not to scale")
        axes.ticklabel_format(useOffset=False, style="plain" if _is_far(self.points) else "sci")
        axes.locator_params(nbins=3 if _is_far(self.points) else 6)
        if extent[0] <= _SLENDER * extent[1] and extent[1] < _FLAT * extent[0]:
            axes.locator_params(axis="y", nbins=1)
        cells, values = self.triangulation(), self.values.ravel()
        return axes.tripcolor(cells, values, shading="gouraud", norm=norm, cmap=colours)

    def size(self, width: float) -> tuple[float, float]:
        """The inches that it needs with its title and colour bar."""
        extent = np.ptp(self.points.reshape(-1, 2), axis=0)
        aspect = float(np.clip(extent[1] / extent[0], _FLAT, 1.3))
        plot_width, margins = 0.72 * width, 0.75
        return width, aspect * plot_width + margins


def gathered_panel(domain: Domain, values: Array) -> Panel | None:
    """The panel of values on the cells' lattices, on rank 0; None elsewhere. Collective."""
    reference = shapes.lattice(ORDER)
    if domain.cell_count > _MANY_CELLS:
        is_corner = shapes.barycentric(reference).max(axis=1) == 1
        reference, values = reference[is_corner], values[:, is_corner]
    cells, rows = domain.gathered(values)
    if domain.comm.rank > 0:
        return None
    points = shapes.positions(domain.model.mesh.nodes[cells], reference) + domain.plane.offset
    return Panel(points, rows, Triangulation(*reference.T).triangles)


def _is_far(points: Array) -> bool:
    size = np.ptp(points.reshape(-1, 2), axis=0).max()
    return bool(np.abs(points).max() > _FAR * size)
