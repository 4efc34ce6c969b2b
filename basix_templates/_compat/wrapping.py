"""The two ways in which this package patches another: for good, or for the length of a block."""

import contextlib
import functools
from collections.abc import Callable, Iterator


def wrap(owner: object, name: str, wrapper: Callable[..., object]) -> None:
    """Send the calls of a function, method or property to `wrapper(original, *arguments)`."""
    attribute = getattr(owner, name)
    is_property = isinstance(attribute, property)
    original = attribute.fget if is_property else attribute

    @functools.wraps(original)
    def wrapped(*arguments: object, **options: object) -> object:
        return wrapper(original, *arguments, **options)

    setattr(owner, name, property(wrapped) if is_property else wrapped)


@contextlib.contextmanager
def replaced(owner: object, name: str, replacement: object) -> Iterator[None]:
    """Replace an attribute inside the block."""
    original = getattr(owner, name)
    setattr(owner, name, replacement)
    try:
        yield
    finally:
        setattr(owner, name, original)
