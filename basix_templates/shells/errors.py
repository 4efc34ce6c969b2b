"""The public error and warning of the shell solver."""

from ..structures.errors import ModelError, ModelWarning


class ShellError(ModelError):
    """A shell cannot be solved as it is given. The message says why, and what to do."""


class ShellWarning(ModelWarning):
    """The shell is solved, but its input may have a mistake, or its results may be inaccurate."""
