"""Integration over the boundary of every cell, and the products that multipliers need there."""

from typing import Any

import basix
import dolfinx
import numpy as np
import ufl

from .._compat import dolfinx_internals
from .._typing import Array, Expr
from . import hooks
from .cells import local_cells
from .compiler.analysis.subdomains import ALL_CELL_BOUNDARIES, CellBoundaryData, SubdomainData

SubdomainId = int | str | tuple[int, ...]


def element_boundary(
    mesh: dolfinx.mesh.Mesh, facet_tags: dolfinx.mesh.MeshTags | None = None, **options: object
) -> ufl.Measure:
    """Create the measure `dK`, which integrates over the boundary of every cell. Collective.

    An interior facet is visited once from each of its cells, with that cell's values and outward
    normal. Unlike `dS`, the measure does not couple neighbouring cells, so matrices stay small and
    static condensation is possible.

    Args:
        mesh: A mesh of intervals, triangles, quadrilaterals, tetrahedra or hexahedra.
        facet_tags: Facet tags of the mesh. With them, `dK(tag)` equals `ds(tag)`: it covers the
            exterior facets that have the tag.
        options: Keyword arguments of a call to a `ufl.Measure`, such as `degree` or `metadata`.
    """
    if not isinstance(mesh, dolfinx.mesh.Mesh):
        raise TypeError(f"element_boundary needs a DOLFINx mesh, not {type(mesh).__name__}.")
    _check_cell(mesh.basix_cell())
    hooks.install()
    return _CellBoundaries(mesh, ALL_CELL_BOUNDARIES, _boundary_data(mesh, facet_tags))(**options)


def tested_inner(first: Expr, second: Expr) -> Expr:
    """Their inner product, in which the one with the test function is conjugated."""
    is_first_tested = any(v.number() == 0 for v in ufl.algorithms.extract_arguments(first))
    return ufl.inner(second, first) if is_first_tested else ufl.inner(first, second)


class _CellBoundaries(ufl.Measure):
    """A `ds` whose "everywhere" is every facet of every cell, however it is called."""

    def __init__(
        self,
        mesh: dolfinx.mesh.Mesh,
        subdomain_id: SubdomainId,
        data: CellBoundaryData,
        **options: object,
    ) -> None:
        super().__init__("ds", mesh, subdomain_id, subdomain_data=data, **options)
        self._mesh = mesh

    def __call__(self, *arguments: object, **options: object) -> ufl.Measure:
        # UFL ignores this option where it stands alone.
        intersecting = options.pop("intersect_measures", None)
        measure = super().__call__(*arguments, **options)
        return measure.reconstruct(intersect_measures=intersecting)

    def reconstruct(
        self,
        integral_type: str | None = None,
        subdomain_id: SubdomainId | None = None,
        domain: dolfinx.mesh.Mesh | ufl.Mesh | None = None,
        metadata: dict[str, Any] | None = None,
        subdomain_data: SubdomainData | None = None,
        intersect_measures: tuple[ufl.Measure, ...] | None = None,
    ) -> ufl.Measure:
        """The measure with some properties replaced. New subdomain data replaces the tags."""
        if integral_type not in (None, "ds", "exterior_facet"):
            raise ValueError(f"element_boundary cannot become {integral_type!r}; use ufl.Measure.")
        if domain is not None and ufl.domain.as_domain(domain) != self.ufl_domain():
            raise ValueError(
                "This element_boundary belongs to another mesh. Call element_boundary "
                "with the mesh that you mean."
            )
        data = self.subdomain_data()
        if subdomain_data is not None and subdomain_data is not data:
            data = _boundary_data(self._mesh, subdomain_data)
        # UFL fills in what is not given, and checks it.
        plain = super().reconstruct(None, subdomain_id, None, metadata, None, intersect_measures)
        number = plain.subdomain_id()
        if isinstance(number, str):
            number = ALL_CELL_BOUNDARIES
        elif np.any(np.array(number) < 0):
            raise ValueError(f"FFCx takes no negative tags such as {number}. Renumber the tags.")
        return _CellBoundaries(
            self._mesh,
            number,
            data,
            metadata=plain.metadata(),
            intersect_measures=plain.intersect_measures(),
        )


def _check_cell(cell: basix.CellType) -> None:
    if cell == basix.CellType.point:
        raise ValueError("A mesh of points has no cell boundaries. Pass its parent mesh.")
    if len(set(basix.cell.subentity_types(cell)[-2])) > 1:
        raise ValueError(
            f"A {cell.name} has facets of two shapes, over which DOLFINx cannot integrate. "
            "Use tetrahedra or hexahedra."
        )


def _boundary_data(mesh: dolfinx.mesh.Mesh, facet_tags: SubdomainData | None) -> CellBoundaryData:
    dim = mesh.topology.dim
    mesh.topology.create_connectivity(dim - 1, dim)
    cells = local_cells(mesh, ghosts=False)
    facets = np.arange(mesh.ufl_cell().num_facets, dtype=np.int32)
    pairs = np.column_stack([np.repeat(cells, len(facets)), np.tile(facets, len(cells))])
    data = CellBoundaryData([(ALL_CELL_BOUNDARIES, pairs.ravel())])
    if facet_tags is not None:
        data.has_tags = True
        data += _tagged_facets(mesh, facet_tags)
    return data


def _tagged_facets(mesh: dolfinx.mesh.Mesh, facet_tags: SubdomainData) -> list[tuple[int, Array]]:
    """Each tag with its (cell, local facet) pairs, as DOLFINx would find them for `ds`."""
    if isinstance(facet_tags, list):
        return [entry for entry in facet_tags if entry[0] != ALL_CELL_BOUNDARIES]
    tags = check_facet_tags(mesh, facet_tags)
    # All tags in one call, since DOLFINx searches the whole mesh in each.
    exterior = dolfinx.mesh.exterior_facet_indices(mesh.topology)
    facets, places, _ = np.intersect1d(facet_tags.indices, exterior, return_indices=True)
    mesh.topology.create_connectivity(mesh.topology.dim, mesh.topology.dim - 1)
    kind = dolfinx.fem.IntegralType.exterior_facet
    pairs = dolfinx_internals.integration_domain(kind, facet_tags.topology, facets).reshape(-1, 2)
    values = facet_tags.values[places]
    order = np.argsort(values, kind="stable")
    parts = np.split(pairs[order].astype(np.int32), np.searchsorted(values[order], tags))[1:]
    return [(tag, part.ravel()) for tag, part in zip(tags, parts, strict=True)]


def check_facet_tags(mesh: dolfinx.mesh.Mesh, facet_tags: dolfinx.mesh.MeshTags) -> list[int]:
    """Refuse tags that do not suit `element_boundary`. Returns all ranks' numbers. Collective."""
    if not isinstance(facet_tags, dolfinx.mesh.MeshTags):
        raise TypeError(f"facet_tags must be mesh tags, not {type(facet_tags).__name__}.")
    if facet_tags.dim != mesh.topology.dim - 1:
        raise ValueError(
            f"facet_tags must tag facets, of dimension {mesh.topology.dim - 1}, but tags entities "
            f"of dimension {facet_tags.dim}."
        )
    if facet_tags.topology is not dolfinx_internals.cpp_object(mesh.topology):
        raise ValueError("facet_tags belong to another mesh. Tag the facets of this one.")
    tags = np.unique(np.concatenate(mesh.comm.allgather(np.unique(facet_tags.values))))
    if ALL_CELL_BOUNDARIES in tags:
        raise ValueError(f"The tag {ALL_CELL_BOUNDARIES} is reserved. Renumber the tags.")
    return tags.tolist()
