"""The pictures of a solved shell: its model with each result, its load path, and its modes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec, SubplotSpec
from mpl_toolkits.mplot3d import Axes3D

from ..._typing import Array
from ...structures.ranks import on_root
from ..analysis.path import PathEntry
from ..analysis.resultants import DISPLACEMENTS, FORCES, MOMENTS, lattice_order
from ..analysis.state import State
from ..formulations.domain import Domain
from ..model.axes import local_axes
from ..model.loads import Loads
from ..model.model import Model
from .scenes import Scene

_WIDTH, _HEIGHT = 5.2, 4.2
# Against the shell's size, the largest displacement in a magnified picture.
_MAGNIFIED = 0.08
# Values below this share of the largest stress are errors of the mesh, and stay pale.
_NOISE = 1e-3
_LOADS = "tab:orange"
# So many pairs of local axes are drawn, each this long against the shell's size.
_AXES_COUNT, _AXES_LENGTH = 12, 0.1
_BAR: dict[str, Any] = {"shrink": 0.7, "pad": 0.1}


def draw_shell(
    path: Path,
    state: State,
    title: str,
    results: Mapping[str, Array],
    load_path: Sequence[PathEntry],
    watched: Sequence[tuple[float, ...]],
) -> None:
    """Collective; rank 0 draws. The results are on the lattice."""
    domain = state.domain
    cells, fine = _gathered(domain, results)

    def draw() -> None:
        model, loads = domain.model, state.loads.whole
        scene = Scene(domain.whole, cells, lattice_order(domain.degree))
        figure, grid = _figure(domain, title, 4 if load_path else 3)
        axes = scene.axes(figure, grid[0, 0], "supports, loads and local axes")
        _draw_model(scene, axes, model, loads)
        moves = np.stack([_in_scene(domain, scene, fine[name]) for name in DISPLACEMENTS], axis=2)
        _draw_deformed(scene, scene.axes(figure, grid[0, 1], ""), moves, state.is_linear)
        is_regular = _away_from_points(model, loads.forces.on_points.hits.cells)[cells]
        _draw_resultants(domain, scene, figure, [grid[n] for n in range(2, 9)], fine, is_regular)
        if load_path:
            _draw_path(figure.add_subplot(grid[3, :]), load_path, watched)
        figure.savefig(path, dpi=100)

    on_root(domain.comm, draw)


def draw_envelope(
    path: Path, domain: Domain, title: str, results: Mapping[str, Array], loaded_cells: Array
) -> None:
    """Collective; rank 0 draws, and has the `loaded_cells`, in which point forces act."""
    cells, fine = _gathered(domain, results)

    def draw() -> None:
        scene = Scene(domain.whole, cells, lattice_order(domain.degree))
        figure, grid = _figure(domain, title, 3)
        places = [grid[n] for n in (1, *range(3, 9))]
        is_regular = _away_from_points(domain.model, loaded_cells)[cells]
        _draw_resultants(domain, scene, figure, places, fine, is_regular)
        figure.savefig(path, dpi=100)

    on_root(domain.comm, draw)


def draw_modes(
    path: Path, domain: Domain, title: str, captions: Sequence[str], shapes: Sequence[Array]
) -> None:
    """Displacements of at most one, at the nodes. Collective; rank 0 draws."""
    cells, rows = domain.gathered(np.stack(shapes, axis=1))

    def draw() -> None:
        scene = Scene(domain.whole, cells, domain.degree)
        columns = min(len(shapes), max(3, round(len(shapes) ** 0.5)))
        count = -(-len(shapes) // columns)
        size = (max(columns, 2) * _HEIGHT, count * 0.85 * _HEIGHT + 0.4)
        figure = Figure(figsize=size, layout="constrained")
        figure.suptitle(f"{Path(domain.whole.source).name}: {title}", parse_math=False)
        grid = figure.add_gridspec(count, columns)
        for number, caption in enumerate(captions):
            axes = scene.axes(figure, grid[number], caption)
            moves = domain.shape.positions(rows[:, number], scene.reference)
            sizes = np.linalg.norm(moves, axis=2)
            scale = _MAGNIFIED / 2 * domain.frame.size / sizes.max()
            scene.paint(axes, sizes, Normalize(0, sizes.max()), "viridis", scale * moves)
            axes.set_axis_off()
        figure.savefig(path, dpi=100)

    on_root(domain.comm, draw)


def _gathered(domain: Domain, results: Mapping[str, Array]) -> tuple[Array, dict[str, Array]]:
    """On rank 0, the cells' numbers and the results that are drawn. Collective."""
    names = (*DISPLACEMENTS, *FORCES, *MOMENTS)
    mises = np.maximum(results["top_mises"], results["bottom_mises"])
    cells, rows = domain.gathered(np.stack([*(results[name] for name in names), mises], axis=2))
    return cells, dict(zip((*names, "mises"), np.moveaxis(rows, 2, 0), strict=True))


def _figure(domain: Domain, title: str, rows: int) -> tuple[Figure, GridSpec]:
    figure = Figure(figsize=(3 * _WIDTH, rows * _HEIGHT), layout="constrained")
    figure.suptitle(f"{Path(domain.whole.source).name}: {title}", parse_math=False)
    return figure, figure.add_gridspec(rows, 3)


def _in_scene(domain: Domain, scene: Scene, values: Array) -> Array:
    """From the lattice to the points that are drawn."""
    return values @ domain.shape.from_lattice(lattice_order(domain.degree), scene.reference).T


def _draw_resultants(
    domain: Domain,
    scene: Scene,
    figure: Figure,
    places: Sequence[SubplotSpec],
    fine: Mapping[str, Array],
    is_regular: Array,
) -> None:
    """The von Mises stress, the three membrane forces and the three moments."""
    thickness = domain.model.sections.thickness.min()
    floor = _NOISE * fine["mises"][is_regular].max()
    panels = [("mises", "von Mises stress on the worse face", floor)]
    panels += [(name, f"membrane force {name}", floor * thickness) for name in FORCES]
    panels += [(name, f"moment {name}", floor * thickness**2 / 6) for name in MOMENTS]
    for place, (name, label, least) in zip(places, panels, strict=True):
        values = fine[name]
        axes = scene.axes(figure, place, f"{label}\n{values.min():.4g} to {values.max():.4g}")
        reach = max(np.abs(values[is_regular]).max(), least) or 1.0
        _draw_result(scene, axes, _in_scene(domain, scene, values), reach, name != "mises")


def _away_from_points(model: Model, loaded_cells: Array) -> Array:
    """For each cell, whether it has no point force or point support, which the colours omit."""
    is_regular = np.ones(len(model.mesh.cells), dtype=bool)
    is_regular[loaded_cells] = False
    is_regular[model.mesh.cells_around(model.supported_vertices)] = False
    return is_regular if is_regular.any() else ~is_regular


def _draw_result(scene: Scene, axes: Axes3D, values: Array, reach: float, is_signed: bool) -> None:
    # Zero is grey, since a white surface would have no outline.
    norm = CenteredNorm(halfrange=reach) if is_signed else Normalize(0, reach)
    colours = scene.paint(axes, values, norm, "coolwarm" if is_signed else "YlOrRd")
    is_cut = np.abs(values).max() > 1.01 * reach
    ends = ("both" if is_signed else "max") if is_cut else "neither"
    axes.figure.colorbar(colours, ax=axes, extend=ends, **_BAR)


def _draw_deformed(scene: Scene, axes: Axes3D, moves: Array, is_magnified: bool) -> None:
    sizes = np.linalg.norm(moves, axis=2)
    peak, scale = sizes.max() or 1.0, 1.0
    if is_magnified:
        scale = float(f"{_MAGNIFIED * scene.mesh.frame.size / peak:.1g}")
    scene.draw_lines(axes, scene.mesh.edges.boundary, colors="grey", linewidths=0.8)
    colours = scene.paint(
        axes, sizes, Normalize(0, peak), "viridis", scale * moves, with_edges=True
    )
    axes.figure.colorbar(colours, ax=axes, **_BAR)
    shape = f"drawn {scale:g} times as large" if is_magnified else "drawn to scale"
    axes.set_title(f"displacement, {shape}\nup to {sizes.max():.4g}")


def _draw_model(scene: Scene, axes: Axes3D, model: Model, loads: Loads) -> None:
    mesh, springs = model.mesh, model.springs
    scene.paint(
        axes, np.full(scene.points.shape[:2], 0.15), Normalize(0, 1), "Greys", with_edges=True
    )
    scene.draw_lines(axes, mesh.edges.boundary, colors="grey", linewidths=0.8, label="free edge")
    folds = np.union1d(model.geometry.kinks, np.flatnonzero(mesh.edges.counts > 2))
    scene.draw_lines(axes, folds, colors="tab:brown", linewidths=1.5, label="kink or junction")
    by_kind: dict[str, list[Array]] = {}
    for support in model.supports:
        by_kind.setdefault(support.kind.text.partition(" with")[0], []).append(support.edges)
    for number, (kind, edges) in enumerate(by_kind.items()):
        colour = ["black", "tab:purple", "tab:cyan", "tab:olive", "tab:pink"][number % 5]
        scene.draw_lines(axes, np.concatenate(edges), colors=colour, linewidths=3, label=kind)
    scene.draw_lines(axes, loads.edges, colors=_LOADS, linewidths=3, label="line load")
    sprung = np.flatnonzero(springs.on_edges.any(axis=1) | (springs.against_rotation > 0))
    scene.draw_lines(axes, sprung, colors="tab:green", linewidths=2, label="spring")
    if len(vertices := model.supported_vertices):
        axes.plot(*(mesh.vertices[vertices] + mesh.frame.offset).T, "ks", label="point support")
    if len(points := loads.forces.on_points.points):
        style = {"color": _LOADS, "markersize": 10, "markeredgecolor": "black"}
        axes.plot(*(points + mesh.frame.offset).T, "X", label="point force", **style)
    _draw_local_axes(axes, model)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.05), ncols=3, fontsize=8, frameon=False)


def _draw_local_axes(axes: Axes3D, model: Model) -> None:
    """At the cells that lie furthest from each other."""
    mesh, middles = model.mesh, model.mesh.middles()
    cells, gaps = [], mesh.frame.size - np.linalg.norm(middles, axis=1) / 2
    for _ in range(min(_AXES_COUNT, len(middles))):
        cells.append(gaps.argmax())
        gaps = np.minimum(gaps, np.linalg.norm(middles - middles[cells[-1]], axis=1))
    normals = mesh.shape.normals(mesh.nodes[cells], mesh.shape.middle)[:, 0]
    frames = _AXES_LENGTH * mesh.frame.size * local_axes(normals, model.directions[cells])
    starts = (middles[cells] + mesh.frame.offset).T
    axes.quiver(*starts, *frames[:, 0].T, color="tab:red", linewidths=1.2, label="local x")
    axes.quiver(*starts, *frames[:, 2].T, color="tab:blue", linewidths=1.2, label="normal")


def _draw_path(axes: Axes, path: Sequence[PathEntry], watched: Sequence[tuple[float, ...]]) -> None:
    factors = np.array([point["factor"] for point in path])
    style: dict[str, Any] = {"marker": "o", "markersize": 3}
    axes.plot([point["largest"] for point in path], factors, "k", label="largest anywhere", **style)
    for number, place in enumerate(watched):
        sizes = np.linalg.norm([point["u"][number] for point in path], axis=1)
        axes.plot(sizes, factors, label="at ({:.6g}, {:.6g}, {:.6g})".format(*place), **style)
    if len(falls := np.flatnonzero(np.diff(factors) < 0)):
        limit = factors[falls[0]]
        axes.axhline(limit, color="tab:red", linestyle=":", label=f"limit load, factor {limit:.5g}")
    axes.set(xlabel="magnitude of the displacement", ylabel="load factor", title="load path")
    axes.grid(alpha=0.3)
    axes.legend()
