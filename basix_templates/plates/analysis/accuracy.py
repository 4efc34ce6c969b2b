"""Warnings and notes about results that depend on the method or on the mesh."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import ufl

from ..._arguments import argument
from ..._typing import Array
from ...fem.collective import largest
from ...meshes.geometry.locating import locate
from ...structures.cases import Name, about
from ...structures.equations import MOST_ROUND_OFF
from ...structures.errors import ModelError
from ...structures.extremes import Extreme
from ...structures.footprints import FOOTPRINT_NOTE
from ...structures.ranks import from_root
from ..formulations.methods import HIGHEST_DEGREE
from ..model.features import Feature
from ..model.supports import Support
from .modal import Spectrum
from .references import References
from .sampling import MOMENTS, SHEAR_FORCES
from .static import Solved

# TDNNS is accurate enough to judge the other methods from this degree on.
_REFERENCE_DEGREE = 3
# Root mean square differences from TDNNS that get a warning. Each derivative costs accuracy.
_LARGEST_DIFFERENCES = {
    "deflection": (("w",), 0.01),
    "moments": (MOMENTS, 0.05),
    "shear forces": (SHEAR_FORCES, 0.25),
}
_WEAKNESSES = {
    "primal": "It locks on cells much wider than the plate is thick",
    "ffsrm": "It needs fine cells along soft and free edges, and at interfaces and corners",
    "ffsrm-relaxed": "It needs fine cells along soft and free edges",
}
# The relative difference that gets a warning, for a frequency or a buckling factor.
_LARGEST_MODAL_DIFFERENCE = 0.01
# Beyond this many cells, checking TDNNS against itself would cost minutes and seldom find anything.
_MOST_CELLS_TO_CHECK = 10_000
# The share of the deflection that Kirchhoff's plate may leave out before that gets a warning.
_SHEAR_SHARE = 0.05
# What halving the cells may add to the deflection under a point force without a warning.
_GROWTH_SHARE = 1e-3
# Round-off in the barycentric coordinates of an extreme on a cell's side.
_ON_A_SIDE = 1e-6
# A note names no more corners than this.
_MOST_PLACES = 4


class _Doubt(NamedTuple):
    """A warning, and how serious it is among those of its kind."""

    kind: str
    size: float
    text: str


class StaticChecks:
    """Collects the warnings about some solutions' accuracy, and keeps the worst of each kind.

    Args:
        references: The plate's results by TDNNS.
        names: Those of all the solutions.
    """

    def __init__(self, references: References, names: list[Name]) -> None:
        self._references, self._names = references, names
        self._by_tdnns: dict[Name, Solved] | None = None
        self._worst: dict[str, _Doubt] = {}

    @property
    def warnings(self) -> list[str]:
        """Those so far."""
        return [doubt.text for doubt in self._worst.values()]

    def add(self, name: Name, solved: Solved, carried: Array) -> None:
        """Check one solution, given its point supports' forces. Collective."""
        domain, found = solved.domain, []
        if solved.method == "kirchhoff":
            compare, needs_reference = _neglected_shear, _may_need_shear(solved)
        else:
            compare, needs_reference = _against_tdnns, solved.method != "tdnns"
            peak = largest(solved.samples["w"], domain.comm)
            found = from_root(domain.comm, lambda: _growth_under_points(solved, carried, peak))
        if needs_reference and (reference := self._reference(name, solved)):
            found += compare(solved, reference)
        for doubt in found:
            if doubt.kind not in self._worst or doubt.size > self._worst[doubt.kind].size:
                self._worst[doubt.kind] = doubt._replace(text=about(name, doubt.text))

    def _reference(self, name: Name, solved: Solved) -> Solved | None:
        if self._by_tdnns is None:
            self._by_tdnns, degree = {}, max(solved.degree, _REFERENCE_DEGREE)
            # Without a reference, the solution has still passed its own checks.
            with contextlib.suppress(ModelError):
                self._by_tdnns = self._references.solutions(solved.domain, degree, self._names)
        return self._by_tdnns[name].without_samples() if self._by_tdnns else None


def _against_tdnns(solved: Solved, reference: Solved) -> list[_Doubt]:
    """A warning if results on the lattices differ from those of TDNNS. Collective."""
    found, excess = [], 0.0
    for quantity, (names, limit) in _LARGEST_DIFFERENCES.items():
        share = _difference(solved, reference, names)
        excess = max(excess, share / limit)
        if share > limit:
            found.append(f"{share:.1%} in the {quantity}")
    if not found:
        return []
    text = (
        f"{solved.method} differs from tdnns by {' and '.join(found)}, in the mean over the plate. "
        f"{_WEAKNESSES[solved.method]}: refine the mesh, raise {argument('degree')}, or use "
        f"{argument('method', 'tdnns')}."
    )
    return [_Doubt("method", excess, text)]


def _difference(solved: Solved, reference: Solved, names: Sequence[str]) -> float:
    """The root mean square difference of some results, relative to the reference. Collective."""
    domain, values, expected = solved.domain, solved.samples, reference.samples

    def norm(fields: list[Array]) -> float:
        squares = sum(domain.areas @ (field**2).sum(axis=1) for field in fields)
        return float(np.sqrt(domain.comm.allreduce(squares)))

    size = norm([expected[name] for name in names])
    difference = norm([values[name] - expected[name] for name in names])
    # Under heat alone, a clamped plate's deflection and a free one's moments are round-off.
    power = {"w": 0, "m": 2, "q": 3}[names[0][0]]
    stiffness = largest(domain.laws.bending_stiffness.x.array, domain.comm) if power else 1
    thermal = stiffness * solved.loads.thermal_deflection * domain.frame.size ** (1 - power)
    return difference / size if size > MOST_ROUND_OFF * thermal else 0.0


def modal_warnings(spectrum: Spectrum, references: References) -> list[str]:
    """A warning if TDNNS of one degree more has other frequencies or factors. Collective."""
    analysis, method, found = spectrum.analysis, spectrum.method, spectrum.values
    degree = min(spectrum.degree + 1, HIGHEST_DEGREE)
    is_large = analysis.domain.cell_count > _MOST_CELLS_TO_CHECK
    if method == "tdnns" and (is_large or degree == spectrum.degree):
        return []
    try:
        reference = references.modal_values(analysis, len(found), degree)
    except ModelError:
        # The values have still passed their own checks.
        return []
    shares = np.abs(found - reference) / np.where(reference > 0, reference, np.inf)
    off = np.flatnonzero(shares > _LARGEST_MODAL_DIFFERENCE)
    if not len(off):
        return []
    weakness = {"kirchhoff": "It leaves out shear deformation", **_WEAKNESSES}.get(method)
    remedy = f"{weakness}: use {argument('method', 'tdnns')}, or refine" if weakness else "Refine"
    return [
        f"The {analysis.search.plural} of {method} differ from those of tdnns at degree {degree} "
        f"by up to {shares.max():.1%}, first in mode {off[0] + 1}. {remedy} the mesh or "
        f"raise {argument('degree')}."
    ]


def _may_need_shear(solved: Solved) -> bool:
    """Whether the plate may be too thick for Kirchhoff's theory. Collective.

    The energy of its shear forces is only an upper bound: at a singular corner it has no limit.
    """
    domain, (_, _, moment, shear) = solved.domain, solved.fields
    bending = solved.integral(ufl.inner(domain.laws.curvature(moment), moment))
    shearing = solved.integral(ufl.inner(domain.laws.shear_strain(shear), shear))
    return shearing > _SHEAR_SHARE * bending


def _neglected_shear(solved: Solved, reference: Solved) -> list[_Doubt]:
    """A warning if TDNNS deflects much more than Kirchhoff's plate. Collective."""
    share = _difference(reference, solved, ["w"])
    if not share > _SHEAR_SHARE:
        return []
    text = (
        f"kirchhoff leaves out shear deformation, which would add about {share:.0%} to this "
        f"plate's deflection. Use {argument('method', 'tdnns')} to include it."
    )
    return [_Doubt("method", share, text)]


def growth_at_points(solved: Solved, carried: Array) -> tuple[float, float]:
    """The most that halving the cells adds to a Mindlin deflection: at forces, at supports."""
    model, forces = solved.domain.model, solved.loads.whole.forces.on_points
    growths = np.log(2) / (2 * np.pi) / model.sections.table.mean_shear[model.sections.rows]
    cells = model.supports.points(model.mesh).cells
    at_forces = np.abs(forces.values[forces.hits.points]) * growths[forces.hits.cells]
    at_supports = np.abs(carried) * growths[cells]
    return float(at_forces.max(initial=0)), float(at_supports.max(initial=0))


def _growth_under_points(solved: Solved, carried: Array, deflection: float) -> list[_Doubt]:
    """A warning if that logarithmic singularity shows in the deflection."""
    growth = max(growth_at_points(solved, carried))
    if not growth > _GROWTH_SHARE * deflection > 0:
        return []
    text = (
        "In a plate this thick, the deflection at a point force or a point support has no limit: "
        f"each halving of the cells there adds about {growth:.2g}, or {growth / deflection:.1%} of "
        "the peak. Keep those cells about as large as the real contact, or mesh its area and load "
        "or support that."
    )
    return [_Doubt("points", growth / deflection, text)]


def notes_on(solved: Solved, extremes: Mapping[str, Sequence[Extreme]]) -> list[str]:
    """Which of the extremes belong to the mesh and not to the plate. Collective."""
    domain = solved.domain
    notes = from_root(domain.comm, lambda: _at_corners(solved, extremes))
    has_forces = from_root(domain.comm, lambda: len(solved.loads.whole.forces.on_points.values))
    if has_forces or Feature.POINT_SUPPORTS in domain.features:
        notes.append(
            "At a point force or a point support, moments and shear forces grow without bound as "
            f"the mesh is refined. Read them at a distance, with {argument('Solution.probe')}."
        )
    if domain.has_footprints:
        notes.append(FOOTPRINT_NOTE)
    has_layer = domain.anywhere(domain.is_outer & domain.sides(Support.SOFT, Support.FREE))
    if has_layer and solved.method != "kirchhoff":
        notes.append(
            "Along soft and free edges the twisting moment turns into a shear force, in a layer as "
            "wide as the plate is thick. Its extremes there depend on the size of the cells."
        )
    return notes


def _at_corners(solved: Solved, extremes: Mapping[str, Sequence[Extreme]]) -> list[str]:
    """A note if an extreme lies in a cell at a singular vertex."""
    mesh, singular = solved.domain.whole, solved.domain.singularities.vertices(solved.loads.whole)
    if not len(singular):
        return []
    is_singular = np.isin(mesh.cells, singular)
    names = [name for name in extremes if name != "w" for _ in extremes[name]]
    places = [extreme.at for name in extremes if name != "w" for extreme in extremes[name]]
    hits = locate(mesh, np.array(places) - mesh.frame.offset, _ON_A_SIDE)
    hits = hits.chosen(is_singular[hits.cells].any(axis=1))
    vertices = np.unique(mesh.cells[hits.cells][is_singular[hits.cells]])
    if not len(vertices):
        return []
    affected = ", ".join(dict.fromkeys(names[point] for point in np.sort(hits.points)))
    corners = " and ".join(map(mesh.frame.place, mesh.vertices[vertices[:_MOST_PLACES]]))
    if len(vertices) > _MOST_PLACES:
        corners += " and elsewhere"
    return [
        f"Extremes of {affected} lie at {corners}. At such a corner or end of a support they grow "
        "without bound as the mesh is refined, so those values depend on the mesh. Read the "
        f"values at a distance, with {argument('Solution.probe')}."
    ]
