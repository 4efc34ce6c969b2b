"""A PETSc solver with direct-solver defaults, whose failure is an error."""

import contextlib
from collections.abc import Iterator
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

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

    def set_matrix(self, matrix: PETSc.Mat, is_symmetric: bool) -> None:
        """Use a new matrix, which is factorised at the next solve."""
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, is_symmetric)
        self._defaults = {}
        if "pc_type" not in self._given and "pc_type" not in self._database():
            self._defaults = {
                "ksp_type": "preonly",
                "pc_type": "cholesky" if is_symmetric else "lu",
                "pc_factor_mat_solver_type": "mumps",
                "mat_mumps_icntl_14": 30,
            }
            # In the plane PORD gives the least fill for its time. It can abort on tiny graphs.
            if self._dim == 2 and matrix.getSize()[0] > 20_000:
                self._defaults["mat_mumps_icntl_7"] = 4
        self._restart(matrix)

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

    def solve(self, b: PETSc.Vec) -> PETSc.Vec:
        """Solve, or raise `SolveError` on every rank."""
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
