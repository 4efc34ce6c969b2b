"""The interface that every method implements."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import dolfinx
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

from ..._typing import Array
from ...fem import CondensedProblem, EigenProblem


class Fields(NamedTuple):
    """A solution as UFL expressions. The shear force is k G t (grad w - phi), or -div m."""

    deflection: Expr
    rotation: Expr
    moment: Expr
    shear: Expr


class SupportForces(NamedTuple):
    """What the supports exert on the plate, on rank 0. Each is zero where there is none.

    Attributes:
        edges: For each edge of the model.
        vertices: For each vertex.
        columns: For each point support between vertices.
    """

    edges: Array
    vertices: Array
    columns: Array


class Equations:
    """a(u, v) = L(v), condensed. The arguments are those of `CondensedProblem`.

    Attributes:
        a: The bilinear form.
        functions: The solution, with a function for each block.
        entity_maps: The maps between the forms' meshes.
    """

    def __init__(
        self,
        a: ufl.Form,
        L: ufl.Form,
        entity_maps: Sequence[dolfinx.mesh.EntityMap] = (),
        *,
        bcs: Sequence[fem.DirichletBC],
        keep: Sequence[fem.FunctionSpace | tuple[fem.FunctionSpace, int]] = (),
        redundant: Sequence[fem.FunctionSpace] = (),
    ) -> None:
        self.a, self._L, self.entity_maps = a, L, list(entity_maps)
        self._options: dict[str, Any] = {
            "bcs": bcs,
            "keep": keep,
            "redundant": redundant,
            "entity_maps": self.entity_maps,
        }
        self.functions = [fem.Function(trial.ufl_function_space()) for trial in self._arguments(1)]

    @property
    def size(self) -> int:
        """The number of unknowns."""
        dofmaps = [function.function_space.dofmap for function in self.functions]
        return sum(dofmap.index_map.size_global * dofmap.index_map_bs for dofmap in dofmaps)

    def linear_problem(self) -> CondensedProblem:
        """A new problem, which puts its solution into `functions`. Collective."""
        return CondensedProblem(self.a, self._L, u=self.functions, **self._options)

    def eigenproblem(self, m: ufl.Form) -> EigenProblem:
        """a(u, v) = lambda m(u, v), under the same conditions."""
        return EigenProblem(self.a, m, condense=True, **self._options)

    def trial_and_test(self, field: Expr) -> tuple[Expr, Expr]:
        """An expression in the functions, with the trial and the test functions in their place."""
        trial, test = (
            ufl.replace(field, dict(zip(self.functions, self._arguments(number), strict=True)))
            for number in (1, 0)
        )
        return trial, test

    def at_solution(self, form: ufl.Form, *numbers: int) -> ufl.Form:
        """A form with the functions in place of its trial (1) or test (0) functions, or both."""
        chosen = [argument for argument in form.arguments() if argument.number() in numbers]
        return ufl.replace(form, {v: self.functions[v.part() or 0] for v in chosen})

    def residual(self, rhs_factor: float) -> ufl.Form:
        """rhs_factor * L(v) - a(u, v), at the present solution u."""
        mesh = self.functions[0].function_space.mesh
        # A constant, so that all factors share one kernel.
        factor = fem.Constant(mesh, dolfinx.default_scalar_type(rhs_factor))
        rhs = [part.reconstruct(factor * part.integrand()) for part in self._L.integrals()]
        return ufl.Form(rhs) - self.at_solution(self.a, 1)

    def _arguments(self, number: int) -> list[ufl.Argument]:
        chosen = [argument for argument in self.a.arguments() if argument.number() == number]
        return sorted(chosen, key=lambda argument: argument.part() or 0)


@dataclass(frozen=True)
class Formulation:
    """Equations that are ready to solve, and how to read their solution.

    Attributes:
        equations: The equations.
        fields: The solution.
        support_forces: Computes the supports' forces, once the equations are solved. Collective.
        sign: The sign of a load's work in L.
    """

    equations: Equations
    fields: Fields
    support_forces: Callable[[], SupportForces]
    sign: int = 1
