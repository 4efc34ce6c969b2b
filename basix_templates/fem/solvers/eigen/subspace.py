"""An invariant subspace of the shifted and inverted operator, which SLEPc enlarges step by step.

A Krylov space contains one vector of a multiple eigenvalue; others enter only by round-off. So each
step starts from a new random vector, and leaves out what has been found.
"""

import functools
from types import ModuleType
from typing import TYPE_CHECKING

from petsc4py import PETSc

import numpy as np

from ...._typing import Array
from ..._typing import PetscOptions
from ...assembly.petsc_tools import EPSILON, as_vector, shell_matrix
from ...errors import TooFewEigenvaluesError
from ..interrupts import Guard
from ..options import options_in_database
from .pencil import Pencil

if TYPE_CHECKING:
    from slepc4py.SLEPc import EPS

# For an eigenvalue's residual. It leaves some digits between itself and the solves' round-off.
_TOLERANCE = EPSILON ** (2 / 3)
# Against the operator's largest eigenvalue, what round-off makes of one that is zero.
_NOISE = EPSILON ** (3 / 4)
# With fewer vectors than this, restarts waste too many solves.
_FEWEST_VECTORS = 20
# Shift-and-invert needs a handful. Only a search to one side, past far nearer values, needs many.
_MOST_RESTARTS = 500


def import_slepc() -> ModuleType:
    """The module `SLEPc`, or an error that says how to get it."""
    try:
        from slepc4py import SLEPc
    except ImportError as error:
        raise ImportError(
            f"EigenProblem needs SLEPc, which did not import ({error}). It comes with "
            "pip install 'basix-templates[dolfinx]'. With conda, run: conda install -c conda-forge "
            "slepc4py. For a PETSc of your own, build SLEPc and slepc4py against it."
        ) from error
    return SLEPc


class Subspace:
    """Collective.

    Args:
        pencil: The operator, factorised.
        prefix: The prefix of SLEPc's options.
        options: Those, without it.
        blur: The share by which round-off may scatter a multiple value, and which is not resolved.

    Attributes:
        basis: Orthonormal right-hand sides, as rows.
        inverses: The operator's eigenvalues in it, but for the zeros.
    """

    def __init__(self, pencil: Pencil, prefix: str, options: PetscOptions, blur: float) -> None:
        self._blur = blur
        self._pencil, self._prefix, self._options = pencil, prefix, options
        self.basis = np.empty((0, pencil.sizes[0]), PETSc.ScalarType)
        self.inverses = np.empty(0, complex)
        self._largest = 0.0

    def is_finite(self, inverses: Array | float) -> Array:
        """Which eigenvalues of the operator stand for finite ones of the problem."""
        return np.abs(inverses) > _NOISE * self._largest

    def enlarge(self, count: int, *, rightwards: bool) -> Array:
        """Add the next eigenvectors, `count` or more if there are so many. Returns their values.

        They are those of the largest magnitudes, or if `rightwards` of the largest real parts.
        """
        pencil = self._pencil
        rhs = pencil.random_rhs()
        start = self._deflated(rhs)
        if self._norm(start) <= _NOISE * self._largest * self._norm(rhs):
            return np.empty(0, complex)
        guard = Guard(pencil.comm, filler=0)
        eps = self._create_solver(count, start, guard, rightwards)
        try:
            with options_in_database(self._prefix, self._options):
                eps.solve()
            if guard.failure:
                raise guard.failure
            found = np.array([eps.getEigenvalue(i) for i in range(eps.getConverged())], complex)
            if not len(found):
                raise TooFewEigenvaluesError(
                    f"The eigensolver found no further eigenvalue in {eps.getIterationNumber()} "
                    "restarts. Choose near closer to those that you want, or raise eps_max_it."
                )
            for vector in eps.getInvariantSubspace():
                self._append(vector.array_r.copy())
                vector.destroy()
        finally:
            eps.destroy()
        self._largest = max(self._largest, np.abs(found).max())
        found = found[self.is_finite(found)]
        self.inverses = np.append(self.inverses, found)
        return found

    def _create_solver(self, count: int, start: Array, guard: Guard, rightwards: bool) -> "EPS":
        SLEPc, pencil = import_slepc(), self._pencil
        eps = SLEPc.EPS().create(pencil.comm)
        eps.setOptionsPrefix(self._prefix)
        product = functools.partial(guard.call, self._deflated)
        eps.setOperators(shell_matrix(pencil.sizes, product, pencil.comm))
        eps.setTolerances(max(_TOLERANCE, self._blur), _MOST_RESTARTS)
        size = pencil.sizes[1]
        eps.setDimensions(min(count, size), min(max(2 * count + 1, _FEWEST_VECTORS), size))
        with options_in_database(self._prefix, self._options):
            eps.setFromOptions()
        eps.setProblemType(SLEPc.EPS.ProblemType.NHEP)
        which = SLEPc.EPS.Which
        eps.setWhichEigenpairs(which.LARGEST_REAL if rightwards else which.LARGEST_MAGNITUDE)
        eps.setInitialSpace(as_vector(start, pencil.comm))
        return eps

    def _deflated(self, vector: Array) -> Array:
        return self._rest(self._pencil.times(self._rest(vector), self._blur))

    def _rest(self, vector: Array) -> Array:
        """The part that is orthogonal to the basis. Twice is enough for round-off, too."""
        for _ in range(2):
            vector = vector - self._pencil.comm.allreduce(self.basis.conj() @ vector) @ self.basis
        return vector

    def _append(self, unit: Array) -> None:
        rest = self._rest(unit)
        # The vector of a zero eigenvalue may lie in the basis already.
        if (size := self._norm(rest)) > _TOLERANCE**0.5:
            self.basis = np.vstack([self.basis, rest / size])

    def _norm(self, vector: Array) -> float:
        return self._pencil.comm.allreduce(np.vdot(vector, vector).real) ** 0.5
