"""Nonlinear equations and their conditions, as functions of this rank's owned DOFs."""

from collections.abc import Sequence

import dolfinx
import numpy as np

from ...._typing import Array
from ...assembly.petsc_tools import EPSILON, times
from ...boundary.traction import BoundaryCondition
from ...collective import largest
from ..system import LinearSystem, assembled_rhs

# Data that is evaluated twice agrees to far more than half its digits.
_SAME_DATA = EPSILON**0.5
# Against the unknowns. A singular tangent flings them far out, where round-off stalls them and any
# further step looks small.
_LONGEST_UNCHECKED = 100


class Equations:
    """R(x) = 0, where R is the residual form but for the conditions. Collective.

    In a fixed DOF, R is x - g. With tractions, the part of the form that their reactions balance is
    replaced by the penalty C^T W C (x - g), where W has the first tangent's scale. So R needs no
    multipliers, and the first Newton step satisfies all conditions.

    Args:
        system: The tangent's.
        residual: The compiled form, with a block for each space.
        functions: The unknowns that the forms read.
    """

    def __init__(
        self,
        system: LinearSystem,
        residual: Sequence[dolfinx.fem.Form | None],
        functions: Sequence[dolfinx.fem.Function],
    ) -> None:
        self._system, self._residual, self._functions = system, residual, functions
        self.comm = system.numbering.comm

    def begin(self, bcs: Sequence[BoundaryCondition]) -> None:
        """Take the conditions, with their data as it is now."""
        self._bcs = list(bcs)
        self.place(self.unknowns())
        system = self._system.prepare(self._bcs)
        self._g, self._x = system.prescribed(), self.unknowns()
        if system.tractions:
            self._penalties = system.border_factors**2 * system.scales.columns[len(self._g) :]

    def unknowns(self) -> Array:
        """x, from the functions."""
        joined = self._system.numbering.zeros()
        parts = self._system.numbering.split(joined)
        for part, function in zip(parts, self._functions, strict=True):
            part[:] = function.x.array
        return joined[self._system.numbering.owned]

    def place(self, x: Array) -> None:
        """Put x into the functions."""
        parts = self._system.numbering.split(self._joined(x))
        for function, part in zip(self._functions, parts, strict=True):
            function.x.array[:] = part

    def residual(self, x: Array) -> Array:
        """R(x)."""
        self.place(x)
        forces = assembled_rhs(self._system.numbering, self._residual)
        return self._with_conditions(forces, self._joined(x) - self._g)

    def linearise(self, x: Array) -> None:
        """Assemble the tangent at x."""
        self.place(x)
        self._system.prepare(self._bcs)
        self._x = x.copy()

    def tangent_times(self, step: Array) -> Array:
        """The change of R along a step, to first order."""
        joined = self._joined(step)
        return self._with_conditions(self._system.constrained.assembly.apply(joined)[0], joined)

    def correction(self, residual: Array, *, checked: bool) -> Array:
        """The inverse of `tangent_times`. Newton's method mends small errors without a check."""
        system, numbering = self._system.constrained, self._system.numbering
        b = self._joined(residual)
        g = np.where(system.assembly.fixed, b, 0)
        if tractions := system.tractions:
            amplitudes = tractions.reactions(b[numbering.rows])
            b[numbering.rows] -= times(tractions.matrix, amplitudes, transpose=True)
            g[numbering.rows] += tractions.lifted(amplitudes / self._penalties)
            numbering.update_ghosts(g)
        size = self.size(self._x)
        if not checked and size and self._system.solver.is_direct:
            step = self._system.solution(b, g, checked=False)[numbering.owned]
            if self.size(step) <= _LONGEST_UNCHECKED * size:
                return step
        return self._system.solution(b, g)[numbering.owned]

    def size(self, x: Array) -> float:
        """In the tangent's scales, so that no field's units hide another."""
        return self._system.constrained.size_of(self._unshared(x))

    def field_sizes(self, x: Array) -> Array:
        """The same for each field."""
        joined, system = self._unshared(x), self._system.constrained
        return np.array([system.size_of(joined, field) for field in self._system.numbering.fields])

    def require_steady_conditions(self) -> None:
        """Refuse data that has followed the unknowns since `begin`."""
        g = self._system.constrained.prescribed()
        for field in self._system.numbering.fields:
            change = largest((g - self._g)[field], self.comm)
            if change > _SAME_DATA * largest(g[field], self.comm):
                raise ValueError(
                    "The value of a boundary condition depends on u, but conditions are linear. "
                    "Write that law into F, as a term on ds."
                )

    def _unshared(self, x: Array) -> Array:
        joined = self._system.numbering.zeros()
        joined[self._system.numbering.owned] = x
        return joined

    def _joined(self, x: Array) -> Array:
        joined = self._unshared(x)
        self._system.numbering.update_ghosts(joined)
        return joined

    def _with_conditions(self, forces: Array, violations: Array) -> Array:
        system, numbering = self._system.constrained, self._system.numbering
        result = np.where(system.assembly.fixed, violations, forces)
        if tractions := system.tractions:
            C, rows = tractions.matrix, numbering.rows
            penalty = self._penalties * times(C, violations[rows])
            amplitudes = penalty - tractions.reactions(result[rows])
            result[rows] += times(C, amplitudes, transpose=True)
        return result[numbering.owned]
