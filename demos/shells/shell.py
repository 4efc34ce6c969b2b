"""Koiter's and Naghdi's shells from Regge and HHJ elements, after Neunteufel and Schöberl.

The moment is a broken HHJ field. A rotation on each edge balances it between the edge's cells, also
at kinks and where several sheets meet. The membrane strain enters through its Regge interpolant,
which cures locking. Only the displacement, the edges' rotations and the shear reach PETSc.
"""

import numbers
from collections.abc import Callable, Sequence
from typing import TypeVar

from mpi4py import MPI

import basix.ufl
import numpy as np
import numpy.typing as npt
import ufl
from dolfinx import default_scalar_type, fem, la, mesh
from ufl import dot, grad, inner, tr
from ufl.core.expr import Expr

import basix_templates
from basix_templates.fem import (
    CondensedProblem,
    NonlinearProblem,
    ReggeInterpolant,
    Surface,
    form,
    sample,
)

T = TypeVar("T")

CORNERS = basix.geometry(basix.CellType.triangle)
# Against an edge's length. It allows for a point that is typed with four digits.
AT_A_VERTEX = 1e-2
# Against an edge's length too. Vertices that are nearer to each other differ by round-off.
COINCIDENT = 1e-9


class Shell:
    """A shell of one isotropic material.

    Args:
        domain: Triangles in space, best with a geometry of the same degree.
        young: Young's modulus.
        poisson: Poisson's ratio.
        thickness: The thickness.
        degree: That of the displacement, from 2 upwards.
        model: "koiter", or "naghdi" to include shear.
        is_linear: Whether displacements are small. Large ones need Koiter's model.
        tags: Mesh tags of the edges that carry loads, inner ones too, for `dK(tag)`.
        interpolates: Set it to False to see the shell lock.
    """

    def __init__(
        self,
        domain: mesh.Mesh,
        young: float,
        poisson: float,
        thickness: float,
        *,
        degree: int = 2,
        model: str = "koiter",
        is_linear: bool = True,
        tags: mesh.MeshTags | None = None,
        interpolates: bool = True,
    ) -> None:
        if model not in (("koiter", "naghdi") if is_linear else ("koiter",)):
            raise ValueError(f"The model must be 'koiter', or if linear 'naghdi', not {model!r}.")
        if not (young > 0 and thickness > 0 and -1 < poisson <= 0.5):
            raise ValueError("young and thickness must be positive, and poisson in (-1, 0.5].")
        if np.issubdtype(default_scalar_type, np.complexfloating):
            raise TypeError("A Lagrangian needs real scalars. Use a DOLFINx with a real PETSc.")
        self.domain, self.surface = domain, Surface(domain, tags)
        if model == "naghdi" and domain.comm.allreduce(len(self.surface.junctions)):
            raise ValueError("Naghdi's shear has no sign where three sheets meet. Use Koiter's.")
        self.young, self.poisson, self.thickness = (
            fem.Constant(domain, default_scalar_type(value))
            for value in (young, poisson, thickness)
        )
        self._is_linear, self._has_shear = is_linear, model == "naghdi"
        self._regge = ReggeInterpolant(domain, degree - 1) if interpolates else None
        self._degree, self._rule = degree, 2 * degree
        self.dx, self.dK = ufl.dx(domain, degree=self._rule), self.surface.dK(degree=self._rule)
        elements = [
            basix.ufl.element("Lagrange", "triangle", degree, shape=(3,)),
            basix_templates.element("HHJ", "triangle", degree - 1, discontinuous=True),
        ]
        if self._has_shear:
            elements.append(basix_templates.element("N2curl", "triangle", degree - 1))
        elements += self._regge.elements if self._regge else []
        self.state = fem.Function(fem.functionspace(domain, basix.ufl.mixed_element(elements)))
        self._angles = fem.Function(self.surface.functionspace(degree - 1))
        self.displacement, self.moment, *self._others = ufl.split(self.state)
        # -1 on the edges whose angle counts against their own direction.
        self._senses = fem.Function(self.surface.functionspace(0))
        self._senses.x.array[:] = 1
        # What a moment along an edge does work on.
        self.rotation = self.surface.edge_sign * self._senses * self._angles
        self._bcs: list[fem.DirichletBC] = []

    def hold(self, edges: np.ndarray, components: Sequence[int]) -> None:
        """Fix some components of the displacement."""
        for i in components:
            self._fix(self._component(i), edges)

    def pin(self, point: Sequence[float], component: int) -> None:
        """Fix one component at a vertex."""
        cells, corner = self._corner_at(point)
        vertices = self._cell_vertices()[cells, corner]
        self.domain.topology.create_connectivity(0, 2)
        self._fix(self._component(component), vertices, dim=0)

    def unit_force(self, point: Sequence[float]) -> Expr:
        """A load per area that does the same work on every displacement as one at a vertex."""
        element = basix.ufl.element("DG", "triangle", self._degree, basix.LagrangeVariant.legendre)
        density = fem.Function(fem.functionspace(self.domain, element))
        cells, corner = self._corner_at(point)
        # The basis is orthonormal on the reference cell, so coefficients are values at the point.
        values = element.tabulate(0, CORNERS)[0, corner]
        density.x.array[density.function_space.dofmap.list[cells]] = values
        return density / abs(ufl.JacobianDeterminant(self.domain))

    def displacement_at(self, point: Sequence[float]) -> np.ndarray:
        """The displacement of a vertex."""
        cells, corner = self._corner_at(point)
        values = sample(self.displacement, CORNERS, cells)[:, corner]
        return self.domain.comm.allreduce(values.sum(axis=0))

    def mirror(self, edges: np.ndarray, axis: int) -> None:
        """Edges in a plane of symmetry, which is normal to an axis."""
        self.hold(edges, [axis])
        self._fix_rotation(edges, 0.0, np.eye(3)[axis])

    def clamp(self, edges: np.ndarray) -> None:
        """Fix the displacement and all rotations."""
        self.hold(edges, range(3))
        self._fix_rotation(edges, 0.0, None)
        if self._has_shear:
            self._fix(self.state.function_space.sub(2), edges)

    def prescribe_rotation(
        self,
        edges: np.ndarray,
        angle: float | fem.Constant = 0.0,
        normal: npt.ArrayLike | None = None,
    ) -> None:
        """Turn edges by a number or a constant, which only on the boundary may be other than 0.

        If it is positive, the shell slopes outwards to the side of `orientation * normal`. Edges
        that are not fixed must stay in a plane with a normal.
        """
        is_number = isinstance(angle, numbers.Real)
        if not is_number and not isinstance(angle, fem.Constant):
            raise TypeError("The angle must be a number or a fem.Constant, not an expression.")
        if not is_number or angle != 0:
            self._count_outwards(edges)
        self._fix_rotation(edges, float(angle) if is_number else angle, normal)

    def strains(self) -> tuple[Expr, Expr, Expr]:
        """The membrane strain, the change of curvature, and each cell's turn about its edges."""
        u, n0, c0 = self.displacement, self.surface.normal, self.surface.conormal
        P = ufl.Identity(3) - ufl.outer(n0, n0)
        n = n0 if self._is_linear else self.surface.deformed_normal(u)
        curvature = sum(n[i] * grad(grad(u[i])) for i in range(3))
        if self._is_linear:
            return ufl.sym(P * grad(u)), curvature, -dot(n0, grad(u) * c0)
        # Green's strain, and below 1 - n . n0, written so that nothing cancels.
        membrane = ufl.sym(P * grad(u)) + grad(u).T * grad(u) / 2
        return membrane, curvature + dot(n - n0, n - n0) / 2 * grad(n0), self.surface.turn(u)

    def lagrangian(self) -> ufl.Form:
        """Without the loads' work."""
        E, nu, d = self.young, self.poisson, self.thickness
        m, c0 = self.moment, self.surface.conormal
        e, curvature, turn = self.strains()
        terms = []
        if self._regge:
            interpolant, *multipliers = self._others[-len(self._regge.elements) :]
            terms.append(self._regge.moments(interpolant - e, multipliers, self._rule))
            e = interpolant
        if self._has_shear:
            # The shear changes its sign with the normal.
            gamma = self.surface.orientation * self._others[0]
            curvature -= self.surface.orientation * grad(self._others[0])
            turn += dot(gamma, c0)
            terms.append(5 / 12 * E / (2 * (1 + nu)) * d * dot(gamma, gamma) * self.dx)
        stretching = d / 2 * E / (1 - nu**2) * ((1 - nu) * inner(e, e) + nu * tr(e) ** 2)
        bending = inner(m, curvature) - 6 / (d**3 * E) * ((1 + nu) * inner(m, m) - nu * tr(m) ** 2)
        kinks = dot(c0, m * c0) * (turn + self.rotation)
        return sum(terms, (stretching + bending) * self.dx + kinks * self.dK)

    def solve(self, work: ufl.Form) -> None:
        """A linear shell under loads that do this work."""
        if not self._is_linear:
            raise ValueError("solve is for a linear shell. For large displacements use load.")
        residual, unknowns = self._residual(work), [self.state, self._angles]
        tangent = [[ufl.derivative(block, u) for u in unknowns] for block in residual]
        tangent[1][1] = None
        for function in unknowns:
            function.x.array[:] = 0
        loads = [-block for block in residual]
        maps = self.surface.entity_maps
        CondensedProblem(tangent, loads, u=unknowns, bcs=self._bcs, entity_maps=maps).solve()

    def load(
        self,
        work: ufl.Form,
        factor: fem.Constant,
        end: float,
        steps: int,
        watch: Callable[[], T],
        **options: object,
    ) -> list[tuple[float, T]]:
        """Change a factor in the work step by step. Returns each factor with what `watch` gives.

        The options are those of `NonlinearProblem`.
        """
        path = [(float(factor.value), watch())]

        def after_step(value: float) -> None:
            self.surface.follow(self.displacement)
            path.append((value, watch()))

        if end != factor.value:
            unknowns = [self.state, self._angles]
            options |= {"bcs": self._bcs, "condense": True, "entity_maps": self.surface.entity_maps}
            problem = NonlinearProblem(self._residual(work), unknowns, **options)
            problem.solve_in_steps(factor, end, steps, after_step=after_step)
        return path

    def _residual(self, work: ufl.Form) -> list[ufl.Form]:
        energy = self.lagrangian() - work
        return [ufl.derivative(energy, u) for u in (self.state, self._angles)]

    def _component(self, number: int) -> fem.FunctionSpace:
        if number not in range(3):
            raise ValueError(f"A component must be 0, 1 or 2, not {number!r}.")
        return self.state.function_space.sub(0).sub(number)

    def _count_outwards(self, edges: np.ndarray) -> None:
        """Make some edges' angles count about the tangent that follows the orientation."""
        surface, space = self.surface, self._senses.function_space
        dofs = surface.dofs(space, edges)

        def over_sides(integrand: Expr | float) -> np.ndarray:
            integral = integrand * ufl.TestFunction(space) * self.dK
            sums = fem.assemble_vector(form(integral, entity_maps=surface.entity_maps))
            sums.scatter_reverse(la.InsertMode.add)
            sums.scatter_forward()
            return sums.array[dofs]

        senses = (over_sides(surface.orientation * surface.edge_sign) / over_sides(1)).round()
        if self.domain.comm.allreduce((senses == 0).sum()):
            raise ValueError("An inner edge has no outward slope. Only the number 0 suits it.")
        self._senses.x.array[dofs] = senses

    def _fix_rotation(
        self, edges: np.ndarray, angle: float | fem.Constant, normal: npt.ArrayLike | None
    ) -> None:
        space = self._angles.function_space
        self._bcs.append(fem.dirichletbc(angle, self.surface.dofs(space, edges), space))
        self.surface.hold(edges, normal)

    def _fix(self, space: fem.FunctionSpace, entities: np.ndarray, dim: int = 1) -> None:
        collapsed, _ = space.collapse()
        dofs = fem.locate_dofs_topological((space, collapsed), dim, entities)
        self._bcs.append(fem.dirichletbc(fem.Function(collapsed), dofs, space))

    def _cell_vertices(self) -> np.ndarray:
        return self.domain.topology.connectivity(2, 0).array.reshape(-1, 3)

    def _corner_at(self, point: Sequence[float]) -> tuple[list[int], int]:
        """A cell at a vertex, in a list that is empty on all ranks but one; and its corner."""
        comm = self.domain.comm
        if np.shape(point) != (3,):
            raise ValueError(f"A point needs three coordinates, not {point}.")
        corners = sample(ufl.SpatialCoordinate(self.domain), CORNERS)
        widths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
        distances = np.linalg.norm(corners - point, axis=2)
        nearest, owner = comm.allreduce((distances.min(initial=np.inf), comm.rank), MPI.MINLOC)
        is_nearest = distances <= nearest + COINCIDENT * widths
        if not comm.allreduce((is_nearest & (distances <= AT_A_VERTEX * widths)).any(), MPI.LOR):
            raise ValueError(f"The mesh has no vertex at {point}.")
        vertices = self._cell_vertices()[: len(corners)][is_nearest]
        own = self.domain.topology.index_map(0).local_to_global(vertices)
        if len(set(np.concatenate(comm.allgather(own)))) > 1:
            raise ValueError(
                f"Several vertices are equally near to {point}. Give the slit there a tiny gap, "
                "and the point the digits that tell its lips apart."
            )
        if comm.rank != owner:
            return [], 0
        cell, corner = divmod(int(distances.argmin()), 3)
        return [cell], corner
