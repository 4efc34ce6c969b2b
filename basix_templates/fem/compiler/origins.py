"""Remembers what a form was compiled from, which DOLFINx's compiled forms do not tell."""

from collections.abc import Sequence
from dataclasses import dataclass

import dolfinx
import numpy as np
import ufl

from ..._compat import dolfinx_internals
from ..._typing import Array
from .analysis.subdomains import numbered_entities


@dataclass(frozen=True)
class Origin:
    """A UFL form, and the entity maps that it was compiled with."""

    form: ufl.Form
    entity_maps: Sequence[dolfinx.mesh.EntityMap]


def remember(compiled: dolfinx.fem.Form, origin: Origin) -> dolfinx.fem.Form:
    """The compiled form, marked with its origin."""
    compiled._basix_templates_origin = origin
    return compiled


def origin_of(compiled: dolfinx.fem.Form) -> Origin | None:
    """The origin of a form from `basix_templates.fem.form`."""
    return getattr(compiled, "_basix_templates_origin", None)


def integration_entities(
    compiled: dolfinx.fem.Form, kind: dolfinx.fem.IntegralType, index: int, subdomain: int
) -> Array:
    """The flat cells, or (cell, local entity) pairs, of one integral. Collective."""
    origin = origin_of(compiled)
    if kind.name not in ("vertex", "ridge") or origin is None:
        return np.ravel(dolfinx_internals.integration_entities(compiled, kind, index))
    # DOLFINx does not show these, so find them as it does.
    if subdomain != -1:
        return np.ravel(numbered_entities(origin.form, kind, [subdomain])[0][1])
    topology = compiled.mesh.topology
    dim = 0 if kind.name == "vertex" else topology.dim - 2
    owned = np.arange(topology.index_map(dim).size_local, dtype=np.int32)
    return dolfinx_internals.integration_domain(kind, topology, owned)
