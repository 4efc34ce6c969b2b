"""The error of a failed solve. Alone in its module, so that catching it needs no PETSc."""


class SolveError(RuntimeError):
    """A linear system could not be solved."""


class TooFewEigenvaluesError(SolveError):
    """An eigenproblem has not given as many values as were asked for."""
