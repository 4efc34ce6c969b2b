"""The lines of a model that are made smooth where straight edges stand for a curve."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Protocol

import numpy as np

from .._typing import Array
from ..meshes.geometry.mesh import SurfaceMesh
from ..meshes.geometry.places import Places
from ..meshes.repair.smoothing import border
from .cases import Name, concerning
from .description import Label
from .loads import lines_of


class _Loads(Protocol):
    def regions(self) -> list[str | int]: ...

    def lines(self) -> list[Label]: ...


def model_lines(
    mesh: SurfaceMesh,
    places: Sequence[Places],
    labels: Iterable[str | int],
    cases: Mapping[Name, _Loads],
) -> list[Array]:
    """As pairs of vertices: all supported and loaded lines, and then the border of each region.

    Args:
        mesh: The mesh.
        places: Those of the supports and the springs.
        labels: The regions that have a property of their own.
        cases: The arguments that give the loads.
    """
    lines = [place.lines for place in places if not len(place.cells)]
    regions = {label: mesh.groups.cells(label) for label in labels}
    for case, loads in cases.items():
        with concerning(case):
            lines += [lines_of(mesh, label) for label in loads.lines()]
            regions |= {label: mesh.groups.cells(label) for label in loads.regions()}
    areas = [*regions.values(), *(place.cells for place in places if len(place.cells))]
    walls = np.vstack([np.empty((0, 2), np.int64), *lines])
    return [walls, *(border(mesh, cells) for cells in areas)]
