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
    """All facets of a mesh, as the home of the multipliers of a hybridised method. Collective.

    Args:
        mesh: A mesh of any cell type that `element_boundary` takes.
        facet_tags: Mesh tags, so that `dK(tag)` integrates over a part of the boundary.

    Attributes:
        entity_maps: What forms and problems need as their `entity_maps`.
        dK: The measure over every cell's boundary; see `element_boundary`.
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
        """The facets as a mesh, moved to where the parent mesh is now."""
        follow_parent(self._mesh.ufl_domain())
        return self._mesh

    def functionspace(
        self, degree: int, shape: tuple[int, ...] | None = None
    ) -> dolfinx.fem.FunctionSpace:
        """Polynomials on each facet, with no continuity between facets."""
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
        """The DOFs of a facet space, or of a sub-space, on some facets of the parent mesh.

        Collective. A facet that one rank lists counts on all ranks that have it.

        Args:
            space: The space, or a pair of spaces as for `dolfinx.fem.locate_dofs_topological`.
            facets: This rank's facet numbers, shape (facets,).

        Returns:
            The DOFs, shape (DOFs,). A pair of spaces gives a pair of arrays.
        """
        for part in space if isinstance(space, Sequence) else [space]:
            if part.mesh.ufl_domain() != self.mesh.ufl_domain():
                raise ValueError("The space is not on this skeleton. Make it with functionspace.")
        index_map = self.mesh.topology.index_map(self.mesh.topology.dim)
        facets = checked_facets(facets, index_map)
        cells = self.entity_maps[0].sub_topology_to_topology(facets, True)
        return dolfinx.fem.locate_dofs_topological(space, self.mesh.topology.dim, cells)


class RelaxedHuZhang(Skeleton):
    """Symmetric stresses of which only the traction is continuous: no ties at vertices or edges.

    The stress is broken, and a vector multiplier on the facets, the displacement there, ties the
    tractions. It is stable with the same displacements as Hu-Zhang. Some multipliers can be
    redundant, so solve with `redundant=[multipliers]`.

    Args:
        mesh: A mesh of triangles or tetrahedra.
        degree: The degree of the stress.
        facet_tags: As for `Skeleton`.

    Attributes:
        element: The broken stress element.
        multipliers: The space of the multipliers.
    """

    def __init__(
        self, mesh: dolfinx.mesh.Mesh, degree: int, facet_tags: dolfinx.mesh.MeshTags | None = None
    ) -> None:
        cell, dtype = mesh.basix_cell(), mesh.geometry.x.dtype
        if cell not in (basix.CellType.triangle, basix.CellType.tetrahedron):
            raise ValueError(
                f"RelaxedHuZhang needs a mesh of triangles or tetrahedra, not of the cell "
                f"{cell.name!r}. On other cells, tie a broken element of your own with Skeleton."
            )
        self.element = element(BROKEN_HU_ZHANG, cell, degree, discontinuous=True, dtype=dtype)
        super().__init__(mesh, facet_tags)
        self.multipliers = self.functionspace(degree, (mesh.topology.dim,))
        self._normal = ufl.FacetNormal(mesh)

    def coupling(self, stress: Expr, multiplier: Expr) -> ufl.Form:
        """The work of the stress's traction on the multiplier, over every cell's boundary.

        Either may be the test function.

        Args:
            stress: Shape (dim, dim).
            multiplier: Shape (dim,).
        """
        return tested_inner(stress * self._normal, multiplier) * self.dK
