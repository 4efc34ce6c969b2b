"""A surface's frames, and the angles by which its cells rotate about their edges."""

import functools
from collections.abc import Sequence

import basix
import dolfinx
import numpy as np
import numpy.typing as npt
import ufl
from ufl import cross, dot

from ..._orientation import UPWARDS
from ..._typing import Array, Expr
from ..boundary.data import default_dtype
from ..boundary.facets import chosen_facets
from ..cells import local_cells
from ..collective import all_or_none, on_any_rank
from ..hybrid import Skeleton
from ..measures import check_facet_tags
from ..values.sampling import sample
from .orientation import orientation_signs
from .sides import Sides, normalised
from .tears import require_whole

# The cosine between an edge and a plane's normal up to which the edge lies in the plane.
_IN_PLANE = 1e-2


class Surface(Skeleton):
    """The `Skeleton` of a surface mesh in 3D, with the geometry that shell forms need. Collective.

    It provides each cell's local frame and its rotation about its edges. The cells may have any
    orientation, and any number of them may meet at an edge. Integrate expressions that involve an
    edge with the measure `dK`.

    Args:
        mesh: A mesh of triangles or quadrilaterals with three coordinates per point.
        facet_tags: Facet tags of the mesh. `dK(tag)` integrates once over each tagged edge,
            including interior ones. It uses an arbitrary cell of the edge, so the integrand must
            have the same value in all of the edge's cells.

    Attributes:
        normal: The cell's unit normal: the normalised cross product of its Jacobian's columns.
        conormal: The cell's outward unit vector on an edge, tangent to the surface.
        tangent: The unit vector `cross(normal, conormal)` along an edge.
        edge_sign: 1 where `tangent` agrees with the direction assigned to the edge, and -1
            elsewhere. Multiply a scalar function on the edges by it to get a rotation about
            `tangent` that is the same physical rotation for all cells of an edge. An edge parallel
            to a coordinate axis is assigned that axis's direction.
        junctions: The local indices of the edges at which three or more cells meet, shape
            (junctions,).
    """

    def __init__(
        self, mesh: dolfinx.mesh.Mesh, facet_tags: dolfinx.mesh.MeshTags | None = None
    ) -> None:
        if mesh.topology.dim != 2 or mesh.geometry.dim != 3:
            raise ValueError(
                "Surface needs a mesh of triangles or quadrilaterals whose points have three "
                "coordinates. For other meshes use Skeleton."
            )
        require_whole(mesh)
        self._surface, self._sides = mesh, Sides(mesh)
        super().__init__(mesh, None if facet_tags is None else self._tagged_sides(facet_tags))
        self.junctions: Array = np.flatnonzero(self._sides.counts > 2).astype(np.int32)
        J = ufl.Jacobian(mesh)
        self.normal: Expr = _unit(cross(J[:, 0], J[:, 1]))
        self.conormal: Expr = ufl.FacetNormal(mesh)
        self.tangent: Expr = cross(self.normal, self.conormal)

        tangents = self._sides.frames()[:, :, 0]
        directions = self._sides.of_first(tangents)
        directions[directions @ UPWARDS < 0] *= -1
        self._signs = np.sign((tangents * directions[self._sides.edges]).sum(axis=2))
        self.edge_sign: Expr = _on_own_side(self._on_cells(self._signs))

        # Any vector that is not along its edge serves.
        self._first_vectors = normalised(np.cross(directions, UPWARDS))
        self._vectors = self._first_vectors.copy()
        self._is_fixed = np.zeros(len(directions), dtype=bool)
        # Each edge's turn at the last `follow`, about its own direction.
        self._last_turns = np.zeros(len(directions))
        space = self.functionspace(0, (3,))
        self._first_vector, self._vector, self._last_turn = (
            dolfinx.fem.Function(space, dtype=default_dtype(mesh)) for _ in range(3)
        )
        self._store()

    @functools.cached_property
    def orientation(self) -> dolfinx.fem.Function:
        """The sign, 1 or -1 in each cell, that makes `orientation * normal` consistent. Collective.

        Each sheet is oriented separately; sheets end at edges where three or more cells meet. A
        sheet whose normals already agree keeps them. On any other sheet, the oriented normals point
        away from the sheet's centre. If that sheet is flat, they point towards +z; if it is also
        parallel to z, towards +y; and if it is parallel to both, towards +x.

        Raises:
            ValueError: The surface is not orientable, like a Möbius strip.
        """
        return self._on_cells(orientation_signs(self._surface))

    def deformed_normal(self, displacement: Expr) -> Expr:
        """Return the unit normal of the deformed surface, as a UFL vector of shape (3,).

        Args:
            displacement: A function or an expression of shape (3,). It may be large.
        """
        self._check(displacement)
        J = ufl.Jacobian(self._surface)
        J += ufl.grad(displacement) * J
        return _unit(cross(J[:, 0], J[:, 1]))

    def turn(self, displacement: Expr) -> Expr:
        """Return the angle by which a cell rotates about an edge's `tangent`, as a UFL scalar.

        The angle is measured against a reference vector that is stored on the edge. Unless the edge
        was passed to `hold`, only the differences between the angles of its cells are meaningful.
        To first order, the angle is `-dot(normal, grad(displacement) * conormal)`. The scalar type
        must be real.

        Args:
            displacement: A function or an expression of shape (3,). It may be large.
        """
        normal = self.deformed_normal(displacement)
        conormal = cross(_unit(self.tangent + ufl.grad(displacement) * self.tangent), normal)
        now = dot(self._vector, conormal), dot(self._vector, normal)
        at_first = dot(self._first_vector, self.conormal), dot(self._first_vector, self.normal)
        # Counted from the last turn, since atan2 spans only one circle.
        last_cosine, last_sine, last_angle = self._last_turn
        whole = _angle_between(at_first, now)
        cosine, sine = _angle_between((last_cosine, self.edge_sign * last_sine), whole)
        return self.edge_sign * last_angle + ufl.atan2(sine, cosine)

    def hold(self, facets: npt.ArrayLike, normal: npt.ArrayLike | None = None) -> None:
        """Mark edges whose rotation is prescribed. Collective.

        `follow` does not rotate the reference vectors of these edges. On them, `turn` measures the
        angle from the undeformed surface, through any number of full revolutions.

        Args:
            facets: The local edge indices on this rank, shape (facets,).
            normal: If the edges slide in a plane, such as a symmetry plane, the plane's normal,
                shape (3,). Without it, the displacement of the edges must be fixed.

        Raises:
            ValueError: An edge is not perpendicular to `normal`.
        """
        is_chosen = chosen_facets(self._surface, facets)
        if normal is not None:
            self._first_vectors[is_chosen] = self._checked_normal(normal, is_chosen)
        self._is_fixed |= is_chosen
        self._vectors[is_chosen] = self._first_vectors[is_chosen]
        self._store()

    def follow(self, displacement: Expr) -> None:
        """Rotate the edges' reference vectors for `turn` with the deformed surface. Collective.

        Call it after each load step. Within one step, every cell must rotate by less than 180
        degrees. The call shifts the angle from `turn` by a common rotation for all cells of an
        edge, except on edges that were passed to `hold`.

        Args:
            displacement: The current displacement: a function or an expression of shape (3,).
        """
        self._check(displacement)
        sides = self._sides
        frames = sides.frames(sample(ufl.grad(displacement), sides.middles).real)
        first_vectors = self._first_vectors[sides.edges]
        at_first = np.einsum("csvx,csx->csv", sides.frames(), first_vectors)
        carried = sides.summed(np.einsum("csv,csvx->csx", at_first, frames))
        self._vectors[~self._is_fixed] = normalised(carried[~self._is_fixed])
        now = np.einsum("csvx,csx->csv", frames, first_vectors)
        self._last_turns[self._is_fixed] += self._further_turns(at_first, now)[self._is_fixed]
        self._store()

    def _further_turns(self, at_first: Array, now: Array) -> Array:
        """Of each edge since the last, from its vector in its sides' frames (cells, sides, 3)."""
        across_at_first, across_now = (np.moveaxis(v[..., 1:], 2, 0) for v in (at_first, now))
        cosines, sines = _angle_between(across_at_first, across_now)
        whole = self._sides.summed(np.stack([cosines, self._signs * sines], axis=2)).T
        last = np.cos(self._last_turns), np.sin(self._last_turns)
        cosine, sine = _angle_between(last, whole)
        return np.arctan2(sine, cosine)

    def _check(self, displacement: Expr) -> None:
        is_vector = getattr(displacement, "ufl_shape", None) == (3,)
        domains = ufl.domain.extract_domains(displacement) if is_vector else ()
        if list(domains) != [self._surface.ufl_domain()]:
            raise ValueError(
                "The displacement must be a UFL vector of three components on this surface's mesh."
            )

    def _checked_normal(self, given: npt.ArrayLike, is_chosen: Array) -> Array:
        with all_or_none(self._surface.comm):
            normal = np.asarray(given, dtype=np.float64)
            if normal.shape != (3,) or not 0 < np.linalg.norm(normal) < np.inf:
                raise ValueError(f"normal must be a vector of three numbers, not {given!r}.")
        normal = normalised(normal)
        tangents = self._sides.frames()[is_chosen[self._sides.edges], 0]
        if on_any_rank(np.abs(tangents @ normal) > _IN_PLANE, self._surface.comm):
            raise ValueError(f"Some of the edges do not lie in a plane with the normal {given!r}.")
        return normal

    def _tagged_sides(self, tags: dolfinx.mesh.MeshTags) -> list[tuple[int, Array]]:
        """Each tag, with a flat pair of a cell and a side for each of its edges."""
        found = []
        for tag in check_facet_tags(self._surface, tags):
            is_tagged = chosen_facets(self._surface, tags.find(tag))[self._sides.edges]
            pairs = np.argwhere(is_tagged & self._sides.is_first)
            found.append((tag, pairs.astype(np.int32).ravel()))
        return found

    def _on_cells(self, values: Array) -> dolfinx.fem.Function:
        """From a number or a row for each owned cell."""
        mesh = self._surface
        space = dolfinx.fem.functionspace(mesh, ("DG", 0, values.shape[1:] or None))
        function = dolfinx.fem.Function(space, dtype=default_dtype(mesh))
        blocks = space.dofmap.list[local_cells(mesh, ghosts=False), 0]
        function.x.array.reshape(-1, *values.shape[1:])[blocks] = values
        function.x.scatter_forward()
        return function

    def _store(self) -> None:
        """Pass the edges' vectors and last turns on to the functions that `turn` reads."""
        angles = self._last_turns
        edges = np.arange(len(angles), dtype=np.int32)
        cells = self.entity_maps[0].sub_topology_to_topology(edges, True)
        blocks = self._vector.function_space.dofmap.list[cells, 0]
        for function, rows in [
            (self._first_vector, self._first_vectors),
            (self._vector, self._vectors),
            (self._last_turn, np.column_stack([np.cos(angles), np.sin(angles), angles])),
        ]:
            function.x.array.reshape(-1, 3)[blocks] = rows


def _unit(vector: Expr) -> Expr:
    return vector / ufl.sqrt(dot(vector, vector))


def _angle_between(
    start: Sequence[Expr] | Array, end: Sequence[Expr] | Array
) -> tuple[Expr | Array, Expr | Array]:
    """Its cosine and sine, up to a factor, for two vectors in a plane; in UFL or in NumPy."""
    return start[0] * end[0] + start[1] * end[1], start[0] * end[1] - start[1] * end[0]


def _on_own_side(values: dolfinx.fem.Function) -> Expr:
    """Of a cell's values, one for each side, that of the side which an integral is on."""
    mesh = values.function_space.mesh
    outwards = ufl.classes.ReferenceNormal(mesh)
    *normals, _ = basix.cell.facet_outward_normals(mesh.basix_cell()).tolist()
    chosen = values[len(normals)]
    for side, normal in enumerate(normals):
        # The cosine is one for this side, and at most zero for the others.
        cosine = dot(outwards, ufl.as_vector(normal))
        chosen = ufl.conditional(cosine > 1 / 2, values[side], chosen)
    return chosen
