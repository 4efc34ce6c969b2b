"""The equations of a shell with large displacements and rotations, and small strains."""

import numpy as np
import ufl
from dolfinx import fem

from ..._arguments import argument
from ..._typing import Array
from ...structures.ranks import from_root
from ..errors import ShellError
from ..model.kinds import lie_across
from ..model.model import Model
from .forms import Forms
from .loads import DomainLoads


class NonlinearEquations:
    """The forces keep their directions, but the pressure follows the surface. Collective.

    Attributes:
        functions: The unknowns on the cells and on the edges.
        factor: The constant that multiplies all loads and prescribed displacements.
        displacement: The first unknown.
        residual: The internal forces less the loads, with a block for each function.
    """

    def __init__(self, forms: Forms, loads: DomainLoads) -> None:
        domain, spaces = forms.domain, forms.spaces
        self._forms, self._loads = forms, loads
        if from_root(domain.comm, lambda: bool(domain.model.springs.rotation)):
            raise ShellError(
                f"{argument('rotation_spring')} needs small rotations, so it cannot go with "
                f"{argument('Shell.follow_path')}. Clamp the place, or mesh what restrains it."
            )
        self._hold_edges()
        self.functions = [fem.Function(spaces.cells), fem.Function(spaces.edges)]
        self.factor, z = domain.constant(0.0), spaces.split(*self.functions)
        self.displacement = z.displacement
        strains = forms.large_strains(z.displacement)
        lagrangian = 0.5 * forms.energy(z, z) + forms.constraints(z, z, strains)
        lagrangian -= self._scaled(forms.work(loads, z))
        self._gradient = [ufl.derivative(lagrangian, function) for function in self.functions]
        self.residual, self._has_pressure = list(self._gradient), domain.anywhere(loads.pressures)
        if self._has_pressure:
            test = ufl.TestFunctions(spaces.cells)[0]
            self.residual[0] -= self._scaled(forms.pressure_change(loads, z.displacement, test))

    def symmetric_tangent(self) -> list[list[ufl.Form | None]]:
        """The derivative of the residual, with only the symmetric part of the pressure's."""
        (on_cells, on_edges), space = self.functions, self._forms.spaces.cells

        def block(row: int, function: fem.Function) -> ufl.Form:
            trial = ufl.TrialFunction(function.function_space)
            return ufl.algorithms.expand_derivatives(
                ufl.derivative(self._gradient[row], function, trial)
            )

        first = block(0, on_cells)
        if self._has_pressure:
            pair = ufl.TrialFunctions(space)[0], ufl.TestFunctions(space)[0]
            stiffness = self._forms.pressure_stiffness(self._loads, *pair, self.displacement)
            first -= self._scaled(stiffness)
        return [[first, block(0, on_edges)], [block(1, on_cells), None]]

    def _scaled(self, form: ufl.Form) -> ufl.Form:
        return ufl.Form(
            [part.reconstruct(self.factor * part.integrand()) for part in form.integrals()]
        )

    def _hold_edges(self) -> None:
        """Tell the surface against what each fixed rotation is measured."""
        domain, surface = self._forms.domain, self._forms.spaces.surface
        planes, normals = from_root(domain.comm, lambda: _sliding_planes(domain.model))
        of_sides = domain.scattered(lambda: {"planes": planes[domain.whole.edges.of_cells]})
        for number, normal in enumerate(normals):
            surface.hold(domain.facets(of_sides["planes"] == number), normal)


def _sliding_planes(model: Model) -> tuple[Array, list[Array | None]]:
    """For each edge with a fixed rotation, its place in a list of planes' normals; else -1.

    An edge that cannot move has None for its plane.
    """
    planes = np.full(len(model.mesh.edges), -1)
    normals: list[Array | None] = [None]
    for support in model.supports:
        if not support.kind.fixes_rotation:
            continue
        sizes, vectors = np.linalg.eigh(support.kind.projector)
        fixed = vectors.T[sizes > 1 / 2]
        if len(fixed) == 3:
            planes[support.edges] = 0
            continue
        across = [normal for normal in fixed if lie_across(model.mesh, support.edges, normal)]
        if not across:
            raise ShellError(
                f"The support {support.name!r} fixes the rotation about edges that can themselves "
                f"turn, which is not well defined for {argument('Shell.follow_path')}. Clamp "
                "them, or fix their displacement across the plane in which they lie."
            )
        planes[support.edges] = len(normals)
        normals.append(across[0])
    return planes, normals
