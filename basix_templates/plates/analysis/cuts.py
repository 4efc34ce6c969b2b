"""The shear force and the moments across a straight line of a plate."""

from typing import TypedDict

import numpy as np
import ufl

from ..._arguments import argument
from ..._typing import Array, Expr
from ...meshes.geometry.bands import Cut
from ...meshes.geometry.clipping import planes_through
from ...meshes.geometry.locating import Hits
from ...meshes.geometry.mesh import SurfaceMesh
from ...meshes.geometry.places import typed_points
from ...meshes.geometry.shapes import TRIANGLE
from ...structures.cuts import Fluxes, SectionCut, Surroundings
from ...structures.description import Point
from ...structures.forces import Forces, PointForces, summed_forces
from ...structures.ranks import from_root
from ..errors import PlateError
from ..formulations.domain import Domain
from ..model.model import Model
from ..model.supports import Support
from .reactions import Reactions
from .static import Solved


class CutForces(TypedDict):
    """The resultants across one section cut."""

    at: tuple[float, ...]
    length: float
    shear_force: float
    bending_moment: float
    twisting_moment: float


class LineCut:
    """The cut from one point to another. Its normal points to the right. Collective."""

    def __init__(self, domain: Domain, degree: int, start: Point, end: Point) -> None:
        cut, name = from_root(domain.comm, lambda: _between(domain.whole, start, end))
        self._section = SectionCut(domain, cut, degree, name)
        self._normal = np.r_[cut.plane[:2], 0.0]

    def forces(self, solved: Solved, reactions: Reactions) -> CutForces:
        """The resultants of one solution. Collective."""
        found = self._section.resultant(_fluxes(solved), lambda: _surroundings(solved, reactions))
        along = np.cross([0.0, 0.0, 1.0], self._normal)
        return {
            "at": solved.domain.frame.rounded(found.centre),
            "length": found.length,
            "shear_force": float(found.force[2]),
            "bending_moment": -float(found.moment @ along),
            "twisting_moment": float(found.moment @ self._normal),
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
    # With the twisting moments along the edges, this is the shear force that balances the loads.
    shear = -ufl.div(fields.moment) if formulation.has_edge_forces else fields.shear
    bedding = -solved.domain.foundation * fields.deflection
    nothing = ufl.zero(2)
    return Fluxes(
        force=ufl.as_tensor([_spatial(nothing), _spatial(nothing), _spatial(shear)]),
        moment=ufl.as_tensor(
            [_spatial(row) for row in (fields.moment[0, :], fields.moment[1, :], nothing)]
        ),
        bedding=ufl.as_vector([0, 0, bedding]),
        spring_rotation=_spatial(formulation.spring_rotation(solved.functions)),
    )


def _spatial(vector: Expr) -> Expr:
    return ufl.as_vector([vector[0], vector[1], 0])


def _surroundings(solved: Solved, reactions: Reactions) -> Surroundings:
    model = solved.domain.model

    def unsupported(cells: Array) -> Array:
        return (model.supports.cell_owners[cells] < 0)[:, None, None] * np.eye(3)

    return Surroundings(
        forces=_with_columns(model, solved.loads.whole.forces, reactions.at_points),
        footprints=model.springs.footprints,
        is_hard=np.isin(model.supports.kinds, (Support.HARD, Support.CLAMPED)),
        has_edge_forces=solved.formulation.has_edge_forces,
        unsupported=unsupported,
    )


def _with_columns(model: Model, loads: Forces, carried: Array) -> Forces:
    """The point supports between vertices come last among all."""
    _, cells, reference = model.supports.columns
    points = TRIANGLE.mapped(model.mesh.nodes[cells], reference)[0]
    hits = Hits(np.arange(len(cells)), cells, reference)
    columns = PointForces(points, carried[len(carried) - len(cells) :], hits)
    only_columns = Forces(0 * loads.uniform, [], 0 * loads.on_edges, columns)
    return summed_forces([(1.0, loads), (1.0, only_columns)])
