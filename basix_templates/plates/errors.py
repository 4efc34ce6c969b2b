"""The public error and warning of the plate solver."""


class PlateError(ValueError):
    """A plate cannot be solved as it is given. The message says why, and what to do."""


class PlateWarning(UserWarning):
    """A plate is solved, but perhaps not the one that was meant, or not accurately."""
