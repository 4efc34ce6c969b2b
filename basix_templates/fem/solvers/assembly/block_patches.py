"""The patches of a form's blocks, for plain assembly."""

import ctypes
from collections.abc import Sequence

import dolfinx
import numpy as np

from ....templates.polytopes import Array
from ... import internals
from ..numbering import Numbering
from .axes import Axis, joined_axes, space_axis
from .form_data import CompiledBlocks
from .patches import Integral, Patches, Term, Window, integrals_of


def block_patches(
    library: ctypes.CDLL,
    blocks: CompiledBlocks,
    rows: Numbering,
    columns: Numbering,
    entity_maps: Sequence[dolfinx.mesh.EntityMap],
) -> list[Patches]:
    """Patches that sum to the form's matrix. Collective.

    Integrals that couple the same DOFs, as a cell's and its facets' do, share a patch, so that it
    is transformed and inserted once.
    """
    found = []
    for (i, j), form in np.ndenumerate(np.array(blocks, dtype=object)):
        if form is None:
            continue
        integrals = list(integrals_of(form, (i, j)))
        for sides in (1, 2):
            chosen = [integral for integral in integrals if integral.cells.shape[1] == sides]
            if chosen:
                places = [(rows, i), (columns, j)]
                found.append(_patches(library, form.mesh, chosen, places, entity_maps))
    return found


def _patches(
    library: ctypes.CDLL,
    mesh: dolfinx.mesh.Mesh,
    integrals: list[Integral],
    places: list[tuple[Numbering, int]],
    entity_maps: Sequence[dolfinx.mesh.EntityMap],
) -> Patches:
    cells = np.vstack([integral.cells for integral in integrals])
    entities = np.vstack([integral.entities for integral in integrals])
    spaces = [numbering.spaces[block] for numbering, block in places]
    own_cells = [cells_in(space.mesh, mesh, cells, entities, entity_maps) for space in spaces]
    first, patch_of = _distinct_rows(np.hstack(own_cells))
    rows, columns = (
        _axis(numbering, block, found[first])
        for (numbering, block), found in zip(places, own_cells, strict=True)
    )
    windows = [Window(0, axis.dofs.shape[1]) for axis in (rows, columns)]
    ends = np.cumsum([len(integral.cells) for integral in integrals])
    terms = [
        Term(integral, patches, len(first), *windows)
        for integral, patches in zip(integrals, np.split(patch_of, ends[:-1]), strict=True)
    ]
    return Patches(library, mesh, terms, rows, columns)


def cells_in(
    other: dolfinx.mesh.Mesh,
    mesh: dolfinx.mesh.Mesh,
    cells: Array,
    facets: Array,
    entity_maps: Sequence[dolfinx.mesh.EntityMap],
) -> Array:
    """The cells of another mesh that are these cells of a mesh, or these facets of them, or -1."""
    topology = mesh.topology
    if internals.is_same(other.topology, topology):
        return cells
    if other.topology.dim < topology.dim:
        topology.create_connectivity(topology.dim, topology.dim - 1)
        links = topology.connectivity(topology.dim, topology.dim - 1)
        cells = links.array[links.offsets[cells] + facets]
    entity_map, is_submesh = internals.entity_map_between(other, mesh, entity_maps)
    flat = np.ascontiguousarray(cells.ravel(), dtype=np.int32)
    return entity_map.sub_topology_to_topology(flat, is_submesh).reshape(cells.shape)


def _distinct_rows(table: Array) -> tuple[Array, Array]:
    """Where each distinct row first stands, and which of them each row is."""
    order = np.lexsort(table.T[::-1])
    is_new = np.ones(len(table), dtype=bool)
    is_new[1:] = np.diff(table[order], axis=0).any(axis=1)
    which = np.empty_like(order)
    which[order] = np.cumsum(is_new) - 1
    return order[is_new], which


def _axis(numbering: Numbering, block: int, cells: Array) -> Axis:
    space, start, spare = numbering.spaces[block], numbering.starts[block], numbering.starts[-1]
    sides = enumerate(cells.T)
    return joined_axes([space_axis(space, found, start, spare, side) for side, found in sides])
