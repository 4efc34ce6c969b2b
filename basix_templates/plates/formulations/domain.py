"""A plate spread over the ranks, as the DOLFINx objects that the methods build their forms from."""

import functools
import os

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

from ..._typing import Array
from ...fem import Skeleton
from ...fem.io.vtu import write_placed
from ...structures.distributed import Distributed, zero_at
from ...structures.ranks import from_root
from ..model.features import features_of
from ..model.model import Model
from ..model.singularities import Singularities
from ..model.supports import Support
from .laws import Laws

# Tags of cells' sides. The first side of an edge with a support has that support's number.
SECOND_SIDE, LOADED, SPRUNG = 10, 20, 21


class Domain(Distributed):
    """Collective. Arrays have a row for each of this rank's cells, and a column for each side.

    Args:
        model: The plate on rank 0, and None on the others.
        comm: The ranks.

    Attributes:
        areas: Each cell's area.
        sections: Each cell's section.
        laws: Their laws.
        thickness: Like the `foundation`, a function that is constant in each cell.
        kinds: Each side's `Support`.
        is_outer: Whether it is on the boundary.
        is_column: Whether each corner stands on a point support.
        is_supported: Whether each cell lies on a support.
        touches_support: Whether it has a vertex that cannot deflect.
        columns: All point supports between vertices, by the model's cell numbers.
        compliances: Their deflections per force.
        springs: For each side, its edge's stiffnesses against deflection and against rotation.
        has_footprints: Whether there are springs against rotation at points.
        table: The names of the load cases, and their combinations.
        features: What the plate has that not every method can do.
        tags: Pairs of a cell and a side, for each tag that any rank has.
    """

    def __init__(self, model: Model | None, comm: MPI.Comm) -> None:
        super().__init__(model.mesh if model else None, comm)
        self._model = model
        rows = self.scattered(lambda: _by_cell(self.model))
        self.sections = from_root(comm, lambda: self.model.sections.table).chosen(rows["section"])
        is_isotropic = from_root(comm, lambda: not self.model.sections.laminates)
        self.laws = Laws(self, self.sections, is_isotropic)
        self.thickness = self.laws.scalar(self.sections.thickness)
        self.foundation = self.laws.scalar(rows["foundation"])
        self.areas, self.springs = rows["areas"], rows["springs"]
        self.is_supported, self.is_column = rows["is_supported"], rows["is_column"]
        self.touches_support = rows["touches_support"]
        self.kinds, self.is_outer = rows["kinds"], rows["is_outer"]
        self.columns = from_root(comm, lambda: self.model.supports.columns)
        compliances = from_root(comm, lambda: self.model.supports.compliances)
        self.compliances = compliances[self.columns.points]
        self.has_footprints = from_root(comm, lambda: len(self.model.springs.footprints.points) > 0)
        self.table = from_root(comm, lambda: self.model.table)
        self.features = from_root(comm, lambda: features_of(self.model))
        sides = {SECOND_SIDE: rows["is_second"], LOADED: rows["is_loaded"]}
        sides[SPRUNG] = self.springs.any(axis=2)
        for kind in (Support.HARD, Support.SYMMETRY):
            sides[int(kind)] = (self.kinds == kind) & ~rows["is_second"]
            sides[SECOND_SIDE + kind] = (self.kinds == kind) & rows["is_second"]
        self.tags = [
            (tag, np.argwhere(is_tagged).astype(np.int32).ravel())
            for tag, is_tagged in sorted(sides.items())
            if self.anywhere(is_tagged)
        ]

    @property
    def model(self) -> Model:
        """The plate's arrays, which only rank 0 has."""
        if self._model is None:
            raise RuntimeError("Only rank 0 has the model.")
        return self._model

    @functools.cached_property
    def singularities(self) -> Singularities:
        """The plate's singular points, which only rank 0 has."""
        return Singularities(self.model)

    def has_tag(self, tag: int) -> bool:
        """Whether any rank has a side with this tag."""
        return any(tag == present for present, _ in self.tags)

    def sides(self, *kinds: Support) -> Array:
        """Whether each side has one of these supports."""
        return np.isin(self.kinds, kinds)

    def zero_on(self, space: fem.FunctionSpace, is_chosen: Array) -> fem.DirichletBC:
        """Fix a sub-space's DOFs on some sides to zero. Collective."""
        return zero_at(space, fem.locate_dofs_topological(space, 1, self.facets(is_chosen)))

    def write_vtu(self, path: str | os.PathLike[str], fields: dict[str, Expr]) -> None:
        """A ParaView file, with the plate where its mesh file has it. Collective."""
        write_placed(path, fields, None, lambda points: self.frame.spatial(points[:, :2]))

    def shared_by_sides(self, skeleton: Skeleton, values: Array) -> fem.Function:
        """From each edge's value per length, the share of each of its sides. Collective."""
        return self.on_edges(skeleton, values / np.where(self.is_outer, 1, 2))

    def moment(self, rotation: Expr) -> Expr:
        """The moment that a rotation causes."""
        return self.laws.moment(ufl.sym(ufl.grad(rotation)))


def _by_cell(model: Model) -> dict[str, Array]:
    mesh, edges = model.mesh, model.mesh.edges.of_cells
    is_loaded = np.any([loads.forces.on_edges != 0 for loads in model.loads.values()], axis=0)
    springs = np.column_stack([model.springs.against_deflection, model.springs.against_rotation])
    is_fixed = model.supports.vertex_owners >= 0
    is_fixed[mesh.edges.ends[model.supports.fixed_edges]] = True
    return {
        "touches_support": is_fixed[mesh.cells].any(axis=1),
        "foundation": model.foundation,
        "section": model.sections.rows,
        "areas": mesh.areas,
        "kinds": model.supports.kinds[edges],
        "is_outer": mesh.edges.counts[edges] == 1,
        "is_second": mesh.edges.first_side[edges] != np.arange(edges.size).reshape(edges.shape),
        "is_supported": model.supports.cell_owners >= 0,
        "is_column": model.supports.vertex_owners[mesh.cells] >= 0,
        "is_loaded": is_loaded[edges],
        "springs": springs[edges],
    }
