"""Reads Gmsh files. meshio reads nodes and elements; the groups are read here, since it drops
those that overlap, share a name, or cover only part of the mesh.
"""

import codecs
import contextlib
import io
import re
import tempfile
import warnings
from pathlib import Path

from runtime import InputError

import meshio
import numpy as np
from mesh_file import MeshFile


def read_gmsh(path: Path) -> MeshFile:
    """Format 2.2 or 4.1, text or binary."""
    content = _as_plain_bytes(path.read_bytes())
    header = re.search(rb"\$MeshFormat\s+(\d)(\.\d)?\S*\s+([01])\s+(\d+)", content[:100_000])
    if header is None:
        raise InputError(f"{path} is neither a Gmsh mesh nor XDMF. Save it as Gmsh 2.2 or 4.1.")
    version, is_binary = (header[1] + (header[2] or b"")).decode(), header[3] == b"1"
    if header[1] != b"2" and version != "4.1":
        raise InputError(f"{path} has Gmsh format {version}. Save it as 2.2 or 4.1.")
    if not is_binary:
        lines = (line.strip().replace(b"\t", b" ") for line in content.splitlines())
        content = b"\n".join(filter(None, lines)) + b"\n"
    if b"$PartitionedEntities" in content:
        raise InputError(f"{path} is partitioned. Save it from Gmsh without partitions.")
    sections = {name: _section(path, content, name) for name in ("MeshFormat", "Nodes", "Elements")}
    for name, body in sections.items():
        if body is None:
            raise InputError(
                f"{path} has no ${name} section: it is truncated or holds no mesh. Save it again."
            )
    raw = _read_with_meshio(sections)
    mesh = MeshFile(raw.points, names=_names(_section(path, content, "PhysicalNames")))
    entities = _section(path, content, "Entities")
    groups = _entity_groups(entities, is_binary, int(header[4])) if entities else {}
    for i, block in enumerate(raw.cells):
        if not len(block):
            continue
        if version == "4.1":
            entity = (block.dim, int(raw.cell_data["gmsh:geometrical"][i][0]))
            mesh.blocks.append((block.type, block.data, groups.get(entity, ())))
        else:
            numbers = raw.cell_data.get("gmsh:physical")
            mesh.add(block.type, block.data, numbers and numbers[i])
    # Format 2.2 writes 0 for "no group".
    mesh.blocks = [(kind, nodes, tuple(filter(None, g))) for kind, nodes, g in mesh.blocks]
    return mesh


def _as_plain_bytes(content: bytes) -> bytes:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16").encode()
    return content.removeprefix(codecs.BOM_UTF8)


def _section(path: Path, content: bytes, name: str) -> bytes | None:
    start = re.search(rb"(?:^|\n)\$%b\r?\n" % name.encode(), content)
    if start is None:
        return None
    end = content.find(b"$End" + name.encode(), start.end())
    if end < 0:
        raise InputError(
            f"{path} is truncated: it ends inside its ${name} section. Save or copy it again."
        )
    return content[start.end() : end]


def _read_with_meshio(sections: dict[str, bytes]) -> meshio.Mesh:
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "mesh.msh")
        plain.write_bytes(
            b"".join(b"$%b\n%b$End%b\n" % (n.encode(), s, n.encode()) for n, s in sections.items())
        )
        with contextlib.redirect_stderr(io.StringIO()) as complaints, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            raw = meshio.gmsh.read(plain)
    if "not closed" in complaints.getvalue():
        raise ValueError("a section is shorter than its count says")
    return raw


def _names(section: bytes | None) -> dict[tuple[int, int], str]:
    names = {}
    for dim, number, name in re.findall(rb'(\d+)\s+(\d+)\s+"(.*)"', section or b""):
        try:
            names[int(dim), int(number)] = name.decode()
        except UnicodeDecodeError:
            # Only a label, and an unknown one gets the list of those present.
            names[int(dim), int(number)] = name.decode("cp1252", errors="replace")
    return names


def _entity_groups(
    section: bytes, is_binary: bool, size: int
) -> dict[tuple[int, int], tuple[int, ...]]:
    """The physical groups of each geometric entity."""
    stream, words = io.BytesIO(section), iter(section.split())

    def take(dtype: str, count: int = 1) -> list:
        if is_binary:
            return np.frombuffer(
                stream.read(np.dtype(dtype).itemsize * count), dtype, count
            ).tolist()
        return [(float if dtype == "f8" else int)(next(words)) for _ in range(count)]

    groups = {}
    for dim, count in enumerate(take(f"u{size}", 4)):
        for _ in range(count):
            (number,) = take("i4")
            take("f8", 6 if dim else 3)
            groups[dim, number] = tuple(abs(g) for g in take("i4", *take(f"u{size}")))
            if dim:
                take("i4", *take(f"u{size}"))
    return groups
