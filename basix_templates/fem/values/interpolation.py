"""Interpolation into and out of template spaces."""

from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl
from scipy.spatial import KDTree

from ...elements.ufl_elements import TemplateElement
from ...templates.polytopes import Array
from .. import internals
from ..cells import CellMaps, cell_dofs, local_cells, orientations, oriented
from ..collective import all_or_none
from .point_values import evaluate, interpolant


def interpolate(target: Any, source: Any, source_cells: Any, target_cells: Any) -> None:
    """`Function.interpolate`, for when either side has a template element. Collective."""
    space = target.function_space
    is_function = isinstance(source, dolfinx.fem.Function)
    if space.ufl_element().is_mixed:
        if not is_function or source.function_space.num_sub_spaces != space.num_sub_spaces:
            raise ValueError("Interpolate into a mixed space part by part, with u.sub(i).")
        for i in range(space.num_sub_spaces):
            target.sub(i).interpolate(source.sub(i), source_cells, target_cells)
        return
    source_mesh = source.function_space.mesh if is_function else _mesh_of(source, space.mesh)
    for mesh in (space.mesh, source_mesh):
        orientations(mesh, np.empty(0, np.int32))
    points = _points(space)
    if is_function:
        _check_shapes(space, source.ufl_shape)
        if not isinstance(source.ufl_element(), TemplateElement):
            source = dolfinx.fem.Expression(source, points.astype(space.element.dtype))
    with all_or_none(space.mesh.comm):
        if source_mesh is not space.mesh and target_cells is None:
            raise ValueError(
                "The source lives on another mesh. For a submesh pass cells0 and cells1; for an "
                "unrelated mesh use interpolate_nonmatching."
            )
        source_cells = _checked_cells(source_mesh, source_cells)
        cells = source_cells if target_cells is None else _checked_cells(space.mesh, target_cells)
        if len(cells) != len(source_cells):
            raise ValueError("cells0 and cells1 must have the same length.")
        if isinstance(source, dolfinx.fem.Function):
            values = evaluate(source, source_cells, points)
        elif isinstance(source, dolfinx.fem.Expression):
            _check_shapes(space, source.ufl_expression.ufl_shape)
            values = source.eval(source_mesh, source_cells)[:, _places(points, source.X())]
        else:
            values = call(source, CellMaps(space.mesh, cells), points, [space.value_shape])
    _assign(target, cells, values.reshape(len(cells), len(points), space.value_size))


def interpolate_nonmatching(
    target: Any, source: Any, cells: Any, ownership: Any, tolerance: float, iterations: int
) -> None:
    """`Function.interpolate_nonmatching`. Points outside the source's mesh count as zero."""
    space, comm = target.function_space, target.function_space.mesh.comm
    _check_shapes(space, source.ufl_shape)
    orientations(source.function_space.mesh, np.empty(0, np.int32))
    given = space.element.interpolation_points
    with all_or_none(comm):
        cells = _checked_cells(space.mesh, cells)
        if len(ownership.src_owner) != len(cells) * len(given):
            raise ValueError("The interpolation data were created for other cells or spaces.")
        found = source.eval(
            ownership.dest_points, ownership.dest_cells, None, tolerance, iterations
        )
    found = found.reshape(-1, space.value_size)
    received = comm.alltoall([found[ownership.dest_owner == rank] for rank in range(comm.size)])
    values = np.zeros((len(ownership.src_owner), space.value_size), dtype=found.dtype)
    for rank, part in enumerate(received):
        values[ownership.src_owner == rank] = part
    values = values.reshape(len(cells), len(given), space.value_size)
    _assign(target, cells, values[:, _places(_points(space), given)])


def call(function: Any, maps: CellMaps, points: Array, shapes: list[tuple[int, ...]]) -> Array:
    """A callable's flat values (cells, points, size), which must have one of the given shapes."""
    if not callable(function) or hasattr(function, "ufl_shape"):
        raise TypeError(
            f"Expected a callable, a Function or an Expression, not {type(function).__name__}. "
            "Wrap UFL in dolfinx.fem.Expression(expression, V.element.interpolation_points)."
        )
    x = maps.padded_points(points)
    values = np.asarray(function(x))
    sizes = [int(np.prod(shape)) for shape in shapes]
    size = int(np.prod(values.shape[:-1]))
    if values.shape[-1:] != x.shape[1:] or size not in sizes:
        wanted = " or ".join(f"({n}, {x.shape[1]})" for n in sizes)
        raise ValueError(
            f"The callable must return one row per component and one column per point, shape "
            f"{wanted}, not {values.shape}."
        )
    return values.reshape(size, len(maps.nodes), len(points)).transpose(1, 2, 0)


def require_admissible(space: Any, values: Array) -> None:
    """Refuse flat values that lack the symmetry or the zero trace of a space. Collective."""
    element, comm = space.ufl_element(), space.mesh.comm
    if isinstance(element, TemplateElement):
        admissible = element.basis.physical_values(space.mesh.geometry.dim)
        kept = np.zeros((space.value_size, space.value_size))
        kept[admissible.pivots] = admissible.components
    elif element.is_symmetric:
        entries = np.arange(space.value_size).reshape(space.value_shape)
        kept = np.eye(space.value_size)[:, np.minimum(entries, entries.T).ravel()]
    else:
        return
    lost = kept - np.eye(len(kept))
    defects = np.tensordot(values, lost[:, lost.any(axis=0)], 1)
    defect, scale = (comm.allreduce(np.abs(v).max(initial=0), MPI.MAX) for v in (defects, values))
    if defect > np.sqrt(np.finfo(space.element.dtype).eps) * scale:
        side = space.value_shape[0]
        skew = (np.tri(side, k=-1) - np.tri(side, k=-1).T).ravel()
        quality, fix = ("symmetric", "sym") if (skew @ lost).any() else ("trace-free", "dev")
        raise ValueError(
            f"{element.family_name} holds {quality} tensors, but the data is not {quality}: it is "
            f"off by {defect:.2g} in values up to {scale:.2g}. To drop that part, apply ufl.{fix} "
            "or its like first."
        )


def real_if_needed(values: Array, dtype: Any) -> Array:
    """The values, made real for a real dtype. Refuses to drop nonzero imaginary parts."""
    if np.issubdtype(dtype, np.complexfloating):
        return values
    if np.iscomplexobj(values) and values.imag.any():
        raise TypeError("The data is complex, but the function is real. Give it a complex dtype.")
    return values.real


def _assign(target: Any, cells: Array, values: Array) -> None:
    space, element = target.function_space, target.ufl_element()
    with all_or_none(space.mesh.comm):
        values = real_if_needed(values, target.dtype)
    require_admissible(space, values)
    if isinstance(element, TemplateElement):
        coefficients = interpolant(element, CellMaps(space.mesh, cells), values)
        target.x.array[cell_dofs(space, cells)] = oriented(space, cells, coefficients)
    elif len(cells):
        internals.set_from_point_values(target, values.reshape(-1, space.value_size).T, cells)


def _points(space: Any) -> Array:
    element = space.ufl_element()
    if isinstance(element, TemplateElement):
        return element.functionals.points
    return space.element.interpolation_points


def _places(wanted: Array, given: Array) -> Array:
    """Where each wanted point is among the given ones."""
    if given.shape[1] == wanted.shape[1]:
        distances, places = KDTree(given).query(wanted)
        if distances.max() < 1e-6:
            return places
    raise ValueError("Create the Expression at V.element.interpolation_points of the target space.")


def _mesh_of(source: Any, default: Any) -> Any:
    """The mesh on which an Expression is defined."""
    if isinstance(source, dolfinx.fem.Expression):
        domains = ufl.domain.extract_domains(source.ufl_expression)
        if domains and default.ufl_domain() not in domains:
            return dolfinx.mesh.Mesh(domains[0].ufl_cargo(), domains[0])
    return default


def _checked_cells(mesh: Any, cells: Any) -> Array:
    everything = local_cells(mesh, ghosts=True)
    cells = everything if cells is None else np.asarray(cells, dtype=np.int32)
    if cells.size and not 0 <= cells.min() <= cells.max() < len(everything):
        raise ValueError(f"Cell numbers must be local ones, from 0 to {len(everything) - 1}.")
    return cells


def _check_shapes(space: Any, shape: tuple[int, ...]) -> None:
    if tuple(shape) != space.value_shape:
        raise ValueError(
            f"Cannot interpolate values of shape {shape} into a space of shape {space.value_shape}."
        )
