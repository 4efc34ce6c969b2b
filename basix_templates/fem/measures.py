"""Integration over the boundary of every cell."""

from typing import Any

import dolfinx
import numpy as np
import ufl

from .cells import local_cells

# Far from the numbers that meshers give to boundary groups.
_ALL_CELL_BOUNDARIES = 2**30


def element_boundary(mesh: Any, facet_tags: Any = None, **options: Any) -> ufl.Measure:
    """The measure over the boundary of each cell, seen from inside it.

    Unlike `dS` it couples no two cells, so matrices stay small and can be condensed.

    Args:
        mesh: The mesh.
        facet_tags: Mesh tags. With them `dK(tag)` is `ds(tag)`. Stock DOLFINx allows one set of
            subdomain data for all `ds` integrals of a form, so take them all from this measure.
        options: Passed to `ufl.Measure`, for example `metadata`.
    """
    dim, cells = mesh.topology.dim, local_cells(mesh, ghosts=False)
    mesh.topology.create_connectivity(dim - 1, dim)
    pairs = np.stack(np.broadcast_arrays(cells[:, None], np.arange(dim + 1, dtype=np.int32)), -1)
    data = [(_ALL_CELL_BOUNDARIES, pairs.ravel())]
    if facet_tags is not None:
        tags = np.unique(np.concatenate(mesh.comm.allgather(np.unique(facet_tags.values))))
        exterior = dolfinx.fem.IntegralType.exterior_facet
        data += dolfinx.fem.forms.get_integration_domains(exterior, facet_tags, tags.tolist())
    return ufl.Measure("ds", mesh, _ALL_CELL_BOUNDARIES, subdomain_data=data, **options)
