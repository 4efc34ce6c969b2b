"""Fields as a grid of PyVista."""

from collections.abc import Iterable, Mapping
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np
import numpy.typing as npt

from .._typing import Expr

if TYPE_CHECKING:
    import pyvista


def pyvista_grid(
    fields: Expr | Iterable[Expr] | Mapping[str, Expr | npt.ArrayLike], *, degree: int | None = None
) -> "pyvista.UnstructuredGrid | None":
    """Create a PyVista grid that has the given fields as point data.

    Collective. Rank 0 gathers the data. The grid is the one that `write_vtu` writes: each cell has
    its own nodes, so jumps between cells are preserved.

    Args:
        fields: A function, a list of functions, or a mapping from names to functions, UFL
            expressions or numbers. All must be on one mesh.
        degree: The polynomial degree of the grid's cells. The default is the highest degree among
            the fields and the mesh geometry.

    Returns:
        The grid on rank 0, and None on the other ranks.

    Raises:
        ImportError: PyVista is not installed.
    """
    # Imported here, so that the other pictures need no DOLFINx.
    from ..fem.collective import all_or_none
    from ..fem.io.fields import common_mesh, named_fields
    from ..fem.io.grids import gathered_grid

    named = named_fields(fields)
    mesh = common_mesh(named)
    grid = gathered_grid(mesh, named, degree)
    result = None
    with all_or_none(mesh.comm):
        if grid is not None:
            module = _import_pyvista()
            count, size = grid.cells.shape
            cells = np.column_stack([np.full(count, size), grid.cells])
            types = np.full(count, module.CellType[grid.cell_type], np.uint8)
            result = module.UnstructuredGrid(cells.ravel(), types, grid.points)
            for name, values in grid.data.items():
                result.point_data[name] = values
    return result


def _import_pyvista() -> ModuleType:
    try:
        import pyvista
    except ImportError as error:
        raise ImportError(
            f"pyvista_grid needs PyVista, which did not import ({error}). Run: pip install pyvista"
            ", or with conda: conda install -c conda-forge pyvista"
        ) from error
    return pyvista
