"""Lets a submesh that this package made follow its parent. DOLFINx gives it a copy of the nodes."""

import weakref
from dataclasses import dataclass

import dolfinx
import numpy as np
import ufl

from .._typing import Array


@dataclass
class _Link:
    parent_geometry: dolfinx.mesh.Geometry
    parent_nodes: Array
    last_seen: Array


_links: weakref.WeakKeyDictionary[ufl.Mesh, _Link] = weakref.WeakKeyDictionary()


def attach(submesh: dolfinx.mesh.Mesh, parent: dolfinx.mesh.Mesh, parent_nodes: Array) -> None:
    """Make `follow_parent` act on a submesh, given the parent's number of each of its nodes."""
    _links[submesh.ufl_domain()] = _Link(parent.geometry, parent_nodes, submesh.geometry.x.copy())


def follow_parent(domain: ufl.Mesh) -> None:
    """Move an attached submesh to where its parent is, if that has moved."""
    if link := _links.get(domain):
        nodes = link.parent_geometry.x[link.parent_nodes]
        if not np.array_equal(nodes, link.last_seen):
            domain.ufl_cargo().geometry.x[:] = link.last_seen = nodes
