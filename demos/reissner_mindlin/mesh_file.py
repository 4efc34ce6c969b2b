"""What a mesh file holds, whatever its format."""

from dataclasses import dataclass, field

import numpy as np


@dataclass
class MeshFile:
    """Nodes, blocks of elements, and the names of groups.

    Attributes:
        points: Shape (nodes, 2 or 3).
        blocks: Each a cell type in meshio's words, the nodes of its elements in VTK's order, and
            the numbers of the groups that all of them belong to.
        names: By dimension and number.
    """

    points: np.ndarray
    blocks: list[tuple[str, np.ndarray, tuple[int, ...]]] = field(default_factory=list)
    names: dict[tuple[int, int], str] = field(default_factory=dict)

    def add(self, kind: str, elements: np.ndarray, groups: np.ndarray | None) -> None:
        """Add elements that each have one group number, or none."""
        if groups is None:
            self.blocks.append((kind, elements, ()))
        else:
            self.blocks += [(kind, elements[groups == g], (int(g),)) for g in np.unique(groups)]
