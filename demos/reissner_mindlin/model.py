"""A Reissner-Mindlin plate, in the scaling of Sky, Neunteufel, Hale and Zilian.

The moments M and the load g are the physical ones divided by t^3. Where the thickness varies, t is
its largest value, so that M stays as continuous as the physical moment.
"""

import enum
from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, la, mesh

from basix_templates.fem import LinearProblem

SHEAR_FACTOR = 5 / 6


class Support(enum.IntEnum):
    """What an edge holds. Where it holds nothing, the conjugate force or moment is zero."""

    FREE = 1
    SOFT = 2  # the deflection
    HARD = 3  # the deflection, and the rotation along the edge
    CLAMPED = 4  # the deflection and both rotations
    SYMMETRY = 5  # the rotation across the edge


HOLDS_DEFLECTION = (Support.SOFT, Support.HARD, Support.CLAMPED)


@dataclass(frozen=True)
class Plate:
    """The mesh, the support of each boundary facet, and data that is constant in each cell."""

    mesh: mesh.Mesh
    supports: mesh.MeshTags
    young: fem.Function
    poisson: fem.Function
    thickness: fem.Function
    pressure: fem.Function
    t: fem.Constant

    def facets(self, *kinds: Support) -> np.ndarray:
        """This rank's facets with any of these supports."""
        return self.supports.indices[np.isin(self.supports.values, kinds)]

    def has(self, *kinds: Support) -> bool:
        """Whether any rank has a facet with one of these supports."""
        return self.mesh.comm.allreduce(len(self.facets(*kinds))) > 0

    def zero_on(self, space: fem.FunctionSpace, *kinds: Support) -> fem.DirichletBC:
        """Fix a sub-space's DOFs to zero on the facets with these supports."""
        dofs = fem.locate_dofs_topological(space, 1, self.facets(*kinds))
        return fem.dirichletbc(_zero(space), dofs)

    @property
    def g(self) -> Any:
        """The scaled load."""
        return self.pressure / self.t**3

    @property
    def shear_stiffness(self) -> Any:
        """The paper's k_s mu / t^2."""
        mu = self.young / (2 * (1 + self.poisson))
        return SHEAR_FACTOR * mu * self.thickness / self.t**3

    @property
    def bending_stiffness(self) -> Any:
        """The paper's E / 12."""
        return self.young / 12 * (self.thickness / self.t) ** 3

    def moment(self, rotation: Any) -> Any:
        """The paper's D sym(grad phi) / 12."""
        nu, curvature = self.poisson, ufl.sym(ufl.grad(rotation))
        stress = nu * ufl.tr(curvature) * ufl.Identity(2) + (1 - nu) * curvature
        return self.bending_stiffness / (1 - nu**2) * stress

    def compliance(self, M: Any) -> Any:
        """The paper's A M: the curvature that a moment causes."""
        nu = self.poisson
        return ((1 + nu) * M - nu * ufl.tr(M) * ufl.Identity(2)) / self.bending_stiffness


def _zero(space: fem.FunctionSpace) -> fem.Function:
    # On the sub-space itself, which spares collapsing it.
    return fem.Function(space, la.vector(space.dofmap.index_map, space.dofmap.index_map_bs))


@dataclass(frozen=True)
class Formulation:
    """A problem ready to solve, and its deflection and moment as expressions in its solution."""

    problem: LinearProblem
    deflection: Any
    moment: Any
