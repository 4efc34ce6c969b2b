"""The energies of a material that is given by its compliance alone."""

import functools
import itertools
from collections.abc import Callable

import numpy as np
import ufl

from ..._typing import Expr

Compliance = Callable[[Expr], Expr]


class Material:
    """Its compliance as a symmetric matrix of UFL scalars, in an orthonormal basis of tensors."""

    def __init__(self, compliance: Compliance, dim: int) -> None:
        unit = np.eye(dim)
        pairs = itertools.combinations_with_replacement(unit, 2)
        tensors = [np.outer(a, b) + np.outer(b, a) for a, b in pairs]
        self._basis = [ufl.as_matrix((t / np.linalg.norm(t)).tolist()) for t in tensors]
        self._matrix = [self._coordinates(compliance(tensor)) for tensor in self._basis]

    def whitened(self, strain: Expr) -> Expr:
        """A vector whose square is strain : C strain, where C is the stiffness."""
        entries: list[Expr] = []
        for row, value in zip(self._cholesky, self._coordinates(strain), strict=True):
            known = sum(factor * entry for factor, entry in zip(row, entries, strict=False))
            entries.append((value - known) / row[-1])
        return ufl.as_vector(entries)

    @property
    def softness(self) -> Expr:
        """Gershgorin's bound on the compliance's largest eigenvalue."""
        sums = [ufl.real(sum(map(abs, row))) for row in self._matrix]
        return functools.reduce(ufl.max_value, sums)

    @functools.cached_property
    def _cholesky(self) -> list[list[Expr]]:
        """The rows of the lower triangle. UFL inverts no matrix larger than three by three."""
        rows: list[list[Expr]] = []
        for entries in self._matrix:
            row: list[Expr] = []
            for earlier, entry in zip(rows, entries, strict=False):
                known = sum(a * b for a, b in zip(row, earlier, strict=False))
                row.append((entry - known) / earlier[-1])
            rows.append([*row, ufl.sqrt(entries[len(row)] - sum(a * a for a in row))])
        return rows

    def _coordinates(self, tensor: Expr) -> list[Expr]:
        return [ufl.tr(ufl.dot(unit, tensor)) for unit in self._basis]
