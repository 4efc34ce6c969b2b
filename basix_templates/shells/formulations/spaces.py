"""The unknowns of a shell, and the conditions on them."""

from typing import NamedTuple

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem

from ..._typing import Array, Element, Expr
from ...factory import element
from ...fem import ReggeInterpolant, Surface
from ...fem.boundary.degrees import as_removal
from ...meshes.geometry.shapes import TRIANGLE
from ...structures.distributed import zero_at
from ...structures.footprints import mean_rotations
from .domain import Domain


class Unknowns(NamedTuple):
    """Functions, or trial or test functions. Those that a shell does not have are None.

    Attributes:
        displacement: Continuous, of degree k.
        moment: Broken HHJ, of degree k - 1.
        strain: The membrane strain's interpolant in broken Regge, of degree k - 1.
        strain_multipliers: They tie it to the displacement.
        shear: Naghdi's transverse shear strain, in broken H(curl).
        mean_rotation: The mean rotation under the springs at points.
        support_force: Multipliers for the constraints that are no plain zeros of components.
        rotation: On the edges, the angle about them. It balances the bending moments there.
        twisting_moment: On the edges, the multiplier that ties the shear strains along them.
    """

    displacement: Expr
    moment: Expr
    strain: Expr
    strain_multipliers: list[Expr]
    shear: Expr | None
    mean_rotation: Expr | None
    support_force: Expr | None
    rotation: Expr
    twisting_moment: Expr | None


class Spaces:
    """One mixed space on the cells, and one on the edges. Collective.

    Attributes:
        surface: The edges, with their vectors for large rotations.
        regge: The interpolant of the membrane strain.
        cells: The space on the cells. Its first sub-space is the displacement.
        edges: The space on the edges.
        bcs: The supports' conditions.
    """

    def __init__(self, domain: Domain) -> None:
        self._domain, mesh, k = domain, domain.mesh, domain.degree
        self.surface, self.regge = Surface(mesh), ReggeInterpolant(mesh, k - 1)
        vectors = domain.lagrange(k, (3,))
        moments = element("HHJ", domain.shape.cell, k - 1, discontinuous=True)
        elements = [vectors, moments, *self.regge.elements]
        self._shear_index = len(elements)
        if domain.has_shear:
            elements.append(self._shear_element(discontinuous=True))
        if domain.has_footprints:
            elements.append(mean_rotations(domain))
        if domain.has_constraints:
            elements.append(vectors)
        self.cells = fem.functionspace(mesh, basix.ufl.mixed_element(elements))
        on_edges = [basix.ufl.element("DG", "interval", k - 1)] * (1 + domain.has_shear)
        self.edges = fem.functionspace(self.surface.mesh, basix.ufl.mixed_element(on_edges))
        self.bcs = self._conditions()

    def split(self, on_cells: Expr, on_edges: Expr) -> Unknowns:
        """The parts of a pair of functions."""
        displacement, moment, strain, *multipliers = ufl.split(on_cells)
        support_force = multipliers.pop() if self._domain.has_constraints else None
        mean_rotation = multipliers.pop() if self._domain.has_footprints else None
        shear = multipliers.pop() if self._domain.has_shear else None
        twisting_moment = on_edges[1] if self._domain.has_shear else None
        parts = (shear, mean_rotation, support_force, on_edges[0], twisting_moment)
        return Unknowns(displacement, moment, strain, multipliers, *parts)

    def node_dofs(self, index: int = 0) -> Array:
        """Those of the displacement or of the support force, shape (cells, nodes, 3)."""
        dofs = self.cells.sub(index % self.cells.num_sub_spaces).dofmap.list
        return dofs.reshape(self._domain.is_fixed.shape)

    def _shear_element(self, discontinuous: bool) -> Element:
        """The least space that has the gradients of the displacements."""
        shape, k = self._domain.shape, self._domain.degree
        family, degree = ("N2curl", k - 1) if shape is TRIANGLE else ("N1curl", k)
        return element(family, shape.cell, degree, discontinuous=discontinuous)

    def _conditions(self) -> list[fem.DirichletBC]:
        domain = self._domain
        bcs = [
            zero_at(self.cells.sub(0), np.unique(self.node_dofs()[domain.is_fixed])),
            self._zero_on_edges(0, domain.cannot_rotate),
        ]
        if domain.has_shear:
            shears = self.cells.sub(self._shear_index)
            # The broken element has the basis of the conforming one.
            of_sides = np.array(self._shear_element(discontinuous=False).entity_dofs[1])
            bcs.append(
                zero_at(shears, np.sort(shears.dofmap.list[:, of_sides][domain.is_hard], None))
            )
            bcs.append(self._zero_on_edges(1, domain.is_hard | domain.is_outer))
        if domain.has_constraints:
            is_unused = ~domain.constraint_rows.any(axis=3)
            forces = self.cells.sub(self.cells.num_sub_spaces - 1)
            bcs.append(as_removal(zero_at(forces, np.unique(self.node_dofs(-1)[is_unused]))))
        return bcs

    def _zero_on_edges(self, index: int, is_chosen: Array) -> fem.DirichletBC:
        space = self.edges.sub(index)
        return zero_at(space, self.surface.dofs(space, self._domain.facets(is_chosen)))
