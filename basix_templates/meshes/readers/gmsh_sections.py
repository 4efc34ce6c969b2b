"""The sections of a Gmsh file, and the numbers in them, whether as text or binary."""

import re
from collections.abc import Iterator

import numpy as np

from ..._typing import Array
from ..errors import MeshError
from .streams import numbers, plain_text, without_mark

_HEADER = re.compile(rb"\$MeshFormat\s+(\d(?:\.\d)?)\S*\s+([01])\s+(\d+)[ \t\r]*\n?(.{0,4})", re.S)

# The types of Gmsh's numbers.
INT, SIZE, REAL = "int", "size", "real"


class Sections:
    """A whole file.

    Attributes:
        version: That of its format.
        is_binary: Whether its numbers are.
        dtypes: How each type of number is stored, if they are.
    """

    def __init__(self, content: bytes) -> None:
        content = without_mark(content)
        header = _HEADER.search(content)
        if header is None:
            raise MeshError("it is truncated inside its header. Save or copy it again.")
        self.version, self.is_binary = float(header[1]), header[2] == b"1"
        if int(self.version) != 2 and self.version not in (4.0, 4.1):
            raise MeshError(f"it has Gmsh's format {self.version}. Save it as 2.2 or 4.1.")
        endian = ">" if header[4] == (1).to_bytes(4, "big") else "<"
        self.dtypes = {
            INT: np.dtype(f"{endian}i4"),
            SIZE: np.dtype(f"{endian}u{4 if header[3] == b'4' else 8}"),
            REAL: np.dtype(f"{endian}f8"),
        }
        self._content = content if self.is_binary else plain_text(content)

    def bodies(self, name: str) -> Iterator[bytes]:
        """The contents of the sections with a name."""
        opening, end = re.compile(rb"\$%b[ \t\r]*\n" % name.encode()), 0
        while start := opening.search(self._content, end):
            end = self._content.find(b"$End" + name.encode(), start.end())
            if end < 0:
                raise MeshError(
                    f"it is truncated: it ends inside its ${name} section. Save or copy it again."
                )
            yield self._content[start.end() : end]

    def required(self, *names: str) -> list[tuple[str, bytes]]:
        """The names and contents of some sections, of which there must be at least one."""
        found = [(name, body) for name in names for body in self.bodies(name)]
        if not found:
            raise MeshError(
                f"it has no ${names[0]} section: it is truncated or holds no mesh. Save it again."
            )
        return found


class Values:
    """The numbers of a section, one after the other."""

    def __init__(self, file: Sections, body: bytes) -> None:
        self._dtypes, self._is_binary = file.dtypes, file.is_binary
        self._rest = np.frombuffer(body, np.uint8) if file.is_binary else numbers(body)

    def take(self, kind: str, count: int) -> Array:
        """The next numbers, all of one type."""
        dtype = self._dtypes[kind]
        if self._is_binary:
            found = self._next(count * dtype.itemsize).view(dtype)
        else:
            found = self._next(count)
        return found.astype(np.float64 if kind == REAL else np.int64)

    def one(self, kind: str) -> int:
        """The next integer."""
        return int(self.take(kind, 1)[0])

    def counted(self) -> Array:
        """A count, and then so many integers."""
        return self.take(INT, self.one(SIZE))

    def labelled(self, count: int, width: int) -> tuple[Array, Array]:
        """The next rows, each an integer and then some real numbers."""
        if not self._is_binary:
            rows = self._next(count * (1 + width)).reshape(count, 1 + width)
            return rows[:, 0], rows[:, 1:]
        record = np.dtype([("label", self._dtypes[INT]), ("reals", self._dtypes[REAL], (width,))])
        rows = self._next(count * record.itemsize).view(record)
        return rows["label"], rows["reals"]

    def _next(self, count: int) -> Array:
        if not 0 <= count <= len(self._rest):
            raise MeshError(
                "it is truncated or damaged: a section is shorter than its count says. Save or "
                "copy it again."
            )
        found, self._rest = self._rest[:count], self._rest[count:]
        return found
