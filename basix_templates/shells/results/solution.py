"""A shell's static solution, as the public API returns it."""

import functools
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._arguments import argument
from ..._typing import Array
from ...structures.cases import Name
from ...structures.description import Point
from ...structures.distributed import Distributed
from ...structures.equations import size_of
from ...structures.errors import raised_as
from ...structures.extremes import Extreme, ExtremeEntry, extremes
from ...structures.footprints import FOOTPRINT_NOTE
from ...structures.load_cases import named_cuts
from ...structures.ranks import from_root
from ...structures.tables import write_tables
from ..analysis import resultants
from ..analysis.cuts import CutForces, WindowCut, require_linear
from ..analysis.path import LoadPath, PathEntry
from ..analysis.reactions import Reaction, reactions_of
from ..analysis.state import State
from ..errors import ShellError
from ..model.loads import Loads
from ..model.model import Model
from .figures import draw_shell
from .probes import Probes, located, probed

# Against all loads, a support's force below this may be an error of the mesh.
_IDLE = 1e-4


class Solution:
    """What `Shell.solve` and `Shell.follow_path` return.

    Its attributes are the same on all ranks. Its methods are collective, and so is the first use of
    `ranges`, `reactions` and `reaction_moments`.

    Attributes:
        model: "naghdi" or "koiter".
        degree: The polynomial degree of the displacement.
        cells: The number of cells.
        dofs: The number of unknowns.
        connected_dofs: The number of unknowns after static condensation, fixed ones included.
        seconds: The time for assembly and solves, without compilation.
        case: The name of its load case or combination, or None.
        total_load: The sum of the forces in this solution, at their full size.
        load_factor: The share of the loads that acts. It is 1 unless a path has ended early.
        path: After `follow_path`, each equilibrium's load `factor`, its `largest` displacement, and
            the displacement `u` of each probe.
        limit_factor: The load factor at the path's first limit point, or None.
        notes: Which results depend on the mesh.
    """

    def __init__(
        self, case: Name, state: State, path: LoadPath | None = None, probes: Probes | None = None
    ) -> None:
        self._state, domain = state, state.domain
        self.case = case
        self._watched = probes.places if probes else []
        self.model, self.degree = "naghdi" if domain.has_shear else "koiter", domain.degree
        self.cells, self.dofs = domain.cell_count, size_of(state.functions)
        self.connected_dofs, self.seconds = state.connected_dofs, state.seconds
        self.total_load: list[float] = from_root(
            domain.comm, lambda: state.loads.whole.total.tolist()
        )
        self.load_factor = state.factor
        self.path: list[PathEntry] = path.points if path else []
        self.limit_factor = path.limit if path else None
        self.notes = from_root(domain.comm, lambda: _notes(domain.model, state.loads.whole))

    @functools.cached_property
    def ranges(self) -> dict[str, dict[str, ExtremeEntry]]:
        """For each result its `min` and `max`, each with a `value` and its place `at`.

        One at a point force or at a loaded point support also has `singular: True`. It grows
        without bound as the mesh is refined, so its value is no result.
        """
        domain, order, found = self._state.domain, resultants.lattice_order(self.degree), {}
        is_singular = self._singular_cells()
        for name, values in self._on_lattice().items():
            least, most = extremes(domain, values, values, order)
            if name not in resultants.DISPLACEMENTS:
                own = values[is_singular]
                least, most = _flagged(least, own, domain), _flagged(most, own, domain)
            found[name] = {"min": least.entry(), "max": most.entry()}
        return found

    @property
    def reactions(self) -> dict[str, list[float]]:
        """By name, the force that each support exerts on the shell."""
        return {name: reaction.force.tolist() for name, reaction in self._reactions.items()}

    @property
    def reaction_moments(self) -> dict[str, dict[str, Any]]:
        """By name, each support's moment: its `value`, about the support's centre `at`."""
        frame = self._state.domain.frame
        return {
            name: {"value": reaction.moment.tolist(), "at": frame.rounded(reaction.centre)}
            for name, reaction in self._reactions.items()
        }

    @raised_as(ShellError)
    def probe(self, points: Iterable[Point | str | int]) -> list[dict[str, Any]]:
        """The results at some points. On an edge they are the mean over its cells.

        At a kink or a change of section they are those of one side, which `axes` identifies.

        Args:
            points: Each (x, y, z), or a point group.

        Returns:
            For each point its place `at`, its displacement `u`, its local `axes` as rows, and in
            those axes the membrane forces `n_xx`, `n_yy` and `n_xy`, the moments `m_xx`, `m_yy` and
            `m_xy`, the shear forces `q_x` and `q_y`, and the stresses `top_xx`, `top_yy`, `top_xy`
            and `top_mises`, with the same for `bottom`. A laminate also has `ply_stresses`.
        """
        probes = located(self._state.domain, points)
        return probed(self._state, probes) if probes.places else []

    @raised_as(ShellError)
    def cut(self, first: Point, second: Point, third: Point) -> CutForces:
        """The resultants across the line in which the shell passes through a plane window.

        The points are three corners of a rectangle, in order around it. Its
        normal follows from that order by the right-hand rule. The resultants come from virtual
        work, so they converge beside a singularity too. A support or a load in the window's plane
        counts as being behind it.

        Returns:
            The line's `length` and its centroid `at`, and the window's `normal`. The `force`, and
            the `moment` about the centroid, are what the part in front of the window exerts on the
            part behind it, along the mesh's axes. If the cut is `singular`, it ends at or divides
            the end or a corner of a support, and its forces depend on the mesh.
        """
        require_linear(self._state.is_linear)
        return WindowCut(self._state.domain, [first, second, third]).forces(self._state)

    @raised_as(ShellError)
    def as_dict(
        self,
        probes: Iterable[Point | str | int] = (),
        cuts: Mapping[str, Sequence[Point]] | None = None,
    ) -> dict[str, Any]:
        """The results, with the keys that the command's JSON has for a static solution.

        Args:
            probes: Points for `probe`.
            cuts: The three points of each `cut`, by any name.
        """
        keys = ["case"] if self.case else []
        keys += ["total_load", "connected_dofs", "ranges", "reactions", "reaction_moments"]
        keys += ["load_factor", "limit_factor", "path"] if self.path else []
        record = {key: getattr(self, key) for key in keys} | {"probes": self.probe(probes)}
        record["cuts"] = {name: self.cut(*corners) for name, corners in named_cuts(cuts, 3).items()}
        return record

    def write_csv(
        self,
        stem: str | os.PathLike[str],
        probes: Iterable[Point | str | int] = (),
        cuts: Mapping[str, Sequence[Point]] | None = None,
    ) -> list[Path]:
        """Write the tables of `as_dict` as `stem_extremes.csv` and so on. Returns their paths."""
        record = self.as_dict(probes, cuts)
        return from_root(self._state.domain.comm, lambda: write_tables(stem, {self.case: record}))

    def write_vtu(self, path: str | os.PathLike[str]) -> None:
        """Write a ParaView file, with the results by name.

        It also holds the vectors `displacement`, to warp by, `local_x` and `normal`.
        """
        domain = self._state.domain
        found = self._resolved(domain.vtk_nodes(self.degree))
        fields = dict(found.results)
        moves = np.stack([fields.pop(name) for name in resultants.DISPLACEMENTS], axis=2)
        vectors = {
            "displacement": moves,
            "local_x": found.axes[:, :, 0],
            "normal": found.axes[:, :, 2],
        }
        domain.write_arrays(path, self.degree, vectors | fields)

    def draw(self, path: str | os.PathLike[str]) -> None:
        """Draw the model, the deformed shape, the stresses, forces and moments, and any path."""
        title = f"{self.model}, degree {self.degree}, {self.cells} cells"
        title = f"{self.case}, {title}" if self.case else title
        if self.path:
            title += f", at the load factor {self.load_factor:.4g}"
        draw_shell(Path(path), self._state, title, self._on_lattice(), self.path, self._watched)

    @functools.cached_property
    def _reactions(self) -> dict[str, Reaction]:
        return reactions_of(self._state)

    def _singular_cells(self) -> Array:
        """Whether a force acts at a point of each of this rank's cells. Collective."""
        state, domain = self._state, self._state.domain
        has_points = from_root(domain.comm, lambda: len(domain.model.supported_vertices) > 0)
        reactions = self._reactions if has_points else {}
        cells = from_root(
            domain.comm, lambda: _at_points(domain.model, state.loads.whole, reactions)
        )
        return np.isin(domain.cells, cells)

    def _on_lattice(self) -> dict[str, Array]:
        points = self._state.domain.shape.lattice(resultants.lattice_order(self.degree))
        return self._resolved(points).results

    def _resolved(self, points: Array) -> resultants.Resolved:
        """Nothing is kept, since the samples of many load cases would not fit in memory."""
        return resultants.everywhere(self._state, resultants.sampled(self._state), points)


def state_of(solution: Solution) -> State:
    """A solution's DOLFINx objects, for the envelope."""
    return solution._state


def _at_points(model: Model, loads: Loads, reactions: Mapping[str, Reaction]) -> Array:
    """The cells at point forces, and at point supports that do more than stop a rigid motion."""
    sizes = {name: np.linalg.norm(reaction.force) for name, reaction in reactions.items()}
    least = _IDLE * max([np.abs(loads.moments[:, 0]).sum(), *sizes.values()])
    supports = [*model.supports, *(support for _, support in model.springs.translation)]
    loaded = [own.vertices for own in supports if len(own.vertices) and sizes[own.name] > least]
    at_supports = model.mesh.cells_around(np.concatenate([np.empty(0, np.int64), *loaded]))
    return np.union1d(loads.forces.on_points.hits.cells, at_supports)


def _flagged(extreme: Extreme, at_singularities: Array, domain: Distributed) -> Extreme:
    """Singular if it is among the values in the cells at singularities. Collective."""
    is_there = domain.anywhere(at_singularities == extreme.value) and extreme.value != 0
    return extreme._replace(is_singular=True) if is_there else extreme


def _notes(model: Model, loads: Loads) -> list[str]:
    notes = [FOOTPRINT_NOTE] if len(model.springs.footprints.points) else []
    if len(loads.forces.on_points.points) or len(model.supported_vertices):
        deflection = " So does Naghdi's deflection there, slowly." * (model.theory == "naghdi")
        notes.append(
            "At a point force or a loaded point support, forces, moments and stresses grow without "
            f"bound as the mesh is refined.{deflection} Read them at a distance, with "
            f"{argument('Solution.probe')}."
        )
    if model.theory == "naghdi" and len(model.mesh.edges.boundary):
        notes.append(
            "Along free and pinned edges the twisting moment turns into a shear force, in a layer "
            "as wide as the shell is thick. Its extremes there depend on the size of the cells."
        )
    return notes
