"""What a section cut needs to know of a plate or a shell."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._typing import Array, Expr
from ..footprints import Footprints


class Fluxes(NamedTuple):
    """What a cut needs of a solution, with components along the three local axes.

    Attributes:
        force: Times a conormal, the force per length.
        moment: The moment tensor.
        bedding: The force per area that an elastic foundation exerts.
        spring_rotation: The mean rotation of each cell's footprints, as a change of slope.
    """

    force: Expr
    moment: Expr
    bedding: Expr
    spring_rotation: Expr


@dataclass(frozen=True)
class Restraints:
    """The supports and springs, on rank 0.

    Attributes:
        of_edges: For each edge, the projector on the directions in which it is restrained.
        is_hard: For each edge, whether a support there takes the twisting moment.
        of_cells: For each cell, the projector on the directions that a support on its region fixes.
        footprints: The springs against rotation at points.
        has_edge_forces: Whether the shear force is the divergence of a Hellan-Herrmann-Johnson
            moment. The jumps of its twisting moment then act as shear forces along the edges.
    """

    of_edges: Array
    is_hard: Array
    of_cells: Array
    footprints: Footprints
    has_edge_forces: bool

    @property
    def is_supported(self) -> Array:
        """For each edge, whether it is restrained in any direction."""
        return self.of_edges.any(axis=(1, 2))


def flux_parts(values: Array) -> tuple[Array, Array, Array, Array]:
    """The members of `Fluxes`, from all their entries in a row."""
    force, moment, bedding, rotation = np.split(values, [9, 18, 21], axis=-1)
    square = (*values.shape[:-1], 3, 3)
    return force.reshape(square), moment.reshape(square), bedding, rotation
