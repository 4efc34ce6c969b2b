"""Reads the mesh of a Nastran file. meshio needs BEGIN BULK and ENDDATA, takes a shell's angle or
offset for a node, and ignores the coordinate systems of the nodes.
"""

import re
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from ..._typing import Array
from ..errors import MeshError
from .contents import FileGroup, Kind, Labels, MeshFile, unusable_cells
from .streams import expanded, numbers

# Each card's kind and number of nodes. The ninth node of a quadrilateral shapes no side.
_ELEMENTS = {
    **dict.fromkeys([b"CBAR", b"CBEAM", b"CROD", b"CTUBE"], (Kind(2), 2)),
    **dict.fromkeys([b"CTRIA3", b"CTRIAR"], (Kind(3), 3)),
    **dict.fromkeys([b"CTRIA6", b"CTRIAX6", b"CTRAX6"], (Kind(3, 2), 6)),
    **dict.fromkeys([b"CQUAD4", b"CQUADR", b"CSHEAR"], (Kind(4), 4)),
    **dict.fromkeys([b"CQUAD8", b"CQUAD9", b"CQUAD"], (Kind(4, 2), 8)),
}
_COMMENT = re.compile(rb"\$.*")
_INCLUSION = re.compile(rb"(?im)^[ \t]*include[ \t]+(.*)\n")
_SOLIDS = (b"CTETRA", b"CHEXA", b"CPENTA", b"CPYRAM", b"CPYRA")
# A line holds a name, then so many fields of so many characters; or half as many, twice as wide.
_FIELDS = _WIDTH = 8
# Its tenth field is a number, and so no mark of a continuation.
_LONG_LINE = re.compile(rb"(?m)^[A-Z0-9 ]{0,8},(?:[^,\n]*,){8} *[\d.-].*")


class _Cards:
    """The bulk data as one list of fields, with the name and the start of each card."""

    def __init__(self, text: bytes) -> None:
        text = _LONG_LINE.sub(_continued, text)
        lines = np.array([line for line in text.splitlines() if line.strip()] or [b" "])
        is_free = np.char.find(lines, b",", 0, _WIDTH + 2) >= 0
        heads = np.where(is_free, np.char.partition(lines, b",")[:, 0], lines.astype(f"S{_WIDTH}"))
        heads = np.char.strip(heads).astype(np.bytes_)
        is_large = np.char.endswith(heads, b"*") | np.char.startswith(heads, b"*")
        parts = [_free_fields(lines[is_free]), _fixed_fields(lines[~is_free], is_large[~is_free])]
        fields = np.zeros((len(lines), _FIELDS), np.result_type(*parts))
        fields[is_free], fields[~is_free] = parts
        counts = np.where(is_large, _FIELDS // 2, _FIELDS)
        self._fields = np.char.strip(fields[np.arange(_FIELDS) < counts[:, None]])
        is_first = ~np.isin(heads.astype("S1"), [b"", b"+", b"*"])
        self._names = np.char.rstrip(heads[is_first], b"* ")
        self._starts = (np.cumsum(counts) - counts)[is_first]
        self._ends = np.append(self._starts[1:], len(self._fields))

    def has(self, name: bytes) -> bool:
        """Whether there is such a card."""
        return bool((self._names == name).any())

    def table(self, name: bytes, width: int) -> Array:
        """The first fields of all cards with a name. Those that are blank or missing are 0."""
        chosen = self._names == name
        places = self._starts[chosen, None] + np.arange(width)
        words = self._fields[np.minimum(places, len(self._fields) - 1)]
        is_given = (places < self._ends[chosen, None]) & (words != b"")
        text = b"\n".join(np.where(is_given, words, b"0").ravel().tolist())
        # Nastran may write D for E, or leave it out: 1.5-3.
        text = re.sub(rb"(?<=[\d.])(?=[+-])", b"E", text.replace(b"D", b"E").replace(b" ", b""))
        return numbers(text).reshape(-1, width)

    def each(self, name: bytes) -> list[list[bytes]]:
        """The fields of each card with a name, without the blank ones."""
        chosen = self._names == name
        spans = zip(self._starts[chosen], self._ends[chosen], strict=True)
        return [list(filter(None, self._fields[start:end].tolist())) for start, end in spans]


def _continued(match: re.Match[bytes]) -> bytes:
    """A line of free fields that goes on beyond its last one, as several lines."""
    head, *fields = match[0].split(b",")
    rows = (fields[start : start + _FIELDS] for start in range(0, len(fields), _FIELDS))
    return head + b"\n".join(b"," + b",".join(row) for row in rows)


def _free_fields(lines: Array) -> Array:
    if not len(lines):
        return np.zeros((0, _FIELDS), "S1")
    columns, rest = [], lines
    for _ in range(1 + _FIELDS):
        column, _, rest = np.char.partition(rest, b",").T
        columns.append(column.copy())
    return np.column_stack(columns[1:])


def _fixed_fields(lines: Array, is_large: Array) -> Array:
    characters = lines.astype(f"S{_WIDTH * (1 + _FIELDS)}").view("S1")
    data = np.ascontiguousarray(characters.reshape(-1, _WIDTH * (1 + _FIELDS))[:, _WIDTH:])
    fields = data.view(f"S{_WIDTH}")
    if is_large.any():
        fields = fields.astype(f"S{2 * _WIDTH}")
        fields[is_large, : _FIELDS // 2] = data[is_large].view(f"S{2 * _WIDTH}")
    return fields


def read_nastran(path: Path) -> MeshFile:
    """Groups are property numbers, and sets and constraints under names such as SET3 and SPC1."""
    text = expanded(path, _COMMENT, _INCLUSION).upper()
    text = re.split(rb"(?m)^[ \t]*BEGIN +BULK.*\n", text, maxsplit=1)[-1]
    cards = _Cards(re.split(rb"(?m)^[ \t]*ENDDATA", text, maxsplit=1)[0].expandtabs(_WIDTH))
    for name in filter(cards.has, _SOLIDS):
        raise unusable_cells(name.decode())
    grid = cards.table(b"GRID", 5)
    if grid[:, 1].any() or cards.table(b"GRDSET", 2)[:, 1].any():
        raise MeshError(
            "its nodes are given in a coordinate system of their own (the field CP). Save it with "
            "all nodes in the basic system."
        )
    mesh, nodes = MeshFile(grid[:, 2:]), Labels(grid[:, 0].astype(np.int64), "node")
    heads = [np.empty((0, 2), np.int64)]
    for name in filter(cards.has, _ELEMENTS):
        kind, size = _ELEMENTS[name]
        rows = cards.table(name, 2 + size).astype(np.int64)
        if kind.order > 1 and not rows[:, 2:].all():
            raise MeshError(f"a {name.decode()} lacks a mid-side node. Give it all of them.")
        mesh.add(kind, nodes.places(rows[:, 2:]))
        heads.append(rows[:, :2])
    labels, properties = np.concatenate(heads).T
    mesh.add_numbered(np.arange(mesh.count), properties)
    lines = np.concatenate([labels[:0], *(elements for _, elements, _ in mesh.blocks(2))])
    mesh.groups += _sets(cards, nodes, labels, labels[lines])
    return mesh


def _sets(
    cards: _Cards, nodes: Labels, element_labels: Array, line_labels: Array
) -> list[FileGroup]:
    # By name, and whether they are nodes.
    listed: dict[tuple[str, bool], list[Array]] = defaultdict(list)
    listed.update({(name, True): parts for name, parts in _constraints(cards).items()})
    for number, *words in cards.each(b"SET1"):
        # It may list nodes or elements, and only its use tells which: as a support, or a region.
        listed[f"SET{int(number)}", True].append(_labels(words))
        labels = np.setdiff1d(_labels(words), line_labels)
        listed[f"SET{int(number)}", False].append(labels)
    for number, kind, *words in cards.each(b"SET3"):
        if kind in (b"GRID", b"ELEM"):
            listed[f"SET{int(number)}", kind == b"GRID"].append(_labels(words))
    groups = []
    for (name, of_nodes), parts in listed.items():
        labels = np.concatenate(parts)
        if of_nodes:
            groups.append(FileGroup(nodes.known_places(labels), name, of_nodes=True))
        else:
            elements = np.flatnonzero(np.isin(element_labels, labels))
            groups.append(FileGroup(elements, name))
    return groups


def _constraints(cards: _Cards) -> dict[str, list[Array]]:
    """The nodes of each set of constraints, apart for each choice of components that it fixes.

    Many decks fix the in-plane components of all nodes, and that is not a support.
    """
    fixed: dict[tuple[int, int], list[Array]] = defaultdict(list)
    for number, components, *words in cards.each(b"SPC1"):
        fixed[int(number), int(components)].append(_labels(words))
    rows = cards.table(b"SPC", 6).astype(np.int64)
    for number, label, components in np.vstack([rows[:, :3], rows[:, [0, 4, 5]]]).tolist():
        if label:
            fixed[number, components].append(np.array([label]))
    choices = Counter(number for number, _ in fixed)
    names = {f"SPC{number}_{components}": labels for (number, components), labels in fixed.items()}
    return names | {f"SPC{n}": labels for (n, _), labels in fixed.items() if choices[n] == 1}


def _labels(words: list[bytes]) -> Array:
    """Numbers, and ranges written as 1 THRU 9."""
    labels = [np.array([int(word) for word in words if word.isdigit()], dtype=np.int64)]
    for place, word in enumerate(words):
        if word == b"THRU":
            labels.append(np.arange(int(words[place - 1]), int(words[place + 1])))
    return np.concatenate(labels)
