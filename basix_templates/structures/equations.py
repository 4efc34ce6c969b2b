"""Linear equations with their conditions, as the static and the modal analyses use them."""

from collections.abc import Sequence
from typing import Any

import dolfinx
import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

from ..fem import CondensedProblem, EigenProblem

# The largest relative change that round-off may make to a result.
MOST_ROUND_OFF = 1e-4


class Equations:
    """a(u, v) = L(v) for any L, condensed. The arguments are those of `CondensedProblem`.

    Attributes:
        a: The bilinear form.
        functions: One for each block, for expressions that stand for any solution.
        entity_maps: The maps between the forms' meshes.
    """

    def __init__(
        self,
        a: ufl.Form,
        entity_maps: Sequence[dolfinx.mesh.EntityMap] = (),
        *,
        bcs: Sequence[fem.DirichletBC],
        keep: Sequence[fem.FunctionSpace | tuple[fem.FunctionSpace, int]] = (),
        redundant: Sequence[fem.FunctionSpace] = (),
    ) -> None:
        self.a, self.entity_maps = a, list(entity_maps)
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
        return size_of(self.functions)

    def linear_problem(self, L: ufl.Form | None = None) -> CondensedProblem:
        """A new problem, which puts its solution into `functions`. Collective."""
        return CondensedProblem(self.a, L, u=self.functions, **self._options)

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

    def at_solution(
        self, form: ufl.Form, *numbers: int, functions: Sequence[fem.Function] | None = None
    ) -> ufl.Form:
        """A form with the functions in place of its trial (1) or test (0) functions, or both."""
        blocks = functions or self.functions
        chosen = [argument for argument in form.arguments() if argument.number() in numbers]
        return ufl.replace(form, {v: blocks[v.part() or 0] for v in chosen})

    def with_residual(self, L: ufl.Form, functions: Sequence[fem.Function]) -> ufl.Form:
        """L(v) plus the residual of a solution. With this for L, the solution is refined."""
        twice = [part.reconstruct(2 * part.integrand()) for part in L.integrals()]
        return ufl.Form(twice) - self.at_solution(self.a, 1, functions=functions)

    def set_solution(self, parts: Sequence[fem.Function]) -> None:
        """Copy other functions into `functions`, so that expressions in those show them."""
        for function, part in zip(self.functions, parts, strict=True):
            values = part.x.array
            function.x.array[:] = values if np.iscomplexobj(function.x.array) else values.real

    def _arguments(self, number: int) -> list[ufl.Argument]:
        chosen = [argument for argument in self.a.arguments() if argument.number() == number]
        return sorted(chosen, key=lambda argument: argument.part() or 0)


def size_of(functions: Sequence[fem.Function]) -> int:
    """The number of their DOFs on all ranks."""
    dofmaps = [function.function_space.dofmap for function in functions]
    return sum(dofmap.index_map.size_global * dofmap.index_map_bs for dofmap in dofmaps)
