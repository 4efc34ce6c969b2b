"""A user's PETSc options, and their stay in the database."""

import contextlib
from collections.abc import Iterator, Sequence

from petsc4py import PETSc

from .._typing import PetscOptions


def without_dashes(options: PetscOptions | None) -> dict[str, object]:
    """A user's options, whose names may be spelt as on a command line."""
    return {key.lstrip("-"): value for key, value in (options or {}).items()}


def split_options(
    options: PetscOptions, *starts: str
) -> tuple[dict[str, object], dict[str, object]]:
    """The options whose names start in one of these ways, and the others."""
    chosen = {key: value for key, value in options.items() if key.startswith(starts)}
    others = {key: value for key, value in options.items() if key not in chosen}
    return chosen, others


@contextlib.contextmanager
def options_in_database(
    prefix: str | None, options: PetscOptions, hidden: Sequence[str] = ()
) -> Iterator[None]:
    """Set and hide some options for the length of a block, then leave the database as it was."""
    if not options and not hidden:
        yield
        return
    database = PETSc.Options(prefix)
    earlier = {key: database.getString(key, "") for key in [*options, *hidden] if key in database}
    known = set(database.getAll())
    try:
        for key in hidden:
            del database[key]
        for key, value in options.items():
            database[key] = value
        yield
    finally:
        # PETSc may have replaced a deprecated option by its successor.
        for key in {*options, *(set(database.getAll()) - known)}:
            del database[key]
        for key, value in earlier.items():
            database[key] = value or None
