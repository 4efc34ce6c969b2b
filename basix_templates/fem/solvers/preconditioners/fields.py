"""The stress and the displacement of a problem, and the displacement's rigid motions."""

import itertools

from petsc4py import PETSc

import basix
import dolfinx
import numpy as np

from ...._typing import Array
from ...assembly.blocks import BilinearForm, Space
from ...assembly.condensed import CondensedAssembly
from ...assembly.elimination import CellBasis
from ...assembly.numbering import Numbering
from ...assembly.protocol import ConstrainedDofs
from ...boundary.traction import has_traction_trace
from ...cells import CellMaps, cell_dofs, cell_entities, local_cells
from ...collective import on_any_rank

# With a displacement of one degree less, the pair is stable from these degrees on.
_LOWEST_DEGREES = {("HZ", 2): 3, ("HZ", 3): 4, ("HMS", 3): 3}


class ElasticFields:
    """Refuses spaces that the solver is not made for.

    Attributes:
        stress: The space or sub-space of the stress.
        displacement: That of the displacement.
        rigid_count: How many rigid motions a cell has.
    """

    def __init__(self, spaces: list[Space]) -> None:
        parts = [part for space in spaces for part in _unmixed(space)]
        stresses, displacements = (list(filter(kind, parts)) for kind in (_is_stress, _is_broken))
        if len(parts) != 2 or len(stresses) != 1 or len(displacements) != 1:
            raise ValueError(
                "iterative=True is for Hellinger-Reissner elasticity, with two fields: a "
                "conforming HZ or HMS stress, and a DG displacement of degree 1 or more. For other "
                "problems leave it out, or choose a solver with petsc_options."
            )
        self.stress, self.displacement = stresses[0], displacements[0]
        self._mesh, element = self.stress.mesh, self.stress.ufl_element()
        dim = self._mesh.topology.dim
        if element.degree < (lowest := _LOWEST_DEGREES.get((element.family_name, dim), 0)):
            raise ValueError(
                f"iterative=True needs a stable pair, and so {element.family_name} of degree "
                f"{lowest} or more in {dim}D, not {element.degree}."
            )
        self.rigid_count = dim * (dim + 1) // 2
        self._cells = local_cells(self._mesh, ghosts=False)
        self._displacement_dofs = cell_dofs(self.displacement, self._cells)
        self._rigid_dofs = self._displacement_dofs[:, : self.rigid_count]

    def assembly(self, a: BilinearForm, constrained: ConstrainedDofs) -> CondensedAssembly:
        """An assembly that keeps each cell's rigid motions, and eliminates what is orthogonal.

        Keeping some nodal values instead would leave stresses with spiky divergences, on which the
        iteration takes ten times as long. Collective.
        """
        block = next(i for i, space in enumerate(a.spaces) if space.contains(self.displacement))
        is_fixed = np.isin(self._displacement_dofs, constrained.fixed[block]).any()
        if on_any_rank(is_fixed, self._mesh.comm):
            raise ValueError(
                "iterative=True takes no dirichletbc on the displacement. Prescribe it in L, "
                "as inner(u_D, tau * n) * ds, or use the direct solver."
            )
        if on_any_rank(np.isin(self._rigid_dofs, constrained.removed[block]), self._mesh.comm):
            raise ValueError(
                "iterative=True needs a displacement of degree 1 or more in each cell."
            )
        keep = [(self.displacement, self.rigid_count)]
        basis = CellBasis(self.displacement, self._cell_bases)
        return CondensedAssembly(a, constrained, keep, basis)

    def rigid_places(self, numbering: Numbering) -> Array:
        """Where the amplitudes of each owned cell's rigid motions are in the joined array."""
        return numbering.starts_of(self.displacement)[0] + self._rigid_dofs

    def rigid_amplitudes(self) -> Array:
        """The body's rigid motions in those amplitudes: shape (cells, amplitudes, motions)."""
        points = self._points()
        total = self._mesh.comm.allreduce(points.sum(axis=(0, 1)))
        centre = total / self._mesh.comm.allreduce(points[..., 0].size)
        own, _ = np.linalg.qr(self._motions(points - points.mean(axis=1, keepdims=True)))
        return own.swapaxes(1, 2) @ self._motions(points - centre)

    def unit_pressure(self, numbering: Numbering) -> Array:
        """The stress that is the unit tensor everywhere, in this rank's rows. Collective."""
        dofmap, unit = self.stress.dofmap, np.eye(self._mesh.topology.dim).reshape(-1, 1)
        vector = dolfinx.la.vector(dofmap.index_map, dofmap.index_map_bs, PETSc.ScalarType)
        dolfinx.fem.Function(self.stress, vector).interpolate(lambda x: unit * np.ones(x.shape[1]))
        joined, start = numbering.zeros(), numbering.starts_of(self.stress)[0]
        joined[start : start + len(vector.array)] = vector.array
        return joined[numbering.rows]

    def stress_places(self, numbering: Numbering) -> Array:
        """Where each local cell's stress DOFs are in the joined array."""
        cells = local_cells(self._mesh, ghosts=True)
        return numbering.starts_of(self.stress)[0] + cell_dofs(self.stress, cells)

    def entity_vertices(self, numbering: Numbering) -> Array:
        """For each of this rank's rows, the vertices of the entity that its stress DOF lies on.

        They are global numbers in ascending order, after as many -1 as fill the shape (rows,
        dimension). Other rows have only -1. Collective.
        """
        mesh, element = self._mesh, self.stress.ufl_element()
        dim, places = mesh.topology.dim, self.stress_places(numbering)
        corners = cell_entities(mesh, 0)
        corners = mesh.topology.index_map(0).local_to_global(corners.ravel()).reshape(corners.shape)
        vertices = np.full((len(numbering.owned), dim), -1)
        for d, entities in enumerate(basix.topology(mesh.basix_cell())[:dim]):
            for entity, dofs in zip(entities, element.entity_dofs[d], strict=True):
                vertices[places[:, dofs], -len(entity) :] = np.sort(corners[:, None, entity])
        return vertices[numbering.rows]

    def _cell_bases(self) -> Array:
        """Orthonormal on the reference cell, with the rigid motions first."""
        points = self._points()
        motions = self._motions(points - points.mean(axis=1, keepdims=True))
        orthonormal, _ = np.linalg.qr(motions, mode="complete")
        return np.kron(np.linalg.inv(self._root_of_mass()), np.eye(points.shape[2])) @ orthonormal

    def _points(self) -> Array:
        """The displacement's interpolation points in each owned cell."""
        points = self.displacement.ufl_element().basix_element.points
        return CellMaps(self._mesh, self._cells).points(points)

    def _motions(self, points: Array) -> Array:
        """Rigid motions about the origin, in an orthonormal basis: (cells, DOFs, motions)."""
        count, _, dim = points.shape
        values = np.zeros((*points.shape, self.rigid_count))
        values[..., :dim] = np.eye(dim)
        for motion, (i, j) in enumerate(itertools.combinations(range(dim), 2), start=dim):
            values[:, :, i, motion], values[:, :, j, motion] = -points[..., j], points[..., i]
        element = self.displacement.ufl_element()
        weights = self._root_of_mass() @ element.basix_element.interpolation_matrix
        coefficients = np.einsum("ip,cpxm->cixm", weights, values, optimize=True)
        return coefficients.reshape(count, element.dim, self.rigid_count)

    def _root_of_mass(self) -> Array:
        """R, where R^T R is a component's mass matrix, scaled to a diagonal of about one."""
        element = self.displacement.ufl_element().basix_element
        points, weights = basix.make_quadrature(element.cell_type, 2 * element.degree)
        table = element.tabulate(0, points)[0, :, :, 0]
        mass = table.T * weights @ table
        return np.linalg.cholesky(mass / mass.diagonal().mean()).T


def _unmixed(space: Space) -> list[Space]:
    if not space.ufl_element().is_mixed:
        return [space]
    return [part for i in range(space.num_sub_spaces) for part in _unmixed(space.sub(i))]


def _is_stress(space: Space) -> bool:
    return has_traction_trace(space.ufl_element()) and not space.ufl_element().discontinuous


def _is_broken(space: Space) -> bool:
    element = space.ufl_element()
    is_vector = element.block_size == space.mesh.topology.dim == space.mesh.geometry.dim
    has_basis = is_vector and not element.is_quadrature and not element.is_real
    return has_basis and element.discontinuous and element.embedded_subdegree >= 1
