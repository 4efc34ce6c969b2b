"""The node sets and element sets of an Abaqus input file."""

import functools
import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ..._typing import Array
from ..errors import MeshError
from .abaqus_cards import Card, element_rows, listed_numbers, node_rows
from .contents import FileGroup, Labels, MeshFile
from .streams import decoded

_NOTHING = np.empty(0, np.int64)


class Sets:
    """Collects them. Each instance has its own, apart from those outside all instances."""

    def __init__(self, mesh: MeshFile) -> None:
        self._mesh = mesh
        self._numbering: dict[tuple[str, str], tuple[Labels, Array]] = {}
        # By instance, NSET or ELSET, and name.
        self._members: dict[tuple[str, str, str], list[Array]] = {}
        # Abaqus ignores case; a set is shown as it was first spelt.
        self._spelling: dict[str, str] = {}

    def add_instance(self, name: str, kind: str, labels: Array, numbers: Array) -> None:
        """Say what the labels of an instance's nodes or elements stand for."""
        noun = "node" if kind == "NSET" else "element"
        self._numbering[name, kind] = Labels(labels, noun), numbers

    def read(self, owner: str, card: Card) -> None:
        """Add what a card of an instance puts into a set."""
        kind = "NSET" if card.keyword in ("NODE", "NSET") else "ELSET"
        if kind not in card.options:
            return
        name = card.options[kind]
        self._spelling.setdefault(name.upper(), name)
        found = list(self._listed(card.options.get("INSTANCE", owner).upper(), kind, card))
        self._members.setdefault((owner, kind, name.upper()), [_NOTHING]).extend(found)

    def elements(self, owner: str, name: str) -> Array:
        """Those of an instance's set, or none if there is no such set."""
        return np.concatenate(self._members.get((owner, "ELSET", name.upper()), [_NOTHING]))

    def groups(self) -> list[FileGroup]:
        """An instance's set is INSTANCE.NAME, and part of NAME unless the assembly has that."""
        outside = {name for owner, _, name in self._members if not owner}
        parts: dict[tuple[str, str], list[Array]] = defaultdict(list)
        for (owner, kind, name), members in self._members.items():
            if not owner or name not in outside:
                parts[kind, self._spelling[name]] += members
            if owner:
                parts[kind, f"{owner}.{self._spelling[name]}"] += members
        return [
            FileGroup(np.concatenate(members), name, of_nodes=kind == "NSET")
            for (kind, name), members in parts.items()
        ]

    def _listed(self, instance: str, kind: str, card: Card) -> Iterator[Array]:
        if card.keyword == "NODE":
            yield self._numbers(instance, kind, node_rows(card)[:, 0].astype(np.int64))
        elif card.keyword == "ELEMENT":
            if found := element_rows(card):
                yield self._numbers(instance, kind, found[1][:, 0])
        elif kind == "NSET" and "ELSET" in card.options:
            chosen = np.concatenate(self._named(instance, "ELSET", card.options["ELSET"].upper()))
            for elements, nodes in self._blocks:
                yield nodes[elements.known_places(chosen)].ravel()
        elif "GENERATE" in card.options:
            known, _ = self._numbering[instance, kind]
            for line in filter(bytes.strip, card.data.splitlines()):
                yield self._numbers(instance, kind, known.in_range(*listed_numbers(line, np.int64)))
        elif re.search(rb"[^\d\s,]", card.data):
            for word in filter(str.strip, re.findall(r"[^,\n]+", decoded(card.data))):
                yield from self._named(instance, kind, word.strip().strip('"').upper())
        else:
            yield self._numbers(instance, kind, listed_numbers(card.data, np.int64))

    @functools.cached_property
    def _blocks(self) -> list[tuple[Labels, Array]]:
        """The elements of each type, and their nodes."""
        blocks = self._mesh.blocks(2, 3, 4)
        return [(Labels(elements, "element"), nodes) for _, elements, nodes in blocks]

    def _named(self, instance: str, kind: str, word: str) -> list[Array]:
        """What a label or another set stands for, maybe after an instance's name and a dot."""
        prefix, _, rest = word.rpartition(".")
        for key in [(instance, kind, word), (prefix, kind, rest), ("", kind, word)]:
            if key in self._members:
                return self._members[key]
        if not rest.isdigit():
            raise MeshError(f"it uses the set {word}, but does not define it earlier in the file.")
        return [self._numbers(prefix or instance, kind, np.array([int(rest)]))]

    def _numbers(self, instance: str, kind: str, labels: Array) -> Array:
        known, numbers = self._numbering[instance, kind]
        return numbers[known.known_places(labels)]
