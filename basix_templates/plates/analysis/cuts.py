"""The shear force and the moments across a straight line of a plate."""

import dataclasses
from typing import TypedDict

import numpy as np
import ufl

from ..._arguments import argument
from ..._typing import Expr
from ...meshes.geometry.bands import Cut
from ...meshes.geometry.clipping import planes_through
from ...meshes.geometry.locating import Hits
from ...meshes.geometry.mesh import SurfaceMesh
from ...meshes.geometry.places import typed_points
from ...meshes.geometry.shapes import TRIANGLE
from ...structures.cuts.inputs import Fluxes, Restraints
from ...structures.cuts.section_cut import SectionCut
from ...structures.description import Point
from ...structures.errors import warn
from ...structures.forces import Forces, PointForces, summed_points
from ...structures.ranks import from_root
from ..errors import PlateError, PlateWarning
from ..formulations.domain import Domain
from ..model.model import Model
from ..model.supports import FIXES_DEFLECTION, Support
from .reactions import Reactions
from .static import Solved


class CutForces(TypedDict):
    """The resultants across one section cut."""

    at: tuple[float, ...]
    length: float
    shear_force: float
    bending_moment: float
    twisting_moment: float
    singular: bool


class LineCut:
    """The cut from one point to another. Its normal points to the right. Collective."""

    def __init__(self, domain: Domain, method: str, degree: int, start: Point, end: Point) -> None:
        cut, name = from_root(domain.comm, lambda: _between(domain.whole, start, end))
        self._section = SectionCut(
            domain, cut, degree, name, lambda: _restraints(domain.model, method)
        )
        self._normal = np.r_[cut.plane[:2], 0.0]

    def forces(self, solved: Solved, reactions: Reactions) -> CutForces:
        """The resultants of one solution. Collective."""
        found = self._section.resultant(_fluxes(solved), lambda: _forces(solved, reactions))
        warn(self._section.warnings, PlateWarning)
        along = np.cross([0.0, 0.0, 1.0], self._normal)
        return {
            "at": solved.domain.frame.rounded(found.centre),
            "length": found.length,
            "shear_force": float(found.force[2]),
            "bending_moment": -float(found.moment @ along),
            "twisting_moment": float(found.moment @ self._normal),
            "singular": bool(self._section.warnings),
        }


def _between(mesh: SurfaceMesh, start: Point, end: Point) -> tuple[Cut, str]:
    ends = typed_points(mesh, [start, end], argument("Solution.cut"))
    name = "from {} to {}".format(*map(mesh.frame.place, ends))
    x, y = step = ends[1] - ends[0]
    if not step.any():
        raise PlateError(f"The cut {name} has no length. Give two different points.")
    plane = planes_through(ends[:1], np.array([[y, -x]]))[0]
    return Cut(plane, planes_through(ends, np.array([step, -step]))), name


def _fluxes(solved: Solved) -> Fluxes:
    fields, formulation = solved.fields, solved.formulation
    bedding = -solved.domain.foundation * fields.deflection
    nothing = ufl.zero(2)
    return Fluxes(
        force=ufl.as_tensor([_spatial(nothing), _spatial(nothing), _spatial(fields.shear)]),
        moment=ufl.as_tensor(
            [_spatial(row) for row in (fields.moment[0, :], fields.moment[1, :], nothing)]
        ),
        bedding=ufl.as_vector([0, 0, bedding]),
        spring_rotation=_spatial(formulation.spring_rotation(solved.functions)),
    )


def _spatial(vector: Expr) -> Expr:
    return ufl.as_vector([vector[0], vector[1], 0])


def _restraints(model: Model, method: str) -> Restraints:
    supports, along_z = model.supports, np.diag([0.0, 0.0, 1.0])
    is_restrained = np.isin(supports.kinds, FIXES_DEFLECTION) | (
        model.springs.against_deflection > 0
    )
    return Restraints(
        of_edges=is_restrained[:, None, None] * along_z,
        is_hard=np.isin(supports.kinds, (Support.HARD, Support.CLAMPED)),
        of_cells=(supports.cell_owners >= 0)[:, None, None] * along_z,
        footprints=model.springs.footprints,
        has_edge_forces=method == "kirchhoff",
    )


def _forces(solved: Solved, reactions: Reactions) -> Forces:
    """The loads, and the forces of the point supports between vertices, which come last."""
    model, loads, carried = solved.domain.model, solved.loads.whole.forces, reactions.at_points
    _, cells, reference = model.supports.columns
    points = TRIANGLE.mapped(model.mesh.nodes[cells], reference)[0]
    hits = Hits(np.arange(len(cells)), cells, reference)
    columns = PointForces(points, carried[len(carried) - len(cells) :], hits)
    on_points = summed_points([(1.0, loads.on_points), (1.0, columns)])
    return dataclasses.replace(loads, on_points=on_points)
