"""What every method gives for a plate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import dolfinx
import ufl
from dolfinx import fem

from ...fem import CondensedProblem
from ...templates.polytopes import Array


class Fields(NamedTuple):
    """A solution as UFL expressions. The shear force is k G t (grad w - phi), or -div m."""

    deflection: Any
    rotation: Any
    moment: Any
    shear: Any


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
    """a(u, v) = L(v), condensed. The options are those of `CondensedProblem`.

    Attributes:
        problem: The problem.
        functions: Its solution, with a function for each block.
        entity_maps: What its forms need.
    """

    def __init__(
        self, a: ufl.Form, L: ufl.Form, entity_maps: Sequence[Any] = (), **options: Any
    ) -> None:
        self._a, self._L, self.entity_maps = a, L, list(entity_maps)
        self.problem = CondensedProblem(a, L, entity_maps=self.entity_maps, **options)
        u = self.problem.u
        self.functions: list[fem.Function] = u if isinstance(u, list) else [u]

    def residual(self, load_factor: float) -> ufl.Form:
        """So many times L(v), less a(u, v) at the present solution."""
        trials = [argument for argument in self._a.arguments() if argument.number() == 1]
        inner = ufl.replace(self._a, {t: self.functions[t.part() or 0] for t in trials})
        mesh = self.functions[0].function_space.mesh
        # A constant, so that all factors share one kernel.
        factor = fem.Constant(mesh, dolfinx.default_scalar_type(load_factor))
        loads = [part.reconstruct(factor * part.integrand()) for part in self._L.integrals()]
        return ufl.Form(loads) - inner


@dataclass(frozen=True)
class Formulation:
    """Equations that are ready to solve, and how to read their solution.

    Attributes:
        equations: The equations.
        fields: The solution.
        support_forces: Finds them, once the equations are solved. Collective.
    """

    equations: Equations
    fields: Fields
    support_forces: Callable[[], SupportForces]
