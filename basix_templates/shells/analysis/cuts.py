"""The force and the moment across the line in which a shell passes through a plane window."""

from collections.abc import Sequence
from typing import TypedDict

import numpy as np
import ufl

from ..._arguments import argument
from ..._typing import Array
from ...meshes.geometry.bands import Cut
from ...meshes.geometry.clipping import planes_through
from ...meshes.geometry.mesh import SurfaceMesh
from ...meshes.geometry.places import typed_points
from ...structures.cuts import Fluxes, SectionCut, Surroundings
from ...structures.description import Point
from ...structures.ranks import from_root
from ..errors import ShellError
from ..formulations.domain import Domain
from ..model.kinds import ALIGNED, projectors
from ..model.supports import edges_where
from .state import State


class CutForces(TypedDict):
    """The resultants across one section cut."""

    at: tuple[float, ...]
    length: float
    normal: list[float]
    force: list[float]
    moment: list[float]


class WindowCut:
    """The cut within a parallelogram, of which three corners are given in order. Collective."""

    def __init__(self, domain: Domain, corners: Sequence[Point]) -> None:
        cut, name = from_root(domain.comm, lambda: _window(domain.whole, corners))
        self._section = SectionCut(domain, cut, domain.degree, name)
        self._normal = (cut.plane[:3] + 0.0).tolist()

    def forces(self, state: State) -> CutForces:
        """The resultants of one linear solution. Collective."""
        found = self._section.resultant(_fluxes(state), lambda: _surroundings(state))
        return {
            "at": state.domain.frame.rounded(found.centre),
            "length": found.length,
            "normal": self._normal,
            "force": found.force.tolist(),
            "moment": found.moment.tolist(),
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
    if np.linalg.norm(normal) <= ALIGNED * np.linalg.norm(sides, axis=1).prod():
        raise ShellError(
            f"The cut {name} has its points on one line. Give three corners of a rectangle through "
            "which the shell passes."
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


def _surroundings(state: State) -> Surroundings:
    model = state.domain.model

    def unsupported(cells: Array) -> Array:
        grams = np.zeros((len(cells), 3, 3))
        for support in model.supports:
            if len(support.cells):
                grams[np.isin(cells, support.cells)] += support.kind.projector
        return np.eye(3) - projectors(grams) if grams.any() else np.eye(3)

    return Surroundings(
        forces=state.loads.whole.forces,
        footprints=model.springs.footprints,
        is_hard=edges_where(model.mesh, model.supports, "is_hard"),
        has_edge_forces=True,
        unsupported=unsupported,
    )
