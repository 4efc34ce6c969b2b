"""A plate's springs on lines, and those against rotation at points.

A spring against deflection at a point is a column that gives way, and so is among the supports.
"""

from dataclasses import dataclass

import numpy as np

from ..._typing import Array
from ...meshes.geometry.mesh import SurfaceMesh
from ...structures.footprints import Footprints
from ...structures.springs import Spring, edge_stiffnesses, footprints_of
from ...structures.summary import Row


@dataclass(frozen=True)
class Springs:
    """The springs on the mesh.

    Attributes:
        lines: The name, the edges and the stiffness of each one against deflection on a line.
        against_deflection: The sum of those for each edge, per length.
        against_rotation: For each edge, the stiffness per length against rotation about it.
        footprints: The springs against rotation at points.
        rows: All springs, for the model summary.
    """

    lines: list[tuple[str, Array, float]]
    against_deflection: Array
    against_rotation: Array
    footprints: Footprints
    rows: list[Row]

    @property
    def edges(self) -> Array:
        """Those that have a spring of either kind."""
        return np.flatnonzero(self.against_deflection + self.against_rotation)


def placed_springs(
    mesh: SurfaceMesh, thicknesses: Array, deflection: list[Spring], rotation: list[Spring]
) -> Springs:
    """From the entries of `spring` and of `rotation_spring`."""
    on_lines = [spring for spring in deflection if len(spring.places.lines)]
    return Springs(
        lines=[(spring.name, spring.edges(mesh), float(spring.stiffness)) for spring in on_lines],
        against_deflection=edge_stiffnesses(mesh, deflection),
        against_rotation=edge_stiffnesses(mesh, rotation),
        footprints=footprints_of(mesh, rotation, thicknesses),
        rows=[spring.row(mesh) for spring in (*deflection, *rotation)],
    )
