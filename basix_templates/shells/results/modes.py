"""A shell's modes of vibration or buckling, as the public API returns them."""

import os
from pathlib import Path

import numpy as np

from ..._typing import Array
from ...structures.modes import captions, mode_table
from ..analysis.modal import Spectrum
from .figures import draw_modes


class Modes:
    """What `Shell.vibrations` and `Shell.buckling` return. `str(modes)` is a table of the values.

    Its attributes are the same on all ranks; methods are collective. Each mode is scaled so that
    the largest component of its displacement is one. Modes of equal value are any independent
    combinations.

    Attributes:
        values: The frequencies or the buckling factors, ascending.
        model: "naghdi" or "koiter".
        degree: The polynomial degree of the displacement.
        cells: The number of cells.
        dofs: The number of unknowns.
        seconds: The time for assembly and solve, without compilation.
    """

    def __init__(self, spectrum: Spectrum) -> None:
        domain = spectrum.forms.domain
        self._domain, self._search = domain, spectrum.search
        self.values: list[float] = spectrum.pairs.values.tolist()
        self.model, self.degree = "naghdi" if domain.has_shear else "koiter", domain.degree
        self.cells, self.dofs, self.seconds = (
            domain.cell_count,
            spectrum.dofs,
            spectrum.pairs.seconds,
        )
        dofs = spectrum.forms.spaces.node_dofs()
        self._shapes = [self._scaled(mode[0].x.array[dofs].real) for mode in spectrum.pairs.modes]

    def __str__(self) -> str:
        heading = f"{self._title()}, {self.dofs} DOFs, {self.seconds:.2f} s"
        return mode_table(heading, self._search, self.values)

    def write_vtu(self, path: str | os.PathLike[str]) -> None:
        """Write a ParaView file, with the vectors `mode_1`, `mode_2` and so on to warp by."""
        domain = self._domain
        nodes = domain.vtk_nodes(self.degree)
        fields = {
            f"mode_{number}": domain.shape.positions(shape, nodes)
            for number, shape in enumerate(self._shapes, start=1)
        }
        domain.write_arrays(path, self.degree, fields)

    def draw(self, path: str | os.PathLike[str]) -> None:
        """Draw each mode as a deformed shape."""
        titles = captions(self._search, self.values)
        draw_modes(Path(path), self._domain, self._title(), titles, self._shapes)

    def _title(self) -> str:
        return f"{self.model}, degree {self.degree}: {self.cells} cells"

    def _scaled(self, moves: Array) -> Array:
        own = moves.flat[np.abs(moves).argmax()] if moves.size else 0
        return moves / max(self._domain.comm.allgather(own), key=abs)
