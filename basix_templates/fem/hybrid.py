"""Multipliers on facets, and the relaxed Hu-Zhang element that is built with them."""

import dataclasses
import numbers
from collections.abc import Sequence

import basix.ufl
import dolfinx
import numpy as np
import numpy.typing as npt
import ufl

from .._typing import Array, Expr
from ..factory import element
from ..families.hu_zhang import HU_ZHANG, hu_zhang_templates
from . import hooks
from .boundary.facets import checked_facets
from .cells import local_count
from .measures import element_boundary, tested_inner
from .motion import attach, follow_parent

# Without ties the edge frames serve no purpose. Cartesian templates span the same space on straight
# cells, and need far fewer slots on curved ones.
BROKEN_HU_ZHANG = dataclasses.replace(
    HU_ZHANG, name="relaxed HZ", templates=lambda polytope: hu_zhang_templates(polytope.cell)
)


class Skeleton:
    """The mesh of all facets, which carries the multipliers of a hybridised method. Collective.

    Args:
        mesh: The parent mesh, of intervals, triangles, quadrilaterals, tetrahedra or hexahedra.
        facet_tags: Facet tags of the parent mesh. With them, `dK(tag)` integrates over the exterior
            facets that have the tag.

    Attributes:
        entity_maps: The list to pass as `entity_maps` to forms and problems that use the skeleton.
        dK: The measure over the boundary of every cell; see `element_boundary`.
    """

    def __init__(
        self, mesh: dolfinx.mesh.Mesh, facet_tags: dolfinx.mesh.MeshTags | None = None
    ) -> None:
        self.dK: ufl.Measure = element_boundary(mesh, facet_tags)
        dim = mesh.topology.dim - 1
        index_map = mesh.topology.index_map(dim)
        facets = np.arange(local_count(index_map), dtype=np.int32)
        self._mesh, entity_map, _, nodes = dolfinx.mesh.create_submesh(mesh, dim, facets)
        self._mesh.topology.create_connectivity(dim, dim)
        self.entity_maps: list[dolfinx.mesh.EntityMap] = [entity_map]
        attach(self._mesh, mesh, nodes)
        # So that interpolation on the facets follows the mesh, too.
        hooks.install()

    @property
    def mesh(self) -> dolfinx.mesh.Mesh:
        """The submesh of all facets, updated to the current coordinates of the parent mesh."""
        follow_parent(self._mesh.ufl_domain())
        return self._mesh

    def functionspace(
        self, degree: int, shape: tuple[int, ...] | None = None
    ) -> dolfinx.fem.FunctionSpace:
        """Create a space of polynomials on each facet, with no continuity between facets.

        Args:
            degree: The polynomial degree, 0 or more.
            shape: The value shape, such as `(2,)` for vectors in 2D. The default is scalar.
        """
        cell, dtype = self.mesh.basix_cell(), self.mesh.geometry.x.dtype
        if isinstance(degree, bool) or not isinstance(degree, numbers.Integral) or int(degree) < 0:
            raise ValueError(f"The degree must be an integer from 0 upwards, not {degree!r}.")
        if cell == basix.CellType.point:
            # Every polynomial on a point is a constant, and Basix knows it only by that degree.
            degree = 0
        polynomials = basix.ufl.element("DG", cell, degree, shape=shape, dtype=dtype)
        return dolfinx.fem.functionspace(self.mesh, polynomials)

    def dofs(
        self,
        space: dolfinx.fem.FunctionSpace | Sequence[dolfinx.fem.FunctionSpace],
        facets: npt.ArrayLike,
    ) -> Array | list[Array]:
        """Locate the degrees of freedom (DOFs) of a skeleton space on given facets. Collective.

        A facet that one rank lists is included on every rank that has this facet.

        Args:
            space: A space or sub-space on the skeleton, or a pair of spaces as for
                `dolfinx.fem.locate_dofs_topological`.
            facets: The local facet indices of the parent mesh on this rank, shape (facets,).

        Returns:
            The DOF indices, shape (DOFs,). A pair of spaces gives a pair of arrays.

        Raises:
            ValueError: The space is not on this skeleton.
        """
        for part in space if isinstance(space, Sequence) else [space]:
            if part.mesh.ufl_domain() != self.mesh.ufl_domain():
                raise ValueError("The space is not on this skeleton. Make it with functionspace.")
        index_map = self.mesh.topology.index_map(self.mesh.topology.dim)
        facets = checked_facets(facets, index_map)
        cells = self.entity_maps[0].sub_topology_to_topology(facets, True)
        return dolfinx.fem.locate_dofs_topological(space, self.mesh.topology.dim, cells)


class RelaxedHuZhang(Skeleton):
    """A hybridised Hu-Zhang stress space in which only the traction is continuous. Collective.

    Unlike Hu-Zhang, it imposes no extra continuity at vertices or edges. The symmetric stress is
    discontinuous, and a vector Lagrange multiplier on the facets, which is the displacement there,
    enforces the continuity of the traction. The method is stable with the same displacement spaces
    as Hu-Zhang. Some constraints can be linearly dependent, so pass `redundant=[multipliers]` to
    the problem class.

    Args:
        mesh: A mesh of triangles or tetrahedra.
        degree: The polynomial degree of the stress and of the multipliers.
        facet_tags: Facet tags of the mesh, for `dK(tag)`, as for `Skeleton`.

    Attributes:
        element: The discontinuous stress element.
        multipliers: The function space of the multipliers, on the facets.
    """

    def __init__(
        self, mesh: dolfinx.mesh.Mesh, degree: int, facet_tags: dolfinx.mesh.MeshTags | None = None
    ) -> None:
        cell, dtype = mesh.basix_cell(), mesh.geometry.x.dtype
        if cell not in (basix.CellType.triangle, basix.CellType.tetrahedron):
            raise ValueError(
                "RelaxedHuZhang needs a mesh of triangles or tetrahedra, not of the cell "
                f"{cell.name!r}. On other cells, hybridise a broken element of your own with "
                "Skeleton."
            )
        self.element = element(BROKEN_HU_ZHANG, cell, degree, discontinuous=True, dtype=dtype)
        super().__init__(mesh, facet_tags)
        self.multipliers = self.functionspace(degree, (mesh.topology.dim,))
        self._normal = ufl.FacetNormal(mesh)

    def coupling(self, stress: Expr, multiplier: Expr) -> ufl.Form:
        """Return the form `inner(stress * n, multiplier) * dK`, with the outward normal n.

        This is the work of the traction on the multiplier, over the boundary of every cell. Either
        argument may be the test function; with complex scalars, that one is conjugated.

        Args:
            stress: A stress expression, shape (dim, dim).
            multiplier: A multiplier expression, shape (dim,).
        """
        return tested_inner(stress * self._normal, multiplier) * self.dK
