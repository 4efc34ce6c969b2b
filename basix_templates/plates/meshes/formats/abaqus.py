"""Reads the mesh of an Abaqus or CalculiX input file. meshio knows few of the element types, keeps
only the last block of nodes, and ignores where an assembly puts its parts.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from ....templates.polytopes import Array
from ...errors import PlateError
from ..file import FileGroup, Kind, Labels, MeshFile, unusable_cells
from .streams import decoded, included, numbers, plain_text

_KEYWORD = re.compile(rb"^[ \t]*\*((?:.*,[ \t]*\n(?=[ \t]*[A-Za-z][\w ]*=))*.*)\n", re.M)
_COMMENT_OR_BLANK = re.compile(rb"^[ \t]*(?:\*\*.*)?\n", re.M)
# Shells, membranes, plane and rigid elements. The digit is the number of nodes.
_SURFACE = re.compile(r"(?:S|STRI|DS|CPS|CPEG?|CAX|M3D|R3D|SFM3D|DC2D|AC2D)([34689])\w*")
_SURFACE_KINDS = {3: Kind(3), 4: Kind(4), 6: Kind(3, 2), 8: Kind(4, 2), 9: Kind(4, 2)}
_TWO_NODE_LINE = re.compile(r"(?:(?:T|R|RB)[23]D2|(?:B|PIPE)[23][13])\w*")
_THREE_NODE_LINE = re.compile(r"(?:T[23]D3|(?:B|PIPE)[23]2)\w*")
# These join or weigh nodes, and are no part of a surface.
_ACCESSORY = re.compile(r"(?:MASS|ROTARYI|SPRING|DASHPOT|CONN|DCOUP|GAP|JOINT)\w*")
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")


@dataclass(frozen=True)
class _Card:
    keyword: str
    options: dict[str, str]
    data: bytes


@dataclass
class _Part:
    """Nodes and elements that share one numbering."""

    cards: list[_Card] = field(default_factory=list)
    placement: bytes = b""


def read_abaqus(path: Path) -> MeshFile:
    """Nodes, elements and sets, of a flat file or of an assembly's instances."""
    instances = _instances(list(_cards(path)))
    nodes = {name: _nodes(part) for name, part in instances.items()}
    mesh = MeshFile(np.concatenate([points for _, points in nodes.values()]))
    sets, first_node = _Sets(), 0
    for name, part in instances.items():
        labels, points = nodes[name]
        sets.add_instance(name, "NSET", labels, first_node + np.arange(len(points)))
        sets.add_instance(name, "ELSET", *_add_elements(mesh, part, labels, first_node))
        first_node += len(points)
    for name, part in instances.items():
        for card in part.cards:
            sets.read(name, card)
    mesh.groups = sets.groups()
    return mesh


def _cards(path: Path, depth: int = 0) -> Iterator[_Card]:
    parts = _KEYWORD.split(_expanded(path, depth))
    for line, data in zip(parts[1::2], parts[2::2], strict=True):
        keyword, *words = re.findall(r'(?:"[^"]*"|[^,])+', decoded(line)) or [""]
        pairs = (word.partition("=") for word in words)
        options = {key.strip().upper(): value.strip().strip('"') for key, _, value in pairs}
        if "INPUT" in options and keyword.strip().upper() in ("NODE", "ELEMENT"):
            data = _expanded(included(path, options["INPUT"].encode(), depth), depth + 1)
        yield _Card(keyword.replace(" ", "").strip().upper(), options, data)


def _expanded(path: Path, depth: int) -> bytes:
    """The text without comments, and with the files that it includes."""

    def content(match: re.Match[bytes]) -> bytes:
        return _expanded(included(path, match[1], depth), depth + 1)

    text = _COMMENT_OR_BLANK.sub(b"", plain_text(path.read_bytes()))
    return re.sub(rb"(?im)^[ \t]*\*include[ \t]*,\s*input[ \t]*=(.*)\n", content, text)


def _instances(cards: list[_Card]) -> dict[str, _Part]:
    """Each instance by name; last, under no name, what lies outside all of them."""
    parts: dict[str, _Part] = {}
    instances: dict[str, _Part] = {}
    current = outside = _Part()
    for card in cards:
        name = card.options.get("NAME", "").upper()
        if card.keyword in _GENERATORS or (card.keyword == "SYSTEM" and card.data.strip()):
            raise PlateError(
                f"it places nodes or elements with *{card.keyword}. Save it with each of them "
                "listed, in global coordinates."
            )
        if card.keyword == "PART":
            current = parts[name] = _Part()
        elif card.keyword == "INSTANCE":
            part = parts[card.options["PART"].upper()]
            current = instances[name] = _Part(list(part.cards), card.data)
        elif card.keyword in ("ENDPART", "ENDINSTANCE"):
            current = outside
        elif card.keyword in ("NODE", "ELEMENT", "NSET", "ELSET"):
            current.cards.append(card)
    return {**(instances or parts), "": outside}


def _numbers(data: bytes, dtype: type = np.float64) -> Array:
    return numbers(data.replace(b",", b" ").upper().replace(b"D", b"E"), dtype)


def _node_rows(card: _Card) -> Array:
    """Labels and three coordinates. An empty or missing coordinate is zero."""
    if card.options.get("SYSTEM", "R").upper() != "R":
        raise PlateError("its nodes are not in Cartesian coordinates. Save it with those.")
    rest = np.array(card.data.replace(b" ", b"").replace(b"\t", b"").split(), dtype=bytes)
    rows = np.zeros((len(rest), 4))
    for column in range(4 if len(rest) else 0):
        words, _, rest = np.char.partition(rest, b",").T
        words = np.where(words == b"", b"0", words)
        rows[:, column] = _numbers(b" ".join(words.tolist()))
    return rows


def _nodes(part: _Part) -> tuple[Array, Array]:
    """The labels of an instance's nodes, and where the assembly has them."""
    blocks = [_node_rows(card) for card in part.cards if card.keyword == "NODE"]
    rows = np.concatenate([np.empty((0, 4)), *blocks])
    points = rows[:, 1:]
    lines = [_numbers(line) for line in part.placement.splitlines() if line.strip()]
    if lines:
        points[:, : len(lines[0])] += lines[0]
    if len(lines) > 1:
        start, end, (degrees,) = np.split(lines[1], [3, 6])
        axis = (end - start) / np.linalg.norm(end - start)
        points = start + Rotation.from_rotvec(degrees * axis, degrees=True).apply(points - start)
    return rows[:, 0].astype(np.int64), points


def _element_rows(card: _Card) -> tuple[Kind, Array] | None:
    """The kind, and labels with nodes; None for elements that do not matter."""
    name = card.options["TYPE"].upper()
    if surface := _SURFACE.fullmatch(name):
        size = int(surface[1])
        kind = _SURFACE_KINDS[size]
    elif _TWO_NODE_LINE.fullmatch(name):
        kind, size = Kind(2), 2
    elif _THREE_NODE_LINE.fullmatch(name):
        kind, size = Kind(2, 2), 3
    elif _ACCESSORY.fullmatch(name):
        return None
    else:
        raise unusable_cells(name)
    if kind.corners == 2 and (first_line := card.data.strip().partition(b"\n")[0]):
        # A beam may name one more node, which turns its cross-section.
        width = len(_numbers(first_line))
        return kind, _numbers(card.data, np.int64).reshape(-1, width)[:, : 1 + size]
    return kind, _numbers(card.data, np.int64).reshape(-1, 1 + size)


def _add_elements(
    mesh: MeshFile, part: _Part, node_labels: Array, first_node: int
) -> tuple[Array, Array]:
    """Returns the labels of an instance's elements, and their numbers in the mesh."""
    nodes = Labels(node_labels, "node")
    labels, elements = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    for card in part.cards:
        if card.keyword == "ELEMENT" and (found := _element_rows(card)):
            kind, rows = found
            labels.append(rows[:, 0])
            elements.append(mesh.add(kind, first_node + nodes.places(rows[:, 1:])))
    return np.concatenate(labels), np.concatenate(elements)


class _Sets:
    """Collects NSETs and ELSETs. Those of one name in several instances are one group."""

    def __init__(self) -> None:
        self._numbering: dict[tuple[str, str], tuple[Labels, Array]] = {}
        self._members: dict[tuple[str, str], list[Array]] = defaultdict(list)
        # Abaqus ignores case; a set is shown as it was first spelt.
        self._spelling: dict[str, str] = {}

    def add_instance(self, name: str, kind: str, labels: Array, numbers: Array) -> None:
        """Say what the labels of an instance's nodes or elements stand for."""
        noun = "node" if kind == "NSET" else "element"
        self._numbering[name, kind] = Labels(labels, noun), numbers

    def read(self, instance: str, card: _Card) -> None:
        """Add what a card puts into a set."""
        kind = "NSET" if card.keyword in ("NODE", "NSET") else "ELSET"
        if kind not in card.options:
            return
        if card.keyword == "NSET" and "ELSET" in card.options:
            # Such a set would be empty here, which is refused if it is used.
            card = _Card(card.keyword, card.options, b"")
        name = card.options[kind]
        self._spelling.setdefault(name.upper(), name)
        instance = card.options.get("INSTANCE", instance).upper()
        found = list(self._listed(instance, kind, card))
        self._members[kind, name.upper()] += [np.empty(0, np.int64), *found]

    def groups(self) -> list[FileGroup]:
        """All sets."""
        return [
            FileGroup(np.concatenate(parts), self._spelling[name], of_nodes=kind == "NSET")
            for (kind, name), parts in self._members.items()
        ]

    def _listed(self, instance: str, kind: str, card: _Card) -> Iterator[Array]:
        if card.keyword == "NODE":
            yield self._numbers(instance, kind, _node_rows(card)[:, 0].astype(np.int64))
        elif card.keyword == "ELEMENT":
            if found := _element_rows(card):
                yield self._numbers(instance, kind, found[1][:, 0])
        elif "GENERATE" in card.options:
            for line in filter(bytes.strip, card.data.splitlines()):
                first, last, *step = _numbers(line, np.int64)
                yield self._numbers(instance, kind, np.arange(first, last + 1, *step))
        elif re.search(rb"[^\d\s,]", card.data):
            for word in re.findall(r"[^,\n]+", decoded(card.data)):
                yield from self._named(instance, kind, word.strip().strip('"').upper())
        else:
            yield self._numbers(instance, kind, _numbers(card.data, np.int64))

    def _named(self, instance: str, kind: str, word: str) -> list[Array]:
        """What a label or another set stands for, maybe after an instance's name and a dot."""
        prefix, _, rest = word.rpartition(".")
        if (kind, word) in self._members or not word:
            return self._members.get((kind, word), [])
        if rest.isdigit():
            return [self._numbers(prefix or instance, kind, np.array([int(rest)]))]
        if (kind, rest) not in self._members:
            raise PlateError(f"it uses the set {word}, but does not define it before.")
        own = self._numbering[prefix, kind][1]
        return [members[np.isin(members, own)] for members in self._members[kind, rest]]

    def _numbers(self, instance: str, kind: str, labels: Array) -> Array:
        known, numbers = self._numbering[instance, kind]
        return numbers[known.known_places(labels)]
