"""Reads MED files, as Salome and Gmsh write them. meshio fails on nine-node quadrilaterals, on
families without groups, and on accents in names.
"""

from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..._typing import Array
from ..errors import MeshError
from .contents import FileGroup, Kind, MeshFile, by_value, unusable_cells
from .hdf import open_hdf
from .streams import decoded

if TYPE_CHECKING:
    import h5py

_KINDS = {
    "PO1": Kind(1),
    "SE2": Kind(2),
    "SE3": Kind(2, 2),
    "SE4": Kind(2, 3),
    "TR3": Kind(3),
    "TR6": Kind(3, 2),
    "TR7": Kind(3, 2),
    "QU4": Kind(4),
    "QU8": Kind(4, 2),
    "QU9": Kind(4, 2),
}


def read_med(path: Path) -> MeshFile:
    """The one mesh of a file, with its groups of elements and of nodes."""
    with open_hdf(path) as file:
        names = list(file.get("ENS_MAA", ()))
        if len(names) != 1:
            raise MeshError(f"it holds {len(names)} meshes. Save the one that you need alone.")
        whole = file["ENS_MAA"][names[0]]
        step = whole if "NOE" in whole else next(iter(whole.values()))
        families = whole["FAS"] if "FAS" in whole else file["FAS"][names[0]]
        mesh = MeshFile(_rows(step["NOE/COO"]))
        element_families = [np.empty(0, np.int64)]
        for name, block in step.get("MAI", {}).items():
            if name not in _KINDS:
                raise unusable_cells(name)
            elements = mesh.add(_KINDS[name], _rows(block["NOD"]) - 1)
            element_families.append(_families(block, len(elements)))
        node_families = _families(step["NOE"], len(mesh.points))
        mesh.groups += _groups(families.get("ELEME", {}), np.concatenate(element_families), False)
        mesh.groups += _groups(families.get("NOEUD", {}), node_families, True)
    return mesh


def _rows(dataset: "h5py.Dataset") -> Array:
    return dataset[()].reshape(-1, dataset.attrs["NBR"]).T


def _families(block: "h5py.Group", count: int) -> Array:
    return block["FAM"][()] if "FAM" in block else np.zeros(count, np.int64)


def _groups(families: "h5py.Group", numbers: Array, of_nodes: bool) -> list[FileGroup]:
    """A family is a number for all that lie in the same groups."""
    members = by_value(numbers, np.arange(len(numbers)))
    parts: dict[str, list[Array]] = defaultdict(list)
    for family in families.values():
        for characters in family["GRO/NOM"][()] if "GRO" in family else ():
            name = decoded(characters.astype(np.uint8).tobytes().partition(b"\0")[0]).strip()
            parts[name].append(members.get(int(family.attrs["NUM"]), np.empty(0, np.int64)))
    return [FileGroup(np.concatenate(p), name, of_nodes=of_nodes) for name, p in parts.items()]
