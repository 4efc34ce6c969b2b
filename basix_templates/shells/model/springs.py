"""A shell's springs, on lines and at points."""

from dataclasses import dataclass

import numpy as np

from ..._typing import Array
from ...meshes.geometry.mesh import SurfaceMesh
from ...structures.footprints import Footprints
from ...structures.springs import Spring, edge_stiffnesses, footprints_of
from .kinds import Kind
from .places import vertices_of
from .supports import Support


@dataclass(frozen=True)
class Springs:
    """The springs on the mesh.

    Attributes:
        translation: The entries of `spring`, each with the support that it would be if rigid.
        rotation: The entries of `rotation_spring`.
        on_edges: For each edge, the stiffness per length along each axis.
        at_vertices: For each vertex, the stiffness along each axis.
        against_rotation: For each edge, the stiffness per length against rotation about it.
        footprints: The points of `rotation`, in their order.
    """

    translation: list[tuple[Spring, Support]]
    rotation: list[Spring]
    on_edges: Array
    at_vertices: Array
    against_rotation: Array
    footprints: Footprints

    @property
    def entries(self) -> list[Spring]:
        """Those of both kinds."""
        return [*(spring for spring, _ in self.translation), *self.rotation]


def placed_springs(
    mesh: SurfaceMesh, thicknesses: Array, translation: list[Spring], rotation: list[Spring]
) -> Springs:
    """From the entries of `spring` and of `rotation_spring`."""
    at_vertices, pairs = np.zeros((len(mesh.vertices), 3)), []
    for spring in translation:
        edges, vertices = spring.edges(mesh), vertices_of(mesh, spring.places, "spring")
        np.add.at(at_vertices, vertices, spring.stiffness)
        kind = Kind("spring", np.eye(3) * (spring.stiffness > 0))
        nodes = np.union1d(mesh.edge_nodes(edges), vertices)
        pairs.append((spring, Support(spring.name, kind, edges, vertices, edges[:0], nodes)))
    return Springs(
        translation=pairs,
        rotation=rotation,
        on_edges=edge_stiffnesses(mesh, translation, (3,)),
        at_vertices=at_vertices,
        against_rotation=edge_stiffnesses(mesh, rotation),
        footprints=footprints_of(mesh, rotation, thicknesses),
    )
