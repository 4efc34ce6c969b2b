"""Saving a function, and reading it back on any number of ranks.

A file is a NumPy archive; docs/files.md lists its entries. The coefficients are those of each
cell's reference basis, so they do not depend on how DOLFINx numbers or partitions the mesh.
"""

import itertools
import os
import zipfile
import zlib

import dolfinx
import numpy as np

from ..._typing import Array, Element
from ...elements.ufl_elements import leaves
from ...templates.symmetries import symmetries
from ..cells import cell_dofs, geometry_degree, local_cells
from ..collective import all_or_none, on_any_rank
from ..orientations import oriented, reference_coefficients
from ..values.interpolation import real_if_needed
from .descriptions import Description, describe, short_name
from .files import replacing
from .matching import (
    SavedCells,
    cell_labels,
    cell_nodes,
    first_vertices,
    match_cells,
)
from .reordering import reordered

_FORMAT = 1


def save(path: str | os.PathLike[str], function: dolfinx.fem.Function) -> None:
    """Save a function to a checkpoint file, which `load` reads on any number of ranks. Collective.

    If the write is interrupted, an existing file of that name stays intact.

    Args:
        path: The file to write. Its format is a NumPy `.npz` archive.
        function: The function to save.
    """
    _require_function(function)
    mesh, element = function.function_space.mesh, function.ufl_element()
    cells = local_cells(mesh, ghosts=False)
    _prepare_orientations(function.function_space)
    function.x.scatter_forward()
    with all_or_none(mesh.comm):
        by_cell = {
            "vertices": first_vertices(mesh, cells),
            "coefficients": reference_coefficients(function, cells),
            "labels": cell_labels(mesh, cells),
        }
        nodes = cell_nodes(mesh, cells)
        vertex_count = by_cell["vertices"].shape[1]
        if nodes.shape[1] > vertex_count:
            by_cell["other_nodes"] = nodes[:, vertex_count:]
    parts = mesh.comm.gather(by_cell)
    with all_or_none(mesh.comm):
        if parts is not None:
            description = describe(element)
            entries = {
                "format": _FORMAT,
                "element": short_name(element),
                "definition": description.words,
                **{f"definition_{k}": table for k, table in enumerate(description.numbers)},
                "geometry_degree": geometry_degree(mesh),
                **{key: np.concatenate([part[key] for part in parts]) for key in by_cell},
            }
            with replacing(path) as temporary, temporary.open("wb") as file:
                np.savez(file, **entries)  # type: ignore[arg-type]


def load(path: str | os.PathLike[str], function: dolfinx.fem.Function) -> None:
    """Read a checkpoint file that `save` wrote into an existing function. Collective.

    Args:
        path: The checkpoint file.
        function: The function that receives the values. It must have the same element and the same
            mesh as the saved one, but the mesh may be numbered and partitioned differently.

    Raises:
        ValueError: The file is damaged, or does not match the element or the mesh. The function is
            unchanged.
    """
    _require_function(function)
    space, name = function.function_space, str(path)
    mesh = space.mesh
    cells = local_cells(mesh, ghosts=True)
    _prepare_orientations(space)
    with all_or_none(mesh.comm):
        entries = _read(path)
        coefficients = entries["coefficients"]
        # A function has the precision of its mesh.
        epsilon = float(max(np.finfo(dtype).eps for dtype in (coefficients.dtype, function.dtype)))
        _require_same_element(name, entries, function.ufl_element(), epsilon)
        coefficients = real_if_needed(coefficients, function.dtype)
        saved = _saved_cells(entries, epsilon)
    places, symmetry_numbers = match_cells(name, space, saved)
    with all_or_none(mesh.comm):
        sizes = _sizes(function.ufl_element(), coefficients)
        coefficients = coefficients[places].astype(np.result_type(coefficients, np.float64))
        for number in np.unique(symmetry_numbers[symmetry_numbers > 0]):
            group, symmetry = symmetry_numbers == number, symmetries(mesh.basix_cell())[number]
            coefficients[group] = reordered(space, cells[group], symmetry, coefficients[group])
        coefficients = oriented(space, cells, coefficients)
    dofs = cell_dofs(space, cells)
    # A copy keeps the other parts of a mixed function, and the function itself until all is well.
    trial = dolfinx.la.vector(function.x.index_map, function.x.block_size, function.dtype)
    trial.array[:] = function.x.array
    trial.array[dofs] = coefficients
    trial.scatter_forward()
    # Cells that share a DOF agree on it but for the round-off of their transformations.
    disagree = (np.abs(trial.array[dofs] - coefficients) > epsilon**0.5 * sizes).any()
    if on_any_rank(disagree, mesh.comm):
        raise ValueError(
            f"The function in {name} jumps where this space is continuous: the saved cells were "
            "joined or oriented differently. Create the mesh from the same input, on the same "
            "number of ranks."
        )
    function.x.array[:] = trial.array


def _require_function(function: object) -> None:
    if not isinstance(function, dolfinx.fem.Function):
        raise TypeError(
            f"A file stores one dolfinx.fem.Function, not a {type(function).__name__}. Give each "
            "function its own file, and interpolate an expression first."
        )


def _read(path: str | os.PathLike[str]) -> dict[str, Array]:
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file) as archive:
            if (version := int(archive["format"])) == _FORMAT:
                keys = {"element", "vertices", "coefficients", *archive.files}
                return {key: archive[key] for key in keys}
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, EOFError) as error:
        raise ValueError(f"{path} is damaged, or was not written by save: {error}") from error
    raise ValueError(f"{path} has format {version}. Upgrade basix-templates to read it.")


def _require_same_element(
    name: str, entries: dict[str, Array], element: Element, epsilon: float
) -> None:
    found, wanted = Description(str(entries["element"]), []), Description(short_name(element), [])
    if "definition" in entries:
        keys = (f"definition_{k}" for k in itertools.count())
        tables = [entries[key] for key in itertools.takewhile(entries.__contains__, keys)]
        found, wanted = Description(str(entries["definition"]), tables), describe(element)
    remedy = "Load it into the element that it was saved in, then interpolate."
    if found.words != wanted.words:
        found_words, wanted_words = (text.words.replace('"', "") for text in (found, wanted))
        raise ValueError(
            f"{name} contains a function in {found_words}, not in {wanted_words}. {remedy}"
        )
    if not found.has_numbers_of(wanted, epsilon):
        raise ValueError(
            f"{name} contains a function in {found.words}, but with other templates, basis "
            f"functions or points. {remedy}"
        )


def _saved_cells(entries: dict[str, Array], epsilon: float) -> SavedCells:
    nodes = entries["vertices"]
    if "other_nodes" in entries:
        nodes = np.concatenate([nodes, entries["other_nodes"]], axis=1)
    degree = int(entries["geometry_degree"]) if "geometry_degree" in entries else None
    return SavedCells(nodes, degree, entries.get("labels"), epsilon)


def _sizes(element: Element, coefficients: Array) -> Array:
    """For each DOF of a cell, the largest coefficient of its part, since parts differ in units."""
    largest = np.abs(coefficients).max(axis=0, initial=0)
    parts = [largest[first : first + leaf.dim] for leaf, first in leaves(element)]
    return np.concatenate([np.full(len(part), part.max()) for part in parts])


def _prepare_orientations(space: dolfinx.fem.FunctionSpace) -> None:
    """Collective, so not left to where they are needed. DOLFINx has none for prisms."""
    if space.element.needs_dof_transformations:
        space.mesh.topology.create_entity_permutations()
