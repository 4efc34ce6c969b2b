"""`Function.eval` for template elements."""

import dolfinx
import numpy as np
import numpy.typing as npt

from ..._typing import Array
from ..cells import CellMaps, local_cells
from .interpolation import cell_numbers
from .point_values import evaluate
from .round_off import precision

# In machine epsilons, the smallest step that Newton's method can reach in a badly shaped cell.
_NEWTON_FLOOR = 1e3


def evaluate_at_physical_points(
    function: dolfinx.fem.Function,
    x: npt.ArrayLike,
    cells: npt.ArrayLike,
    out: Array | None,
    tolerance: float,
    max_iterations: int,
) -> Array:
    """The values (points, value size) at points (points, 3). A negative cell gives zeros."""
    if function.ufl_element().is_mixed:
        raise ValueError("Evaluate a mixed function part by part, with u.sub(i).eval.")
    mesh = function.function_space.mesh
    x = np.asarray(x, dtype=np.float64)
    cells = cell_numbers(cells)
    if x.size != 3 * len(cells) or (x.size and x.shape[-1] != 3):
        raise ValueError("Give three coordinates and one cell for each point.")
    if cells.max(initial=-1) >= len(local_cells(mesh, ghosts=True)):
        raise ValueError("Cell numbers must be local to this rank.")
    values = _result_array(function, len(cells), out)
    found = cells >= 0
    values[~found] = 0
    if found.any():
        points = x.reshape(-1, 3)[found, : mesh.geometry.dim]
        tolerance = max(tolerance, _NEWTON_FLOOR * precision(function.dtype))
        reference = CellMaps(mesh, cells[found]).reference_points(points, tolerance, max_iterations)
        values[found] = evaluate(function, cells[found], reference)[:, 0]
    return values[0] if len(cells) == 1 else values


def _result_array(function: dolfinx.fem.Function, count: int, given: Array | None) -> Array:
    shape = (count, function.function_space.value_size)
    if given is None:
        return np.empty(shape, dtype=function.dtype)
    if given.shape != shape:
        raise ValueError(f"The array for the values must have shape {shape}.")
    if not np.can_cast(function.dtype, given.dtype, "same_kind"):
        raise TypeError(f"The array for the values must have the dtype {function.dtype}.")
    return given
