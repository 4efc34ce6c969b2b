"""Pictures of templates and basis functions on the reference cell."""

import math
from collections import defaultdict
from typing import Any

import basix
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from mpl_toolkits.mplot3d import Axes3D

from .._typing import Array
from ..elements.definition import Definition
from ..families.family import Template
from ..templates.polytopes import Polytope
from ..templates.precision import NEGLIGIBLE

_COLOURS = {"vertex": "tab:red", "edge": "tab:blue", "face": "tab:green", "cell": "tab:gray"}


def plot_templates(definition: Definition) -> Figure:
    """Draw an element's templates on each polytope of the reference cell.

    The colour shows whether a vertex, an edge, a face or the cell owns the template. A scalar is
    drawn as a dot, and a vector as an arrow. A tensor is drawn like a stress, by its tractions on a
    small box: the arrows point outwards for tension, inwards for compression and sideways for
    shear.

    Args:
        definition: The element, from `basix_templates.definition`.

    Returns:
        A new Matplotlib figure.
    """
    cell, panels = definition.basis[0].polytope.cell, _panels(definition)
    count = len(panels)
    columns = min(count, 4 if count > 6 else 3)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(3.2 * columns, 3.2 * rows + 0.4), layout="constrained")
    owners = set()
    for k, (title, templates) in enumerate(panels.items()):
        axes = _cell_axes(figure, cell, (rows, columns, k + 1))
        axes.set_title(title, fontsize="medium")
        for template, polytope in templates.items():
            owners.add(kind := _kind(template.owner))
            _glyph(axes, polytope.coordinates.mean(axis=0), template.tensor, _COLOURS[kind])
    keys = [Line2D([], [], color=c, label=f"{k}-owned") for k, c in _COLOURS.items() if k in owners]
    # Two keys fit below each panel.
    figure.legend(handles=keys, loc="outside lower center", ncols=2 * columns, frameon=False)
    return figure


def _panels(definition: Definition) -> dict[str, dict[Template, Polytope]]:
    """The templates by title: by their place in their set, or on a box by their entry."""
    sets: dict[Polytope, dict[Template, None]] = defaultdict(dict)
    for function in definition.basis:
        sets[function.polytope][function.template] = None
    panels: dict[str, dict[Template, Polytope]] = defaultdict(dict)
    for polytope, templates in sets.items():
        for k, template in enumerate(templates):
            title = f"Template {k + 1} of each polytope"
            if polytope.is_box and template.tensor.ndim > 0:
                entry = np.unravel_index(np.abs(template.tensor).argmax(), template.tensor.shape)
                title = f"Component {''.join('xyz'[axis] for axis in entry)}"
            panels[title][template] = polytope
    return dict(sorted(panels.items()))


def plot_basis_function(definition: Definition, index: int) -> Figure:
    """Draw a basis function on the reference cell: its scalar factor in colour, and its template.

    Args:
        definition: The element, from `basix_templates.definition`.
        index: The function's index in `definition.basis`.

    Returns:
        A new Matplotlib figure.

    Raises:
        ValueError: The index is negative or too large.
    """
    if not 0 <= index < len(definition.basis):
        raise ValueError(f"index must be from 0 to {len(definition.basis) - 1}, not {index}.")
    function = definition.basis[index]
    dim = function.polytope.cell_dim
    points = basix.create_lattice(
        definition.cell_type, 40 if dim == 2 else 14, basix.LatticeType.equispaced, True
    )
    values = function.scalar(points)
    limit = np.abs(values).max()
    figure = Figure(figsize=(4.4, 3.8), layout="constrained")
    axes = _cell_axes(figure, function.polytope.cell, (1, 1, 1))
    style: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
    x, y, *z = points.T
    colours: Collection
    if dim == 2:
        colours = axes.tripcolor(x, y, values, shading="gouraud", **style)
    else:
        colours = axes.scatter(x, y, zs=z[0], c=values, s=30 * np.abs(values) / limit, **style)
    figure.colorbar(colours, ax=axes, shrink=0.8, label="scalar function")
    _glyph(axes, points[np.abs(values).argmax()], function.tensor, "black")
    owner = function.owner
    axes.set_title(f"Function {index}, owned by {_kind(owner)} {''.join(map(str, owner.vertices))}")
    return figure


def _kind(polytope: Polytope) -> str:
    return "cell" if polytope == polytope.cell else list(_COLOURS)[polytope.dim]


def _cell_axes(figure: Figure, cell: Polytope, place: tuple[int, int, int]) -> Axes:
    dim = cell.dim
    axes = figure.add_subplot(*place, projection="3d" if dim == 3 else None)
    for edge in cell.parts(1):
        axes.plot(*edge.coordinates.T, color="black", linewidth=0.6)
    axes.set(**{f"{name}lim": (-0.25, 1.25) if dim == 2 else (-0.05, 1) for name in "xyz"[:dim]})
    if isinstance(axes, Axes3D):
        axes.view_init(18, 25)
    axes.set_aspect("equal")
    axes.set_axis_off()
    return axes


def _glyph(axes: Axes, centre: Array, tensor: Array, colour: str) -> None:
    if tensor.ndim == 0:
        axes.plot(*centre[:, None], "o", color=colour, zorder=3)
        return
    style: dict[str, Any] = {}
    if len(centre) == 2:
        style = {"angles": "xy", "scale_units": "xy", "scale": 1, "width": 0.008}
    if tensor.ndim == 1:
        arrows = [(centre, 0.2 * tensor / np.linalg.norm(tensor))]
    else:
        arrows = _tractions(centre, tensor)
    for start, arrow in arrows:
        axes.quiver(*start, *arrow, color=colour, zorder=3, **style)


def _tractions(centre: Array, tensor: Array) -> list[tuple[Array, Array]]:
    """Starts and arrows, on the sides of a small box whose axes are the singular vectors."""
    left, sizes, right = np.linalg.svd(tensor)
    if np.abs(tensor - tensor.T).max() <= NEGLIGIBLE * sizes.max():
        # A pure shear has equal singular values, which leave those vectors arbitrary.
        values, principal = np.linalg.eigh(tensor)
        left, sizes, right = principal * np.sign(values), np.abs(values), principal.T
    arrows = []
    for direction, size, normal in zip(left.T, sizes / sizes.max(), right, strict=True):
        if size <= NEGLIGIBLE:
            continue
        for side in (1, -1):
            on_box, arrow = centre + side * 0.03 * normal, side * 0.13 * size * direction
            points_inwards = side * arrow @ normal < -NEGLIGIBLE
            arrows.append((on_box - arrow if points_inwards else on_box, arrow))
    return arrows
