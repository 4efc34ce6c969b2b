"""A plate's static solution, as the public API returns it."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypedDict, cast

import numpy as np
import ufl

from ..._typing import Array
from ...fem import sample
from ...meshes.geometry.shapes import TRIANGLE
from ...structures.cases import Name
from ...structures.description import Point
from ...structures.errors import raised_as
from ...structures.extremes import Extreme, extremes, peak
from ...structures.load_cases import named_cuts
from ...structures.ranks import from_root
from ...structures.tables import write_tables
from ..adaptivity.peaks import growing, observations
from ..adaptivity.rounds import Adaptation
from ..analysis import sampling
from ..analysis.accuracy import notes_on
from ..analysis.cuts import CutForces, LineCut
from ..analysis.lift_off import lift_off_notes
from ..analysis.reactions import Reactions
from ..analysis.static import Solved
from ..analysis.wood_armer import DESIGN_MOMENTS, design_moments
from ..errors import PlateError
from .figures import draw_plate


class Probe(TypedDict):
    """The results at one point."""

    at: tuple[float, ...]
    w: float
    m_xx: float
    m_yy: float
    m_xy: float
    q_x: float
    q_y: float


class DesignProbe(TypedDict):
    """The design moments at one point."""

    at: tuple[float, ...]
    m_bottom_x: float
    m_bottom_y: float
    m_top_x: float
    m_top_y: float


class Solution:
    """What `Plate.solve` returns. Its attributes are the same on all ranks; methods are collective.

    An extreme is a dictionary with a `value` and its place `at`. One that grows without bound as
    the mesh is refined also has `singular: True`, and its value is no result. With a tolerance,
    every extreme has that key, and a singular one has the value None.

    Attributes:
        method: The method's name.
        degree: The method's polynomial degree.
        cells: The number of triangles.
        dofs: The number of unknowns.
        connected_dofs: The number of unknowns after static condensation, fixed ones included.
        seconds: The time for spaces, assembly and solve, without compilation; or of all rounds.
        estimated_error: With a tolerance, the estimate of the relative error; otherwise None.
        rounds: With a tolerance, each mesh's `cells`, `dofs` and `estimated_error`.
        case: The name of its load case or combination, or None.
        total_load: The sum of the forces in this solution.
        deflection_integral: The integral of `w` over the plate.
        ranges: The extremes `min` and `max` of `w`, `m_xx`, `m_yy`, `m_xy`, `q_x`, `q_y` and
            `m_principal`, the principal moments.
        peaks: For `w` and the moments, the extreme of larger magnitude.
        reactions: By name, the force that each support exerts on the plate, positive along z.
        column_reactions: For each point support, the name of its `support`, its place `at` and
            its `force`. These are parts of `reactions`.
        design_moments: The extremes of the Wood-Armer moments for bars along x and y:
            `m_bottom_x` and `m_bottom_y`, which are not negative, and `m_top_x` and `m_top_y`,
            which are not positive. The bottom face is that towards -z.
        notes: Which extremes depend on the mesh, and where a foundation pulls.
    """

    def __init__(
        self, case: Name, solved: Solved, reactions: Reactions, adaptation: Adaptation | None
    ) -> None:
        self.case = case
        self._solved, domain = solved.without_samples(), solved.domain
        self._reactions = reactions
        self.total_load = from_root(domain.comm, lambda: solved.loads.whole.total(domain.whole))
        self.method, self.degree, self.seconds = solved.method, solved.degree, solved.seconds
        self.cells, self.dofs, self.connected_dofs = solved.sizes().values()
        self.deflection_integral = solved.integral(solved.fields.deflection)
        self._extremes = found = _extremes(solved)
        self.rounds = adaptation.rounds if adaptation else []
        self.estimated_error: float | None = None
        self.reactions = reactions.by_name
        order = {name: place for place, name in enumerate(self.reactions)}
        self.column_reactions = sorted(
            reactions.columns, key=lambda column: (order[column["support"]], column["at"])
        )
        if adaptation:
            self.estimated_error = adaptation.rounds[-1]["estimated_error"]
            # All rounds count, and not only the last solve.
            self.seconds, singular = adaptation.seconds, adaptation.singular
        else:
            seen = observations(solved, reactions.at_points)
            singular = growing([seen], domain.frame.size)
        for name, both in found.items():
            # Without refinement, only theory can tell, so no extreme is known to be bounded.
            flags = [(name, end) in singular or (False if adaptation else None) for end in (0, 1)]
            least, most = (
                extreme._replace(is_singular=flag, is_refined=bool(adaptation))
                for extreme, flag in zip(both, flags, strict=True)
            )
            found[name] = least, most
        (top_x, bottom_x), (top_y, bottom_y) = found.pop("m_design_x"), found.pop("m_design_y")
        design = zip(DESIGN_MOMENTS, (bottom_x, bottom_y, top_x, top_y), strict=True)
        self.design_moments = {name: extreme.entry() for name, extreme in design}
        self.ranges = {
            name: {"min": least.entry(), "max": most.entry()}
            for name, (least, most) in found.items()
        }
        self.peaks = {
            name: peak(*found[name]).entry() for name in ("w", *sampling.MOMENTS, "m_principal")
        }
        self.notes = notes_on(solved, found) + (adaptation.notes if adaptation else [])
        self.notes += lift_off_notes(solved)

    @raised_as(PlateError)
    def probe(self, points: Sequence[Point] | Array) -> list[Probe]:
        """The results at some points. On an edge they are the mean over its cells.

        Args:
            points: Each (x, y), or (x, y, z) in the file's coordinates.

        Returns:
            For each point its place `at`, `w`, `m_xx`, `m_yy`, `m_xy`, `q_x` and `q_y`.
        """
        if not len(points):
            return []
        solved, domain = self._solved, self._solved.domain
        local, hits = sampling.located(domain, points)
        results = sampling.probed(domain, solved.fields, self.degree, hits)
        places = [
            tuple(map(float, typed)) if len(typed) == 2 else domain.frame.rounded(point)
            for typed, point in zip(points, local, strict=True)
        ]
        return [
            cast(Probe, {"at": place, **{name: float(row[i]) for name, row in results.items()}})
            for i, place in enumerate(places)
        ]

    def probe_design_moments(self, points: Sequence[Point] | Array) -> list[DesignProbe]:
        """For each point its place `at`, and the four `design_moments` of what `probe` gives."""
        return [design_probe(probe) for probe in self.probe(points)]

    @raised_as(PlateError)
    def cut(self, start: Point, end: Point) -> CutForces:
        """The resultants across the straight line between two points, which may lie off the plate.

        They come from virtual work, so they converge beside a singularity too. The normal n points
        to the right of the line's direction s. A support or a load on the line itself counts as
        being on its left.

        Returns:
            The `length` of the line within the plate, and its middle `at`. The `shear_force` is the
            integral of q . n, which is what the right side exerts on the left, along z. The
            `bending_moment` is that of m_nn. The `twisting_moment` is that of m_ns, plus the
            moment of the shear force about the middle. If the cut is `singular`, it ends at or
            divides the end or a corner of a support. Then only its bending moment is a result.
        """
        line = LineCut(self._solved.domain, self.method, self.degree, start, end)
        return line.forces(self._solved, self._reactions)

    @raised_as(PlateError)
    def as_dict(
        self,
        probes: Sequence[Point] | Array = (),
        cuts: Mapping[str, Sequence[Point]] | None = None,
    ) -> dict[str, Any]:
        """The results, with the keys that the command's JSON has for a static solution.

        Args:
            probes: Points for `probe`.
            cuts: The two points of each `cut`, by any name.
        """
        keys = ["case"] if self.case else []
        keys += ["total_load", "connected_dofs", "deflection_integral", "peaks", "reactions"]
        keys += ["ranges", "column_reactions", "design_moments"]
        keys += ["estimated_error", "rounds"] if self.rounds else []
        record = {key: getattr(self, key) for key in keys}
        record["probes"] = self.probe(probes)
        record["design_probes"] = [design_probe(probe) for probe in record["probes"]]
        record["cuts"] = {name: self.cut(*ends) for name, ends in named_cuts(cuts, 2).items()}
        return record

    def write_csv(
        self,
        stem: str | os.PathLike[str],
        probes: Sequence[Point] | Array = (),
        cuts: Mapping[str, Sequence[Point]] | None = None,
    ) -> list[Path]:
        """Write the tables of `as_dict` as `stem_extremes.csv` and so on. Returns their paths."""
        record = self.as_dict(probes, cuts)
        return from_root(self._solved.domain.comm, lambda: write_tables(stem, {self.case: record}))

    def write_vtu(self, path: str | os.PathLike[str]) -> None:
        """Write a ParaView file, with the plate where its mesh file has it.

        It holds the results, the design moments and the rotations `phi_x` and `phi_y` by name, the
        tensor `m`, and the vector `displacement` to warp by. Components are along the plate's
        own axes.
        """
        fields, frame = self._solved.fields, self._solved.domain.frame
        named = {**sampling.named_fields(fields), "m": fields.moment}
        xx, yy, xy = (ufl.real(named[name]) for name in sampling.MOMENTS)
        named |= design_moments(xx, yy, xy, ufl.max_value)
        named["displacement"] = ufl.as_vector(frame.axes[2].tolist()) * fields.deflection
        self._solved.domain.write_vtu(path, named)

    def draw(self, path: str | os.PathLike[str]) -> None:
        """Draw the supports and loads, and the results with contour lines and extremes."""
        title = f"{self.method}, degree {self.degree}, {self.cells} cells"
        title = f"{self.case}, {title}" if self.case else title
        draw_plate(Path(path), self._solved.without_samples(), title, self._extremes)


def solved_of(solution: Solution) -> Solved:
    """A solution's DOLFINx objects, for the envelope."""
    return solution._solved


def design_probe(probe: Probe) -> DesignProbe:
    """The design moments at a probe."""
    xx, yy, xy = np.array([probe["m_xx"], probe["m_yy"], probe["m_xy"]])
    values = {name: float(value) for name, value in design_moments(xx, yy, xy, np.maximum).items()}
    return cast(DesignProbe, {"at": probe["at"], **values})


def _extremes(solved: Solved) -> dict[str, tuple[Extreme, Extreme]]:
    deflections = sample(solved.fields.deflection, TRIANGLE.lattice(sampling.DEFLECTION_ORDER)).real
    arrays = solved.bounds | {"w": (deflections, deflections)}
    found = {}
    for name, (low, high) in arrays.items():
        order = sampling.DEFLECTION_ORDER if name == "w" else sampling.ORDER
        found[name] = extremes(solved.domain, low, high, order)
    return found
