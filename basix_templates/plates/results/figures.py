"""The pictures of a solved plate: its supports and loads with each result, and its modes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.spatial import KDTree

from ..._typing import Array
from ...meshes.geometry.mesh import SurfaceMesh
from ...plotting.panels import Panel
from ...structures.extremes import Extreme
from ...structures.ranks import on_root
from ..analysis.sampling import RESULTS
from ..analysis.static import Solved
from ..formulations.domain import Domain
from ..model.loads import Loads
from ..model.model import Model
from ..model.supports import Support
from .panels import gathered_panel

_TITLES = {
    "w": "deflection w",
    **{f"m_{pair}": f"moment m_{pair}" for pair in ("xx", "yy", "xy")},
    **{f"q_{axis}": f"shear force q_{axis}" for axis in "xy"},
}
_STYLES: dict[Support, dict[str, Any]] = {
    Support.CLAMPED: {"color": "black", "linewidth": 5},
    Support.HARD: {"color": "black", "linewidth": 2.5},
    Support.SOFT: {"color": "dimgrey", "linewidth": 2.5, "linestyle": (0, (1, 0.6))},
    Support.SYMMETRY: {"color": "tab:purple", "linewidth": 2, "linestyle": "dashdot"},
    Support.FREE: {"color": "grey", "linewidth": 0.7},
}
_LOADS, _SPRINGS = "tab:orange", "tab:green"
_MARKER: dict[str, Any] = {
    "markersize": 9,
    "markeredgecolor": "black",
    "clip_on": False,
    "zorder": 5,
}
# Against the plate's size, how near to a singularity the colours no longer follow a result.
_NEAR_A_SINGULARITY = 0.02
# Values below this share of their like are round-off, and get neither colour nor contours.
_NOISE = 1e-7
# A scale this many times wider leaves them white.
_PALE = 100
# Against the colour scale, how near a contour level may come to zero or to an extreme.
_TOUCHING = 0.01
# More forces than this are drawn without their values.
_MOST_LABELS = 12
_PANEL_WIDTH, _MODE_WIDTH = 5.2, 4.0


def draw_plate(
    path: Path, solved: Solved, title: str, extremes: Mapping[str, tuple[Extreme, Extreme]]
) -> None:
    """Collective; rank 0 draws."""
    domain, samples, thermal = solved.domain, solved.samples, solved.loads.thermal_deflection
    panels: dict[str, Any] = {name: gathered_panel(domain, samples[name]) for name in RESULTS}
    cells, _ = domain.gathered(domain.cells)

    def draw() -> None:
        model, (width, height) = domain.model, panels["w"].size(_PANEL_WIDTH)
        figure = Figure(figsize=(3 * width, 3 * height + 0.4), layout="constrained")
        figure.suptitle(f"{Path(model.mesh.source).name}: {title}", parse_math=False)
        layout = [["model", "w", "key"], ["m_xx", "m_yy", "m_xy"], ["q_x", "q_y", "."]]
        grid = figure.subplot_mosaic(layout)  # type: ignore[arg-type]
        _draw_model(grid["model"], model, solved.loads.whole, panels["w"], cells)
        places = domain.singularities.places(solved.loads.whole)
        grid["key"].axis("off")
        for name, panel in panels.items():
            floor = _noise_floor(model, name, extremes, thermal)
            reach = _regular_reach(domain.whole, places, panel, cells, extremes[name])
            _draw_result(grid[name], panel, reach, floor)
            _draw_supports(grid[name], model)
            _mark_extremes(grid[name], name, *extremes[name])
        handles = [*grid["model"].get_legend_handles_labels()[0], *grid["w"].lines[-2:]]
        grid["key"].legend(handles=handles, loc="center left", frameon=False)
        figure.savefig(path, dpi=100)

    on_root(domain.comm, draw)


def draw_envelope(
    path: Path,
    domain: Domain,
    title: str,
    results: Mapping[str, tuple[Array, Extreme, str]],
    places: Array,
) -> None:
    """Collective; rank 0 draws.

    Args:
        path: The picture's.
        domain: The plate.
        title: The picture's.
        results: For each panel its values on the lattices, its extreme, and that extreme's case.
        places: On rank 0, those of the singularities of all cases.
    """
    panels: dict[str, Any] = {name: gathered_panel(domain, own[0]) for name, own in results.items()}
    cells, _ = domain.gathered(domain.cells)

    def draw() -> None:
        width, height = panels["w_min"].size(_PANEL_WIDTH)
        figure = Figure(figsize=(3 * width, 2 * height + 0.8), layout="constrained")
        figure.suptitle(f"{Path(domain.whole.source).name}: {title}", parse_math=False)
        layout = [["m_bottom_x", "m_bottom_y", "w_min"], ["m_top_x", "m_top_y", "w_max"]]
        grid = figure.subplot_mosaic(layout)  # type: ignore[arg-type]
        for name, (_, extreme, case) in results.items():
            reach = _regular_reach(domain.whole, places, panels[name], cells, [extreme])
            like = max(np.abs(own.values).max() for key, own in panels.items() if key[0] == name[0])
            _draw_result(grid[name], panels[name], reach, _NOISE * like)
            _draw_supports(grid[name], domain.model)
            grid[name].plot(*extreme.at, "o", color="yellow", **_MARKER)
            grid[name].set_title(f"{name}:  {_value(extreme)} in {case}", parse_math=False)
        figure.savefig(path, dpi=100)

    on_root(domain.comm, draw)


def draw_modes(
    path: Path, domain: Domain, title: str, captions: Sequence[str], deflections: Sequence[Array]
) -> None:
    """Deflections of at most one, on the lattices. Collective; rank 0 draws."""
    panels: list[Any] = [gathered_panel(domain, values) for values in deflections]

    def draw() -> None:
        width, height = panels[0].size(_MODE_WIDTH)
        columns = min(len(panels), max(3, round((len(panels) * height / width) ** 0.5)))
        rows = -(-len(panels) // columns)
        figure = Figure(
            figsize=(max(columns, 2) * width, rows * height + 0.4), layout="constrained"
        )
        figure.suptitle(f"{Path(domain.model.mesh.source).name}: {title}", parse_math=False)
        for number, (caption, panel) in enumerate(zip(captions, panels, strict=True), start=1):
            axes = figure.add_subplot(rows, columns, number)
            panel.paint(axes, CenteredNorm(halfrange=1))
            _draw_contours(axes, panel, 1, _NOISE)
            _draw_supports(axes, domain.model)
            axes.set_title(caption)
        figure.savefig(path, dpi=100)

    on_root(domain.comm, draw)


def _noise_floor(
    model: Model, name: str, extremes: Mapping[str, tuple[Extreme, Extreme]], thermal: float
) -> float:
    """Against the like results, and those that bending by the whole deflection would give."""

    def largest(letter: str) -> float:
        return max(abs(end.value) for key in RESULTS if key[0] == letter for end in extremes[key])

    size = model.mesh.frame.size
    moment = model.sections.least_bending * largest("w") / size**2
    typical = {"w": thermal, "m": moment, "q": max(moment, largest("m")) / size}[name[0]]
    return _NOISE * max(largest(name[0]), typical)


def _regular_reach(
    mesh: SurfaceMesh, known: Array, panel: Panel, cells: Array, both: Sequence[Extreme]
) -> float:
    """A result's largest magnitude. If an extreme is singular, that away from all singularities."""
    sizes = np.abs(panel.values)
    singular = [np.array(extreme.at) - mesh.frame.offset for extreme in both if extreme.is_singular]
    if not singular:
        return float(sizes.max())
    places = np.vstack([*singular, known])
    distances = KDTree(places + mesh.frame.offset).query(panel.points)[0]
    # On a coarse mesh, the cells at a singularity are wider than that.
    margins = np.maximum(_NEAR_A_SINGULARITY * mesh.frame.size, np.sqrt(mesh.areas[cells, None]))
    bounded = [abs(extreme.value) for extreme in both if not extreme.is_singular]
    return max([float(sizes[distances > margins].max(initial=0)), *bounded]) or float(sizes.max())


def _draw_result(axes: Axes, panel: Panel, reach: float, floor: float) -> None:
    reach = max(reach, _PALE * floor) or 1.0
    is_cut = np.abs(panel.values).max() > reach
    colours = panel.paint(axes, CenteredNorm(halfrange=reach))
    axes.figure.colorbar(colours, ax=axes, shrink=0.85, extend="both" if is_cut else "neither")
    _draw_contours(axes, panel, reach, floor)


def _draw_contours(axes: Axes, panel: Panel, reach: float, floor: float) -> None:
    low, high = np.clip([panel.values.min(), panel.values.max()], -reach, reach)
    if high - low > floor:
        levels = np.asarray(MaxNLocator(10).tick_values(low, high))
        # Zero, and a level that the field only touches, would trace round-off.
        clearance = np.minimum.reduce([levels - low, high - levels, np.abs(levels)])
        levels = levels[clearance > _TOUCHING * reach]
        style: dict[str, Any] = {"colors": "black", "linewidths": 0.4, "linestyles": "solid"}
        if len(levels):
            axes.tricontour(panel.triangulation(), panel.values.ravel(), levels, **style)


def _mark_extremes(axes: Axes, name: str, least: Extreme, most: Extreme) -> None:
    axes.plot(*least.at, "v", color="cyan", label="smallest value", **_MARKER)
    axes.plot(*most.at, "^", color="yellow", label="largest value", **_MARKER)
    axes.set_title(f"{_TITLES[name]}:  ▼ {_value(least)}   ▲ {_value(most)}")


def _value(extreme: Extreme) -> str:
    return "singular" if extreme.is_singular else f"{extreme.value:.4g}"


def _curves(model: Model, edges: Array) -> Array:
    fractions = np.linspace(0, 1, 2 if model.mesh.degree == 1 else 6)
    return model.mesh.along(edges, fractions)[0] + model.mesh.frame.offset


def _draw_supports(axes: Axes, model: Model) -> None:
    mesh, kinds = model.mesh, model.supports.kinds
    is_drawn = (kinds != Support.FREE) | (mesh.edges.counts == 1)
    for kind, style in _STYLES.items():
        if len(edges := np.flatnonzero(is_drawn & (kinds == kind))):
            label = f"{kind.name.lower()} edge"
            axes.add_collection(LineCollection(list(_curves(model, edges)), label=label, **style))
    if len(points := model.supports.points(mesh).places + mesh.frame.offset):
        axes.plot(*points.T, "ks", markersize=6, label="point support", clip_on=False)
    if len(edges := model.springs.edges):
        style = {"color": _SPRINGS, "linewidth": 2.5, "linestyle": "dashed"}
        axes.add_collection(LineCollection(list(_curves(model, edges)), label="spring", **style))
    if len(points := model.springs.footprints.points + mesh.frame.offset):
        style = {"color": _SPRINGS, "markersize": 12, "fillstyle": "none", "clip_on": False}
        axes.plot(*points.T, "o", label="rotation spring", **style)
    axes.margins(0.03)
    axes.use_sticky_edges = False


def _draw_model(axes: Axes, model: Model, loads: Loads, like: Panel, cells: Array) -> None:
    """The mesh, coloured by its load per area, with the other loads and the supports."""
    mesh, means = model.mesh, loads.means
    panel = Panel(like.points, np.broadcast_to(means[cells, None], like.values.shape), like.pieces)
    # Pale, so that what is drawn over it shows.
    colours = panel.paint(axes, CenteredNorm(halfrange=2 * np.abs(means).max() or 1.0))
    axes.figure.colorbar(colours, ax=axes, shrink=0.85, label="load per area")
    axes.set_title(f"supports and loads:  total {loads.total(mesh):.6g}")
    if len(like.pieces) > 1:
        lines = list(_curves(model, np.arange(len(mesh.edges))))
        axes.add_collection(LineCollection(lines, color="white", linewidth=0.3))
    if (is_bedded := model.foundation > 0).any():
        bed = mesh.middles(np.flatnonzero(is_bedded)) + mesh.frame.offset
        axes.plot(*bed.T, ".", color="saddlebrown", markersize=2, label="foundation")
    _draw_supports(axes, model)
    _draw_line_loads(axes, model, loads.forces.on_edges)
    forces = loads.forces.on_points
    if len(points := forces.points + mesh.frame.offset):
        style: dict[str, Any] = {"markersize": 11, "markeredgecolor": "black", "clip_on": False}
        axes.plot(*points.T, "X", color=_LOADS, label="point force", **style)
    if len(points) <= _MOST_LABELS:
        for point, value in zip(points, forces.values, strict=True):
            _label(axes, point, f"{value:.4g}")


def _draw_line_loads(axes: Axes, model: Model, line_loads: Array) -> None:
    edges = np.flatnonzero(line_loads)
    if not len(edges):
        return
    curves = _curves(model, edges)
    axes.add_collection(LineCollection(list(curves), color=_LOADS, linewidth=3, label="line load"))
    middles = curves.mean(axis=1)
    for value in np.unique(line_loads[edges])[:_MOST_LABELS]:
        own = middles[line_loads[edges] == value]
        central = np.linalg.norm(own - own.mean(axis=0), axis=1).argmin()
        _label(axes, own[central], f"{value:.4g} per length")


def _label(axes: Axes, point: Array, text: str) -> None:
    box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
    label = axes.annotate(
        text, tuple(point), (7, 7), textcoords="offset points", fontsize=8, bbox=box
    )
    label.set_in_layout(False)
