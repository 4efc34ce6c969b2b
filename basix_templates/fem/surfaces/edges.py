"""A surface's frames, and the angles by which its cells turn about their edges."""

import functools
from typing import Any

import basix
import dolfinx
import numpy as np
import numpy.typing as npt
import ufl
from ufl import cross, dot

from ...templates.polytopes import Array
from ..boundary.data import default_dtype
from ..boundary.facets import chosen_facets
from ..cells import CellMaps, cell_entities, local_cells, summed_over_ranks
from ..hybrid import Skeleton
from ..values.sampling import sample
from .orientation import orientation_signs

_CORNERS = basix.geometry(basix.CellType.triangle)
_ENDS = _CORNERS[np.array(basix.topology(basix.CellType.triangle)[1])]
_MIDDLES = _ENDS.mean(axis=1)
# Each side as the reference cell's boundary runs, counter-clockwise.
_ALONG = (_ENDS[:, 1] - _ENDS[:, 0]) * np.array([[1], [-1], [1]])


class Surface(Skeleton):
    """A `Skeleton` of triangles in space, with what a form needs to bend them. Collective.

    The cells may be oriented anyhow, and any number of them may meet at an edge. Create it after
    the mesh has its shape. Expressions that involve an edge are for the measure `dK`.

    Args:
        mesh: The surface.
        facet_tags: As for `Skeleton`.

    Attributes:
        normal: Each cell's own unit normal, about which its vertices run counter-clockwise.
        conormal: The unit vector in the cell that points out of it.
        tangent: `normal` x `conormal`.
        edge_sign: 1 where `tangent` has the edge's own direction, and -1 elsewhere. Times this, a
            function on the edges is a rotation about them, the same for all their cells.
    """

    def __init__(
        self, mesh: dolfinx.mesh.Mesh, facet_tags: dolfinx.mesh.MeshTags | None = None
    ) -> None:
        if mesh.basix_cell() != basix.CellType.triangle or mesh.geometry.dim != 3:
            raise ValueError(
                "Surface needs a mesh of triangles whose points have three coordinates. For other "
                "meshes use Skeleton."
            )
        super().__init__(mesh, facet_tags)
        self._surface, self._cells = mesh, local_cells(mesh, ghosts=False)
        self._edges = cell_entities(mesh, 1)[self._cells]
        J = ufl.Jacobian(mesh)
        self.normal, self.conormal = _unit(cross(J[:, 0], J[:, 1])), ufl.FacetNormal(mesh)
        self.tangent = cross(self.normal, self.conormal)
        self._jacobians = np.broadcast_to(
            CellMaps(mesh, self._cells).jacobians(_MIDDLES), (len(self._cells), 3, 3, 2)
        )
        frames = _frames(self._jacobians)
        # Each edge takes its direction and its vector from its first cell in the input.
        first = self._of_first_cells(frames[:, :, :2].reshape(-1, 3, 6))
        self._direction, self._first_vector, self._vector = (
            self._on_edges(values) for values in (first[:, :3], first[:, 3:], first[:, 3:])
        )
        self._first_vectors = first[:, 3:]
        self._in_frames = np.einsum("csvx,csx->csv", frames, self._first_vectors[self._edges])
        self.edge_sign = ufl.sign(ufl.real(dot(self._direction, self.tangent)))

    @functools.cached_property
    def orientation(self) -> dolfinx.fem.Function:
        """1 or -1 in each cell, such that `orientation * normal` agrees across edges. Collective.

        Each sheet is oriented like its first cell in the input; sheets end where three or more
        meet. A surface with only one side raises `ValueError`.
        """
        space = dolfinx.fem.functionspace(self._surface, ("DG", 0))
        signs = dolfinx.fem.Function(space, dtype=default_dtype(self._surface))
        signs.x.array[space.dofmap.list[self._cells, 0]] = orientation_signs(self._surface)
        signs.x.scatter_forward()
        return signs

    def deformed_normal(self, displacement: Any) -> Any:
        """`normal` after a displacement of any size."""
        J = self._deformed_jacobian(displacement)
        return _unit(cross(J[:, 0], J[:, 1]))

    def turn(self, displacement: Any) -> Any:
        """The angle by which a displacement of any size turns a cell about its `tangent`.

        It is measured against a vector that lives on the edge, so only its differences between
        the edge's cells have a meaning of their own. To first order it is
        `-dot(normal, grad(displacement) * conormal)`.
        """
        normal = self.deformed_normal(displacement)
        conormal = cross(_unit(self.tangent + ufl.grad(displacement) * self.tangent), normal)
        sine, cosine = dot(self._vector, normal), dot(self._vector, conormal)
        old_sine, old_cosine = (dot(self._first_vector, v) for v in (self.normal, self.conormal))
        return ufl.atan2(
            sine * old_cosine - cosine * old_sine, cosine * old_cosine + sine * old_sine
        )

    def follow(self, displacement: Any, held: npt.ArrayLike = ()) -> None:
        """Turn the edges' vectors with a displacement, so that `turn` stays small. Collective.

        Call it after each load step. It shifts the angles that all cells of an edge share.

        Args:
            displacement: A function, or an expression.
            held: The facets whose rotation is prescribed. Their vectors stay as they first were.
        """
        gradients = sample(ufl.grad(displacement), _MIDDLES).real
        frames = _frames(self._jacobians + gradients @ self._jacobians)
        vectors = self._summed(np.einsum("csv,csvx->csx", self._in_frames, frames))
        is_held = chosen_facets(self._surface, held)
        vectors[is_held] = self._first_vectors[is_held]
        self._vector.x.array[:] = self._on_edges(_normalised(vectors)).x.array

    def _deformed_jacobian(self, displacement: Any) -> Any:
        J = ufl.Jacobian(self._surface)
        return J + ufl.grad(displacement) * J

    def _summed(self, values: Array) -> Array:
        """For each local edge, the sum over all ranks of its sides' rows."""
        index_map = self._surface.topology.index_map(1)
        return summed_over_ranks(index_map, self._edges, *np.moveaxis(values, -1, 0)).T

    def _of_first_cells(self, values: Array) -> Array:
        """For each local edge, the row of the side whose cell comes first in the input."""
        numbers = np.asarray(self._surface.topology.original_cell_index)[self._cells, None, None]
        is_first = np.ones((len(self._cells), 3, 1), dtype=bool)
        highest = max(self._surface.comm.allgather(int(numbers.max(initial=0))))
        # Ranks can only add, so the least number is found bit by bit.
        for bit in reversed(range(highest.bit_length())):
            is_low = is_first & ((numbers >> bit) % 2 == 0)
            is_first &= is_low | (self._summed(is_low)[self._edges] == 0)
        return self._summed(is_first * values)

    def _on_edges(self, vectors: Array) -> dolfinx.fem.Function:
        space = self._vectors
        function = dolfinx.fem.Function(space, dtype=default_dtype(self._surface))
        edges = np.arange(len(vectors), dtype=np.int32)
        cells = self.entity_maps[0].sub_topology_to_topology(edges, True)
        function.x.array.reshape(-1, 3)[space.dofmap.list[cells, 0]] = vectors
        return function

    @functools.cached_property
    def _vectors(self) -> dolfinx.fem.FunctionSpace:
        return self.functionspace(0, (3,))


def _unit(vector: Any) -> Any:
    return vector / ufl.sqrt(dot(vector, vector))


def _normalised(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _frames(jacobians: Array) -> Array:
    """Tangent, conormal and normal in the middle of each side: shape (cells, sides, 3, 3)."""
    tangents = _normalised(np.einsum("csxd,sd->csx", jacobians, _ALONG))
    normals = _normalised(np.cross(jacobians[..., 0], jacobians[..., 1]))
    return np.stack([tangents, np.cross(tangents, normals), normals], axis=2)
