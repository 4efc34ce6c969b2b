"""A plate's mesh, read from a file, tidied and checked."""

import unicodedata
from pathlib import Path

from runtime import InputError

import basix
import numpy as np
from dolfinx.io.utils import cell_perm_vtk
from dolfinx.mesh import CellType
from gmsh_file import read_gmsh
from mesh_file import MeshFile
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from xdmf_file import read_xdmf

_DEGREES = {3: 1, 6: 2, 10: 3}


def read_mesh(path: Path, boundary_path: Path | None = None) -> "PlateMesh":
    """Read a Gmsh or XDMF file, and boundary groups from a second file with the same nodes."""
    file = _read(path)
    if boundary_path is not None:
        other = _read(boundary_path)
        if not np.array_equal(other.points[:, :2], file.points[:, :2]):
            raise InputError(f"{boundary_path} must have the same nodes as {path}.")
        file.blocks += [block for block in other.blocks if block[0].startswith("line")]
    return PlateMesh(file, str(path))


def _read(path: Path) -> MeshFile:
    if not path.is_file():
        raise InputError(f"The mesh file {path} does not exist.")
    try:
        return read_xdmf(path) if path.suffix.lower() in (".xdmf", ".xmf") else read_gmsh(path)
    except InputError:
        raise
    except Exception as error:
        # A damaged file can upset the readers in any number of ways.
        detail = str(error) or type(error).__name__
        raise InputError(
            f"{path} is truncated or damaged ({detail}). Save or copy it again."
        ) from error


def edge_keys(edges: np.ndarray, node_count: int) -> np.ndarray:
    """One number for each pair of nodes, whichever comes first."""
    return edges.min(axis=-1).astype(np.int64) * node_count + edges.max(axis=-1)


class PlateMesh:
    """A flat mesh of triangles with its groups.

    Attributes:
        degree: The degree of the geometry.
        points: The nodes in use, shape (nodes, 2).
        triangles: Their nodes in Basix's order.
        boundary: The ends of each boundary edge, ascending in `edge_keys`.
        boundary_cells: The cell at each boundary edge.
        pieces: For each cell, the number of the edge-connected piece that it is part of.
    """

    def __init__(self, file: MeshFile, source: str) -> None:
        self._source, self._names = source, file.names
        blocks = _triangle_blocks(file, source)
        listed = np.vstack([nodes for nodes, _ in blocks])
        if not 0 <= listed.min() <= listed.max() < len(file.points):
            raise InputError(
                f"{source} has cells with nodes that it does not define. Save it again."
            )
        # Gmsh 2.2 repeats an element for each group that it is in.
        _, first, which = np.unique(
            np.sort(listed[:, :3]), axis=0, return_index=True, return_inverse=True
        )
        cell_of = np.split(
            np.argsort(np.argsort(first))[which], np.cumsum([len(b[0]) for b in blocks])
        )
        used, triangles = np.unique(listed[np.sort(first)], return_inverse=True)
        self.degree, self.points = _DEGREES[listed.shape[1]], _flat(file.points[used], source)
        self.triangles = np.ascontiguousarray(
            triangles[:, cell_perm_vtk(CellType.triangle, listed.shape[1])]
        )
        self._check_cells()
        self._find_boundary()
        renumbered = np.full(len(file.points), -1)
        renumbered[used] = np.arange(len(used))
        # By dimension and number: cells, or the keys of edges.
        self._groups: dict[tuple[int, int], list[np.ndarray]] = {}
        for (_, numbers), cells in zip(blocks, cell_of, strict=False):
            for number in numbers:
                self._groups.setdefault((2, number), []).append(cells)
        for kind, nodes, numbers in file.blocks:
            for number in numbers if kind.startswith("line") else ():
                keys = edge_keys(renumbered[nodes[:, :2]], len(used))
                self._groups.setdefault((1, number), []).append(keys)

    def region(self, label: str) -> np.ndarray:
        """The cells of a group, given by name or number."""
        return self._members(2, label, "region")

    def boundary_group(self, label: str) -> np.ndarray:
        """The places in `boundary` of a group's edges, given by name or number."""
        keys, known = (
            self._members(1, label, "boundary group"),
            edge_keys(self.boundary, len(self.points)),
        )
        if not np.isin(keys, known).all():
            raise InputError(
                f"The group {label!r} has edges that are not on the plate's boundary. Supports go "
                "on the boundary only, so give its other edges a group of their own."
            )
        return np.searchsorted(known, keys)

    def _members(self, dim: int, label: str, noun: str) -> np.ndarray:
        def tidy(text: str) -> str:
            # In an ASCII locale, accents on the command line arrive undecoded.
            decoded = text.encode(errors="surrogateescape").decode(errors="replace")
            return unicodedata.normalize("NFC", decoded).strip()

        numbers = sorted(number for d, number in self._groups if d == dim)
        names = {n: tidy(self._names[dim, n]) for n in numbers if (dim, n) in self._names}
        chosen = [n for n in names if names[n] == tidy(label)] or [
            n for n in numbers if str(n) == tidy(label)
        ]
        if not chosen:
            present = ", ".join(f"{n} ({names[n]!r})" if n in names else str(n) for n in numbers)
            remedy = f"It has: {present}." if numbers else "It has none; omit the name to mean all."
            raise InputError(f"{self._source} has no {noun} {label!r}. {remedy}")
        return np.concatenate([part for n in chosen for part in self._groups[dim, n]])

    def _check_cells(self) -> None:
        cell = basix.CellType.triangle
        element = basix.create_element(
            basix.ElementFamily.P, cell, self.degree, basix.LagrangeVariant.equispaced
        )
        samples = basix.create_lattice(
            cell, 4 * self.degree - 3, basix.LatticeType.equispaced, True
        )
        nodes = self.points[self.triangles] - self.points[self.triangles[:, :1]]
        a, b = (table @ nodes for table in element.tabulate(1, samples)[1:, :, :, 0])
        determinants = a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
        # Clockwise cells are fine, but the sign must not change within one.
        least = (determinants * np.sign(determinants[:, :1])).min(axis=1)
        bad = np.flatnonzero(least <= 1e-10 * (nodes**2).sum(axis=2).max(axis=1))
        if len(bad):
            raise InputError(
                f"{self._source} has {len(bad)} degenerate cell(s), flat or folded over; the first "
                f"is near {self._place(bad[0])}. Mesh that area again."
            )

    def _find_boundary(self) -> None:
        edges = np.sort(self.triangles[:, [[1, 2], [0, 2], [0, 1]]].reshape(-1, 2))
        _, first, which, counts = np.unique(
            edge_keys(edges, len(self.points)),
            return_index=True,
            return_inverse=True,
            return_counts=True,
        )
        a, b = (
            self.points[nodes] - self.points[edges[:, 0]]
            for nodes in (edges[:, 1], self.triangles[:, :3].ravel())
        )
        sides = np.bincount(which, np.sign(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]))
        if (bad := first[(counts > 2) | (np.abs(sides) > 1)]).size:
            raise InputError(
                f"{self._source} has overlapping cells near {self._place(bad[0] // 3)}. "
                "Mesh that area again."
            )
        self.boundary, self.boundary_cells = edges[first[counts == 1]], first[counts == 1] // 3
        cells = np.arange(len(edges)) // 3
        neighbours = coo_array(
            (np.ones(len(cells)), (cells, first[which] // 3)), shape=(len(self.triangles),) * 2
        )
        self.pieces = connected_components(neighbours, directed=False)[1]

    def _place(self, cell: int) -> str:
        return "({:.4g}, {:.4g})".format(*self.points[self.triangles[cell, :3]].mean(axis=0))


def _triangle_blocks(file: MeshFile, source: str) -> list[tuple[np.ndarray, tuple[int, ...]]]:
    kinds = {kind.rstrip("0123456789") for kind, _, _ in file.blocks} - {
        "vertex",
        "line",
        "triangle",
    }
    if kinds:
        names = (
            "quadrilaterals" if kinds == {"quad"} else f"cells of type {', '.join(sorted(kinds))}"
        )
        raise InputError(
            f"{source} has {names}, but a plate needs triangles only. "
            "Mesh the surface without recombination."
        )
    blocks = [(nodes, groups) for kind, nodes, groups in file.blocks if kind.startswith("triangle")]
    if not blocks:
        raise InputError(
            f"{source} has no triangles. Mesh it in 2D, "
            "and if it has physical groups, put the surface in one."
        )
    sizes = {nodes.shape[1] for nodes, _ in blocks}
    if len(sizes) > 1 or not sizes <= set(_DEGREES):
        raise InputError(
            f"{source} has triangles with {sorted(sizes)} nodes. "
            "Use complete elements of one order, 1 to 3."
        )
    return blocks


def _flat(points: np.ndarray, source: str) -> np.ndarray:
    if not np.isfinite(points).all():
        raise InputError(f"{source} has coordinates that are not finite. Save it again.")
    extent = np.ptp(points, axis=0)
    if extent[2:].sum() > 1e-8 * extent.max():
        raise InputError(
            f"{source} is not flat: z varies by {extent[2]:.3g}. "
            "Put the plate in a plane of constant z."
        )
    return np.ascontiguousarray(points[:, :2])
