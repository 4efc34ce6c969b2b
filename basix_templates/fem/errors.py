"""The error of a failed solve. Alone in its module, so that catching it needs no PETSc."""


class SolveError(RuntimeError):
    """Raised when a linear, nonlinear or eigenvalue problem could not be solved."""


class NotFiniteError(SolveError):
    """A matrix has an entry that is infinite or not a number."""


class TooFewEigenvaluesError(SolveError):
    """An eigenproblem has not given as many values as were asked for."""
