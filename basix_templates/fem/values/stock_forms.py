"""Guards the forms and expressions that stock DOLFINx compiles."""


def install() -> None:
    """Put the guards in."""
