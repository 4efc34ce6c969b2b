"""The force and the moment across the line in which a shell passes through a plane window."""

from collections.abc import Sequence
from typing import TypedDict

import numpy as np
import ufl

from ..._arguments import argument
from ...meshes.geometry.bands import Cut
from ...meshes.geometry.clipping import planes_through
from ...meshes.geometry.mesh import SurfaceMesh
from ...meshes.geometry.places import typed_points
from ...structures.cuts.inputs import Fluxes, Restraints
from ...structures.cuts.section_cut import SectionCut
from ...structures.description import Point
from ...structures.errors import warn
from ...structures.ranks import from_root
from ..errors import ShellError, ShellWarning
from ..formulations.domain import Domain
from ..model.kinds import projectors
from ..model.model import Model
from ..model.supports import edges_where
from .state import State

# The cosine of an angle that is a right one, as far as roughly typed corners tell.
_SQUARE = 0.02


class CutForces(TypedDict):
    """The resultants across one section cut."""

    at: tuple[float, ...]
    length: float
    normal: list[float]
    force: list[float]
    moment: list[float]
    singular: bool


class WindowCut:
    """The cut within a rectangle, of which three corners are given in order. Collective."""

    def __init__(self, domain: Domain, corners: Sequence[Point]) -> None:
        cut, name = from_root(domain.comm, lambda: _window(domain.whole, corners))
        self._section = SectionCut(
            domain, cut, domain.degree, name, lambda: _restraints(domain.model)
        )
        self._normal = (cut.plane[:3] + 0.0).tolist()

    def forces(self, state: State) -> CutForces:
        """The resultants of one linear solution. Collective."""
        found = self._section.resultant(_fluxes(state), lambda: state.loads.whole.forces)
        warn(self._section.warnings, ShellWarning)
        return {
            "at": state.domain.frame.rounded(found.centre),
            "length": found.length,
            "normal": self._normal,
            "force": found.force.tolist(),
            "moment": found.moment.tolist(),
            "singular": bool(self._section.warnings),
        }


def require_linear(is_linear: bool) -> None:
    """Refuse a cut through a solution with large displacements."""
    if not is_linear:
        raise ShellError(
            f"{argument('Solution.cut')} needs small displacements, so it cannot go with "
            f"{argument('Shell.follow_path')}. Leave one of them out."
        )


def _window(mesh: SurfaceMesh, given: Sequence[Point]) -> tuple[Cut, str]:
    corners = typed_points(mesh, given, argument("Solution.cut"))
    name = "through {}, {} and {}".format(*map(mesh.frame.place, corners))
    first, second = sides = np.diff(corners, axis=0)
    normal = np.cross(first, second)
    if not abs(first @ second) < _SQUARE * np.linalg.norm(sides, axis=1).prod():
        raise ShellError(
            f"The cut {name} needs a right angle at its second point. Give three corners of a "
            "rectangle, in order around it."
        )
    along, across = np.cross(second, normal), np.cross(normal, first)
    bounds = planes_through(corners[[0, 1, 1, 2]], np.array([along, -along, across, -across]))
    return Cut(planes_through(corners[:1], normal[None])[0], bounds), name


def _fluxes(state: State) -> Fluxes:
    forms, z = state.forms, state.unknowns
    normal, nothing = forms.spaces.surface.normal, ufl.zero(3)
    # The membrane force of the sections' laws leaves out the moment's part on a curved surface.
    in_plane = forms.membrane_force(z) - ufl.grad(normal) * z.moment
    # With the twisting moments along the edges, this is the shear force that balances the loads.
    force = in_plane + ufl.outer(normal, -ufl.div(z.moment))
    return Fluxes(force, z.moment, nothing, nothing if z.mean_rotation is None else z.mean_rotation)


def _restraints(model: Model) -> Restraints:
    mesh = model.mesh
    of_edges, of_cells = np.zeros((len(mesh.edges), 3, 3)), np.zeros((len(mesh.cells), 3, 3))
    for support in (*model.supports, *(support for _, support in model.springs.translation)):
        of_edges[support.edges] += support.kind.projector
        of_cells[support.cells] += support.kind.projector
    for grams in (of_edges, of_cells):
        is_restrained = grams.any(axis=(1, 2))
        grams[is_restrained] = projectors(grams[is_restrained])
    is_hard = edges_where(mesh, model.supports, "is_hard")
    return Restraints(of_edges, is_hard, of_cells, model.springs.footprints, has_edge_forces=True)
