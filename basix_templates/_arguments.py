"""How a message names an argument: as in Python, unless a command has chosen its own spelling.

A message is spelt when it is written. So it is a plain string, which can be sent to other ranks
or stored in a result.
"""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

# Takes an argument's name, and its value or None.
Spelling = Callable[[str, object], str]


def _as_in_python(name: str, value: object) -> str:
    return f"`{name}`" if value is None else f"`{name}={value!r}`"


_spelling: ContextVar[Spelling] = ContextVar("spelling", default=_as_in_python)


def argument(name: str, value: object = None) -> str:
    """An argument as the user would type it. Call this when writing a message, not on import.

    Args:
        name: A parameter of the public API, or a method such as "Solution.probe".
        value: A value to suggest for it, as Python takes it.
    """
    return _spelling.get()(name, value)


@contextlib.contextmanager
def arguments_spelt(spelling: Spelling) -> Iterator[None]:
    """Use another spelling inside the block. Enter it on every rank."""
    token = _spelling.set(spelling)
    try:
        yield
    finally:
        _spelling.reset(token)
