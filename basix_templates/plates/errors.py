"""The public error and warning of the plate solver."""

from ..structures.errors import ModelError, ModelWarning


class PlateError(ModelError):
    """A plate cannot be solved as it is given. The message says why, and what to do."""


class PlateWarning(ModelWarning):
    """The plate is solved, but its input may have a mistake, or its results may be inaccurate."""
