"""The interface that every method implements."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import ufl
from ufl.core.expr import Expr

from ..._typing import Array
from ...structures.equations import Equations
from ...structures.statics import Functions
from .loads import DomainLoads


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
        cells: For the inside of each cell.
        stretches: No force, but for each edge with a spring the integral of its deflection.
    """

    edges: Array
    vertices: Array
    columns: Array
    cells: Array
    stretches: Array


def _without_springs(_: Functions) -> Expr:
    return ufl.zero(2)


@dataclass(frozen=True)
class Formulation:
    """Equations that are ready to solve, and how to load them and read their solution.

    Attributes:
        equations: The equations.
        work: Gives the right-hand side for some loads. Collective.
        fields_of: Gives the fields of a solution, or with None for its loads, those of a mode.
        support_forces: Computes the supports' forces for a solution and its loads. Collective.
        sign: The sign of a load's work in the right-hand side.
        spring_rotation: Gives a solution's mean rotation under the springs at points.
    """

    equations: Equations
    work: Callable[[DomainLoads], ufl.Form]
    fields_of: Callable[[Functions, DomainLoads | None], Fields]
    support_forces: Callable[[Functions, DomainLoads], SupportForces]
    sign: int = 1
    spring_rotation: Callable[[Functions], Expr] = _without_springs

    @functools.cached_property
    def fields(self) -> Fields:
        """The fields of the equations' own functions."""
        return self.fields_of(self.equations.functions, None)
