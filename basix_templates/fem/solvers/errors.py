"""The error of a failed solve. Alone in its module, so that catching it needs no PETSc."""


class SolveError(RuntimeError):
    """A linear system could not be solved."""
