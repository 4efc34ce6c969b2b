"""The patches of one compiled form, for plain assembly."""

import weakref
from collections.abc import Sequence

import dolfinx
import numpy as np

from ..._compat import dolfinx_internals
from ..._typing import Array
from ..compiler.origins import Origin, origin_of
from .blocks import Space
from .library import ASSEMBLY
from .local_dofmaps import LocalDofmap, joined_dofmaps, space_dofmap
from .numbering import joined_starts
from .patches import Integral, Patches, Term, Window, integrals_of

_known: weakref.WeakKeyDictionary[dolfinx.fem.Form, list[Patches]] = weakref.WeakKeyDictionary()


def patches_of(form: dolfinx.fem.Form) -> list[Patches]:
    """Patches that sum to the matrix of a form that has an origin, in its spaces' local DOFs.

    Integrals that couple the same DOFs, as a cell's and its facets' do, share a patch, so that it
    is transformed and inserted once. Collective the first time.
    """
    if form not in _known and (origin := origin_of(form)):
        ASSEMBLY.load(form.mesh.comm)
        integrals = list(integrals_of(form, (0, 0)))
        groups = [[i for i in integrals if i.cells.shape[1] == sides] for sides in (1, 2)]
        _known[form] = [_patches(form.mesh, origin, group) for group in groups if group]
    return _known[form]


def _patches(mesh: dolfinx.mesh.Mesh, origin: Origin, integrals: list[Integral]) -> Patches:
    cells = np.vstack([integral.cells for integral in integrals])
    entities = np.vstack([integral.entities for integral in integrals])
    spaces = [argument.ufl_function_space() for argument in origin.form.arguments()]
    own_cells = [cells_in(V.mesh, mesh, cells, entities, origin.entity_maps) for V in spaces]
    first, patch_of = _distinct_rows(np.hstack(own_cells))
    rows, columns = (_dofmap(V, found[first]) for V, found in zip(spaces, own_cells, strict=True))
    windows = [Window(0, dofmap.dofs.shape[1]) for dofmap in (rows, columns)]
    ends = np.cumsum([len(integral.cells) for integral in integrals])
    terms = [
        Term(integral, patches, len(first), *windows)
        for integral, patches in zip(integrals, np.split(patch_of, ends[:-1]), strict=True)
    ]
    return Patches(mesh, terms, rows, columns)


def cells_in(
    other: dolfinx.mesh.Mesh,
    mesh: dolfinx.mesh.Mesh,
    cells: Array,
    facets: Array,
    entity_maps: Sequence[dolfinx.mesh.EntityMap],
) -> Array:
    """The cells of another mesh that are these cells of a mesh, or these facets of them, or -1."""
    topology = mesh.topology
    if dolfinx_internals.is_same(other.topology, topology):
        return cells
    if other.topology.dim < topology.dim:
        topology.create_connectivity(topology.dim, topology.dim - 1)
        links = topology.connectivity(topology.dim, topology.dim - 1)
        cells = links.array[links.offsets[cells] + facets]
    entity_map, is_submesh = dolfinx_internals.entity_map_between(other, mesh, entity_maps)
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


def _dofmap(space: Space, cells: Array) -> LocalDofmap:
    spare, sides = joined_starts([space])[-1], enumerate(cells.T)
    return joined_dofmaps([space_dofmap(space, found, 0, spare, side) for side, found in sides])
