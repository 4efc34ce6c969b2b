"""Spells the arguments of the Python API as the command's flags."""

from collections.abc import Mapping

# The flags that are not named after their argument.
_FLAGS = {
    "count": "--modes",
    "forces": "--buckling",
    "Plate.buckling": "--buckling",
    "Plate.vibrations": "--modes",
    "Shell.buckling": "--buckling",
    "Shell.follow_path": "--nonlinear",
    "Shell.vibrations": "--modes",
    "Solution.cut": "--cut",
    "Solution.probe": "--probe",
}


def as_flag(name: str, value: object = None) -> str:
    """The flag for an argument, followed by the value unless it is a switch."""
    flag = _FLAGS.get(name, "--" + name.replace("_", "-"))
    if value is None or value is True:
        return flag
    if isinstance(value, Mapping):
        return " ".join(f"{flag} {_word(key)}={_word(entry)}" for key, entry in value.items())
    return f"{flag} {_word(value)}"


def _word(value: object) -> str:
    return ",".join(map(str, value)) if isinstance(value, tuple) else str(value)
