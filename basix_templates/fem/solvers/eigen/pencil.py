"""The operator of shift-and-invert, M (A - shift M)^-1, which acts on right-hand sides.

Its eigenvalues are 1 / (lambda - shift). What M does not see, such as a stress, a fixed DOF or a
pressure's free constant, has the eigenvalue zero and never comes first. Condensation does not
commute with an eigenproblem, but it serves as the inverse.
"""

from collections.abc import Sequence

import dolfinx
import numpy as np

from ...._typing import Array
from ...assembly.petsc_tools import EPSILON
from ...boundary.traction import BoundaryCondition
from ...collective import largest
from ...errors import SolveError
from ..linear.inverse import Inverse, assembled_rhs

# If checking a solve changes it by less, the eigensolver would not notice, and may do without.
_UNNOTICED = EPSILON ** (2 / 3)


class Pencil:
    """A right-hand side is given by this rank's owned entries, in the system's scales. Collective.

    Args:
        system: That of `a - shift * m`.
        shifts: The constants that stand for the shift in it.
        mass: The compiled m(u, v), with a block for each space.
        functions: The u that it reads.

    Attributes:
        shift: Its present value.
        noise: The share by which round-off changes a solve, or more.
    """

    def __init__(
        self,
        inverse: Inverse,
        shifts: Sequence[dolfinx.fem.Constant],
        mass: Sequence[dolfinx.fem.Form | None],
        functions: Sequence[dolfinx.fem.Function],
    ) -> None:
        self._inverse, system = inverse, inverse.system
        self._system, self._shifts, self._mass, self._functions = system, shifts, mass, functions
        self.comm = system.numbering.comm
        self._random = np.random.default_rng(self.comm.rank)

    @property
    def sizes(self) -> tuple[int, int]:
        """The local and the global length of a right-hand side."""
        return len(self._rows), self.comm.allreduce(len(self._rows))

    def assemble(self, shift: complex, bcs: Sequence[BoundaryCondition]) -> None:
        """Take a shift, or raise `SolveError` if even the cells' blocks are singular for it."""
        self.shift = shift
        for constant in self._shifts:
            constant.value = shift
        self._system.prepare(bcs)
        self._take_scales()

    def factorise(self) -> None:
        """Raise `SolveError` if the shift is an eigenvalue."""
        self.inverse(self.random_rhs(), checked=True)
        self.noise = self._inverse.accuracy.error if self._inverse.accuracy else 0.0
        self._take_scales()

    def reach(self) -> float:
        """About the largest magnitude that an eigenvalue can have."""
        size = largest(self.random_rhs(), self.comm)
        if not np.isfinite(size):
            raise SolveError("m is not finite. Check its coefficients.")
        if size == 0:
            raise ValueError("m is zero on all free DOFs, so there is no eigenvalue.")
        return 1 / size

    def is_hermitian(self) -> bool:
        """Whether A and M both are, as far as two random right-hand sides tell."""
        rhs_rows = np.array([self.random_rhs() for _ in range(2)])
        xs = np.array([self.inverse(rhs, checked=False) for rhs in rhs_rows])
        # The right-hand sides equal A x only as far as an iterative solver has gone.
        products = [self.work(xs, np.array(list(map(f, xs)))) for f in (self._stiffness, self.mass)]
        tolerance = max(EPSILON**0.5, self.noise)
        return all(np.abs(p - p.conj().T).max() <= tolerance * np.abs(p).max() for p in products)

    def random_rhs(self) -> Array:
        """A random right-hand side in the range of M."""
        numbering = self._system.numbering
        x = numbering.zeros()
        x[numbering.owned] = self._columns * self._random.uniform(-1, 1, len(self._columns))
        numbering.update_ghosts(x)
        return self.mass(x)

    def times(self, rhs: Array, blur: float) -> Array:
        """The operator, for a caller that does not mind errors up to some share."""
        return self.mass(self.inverse(rhs, checked=self.noise > max(_UNNOTICED, blur)))

    def inverse(self, rhs: Array, *, checked: bool) -> Array:
        """The solution as a joined array, with all conditions' values taken as zero."""
        numbering = self._system.numbering
        b = numbering.zeros()
        b[numbering.owned] = self._unscaled(rhs)
        return self._inverse.solve(b[None])[0]

    def mass(self, x: Array) -> Array:
        """M x, for a joined array."""
        numbering = self._system.numbering
        for function, part in zip(self._functions, numbering.split(x), strict=True):
            function.x.array[:] = part
        return self._rows * assembled_rhs(numbering, [self._mass])[0, numbering.owned]

    def work(self, xs: Array, rhs_rows: Array) -> Array:
        """x^H b for each row x of `xs` and each row b of `rhs_rows`; shape (xs, rhs_rows)."""
        owned = xs[:, self._system.numbering.owned]
        return self.comm.allreduce(owned.conj() @ self._unscaled(rhs_rows).T)

    def _stiffness(self, x: Array) -> Array:
        product = self._system.constrained.assembly.apply(x[None])[0]
        return self._rows * product[self._system.numbering.owned]

    def _unscaled(self, rhs: Array) -> Array:
        return rhs * (self._rows > 0) / np.where(self._rows > 0, self._rows, 1)

    def _take_scales(self) -> None:
        owned = np.flatnonzero(self._system.numbering.owned)
        self._rows = self._columns = self._system.constrained.scales[owned]
