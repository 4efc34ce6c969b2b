"""A shell in equilibrium, as each static analysis returns it."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

from dolfinx import fem

from ..._typing import Array
from ..formulations.domain import Domain
from ..formulations.forms import Forms
from ..formulations.loads import DomainLoads
from ..formulations.spaces import Unknowns


@dataclass(frozen=True)
class State:
    """It keeps neither matrix nor factors.

    Attributes:
        forms: The shell's forms.
        loads: Its loads.
        functions: The solution on the cells and on the edges.
        residuals: Gives the loads less the internal forces, at the supported DOFs on the cells.
        connected_dofs: The size of the system that PETSc solved.
        seconds: The time on the slowest rank, without compilation.
        factor: The share of the loads that acts.
        is_linear: Whether equilibrium holds on the undeformed shell.
    """

    forms: Forms
    loads: DomainLoads
    functions: list[fem.Function]
    residuals: Callable[[], Array]
    connected_dofs: int
    seconds: float
    factor: float = 1.0
    is_linear: bool = True

    @property
    def domain(self) -> Domain:
        """The shell."""
        return self.forms.domain

    @functools.cached_property
    def unknowns(self) -> Unknowns:
        """The parts of the solution."""
        return self.forms.spaces.split(*self.functions)

    @property
    def displacements(self) -> Array:
        """At the nodes of this rank's cells, shape (cells, nodes, 3)."""
        return self.functions[0].x.array[self.forms.spaces.node_dofs()]
