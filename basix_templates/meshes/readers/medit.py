"""Reads Medit's text format. meshio knows no curved cells, and wants each count on its own line."""

import re
from pathlib import Path

import numpy as np

from ..._typing import Array
from ..errors import MeshError
from .contents import Kind, MeshFile, unusable_cells
from .streams import numbers, plain_text

_KEYWORD = re.compile(rb"(?m)^[ \t]*([A-Za-z]\w*)")
# Each keyword's kind and number of nodes.
_ELEMENTS = {
    b"Edges": (Kind(2), 2),
    b"EdgesP2": (Kind(2, 2), 3),
    b"EdgesP3": (Kind(2, 3), 4),
    b"Triangles": (Kind(3), 3),
    b"TrianglesP2": (Kind(3, 2), 6),
    b"TrianglesP3": (Kind(3, 3), 10),
    b"Quadrilaterals": (Kind(4), 4),
    b"QuadrilateralsQ2": (Kind(4, 2), 9),
}
_OTHER_CELLS = re.compile(
    rb"Triangles|Quadrilaterals|Polygons|Tetrahedra|Hexah?edra|Prisms|Pyramids"
)


def read_medit(path: Path) -> MeshFile:
    """Groups are the references of the elements, and of the nodes."""
    parts = _KEYWORD.split(re.sub(rb"#.*", b"", plain_text(path.read_bytes())))
    sections = list(zip(parts[1::2], parts[2::2], strict=True))
    first = dict(reversed(sections))
    if b"Vertices" not in first or b"Dimension" not in first:
        raise MeshError("it lacks its Dimension or its Vertices. Save it again.")
    vertices = _rows(first[b"Vertices"], int(first[b"Dimension"]) + 1)
    mesh, references = MeshFile(vertices[:, :-1]), [np.empty(0)]
    for keyword, body in sections:
        if keyword in _ELEMENTS:
            kind, size = _ELEMENTS[keyword]
            rows = _rows(body, size + 1)
            mesh.add(kind, rows[:, :-1] - 1)
            references.append(rows[:, -1])
        elif _OTHER_CELLS.match(keyword) and numbers(body)[0]:
            raise unusable_cells(keyword.decode())
    mesh.add_numbered(np.arange(mesh.count), np.concatenate(references))
    mesh.add_numbered(np.arange(len(vertices)), vertices[:, -1], of_nodes=True)
    return mesh


def _rows(body: bytes, width: int) -> Array:
    values = numbers(body)
    return values[1:].reshape(int(values[0]), width)
