"""Rotated boxes, their sides, and the traces that conditions impose on them."""

import numpy as np
from dolfinx import fem, mesh

from helpers.support import (
    box_arrays,
    create_mesh,
    facet_samples,
    largest,
    rotation,
    trace,
    values_at,
)


def rotated_box(dim, scale=1):
    points, cells = box_arrays(dim, 4 if dim == 2 else 2)
    return create_mesh(scale * points @ rotation(dim).T, cells)


def side(domain, axis, at, scale=1):
    dim = domain.topology.dim
    return mesh.locate_entities_boundary(
        domain, dim - 1, lambda x: np.isclose(rotation(dim)[:, axis] @ x[:dim] / scale, at)
    )


def with_only(bc, V):
    u = fem.Function(V)
    bc.set(u.x.array)
    return u


def trace_error(u, family, facets, wanted):
    """How far the trace is from that of `wanted(x, n)`, on some facets."""
    x, cells, n = facet_samples(u.function_space.mesh, facets)
    return largest(trace(family, values_at(u, x, cells) - wanted(x, n), n))
