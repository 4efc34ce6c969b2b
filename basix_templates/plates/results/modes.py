"""A plate's modes of vibration or buckling, as the public API returns them."""

import os
from pathlib import Path

import dolfinx
import numpy as np
import ufl

from ..._typing import Array
from ...fem import sample
from ...meshes.geometry.shapes import TRIANGLE
from ...structures.modes import captions, mode_table
from ..analysis.modal import Spectrum
from ..analysis.sampling import ORDER
from .figures import draw_modes


class Modes:
    """What `Plate.vibrations` and `Plate.buckling` return. `str(modes)` is a table of the values.

    Its attributes are the same on all ranks; methods are collective. Each mode is scaled to a
    largest deflection of one. Modes of equal value are any independent combinations.

    Attributes:
        values: The frequencies or the buckling factors, ascending.
        method: The method's name.
        degree: The method's polynomial degree.
        cells: The number of triangles.
        dofs: The number of unknowns.
        seconds: The time for assembly and solve, without compilation.
    """

    def __init__(self, spectrum: Spectrum) -> None:
        self._spectrum, self._domain = spectrum, spectrum.analysis.domain
        self.values: list[float] = spectrum.values.tolist()
        self.method, self.degree, self.seconds = spectrum.method, spectrum.degree, spectrum.seconds
        self.cells, self.dofs = self._domain.cell_count, spectrum.formulation.equations.size
        self._deflections = [self._rescale(mode) for mode in spectrum.modes]

    def __str__(self) -> str:
        heading = f"{self._title()}, {self.dofs} DOFs, {self.seconds:.2f} s"
        return mode_table(heading, self._spectrum.analysis.search, self.values)

    def write_vtu(self, path: str | os.PathLike[str]) -> None:
        """Write a ParaView file, with the vectors `mode_1`, `mode_2` and so on to warp by."""
        formulation, normal = self._spectrum.formulation, self._domain.frame.axes[2]
        motion = ufl.as_vector(normal.tolist()) * formulation.fields.deflection
        fields = {}
        for number, mode in enumerate(self._spectrum.modes, start=1):
            functions = dict(zip(formulation.equations.functions, mode, strict=True))
            fields[f"mode_{number}"] = ufl.replace(motion, functions)
        self._domain.write_vtu(path, fields)

    def draw(self, path: str | os.PathLike[str]) -> None:
        """Draw each mode's deflection, with the supports."""
        titles = captions(self._spectrum.analysis.search, self.values)
        draw_modes(Path(path), self._domain, self._title(), titles, self._deflections)

    def _title(self) -> str:
        return f"{self.method}, degree {self.degree}: {self.cells} cells"

    def _rescale(self, mode: list[dolfinx.fem.Function]) -> Array:
        """Scales a mode in place, and returns its deflection on the lattices."""
        formulation = self._spectrum.formulation
        formulation.equations.set_solution(mode)
        # A thick plate also has modes that only shear, in which its faces move and its middle not.
        sliding = self._domain.thickness / 2 * formulation.fields.rotation
        motions = ufl.as_vector([formulation.fields.deflection, sliding[0], sliding[1]])
        values = sample(motions, TRIANGLE.lattice(ORDER))
        own = values.flat[np.abs(values).argmax()] if values.size else 0
        peak = max(self._domain.comm.allgather(own), key=abs)
        for function in mode:
            function.x.array[:] /= peak
        return (values[..., 0] / peak).real
