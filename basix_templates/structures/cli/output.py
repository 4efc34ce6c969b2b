"""What the commands print and write."""

import contextlib
import sys
import textwrap
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

from ...meshes.geometry.frame import Frame
from ..errors import ModelError, ModelWarning
from ..extremes import ExtremeEntry
from .runtime import say

_WIDTH = 100
# The widths of a table's labels and of its numbers.
LABEL, NUMBER = 17, 14


class Drawable(Protocol):
    """A result with a picture and a ParaView file."""

    def draw(self, path: str) -> None: ...

    def write_vtu(self, path: str) -> None: ...


def write(result: Drawable, stem: Path) -> None:
    """Write a result's two files, and say so. Collective."""
    result.draw(f"{stem}.png")
    result.write_vtu(f"{stem}.vtu")
    say(f"  Wrote {stem}.png and {stem}.vtu")


@contextlib.contextmanager
def reported_warnings() -> Iterator[list[str]]:
    """Print the warnings about the model once, and collect them."""
    messages: list[str] = []

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in messages:
            messages.append(str(message))
            say(f"warning: {message}", sys.stderr)

    with warnings.catch_warnings(action="always", category=ModelWarning):
        warnings.showwarning = show
        yield messages


def run_steps(steps: Iterable[Callable[[], None]], collected: list[str]) -> list[str]:
    """Run each analysis even if another fails. Collects the warnings, and returns the errors."""
    failures = []
    for step in steps:
        try:
            with reported_warnings() as messages:
                step()
        except ModelError as error:
            failures.append(str(error))
        collected += messages
    return failures


def blocks_text(heading: str, blocks: Iterable[Iterable[str]], remarks: Iterable[str]) -> str:
    """A heading, and under it blocks of lines and wrapped remarks."""
    wrapped = [line for text in remarks for line in textwrap.wrap(text, _WIDTH - 2)]
    texts = ["\n".join(f"  {line}" for line in block) for block in (*blocks, wrapped)]
    return f"\n{heading}\n" + "\n\n".join(filter(None, texts))


def extreme_text(frame: Frame, extreme: ExtremeEntry) -> str:
    """Its value and its place."""
    value = "singular" if extreme.get("singular") else f"{extreme['value']:.6g}"
    return f"{value:>{NUMBER}}  at {frame.user_place(extreme['at'])}"


def range_lines(frame: Frame, ranges: Mapping[str, Mapping[str, ExtremeEntry]]) -> Iterator[str]:
    """A table of each result's smallest and largest value."""
    least = [extreme_text(frame, both["min"]) for both in ranges.values()]
    width = max(map(len, least))
    yield f"{'':{LABEL}}{'smallest':>{NUMBER}}{'':{width - NUMBER}}{'largest':>{NUMBER}}"
    for (name, both), text in zip(ranges.items(), least, strict=True):
        yield f"{name:{LABEL}}{text:{width}}{extreme_text(frame, both['max'])}"


def table_lines(
    rows: Sequence[tuple[str, Iterable[Any]]], heading: Iterable[str] = (), digits: int = 6
) -> Iterator[str]:
    """Rows of a label and some numbers. The first word of a heading stands over the labels."""
    width = max([LABEL, *(len(label) for label, _ in rows)])
    if rows and (words := list(heading)):
        yield f"{words[0]:{width}}" + "".join(f"{word:>{NUMBER}}" for word in words[1:])
    for label, values in rows:
        yield f"{label:{width}}" + "".join(
            f"{_number(value, digits):>{NUMBER}}" for value in values
        )


def _number(value: float | None, digits: int) -> str:
    return "singular" if value is None else f"{value:.{digits}g}"
