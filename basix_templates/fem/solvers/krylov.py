"""A PETSc solver with direct-solver defaults, whose failure is an error."""

import contextlib
from collections.abc import Iterator
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

_LARGEST_CORRECTION = 1e-3
_MUMPS_OUT_OF_WORKSPACE = (-8, -9, -17, -20)


class SolveError(RuntimeError):
    """A linear system could not be solved."""


class Solver:
    """Owns a `KSP`. Unless the options choose a preconditioner, it factorises with MUMPS."""

    def __init__(
        self, comm: MPI.Comm, prefix: str, options: dict[str, Any] | None, dim: int
    ) -> None:
        self.ksp = PETSc.KSP().create(comm)
        self.ksp.setOptionsPrefix(prefix)
        self._comm, self._given, self._dim = comm, dict(options or {}), dim
        self._defaults: dict[str, Any] = {}

    def set_matrix(self, matrix: PETSc.Mat, is_symmetric: bool, weights: PETSc.Vec) -> None:
        """Take a new matrix over. `weights` holds the size of each unknown's unit, or zero."""
        self._defaults, self._scales = {}, weights.duplicate()
        self._scales.set(1)
        if "pc_type" not in self._given and "pc_type" not in self._database():
            self._defaults = {
                "ksp_type": "preonly",
                "pc_type": "cholesky" if is_symmetric else "lu",
                "pc_factor_mat_solver_type": "mumps",
                "mat_mumps_icntl_8": 0,
                "mat_mumps_icntl_14": 30,
            }
            # MUMPS's own scaling leaves a saddle-point matrix at the mercy of the units, so it
            # is off. Powers of two round nothing.
            self._scales.array[:] = np.ldexp(1.0, -np.frexp(weights.array.real)[1])
            matrix.diagonalScale(self._scales, self._scales)
            # In the plane PORD gives the least fill for its time. It can abort on tiny graphs.
            if self._dim == 2 and matrix.getSize()[0] > 20_000:
                self._defaults["mat_mumps_icntl_7"] = 4
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, is_symmetric)
        self._restart(matrix)

    def unscaled_matrix(self) -> PETSc.Mat:
        """The matrix as it was given."""
        matrix = self.ksp.getOperators()[0]
        if self._defaults:
            matrix, inverse = matrix.copy(), self._scales.copy()
            inverse.reciprocal()
            matrix.diagonalScale(inverse, inverse)
        return matrix

    def _restart(self, matrix: PETSc.Mat) -> None:
        self.ksp.reset()
        self.ksp.setOperators(matrix)
        with self._options():
            self.ksp.setFromOptions()

    def _database(self) -> PETSc.Options:
        return PETSc.Options(self.ksp.getOptionsPrefix())

    @contextlib.contextmanager
    def _options(self) -> Iterator[None]:
        # MUMPS reads its options only when it factorises, so they must be there during the solve.
        database = self._database()
        defaults = {key: value for key, value in self._defaults.items() if key not in database}
        options = {**defaults, **self._given}
        for key, value in options.items():
            database[key] = value
        try:
            yield
        finally:
            for key in options:
                del database[key]

    def solve(self, b: PETSc.Vec, *, refine: bool) -> PETSc.Vec:
        """Solve, or raise `SolveError` on every rank. `refine` applies to the default solver."""
        scaled = b.duplicate()
        scaled.pointwiseMult(b, self._scales)
        x = self._solve_scaled(scaled)
        if refine and self._defaults:
            residual = scaled - self.ksp.getOperators()[0] * x
            # Pivots that grew too much show against x, and a singular matrix against b.
            if residual.norm() > min(1e-14 * x.norm(), 1e-6 * scaled.norm()):
                # A factorisation survives a singular matrix by round-off. This step exposes that.
                step = self._solve_scaled(residual)
                if step.norm() > _LARGEST_CORRECTION * x.norm():
                    raise SolveError(
                        "The matrix is singular, or so nearly that round-off decides the solution. "
                        "Check that the boundary conditions leave no free motion, and that no "
                        "stiffness exceeds another by more than floating point can hold."
                    )
                x += step
        x.pointwiseMult(x, self._scales)
        return x

    def _solve_scaled(self, b: PETSc.Vec) -> PETSc.Vec:
        x = b.duplicate()
        x.zeroEntries()
        while True:
            with self._options():
                self.ksp.solve(b, x)
            if not self._grow_workspace():
                break
        reason = self.ksp.getConvergedReason()
        if reason < 0 or not self._comm.allreduce(bool(np.isfinite(x.array).all()), MPI.LAND):
            names = {v: k for k, v in vars(PETSc.KSP.ConvergedReason).items() if "DIVERGED" in k}
            raise SolveError(
                f"The linear solve failed ({names.get(reason, 'the solution is not finite')}). "
                "Check that the data is finite, that the boundary conditions leave no free motion, "
                "and that the PETSc options suit the matrix."
            )
        return x

    def _grow_workspace(self) -> bool:
        """Pivoting in a saddle-point matrix can outgrow MUMPS's estimate."""
        pc, failed = self.ksp.getPC(), PETSc.KSP.ConvergedReason.DIVERGED_PCSETUP_FAILED
        if self.ksp.getConvergedReason() != failed or pc.getFactorSolverType() != "mumps":
            return False
        margin = self._defaults.get("mat_mumps_icntl_14", 30)
        if margin > 2000 or pc.getFactorMatrix().getMumpsInfog(1) not in _MUMPS_OUT_OF_WORKSPACE:
            return False
        self._defaults["mat_mumps_icntl_14"] = 4 * margin
        self._restart(self.ksp.getOperators()[0])
        return True
