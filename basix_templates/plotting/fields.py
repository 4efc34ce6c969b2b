"""The picture of a scalar field."""

import dataclasses

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colors import Colormap, Normalize
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d import Axes3D

from .._typing import Array, Expr
from .colours import NOT_FINITE, Limits, add_colour_bar, colour_scale
from .panels import Panel
from .space import paint_in_space

# Of a new figure, in inches. In the plane the height follows from the mesh.
_WIDTH, _HEIGHT_IN_SPACE = 6.5, 5.0


def plot_field(
    expression: Expr,
    *,
    ax: Axes | None = None,
    title: str | None = None,
    displacement: Expr | None = None,
    limits: Limits | None = None,
    cmap: str | Colormap = "viridis",
    colorbar: bool = True,
    edges: bool = False,
    resolution: int | None = None,
) -> Figure | None:
    """Draw a colour plot of a scalar field with Matplotlib, showing jumps and curved cells.

    Collective. Rank 0 gathers the values and draws. Values that are not finite appear grey.

    Args:
        expression: A real scalar `Function` or UFL expression on a 2D mesh, a surface mesh, the
            mesh of a `Skeleton`, or a 3D mesh. For a 3D mesh, the boundary is drawn.
        ax: The axes to draw on, needed only on rank 0. By default a new figure is created. A 3D
            plot needs axes with `projection="3d"`.
        title: The title of the axes.
        displacement: A vector expression by which the mesh is deformed in the plot. If it has three
            components, a 2D mesh is drawn in 3D.
        limits: The range (low, high) of the colour scale. A limit of None is taken from the values.
        cmap: A Matplotlib colour map, or its name.
        colorbar: Whether to add a colour bar.
        edges: Whether to draw the cell edges.
        resolution: The number of straight segments for each cell edge. The default is 16 on a small
            mesh and fewer on a large one, but at least the degree of the elements.

    Returns:
        The figure on rank 0, and None on the other ranks.
    """
    # Imported here, so that the other pictures need no DOLFINx.
    from ..fem.collective import all_or_none
    from .sampling import checked_mesh, gathered_field

    mesh = checked_mesh(expression, displacement, resolution)
    panel, lattice = gathered_field(mesh, expression, displacement, resolution)
    figure = None
    with all_or_none(mesh.comm):
        if panel is not None:
            norm = colour_scale(panel.values, limits)
            colours = matplotlib.colormaps.get_cmap(cmap).with_extremes(bad=NOT_FINITE)
            axes = _new_axes(panel) if ax is None else _checked_axes(ax, panel)
            outline = lattice.outline if edges else lattice.outline[:0]
            collection = _paint(axes, panel, norm, colours, outline)
            # A vector file would otherwise hold every piece.
            collection.set_rasterized(True)
            if colorbar:
                add_colour_bar(axes, collection, panel.values)
            if title is not None:
                axes.set_title(title)
            # The first may be a subfigure.
            figure = axes.figure.figure
    return figure


def _is_flat(panel: Panel) -> bool:
    return panel.points.shape[2] == 2


def _new_axes(panel: Panel) -> Axes:
    size = panel.size(_WIDTH) if _is_flat(panel) else (_WIDTH, _HEIGHT_IN_SPACE)
    figure = Figure(figsize=size, layout="constrained")
    return figure.add_subplot(projection=None if _is_flat(panel) else "3d")


def _checked_axes(axes: Axes, panel: Panel) -> Axes:
    if not isinstance(axes, Axes):
        raise TypeError(f"ax must be one Axes of Matplotlib, not a {type(axes).__name__}.")
    if not _is_flat(panel) and not isinstance(axes, Axes3D):
        raise ValueError('This picture is in 3D. Create ax with add_subplot(projection="3d").')
    return axes


def _paint(
    axes: Axes, panel: Panel, norm: Normalize, colours: Colormap, outline: Array
) -> Collection:
    if isinstance(axes, Axes3D):
        points = np.pad(panel.points, [(0, 0), (0, 0), (0, 3 - panel.points.shape[2])])
        in_space = dataclasses.replace(panel, points=points)
        return paint_in_space(axes, in_space, norm, colours, outline)
    collection = panel.paint(axes, norm, colours)
    if len(outline):
        panel.draw_edges(axes, outline)
    return collection
