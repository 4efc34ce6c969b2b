"""A mesh that rank 0 has as arrays, spread over the ranks."""

import os
from collections.abc import Callable, Mapping

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import numpy.typing as npt
import ufl
from dolfinx import fem, la

from .._typing import Array, Element, Expr
from ..fem import Skeleton, sample
from ..fem.cells import cell_entities
from ..fem.collective import on_any_rank
from ..fem.io.grids import VTK_CELLS, Grid, vtk_cell
from ..fem.io.vtu import check_path, write_grid
from ..meshes.geometry.locating import Hits
from ..meshes.geometry.mesh import SurfaceMesh
from ..meshes.geometry.shapes import shape_with
from .forces import polynomials
from .ranks import from_root, on_root

# Takes cells by their numbers on rank 0, and reference points (cells, points, 2) in them.
CellValues = Callable[[Array, Array], Array]

# On curved cells the fields are no polynomials; so many more degrees interpolate them closely.
_EXTRA_DEGREES = 3


class Distributed:
    """Collective. Each cell keeps the order of its corners, and so the numbers of its sides.

    Args:
        surface: The mesh on rank 0, and None on the others.
        comm: The ranks.

    Attributes:
        mesh: The DOLFINx mesh, in the frame's local coordinates. It has no ghost cells.
        frame: Those coordinates.
        shape: That of the cells.
        cells: For each of this rank's cells, its number on rank 0.
        cell_count: The number of cells on all ranks.
    """

    def __init__(self, surface: SurfaceMesh | None, comm: MPI.Comm) -> None:
        self.comm, self._surface = comm, surface
        self.frame = from_root(comm, lambda: self.whole.frame)
        self.shape = shape_with(from_root(comm, lambda: self.whole.shape.count))
        self.mesh = self._created()
        self.cells = np.asarray(self.mesh.topology.original_cell_index)
        self.cell_count = self.mesh.topology.index_map(2).size_global
        self._spaces: dict[Element, fem.FunctionSpace] = {}

    @property
    def whole(self) -> SurfaceMesh:
        """The mesh's arrays, which only rank 0 has."""
        if self._surface is None:
            raise RuntimeError("Only rank 0 has the whole mesh.")
        return self._surface

    def anywhere(self, flags: Array) -> bool:
        """Whether any flag is set on any rank. Collective."""
        return on_any_rank(flags, self.comm)

    def facets(self, is_chosen: Array) -> Array:
        """The facets of some sides, given as a row of flags for each of this rank's cells."""
        return np.unique(cell_entities(self.mesh, 1)[is_chosen])

    def local(self, hits: Hits) -> tuple[Array, Array]:
        """Which of some hits lie in this rank's cells, and those cells."""
        order = np.argsort(self.cells)
        is_here = np.isin(hits.cells, self.cells)
        return is_here, order[np.searchsorted(self.cells[order], hits.cells[is_here])]

    def scattered(self, make: Callable[[], Mapping[str, Array]]) -> dict[str, Array]:
        """This rank's rows of arrays that rank 0 makes for all cells. Collective."""
        wanted, whole = self.comm.gather(self.cells), on_root(self.comm, make)
        parts = None
        if wanted is not None:
            parts = [{name: rows[cells] for name, rows in whole.items()} for cells in wanted]
        return self.comm.scatter(parts)

    def gathered(self, values: Array, cells: Array | slice = slice(None)) -> tuple[Array, Array]:
        """On rank 0, all ranks' rows for some cells, and those cells' numbers there. Collective."""
        parts = self.comm.gather((self.cells[cells], values)) or [(self.cells[:0], values[:0])]
        numbers, rows = (np.concatenate(part) for part in zip(*parts, strict=True))
        return numbers, rows

    def in_cells(self, values: Array) -> fem.Function:
        """The function that is constant in each cell, from a row for each of this rank's."""
        element = basix.ufl.element("DG", self.shape.cell, 0, shape=values.shape[1:] or None)
        return filled(self.function(element), values)

    def function(self, element: Element) -> fem.Function:
        """A new function. The load cases share its space. Collective."""
        if element not in self._spaces:
            self._spaces[element] = fem.functionspace(self.mesh, element)
        return fem.Function(self._spaces[element])

    def density_of(self, moments: Array, degree: int) -> Expr:
        """The force per area whose `cell_moments` are given for this rank's cells. Collective."""
        shape = moments.shape[2:] if moments.shape[2] > 1 else None
        function = self.function(polynomials(self.shape.cell, degree, shape))
        return filled(function, moments) / abs(ufl.JacobianDeterminant(self.mesh))

    def cell_values(self, field: Expr, degree: int, cells: Array) -> CellValues:
        """A real vector field of about some degree, for any points in a few cells. Collective.

        Only rank 0 may call the result. It interpolates, since each new set of reference points
        would be compiled.
        """
        variant = basix.LagrangeVariant.gll_warped
        element = basix.create_element(
            basix.ElementFamily.P, self.shape.cell, degree + _EXTRA_DEGREES, variant
        )
        own = np.flatnonzero(np.isin(self.cells, cells))
        numbers, samples = self.gathered(sample(field, element.points, own).real, own)
        order = np.argsort(numbers)

        def values(cells: Array, reference: Array) -> Array:
            weights = element.tabulate(0, np.ascontiguousarray(reference).reshape(-1, 2))
            rows = order[np.searchsorted(numbers[order], cells)]
            return weights.reshape(*reference.shape[:2], element.dim) @ samples[rows]

        return values

    def symmetric(self, matrices: Array) -> Expr:
        """The same for symmetric matrices, in a form in which the compiler sees the symmetry."""
        rows, columns = np.triu_indices(matrices.shape[1])
        upper, places = self.in_cells(matrices[:, rows, columns]), np.zeros(matrices.shape[1:], int)
        places[rows, columns] = places[columns, rows] = np.arange(len(rows))
        return ufl.as_matrix([[upper[place] for place in row] for row in places.tolist()])

    def on_edges(self, skeleton: Skeleton, values: Array) -> fem.Function:
        """The function that is constant on each edge, from values (cells, sides, ...)."""
        function = fem.Function(skeleton.functionspace(0, values.shape[2:] or None))
        blocks = function.x.array.reshape(-1, *values.shape[2:])
        blocks[self.edge_blocks(skeleton, function.function_space)] = values
        return function

    def edge_blocks(self, skeleton: Skeleton, constants: fem.FunctionSpace) -> Array:
        """For each cell's sides, their block in a space of constants on the edges."""
        sides = cell_entities(self.mesh, 1)
        edges = skeleton.entity_maps[0].sub_topology_to_topology(sides.ravel(), True)
        return constants.dofmap.list[edges, 0].reshape(sides.shape)

    def constant(self, value: float) -> fem.Constant:
        """A number for a form, which is compiled once for all its values."""
        return fem.Constant(self.mesh, dolfinx.default_scalar_type(value))

    def lagrange(
        self, degree: int, shape: tuple[int, ...] | None = None, discontinuous: bool = False
    ) -> Element:
        """The element with equally spaced nodes, as the geometry has them."""
        variant = basix.LagrangeVariant.equispaced
        return basix.ufl.element(
            "P", self.shape.cell, degree, variant, shape=shape, discontinuous=discontinuous
        )

    def nodes(self, cells: Array | slice = slice(None)) -> Array:
        """Those of some of this rank's cells, shape (cells, nodes, dimension)."""
        geometry = self.mesh.geometry
        return geometry.x[geometry.dofmaps[0][cells], : self.frame.dimension]

    def vtk_nodes(self, degree: int) -> Array:
        """The reference points at which `write_arrays` needs values."""
        return vtk_cell(self.mesh, degree)[0]

    def write_arrays(
        self, path: str | os.PathLike[str], degree: int, fields: Mapping[str, Array]
    ) -> None:
        """A ParaView file of arrays (cells, nodes, ...), in the file's coordinates. Collective."""
        check_path(path, ".vtu", self.comm)
        _, points = self.gathered(self.shape.positions(self.nodes(), self.vtk_nodes(degree)))
        rows = {name: self.gathered(values)[1] for name, values in fields.items()}

        def write() -> None:
            cells = np.arange(points[..., 0].size).reshape(points.shape[:2])
            places = self.frame.spatial(points.reshape(cells.size, -1))
            data = {
                name: values.reshape(cells.size, *values.shape[2:]) for name, values in rows.items()
            }
            write_grid(path, Grid(VTK_CELLS[self.shape.cell], cells, places, data))

        on_root(self.comm, write)

    def _created(self) -> dolfinx.mesh.Mesh:
        comm, dimension = self.comm, self.frame.dimension
        degree, links = from_root(comm, lambda: (self.whole.degree, self.whole.edges.counts.max()))
        element = self.lagrange(degree, (dimension,))
        cells, points = np.empty((0, element.dim // dimension), np.int64), np.empty((0, dimension))
        if self._surface is not None:
            cells = self._surface.node_numbers()
            points = np.empty((cells.max() + 1, dimension))
            points[cells] = self._surface.nodes
        links = max(int(links), 2)
        partitioner = _partitioner(comm, links)
        mesh = dolfinx.mesh.create_mesh(comm, cells, ufl.Mesh(element), points, partitioner, links)
        for pair in [(2, 1), (1, 2), (0, 2)]:
            mesh.topology.create_connectivity(*pair)
        return mesh


def filled(function: fem.Function, values: Array) -> fem.Function:
    """A function, after it has been given a row of DOFs for each of this rank's cells."""
    dofmap = function.function_space.dofmap
    blocks = function.x.array.reshape(-1, dofmap.bs)
    blocks[dofmap.list] = values.reshape(*dofmap.list.shape, dofmap.bs)
    return function


def zero_at(space: fem.FunctionSpace, dofs: npt.ArrayLike) -> fem.DirichletBC:
    """Fix some DOFs of a sub-space to zero, without collapsing it."""
    dofmap = space.dofmap
    vector = la.vector(dofmap.index_map, dofmap.index_map_bs, dolfinx.default_scalar_type)
    return fem.dirichletbc(fem.Function(space, vector), np.asarray(dofs, dtype=np.int32))


def _partitioner(comm: MPI.Comm, links: int) -> Callable[..., object] | None:
    """PT-Scotch if possible. DOLFINx's default, ParMETIS, hangs if no two cells share an edge."""
    if comm.size == 1 or not dolfinx.has_ptscotch:
        return None
    scotch = dolfinx.graph.partitioner_scotch()
    return dolfinx.mesh.create_cell_partitioner(scotch, dolfinx.mesh.GhostMode.none, links)
