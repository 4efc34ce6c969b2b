"""Saving a function, and reading it back on any number of ranks.

A file is a NumPy archive with `format`, `element`, `vertices` (cells, vertices, gdim) and
`coefficients` (cells, DOFs). The coefficients are those of each cell's reference basis, so they do
not depend on how DOLFINx numbers or partitions the mesh.
"""

import os
import zipfile
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ...elements.ufl_elements import TemplateElement, leaves
from ...templates.polytopes import Array
from ..cells import CellMaps, cell_dofs, local_cells, orientations, oriented, reference_coefficients
from ..collective import all_or_none
from ..values.interpolation import real_if_needed
from .files import replacing

_FORMAT = 1


def save(path: str | os.PathLike[str], function: Any) -> None:
    """Write a function to a file. Collective; an interruption leaves an earlier file whole."""
    mesh = function.function_space.mesh
    cells = local_cells(mesh, ghosts=False)
    function.x.scatter_forward()
    parts = mesh.comm.gather((_vertices(mesh, cells), reference_coefficients(function, cells)))
    with all_or_none(mesh.comm):
        if parts is not None:
            vertices, coefficients = map(np.concatenate, zip(*parts, strict=True))
            with replacing(path) as temporary, temporary.open("wb") as file:
                np.savez(
                    file,
                    format=_FORMAT,
                    element=_description(function.ufl_element()),
                    vertices=vertices,
                    coefficients=coefficients,
                )


def load(path: str | os.PathLike[str], function: Any) -> None:
    """Read a saved function into one with the same element on the same mesh. Collective.

    The mesh may be numbered and partitioned otherwise, but each cell must list the same vertices
    in the same order, as it does when it is read from the same file. If anything differs, the
    function is left as it was.
    """
    space = function.function_space
    cells = local_cells(space.mesh, ghosts=True)
    orientations(space.mesh, cells)
    with all_or_none(space.mesh.comm):
        element, vertices, coefficients = _read(path)
        if element != (wanted := _description(function.ufl_element())):
            raise ValueError(f"{path} holds a function in {element}, not in {wanted}.")
        coefficients = real_if_needed(coefficients, function.dtype)
        coefficients = coefficients[_matching_cells(path, space, cells, vertices)]
    function.x.array[cell_dofs(space, cells)] = oriented(space, cells, coefficients)
    function.x.scatter_forward()


def _read(path: str | os.PathLike[str]) -> tuple[str, Array, Array]:
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file) as archive:
            if (version := int(archive["format"])) == _FORMAT:
                return str(archive["element"]), archive["vertices"], archive["coefficients"]
    except (zipfile.BadZipFile, KeyError, ValueError, EOFError) as error:
        raise ValueError(f"{path} is damaged, or was not written by save: {error}") from error
    raise ValueError(f"{path} has format {version}. Upgrade basix-templates to read it.")


def _matching_cells(path: Any, space: Any, cells: Array, saved: Array) -> Array:
    mesh = space.mesh
    vertices, count = _vertices(mesh, cells), mesh.topology.index_map(mesh.topology.dim).size_global
    if saved.shape != (count, *vertices.shape[1:]):
        raise ValueError(f"{path} was saved on another mesh, with {len(saved)} cells, not {count}.")
    matches = KDTree(saved.mean(axis=1)).query(vertices.mean(axis=1))[1]
    sizes = np.ptp(vertices, axis=1).max(axis=1)
    if (np.abs(saved[matches] - vertices).max(axis=(1, 2)) > 1e-6 * sizes).any():
        raise ValueError(
            f"{path} was saved on another mesh, or on one whose cells list their vertices in "
            "another order. Load it on that mesh, then use interpolate_nonmatching."
        )
    # An edge that lies along an axis can change its frame when a coordinate is merely rounded.
    for leaf, _ in leaves(space.ufl_element()):
        if isinstance(leaf, TemplateElement) and leaf.basis.common_push_forward is None:
            moved = np.flatnonzero((saved[matches] != vertices).any(axis=(1, 2)))
            then, now = (
                leaf.basis.physical_templates((x[:, 1:] - x[:, :1]).swapaxes(1, 2), x)
                for x in (saved[matches[moved]], vertices[moved])
            )
            if not np.allclose(then, now, rtol=1e-4, atol=1e-4):
                raise ValueError(
                    f"The mesh differs from that of {path} by round-off, which turns the edge "
                    f"frames of {leaf.family_name}. Load it on a mesh with identical coordinates."
                )
    return matches


def _vertices(mesh: Any, cells: Array) -> Array:
    return CellMaps(mesh, cells).vertices[:, 0]


def _description(element: Any) -> str:
    """Names the basis in words that no version of this package or of Basix changes."""
    names = []
    for leaf, _ in leaves(element):
        if isinstance(leaf, TemplateElement):
            names.append(leaf.description)
        else:
            variant = getattr(leaf.lagrange_variant, "name", "unset")
            kind = ", discontinuous" * leaf.discontinuous + ", symmetric" * leaf.is_symmetric
            names.append(
                f"Basix {leaf.family_name}(degree {leaf.degree}, {variant}, {leaf.dim} DOFs{kind})"
            )
    return " x ".join(names)
