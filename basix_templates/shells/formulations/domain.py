"""A shell spread over the ranks, with its data as DOLFINx functions."""

from mpi4py import MPI

import numpy as np
from dolfinx import fem

from ..._typing import Array
from ...structures.distributed import Distributed, filled
from ...structures.ranks import from_root
from ..model.kinds import ALIGNED
from ..model.model import Model
from ..model.supports import edges_where


class Domain(Distributed):
    """Collective. Arrays have a row for each of this rank's cells.

    Args:
        model: The shell on rank 0, and None on the others.
        comm: The ranks.

    Attributes:
        degree: That of the displacement and of the geometry.
        has_shear: Whether the model is Naghdi's.
        sections: Each cell's section.
        directions: The vectors whose projections are the local x.
        laws: Each cell's matrix from its strain and moment to its force and curvature.
        cannot_rotate: For each side, whether its rotation is fixed.
        is_hard: Whether it has no shear strain along it.
        is_outer: Whether it is on the boundary.
        is_fixed: For each node and component, whether it is simply zero.
        touches_support: Whether a cell has any constrained node.
        has_constraints: Whether any other nodes are constrained.
        constraint_rows: If so, each node's constrained directions.
        table: The names of the load cases, and their combinations.
        line_springs: Each side's share of its edge's stiffnesses: along the axes, and about itself.
        corner_springs: Each corner's share of its vertex's stiffnesses along the axes.
        has_footprints: Whether there are springs against rotation at points.
    """

    def __init__(self, model: Model | None, comm: MPI.Comm) -> None:
        super().__init__(model.mesh if model else None, comm)
        self._model = model
        self.degree = from_root(comm, lambda: self.whole.degree)
        self.has_shear = from_root(comm, lambda: self.model.theory == "naghdi")
        rows = self.scattered(lambda: _by_cell(self.model))
        self.sections = from_root(comm, lambda: self.model.sections.table).chosen(rows["section"])
        self.directions, self.laws = rows["directions"], rows["laws"]
        self.cannot_rotate, self.is_hard = rows["cannot_rotate"], rows["is_hard"]
        self.is_outer, self.is_fixed = rows["is_outer"], rows["is_fixed"]
        self.has_constraints, self.constraint_rows = "rows" in rows, rows.get("rows", np.empty(0))
        self.touches_support = rows["touches_support"]
        self.table = from_root(comm, lambda: self.model.table)
        self.line_springs, self.corner_springs = rows["line_springs"], rows["corner_springs"]
        self.has_footprints = from_root(comm, lambda: len(self.model.springs.footprints.points) > 0)

    @property
    def model(self) -> Model:
        """The shell's arrays, which only rank 0 has."""
        if self._model is None:
            raise RuntimeError("Only rank 0 has the model.")
        return self._model

    def on_nodes(self, values: Array) -> fem.Function:
        """The function with some values (cells, nodes, ...) at the displacement's nodes."""
        element = self.lagrange(self.degree, values.shape[2:] or None, discontinuous=True)
        return filled(self.function(element), values)


def _by_cell(model: Model) -> dict[str, Array]:
    mesh, edges, sections = model.mesh, model.mesh.edges.of_cells, model.sections
    return {
        "section": sections.rows,
        "directions": model.directions,
        "laws": _mixed_laws(sections.table.stiffness)[sections.rows],
        "cannot_rotate": edges_where(mesh, model.supports, "fixes_rotation")[edges],
        "is_hard": edges_where(mesh, model.supports, "is_hard")[edges],
        "is_outer": mesh.edges.counts[edges] == 1,
        **_constraints_by_cell(model),
        **_springs_by_cell(model),
    }


def _mixed_laws(stiffnesses: Array) -> Array:
    """[[A - B D^-1 B, -B D^-1], [-D^-1 B, -D^-1]], from [[A, B], [B, D]].

    It takes the strain and the moment m to the force and to the section's curvature. As for plates,
    m is minus the section's moment, so it is positive if the bottom face is in tension.
    """
    A, B, D = stiffnesses[:, :3, :3], stiffnesses[:, :3, 3:], stiffnesses[:, 3:, 3:]
    compliance = np.linalg.inv(D)
    coupling = B @ compliance
    return np.block([[A - coupling @ B, -coupling], [-coupling.swapaxes(1, 2), -compliance]])


def at_nodes(model: Model, is_chosen: Array, values: Array) -> Array:
    """From values for the constrained nodes, those of some at each cell's nodes; otherwise zero."""
    if not is_chosen.any():
        return np.zeros((*model.mesh.nodes.shape[:2], *values.shape[1:]), values.dtype)
    numbers = model.mesh.node_numbers()
    everywhere = np.zeros((numbers.max() + 1, *values.shape[1:]), values.dtype)
    everywhere[model.constraints.nodes[is_chosen]] = values[is_chosen]
    return everywhere[numbers]


def _constraints_by_cell(model: Model) -> dict[str, Array]:
    projectors, is_plain = model.constraints.projectors, model.constraints.is_plain
    found = {"is_fixed": at_nodes(model, is_plain, projectors.diagonal(0, 1, 2) > 1 / 2)}
    everywhere = np.ones(len(is_plain), dtype=bool)
    found["touches_support"] = at_nodes(model, everywhere, everywhere).any(axis=1)
    if not is_plain.all():
        sizes, directions = np.linalg.eigh(projectors)
        rows = (directions * (sizes > ALIGNED)[:, None]).swapaxes(1, 2)
        found["rows"] = at_nodes(model, ~is_plain, rows)
    return found


def _springs_by_cell(model: Model) -> dict[str, Array]:
    mesh, springs = model.mesh, model.springs
    on_edges = np.column_stack([springs.on_edges, springs.against_rotation])
    cell_counts = np.bincount(mesh.cells.ravel(), minlength=len(mesh.vertices))
    return {
        "line_springs": (on_edges / mesh.edges.counts[:, None])[mesh.edges.of_cells],
        "corner_springs": springs.at_vertices[mesh.cells] / cell_counts[mesh.cells, None],
    }
