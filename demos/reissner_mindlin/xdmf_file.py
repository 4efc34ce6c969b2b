"""Reads XDMF as meshio and DOLFINx write it. meshio itself reads neither DOLFINx's mesh tags,
which are further grids, nor cubic cells.
"""

from pathlib import Path
from xml.etree import ElementTree

from runtime import InputError

import numpy as np
from mesh_file import MeshFile

# XDMF's codes in a mixed topology, with their node counts; 0 where the count follows the code.
_MIXED = {
    1: ("vertex", 0), 2: ("line", 0), 4: ("triangle", 3), 5: ("quad", 4), 6: ("tetra", 4),
    34: ("line", 3), 35: ("quad", 9), 36: ("triangle", 6), 37: ("quad", 8), 38: ("tetra", 10),
}  # fmt: skip
_KINDS = {"polyvertex": "vertex", "polyline": "line", "edge": "line", "quadrilateral": "quad"}


def read_xdmf(path: Path) -> MeshFile:
    """All grids of a file, which must share their nodes."""
    root = ElementTree.parse(path).getroot()
    geometry = root.find(".//Geometry/DataItem")
    if geometry is None:
        raise InputError(f"{path} holds no mesh.")
    mesh = MeshFile(_array(path, geometry).astype(float))
    for grid in root.iter("Grid"):
        topology = grid.find("Topology")
        if topology is None:
            continue
        name = (topology.get("TopologyType") or topology.attrib["Type"]).lower().split("_")[0]
        nodes = _array(path, topology[0]).astype(np.int64)
        blocks = _mixed(nodes.ravel()) if name == "mixed" else [(_KINDS.get(name, name), nodes)]
        groups, start = _groups(path, grid), 0
        for kind, elements in blocks:
            mesh.add(
                kind, elements, None if groups is None else groups[start : start + len(elements)]
            )
            start += len(elements)
    return mesh


def _groups(path: Path, grid: ElementTree.Element) -> np.ndarray | None:
    """The one cell attribute that numbers the groups."""
    found = {
        attribute.get("Name", ""): _array(path, attribute[0]).ravel()
        for attribute in grid.findall("Attribute")
        if attribute.get("Center") == "Cell"
        and attribute.get("AttributeType", "Scalar") == "Scalar"
    }
    found = {
        name: v
        for name, v in found.items()
        if (v == np.round(v)).all() and name != "gmsh:geometrical"
    }
    if len(found) > 1 and "gmsh:physical" not in found:
        raise InputError(
            f"{path} has several cell attributes that could number the groups: "
            f"{', '.join(found)}. Save it with only one."
        )
    return found.get("gmsh:physical", next(iter(found.values()), None))


def _mixed(stream: np.ndarray) -> list[tuple[str, np.ndarray]]:
    """Split a mixed topology into runs of one type."""
    blocks = []
    while len(stream):
        kind, count = _MIXED[stream[0]]
        head = 1 if count else 2
        width = head + (count or stream[1])
        rows = stream[: len(stream) // width * width].reshape(-1, width)
        run = np.append((rows[:, :head] == stream[:head]).all(axis=1), False).argmin()
        if run == 0:
            raise ValueError("the topology ends inside an element")
        blocks.append((kind, rows[:run, head:]))
        stream = stream[run * width :]
    return blocks


def _array(path: Path, item: ElementTree.Element) -> np.ndarray:
    shape, text = [int(n) for n in item.attrib["Dimensions"].split()], (item.text or "").strip()
    if item.get("Format", "XML") == "XML":
        return np.array(text.split(), dtype=float).reshape(shape)
    is_hdf = item.get("Format") == "HDF"
    name, _, dataset = text.rpartition(":") if is_hdf else (text, "", "")
    if not (file := path.parent / name).is_file():
        raise InputError(f"{path} keeps its data in {file}, which is missing. Copy both files.")
    if not is_hdf:
        kind = {"Int": "i", "UInt": "u"}.get(item.get("DataType") or item.get("NumberType"), "f")
        return np.fromfile(file, kind + item.get("Precision", "4")).reshape(shape)
    try:
        import h5py
    except ImportError as error:
        raise InputError(f"Reading {file} needs h5py. Run: pip install h5py") from error
    with h5py.File(file) as data:
        return data[dataset][()].reshape(shape)
