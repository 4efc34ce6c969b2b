"""What the methods with a continuous deflection share: loads, supports, springs, reactions."""

from collections.abc import Callable, Sequence

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from ufl import dx, inner
from ufl.core.expr import Expr

from ..._typing import Array
from ...fem import Skeleton, element_boundary
from ...structures.distributed import zero_at
from ...structures.equations import Equations
from ...structures.footprints import FootprintTerms, mean_rotations
from ...structures.forces import polynomials
from ...structures.ranks import on_root
from ...structures.residuals import SupportResiduals, first_block_of
from ...structures.statics import Functions
from ..model.features import Feature
from ..model.supports import FIXES_DEFLECTION
from .domain import LOADED, SPRUNG, Domain
from .formulation import Fields, Formulation, SupportForces
from .loads import DomainLoads


class Deflections:
    """A mixed space of some elements, then the Lagrange deflection, then the columns' forces.

    A column between vertices is a multiplier in its cell. Every cell has as many as the one with
    the most columns, and those without a column are fixed at zero. With springs against rotation at
    points, their mean rotation comes last.

    Args:
        domain: The plate.
        elements: The method's other elements.
        degree: The degree of the deflection.
        needs_skeleton: Whether the method has unknowns on the edges.

    Attributes:
        space: The mixed space.
        skeleton: The edges, if the method, a line load or a spring needs them.
        dK: The measure over the cells' sides, with the domain's tags.
    """

    def __init__(
        self,
        domain: Domain,
        elements: Sequence[ufl.AbstractFiniteElement],
        degree: int,
        needs_skeleton: bool = False,
    ) -> None:
        self._domain, self._degree, self._index = domain, degree, len(elements)
        self._slots = _ranks_within_cells(domain.columns.cells)
        self._slot_count = int(self._slots.max(initial=-1)) + 1
        parts = [*elements, basix.ufl.element("Lagrange", "triangle", degree)]
        parts += [basix.ufl.element("DG", "triangle", 0)] * self._slot_count
        parts += [mean_rotations(domain)] * domain.has_footprints
        self.space = fem.functionspace(domain.mesh, basix.ufl.mixed_element(parts))
        has_skeleton = needs_skeleton or domain.has_tag(LOADED) or domain.has_tag(SPRUNG)
        self.skeleton = Skeleton(domain.mesh, domain.tags) if has_skeleton else None
        self.dK = self.skeleton.dK if self.skeleton else element_boundary(domain.mesh, domain.tags)

    def split(self, u: Expr) -> tuple[Expr, ...]:
        """The method's other fields, and the deflection."""
        return ufl.split(u)[: self._index + 1]

    def formulation(
        self,
        a: ufl.Form,
        arguments: tuple[Expr, Expr],
        bcs: list[fem.DirichletBC],
        fields_of: Callable[[Expr, DomainLoads | None], Fields],
        heat: Callable[[Expr], ufl.Form],
    ) -> Formulation:
        """A method's equations, with the plate's loads, supports and springs.

        Args:
            a: The plate's own stiffness, with the springs against rotation on lines.
            arguments: The trial and the test function of `space`.
            bcs: The conditions on the method's other fields.
            fields_of: Gives the fields of a function of `space`.
            heat: Gives the work of a free curvature.
        """
        domain, dw = self._domain, self.split(arguments[1])[-1]
        a += self._restraints(*arguments)
        if domain.has_footprints:
            footprints = on_root(domain.comm, lambda: domain.model.springs.footprints)
            trial, test = ((ufl.split(f)[-1], fields_of(f, None).rotation) for f in arguments)
            a += FootprintTerms(domain, footprints, self._degree).product(trial, test)
        entity_maps = self.skeleton.entity_maps if self.skeleton else []
        keep = [self._multipliers(slot) for slot in range(self._slot_count)]
        equations = Equations(a, entity_maps, bcs=[*bcs, *self._conditions()], keep=keep)
        residuals = SupportResiduals(equations, np.flatnonzero(domain.touches_support))

        def work(loads: DomainLoads) -> ufl.Form:
            L = inner(loads.per_area, dw) * dx + loads.line_work(self.skeleton, dw)
            return L if loads.free_curvature is None else L + heat(loads.free_curvature)

        def support_forces(functions: Functions, loads: DomainLoads) -> SupportForces:
            return self._support_forces(residuals.of(work(loads), functions), functions[0])

        def spring_rotation(functions: Functions) -> Expr:
            return ufl.split(functions[0])[-1] if domain.has_footprints else ufl.zero(2)

        return Formulation(
            equations,
            work,
            lambda functions, loads: fields_of(functions[0], loads),
            support_forces,
            spring_rotation=spring_rotation,
        )

    def line_springs(self, kind: int, trial: Expr, test: Expr) -> ufl.Form | int:
        """The stiffness of the springs on lines against deflection (0) or rotation (1)."""
        stiffnesses = self._domain.springs[..., kind]
        if not (self.skeleton and self._domain.anywhere(stiffnesses)):
            return 0
        shares = self._domain.shared_by_sides(self.skeleton, stiffnesses)
        return inner(shares * trial, test) * self._on_springs()

    def _on_springs(self) -> ufl.Measure:
        return self.dK(SPRUNG, degree=2 * self._degree + 2)

    def _stretches(self, u: fem.Function) -> tuple[Array, Array]:
        """On rank 0 some cells' numbers, and the deflection's integral along their sprung sides.

        It comes from the springs' own rule, since a stiff one magnifies any other's round-off.
        """
        domain = self._domain
        if not (self.skeleton and domain.anywhere(domain.springs[..., 0])):
            return np.empty(0, np.int64), np.empty((0, 3))
        space = self.skeleton.functionspace(0)
        form = inner(self.split(u)[-1], ufl.TestFunction(space)) * self._on_springs()
        sums = first_block_of(form, self.skeleton.entity_maps)[
            domain.edge_blocks(self.skeleton, space)
        ]
        return domain.gathered(sums / np.where(domain.is_outer, 1, 2))

    def _restraints(self, u: Expr, v: Expr) -> ufl.Form | int:
        """The foundation, the columns, and the springs against deflection."""
        domain, own = self._domain, slice(self._index, self._index + 1 + self._slot_count)
        (w, *forces), (dw, *dforces) = (ufl.split(f)[own] for f in (u, v))
        a = self.line_springs(0, w, dw)
        if Feature.FOUNDATION in domain.features:
            a += inner(domain.foundation * w, dw) * dx
        for slot, (force, dforce) in enumerate(zip(forces, dforces, strict=True)):
            delta, compliance = self._columns_in(slot)
            a -= (inner(delta * force, dw) + inner(delta * w, dforce)) * dx
            if domain.compliances.any():
                a -= inner(delta * compliance * force, dforce) * dx
        return a

    def _support_forces(self, residuals: Array, u: fem.Function) -> SupportForces:
        """The residuals of the fixed DOFs, whose basis functions add up to 1 on a support."""
        domain, deflections = self._domain, self.space.sub(self._index)
        cells = np.flatnonzero((domain.sides(*FIXES_DEFLECTION) | domain.is_column).any(axis=1))
        forces = -residuals[deflections.dofmap.list[cells]]
        # Lagrange's DOFs are those of the corners, then those of each side in turn.
        on_sides = forces[:, 3 : 3 * self._degree].reshape(len(cells), 3, self._degree - 1)
        inside = domain.is_supported[cells] * forces[:, 3 * self._degree :].sum(axis=1)
        numbers, rows = domain.gathered(
            np.column_stack([forces[:, :3], on_sides.sum(axis=2), inside]), cells
        )
        columns, (sprung, of_sides) = self._column_forces(u), self._stretches(u)

        def by_entity() -> SupportForces:
            mesh = domain.model.mesh
            edges, vertices = np.zeros(len(mesh.edges)), np.zeros(len(mesh.vertices))
            vertices[mesh.cells[numbers]] = rows[:, :3]
            edges[mesh.edges.of_cells[numbers]] = rows[:, 3:6]
            stretches = np.zeros(len(mesh.edges))
            stretches[mesh.edges.of_cells[sprung]] = of_sides
            inside = np.bincount(numbers, rows[:, 6], len(mesh.cells))
            return SupportForces(edges, vertices, columns, inside, stretches)

        return on_root(domain.comm, by_entity)

    def _multipliers(self, slot: int) -> fem.FunctionSpace:
        return self.space.sub(self._index + 1 + slot)

    def _column_forces(self, u: fem.Function) -> Array:
        forces = np.zeros(len(self._slots))
        is_here, cells = self._domain.local(self._domain.columns)
        for slot in range(self._slot_count):
            values = u.x.array.real[self._multipliers(slot).dofmap.list[cells, 0]]
            forces[is_here] += np.where(self._slots[is_here] == slot, values, 0)
        return self._domain.comm.allreduce(forces)

    def _conditions(self) -> list[fem.DirichletBC]:
        domain, deflections = self._domain, self.space.sub(self._index)
        bcs = [domain.zero_on(deflections, domain.sides(*FIXES_DEFLECTION))]
        if Feature.REGION_SUPPORTS in domain.features:
            bcs.append(
                zero_at(deflections, np.unique(deflections.dofmap.list[domain.is_supported]))
            )
        if Feature.POINT_SUPPORTS in domain.features:
            at_corners = deflections.dofmap.list[:, :3]
            bcs.append(zero_at(deflections, np.unique(at_corners[domain.is_column])))
        for slot in range(self._slot_count):
            multipliers = self._multipliers(slot)
            _, cells = domain.local(domain.columns.chosen(self._slots == slot))
            unused = np.delete(multipliers.dofmap.list[:, 0], cells)
            bcs.append(zero_at(multipliers, np.sort(unused)))
        return bcs

    def _columns_in(self, slot: int) -> tuple[Expr, Expr]:
        """The force per area that does the work of unit forces at them, and their compliances."""
        domain, is_own = self._domain, self._slots == slot
        hits = domain.columns.chosen(is_own)
        element = polynomials(domain.shape.cell, self._degree).basix_element
        is_here, cells = domain.local(hits)
        moments = np.zeros((len(domain.cells), element.dim, 1))
        moments[cells] = element.tabulate(0, hits.reference)[0, is_here]
        compliances = np.zeros(len(domain.cells))
        compliances[cells] = domain.compliances[is_own][is_here]
        return domain.density_of(moments, self._degree), domain.laws.scalar(compliances)


def _ranks_within_cells(cells: Array) -> Array:
    """For each entry, how many before it have the same cell."""
    order = np.argsort(cells, kind="stable")
    ranks = np.empty(len(cells), np.int64)
    ranks[order] = np.arange(len(cells)) - np.searchsorted(cells[order], cells[order])
    return ranks
