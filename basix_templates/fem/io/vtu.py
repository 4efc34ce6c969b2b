"""Output for ParaView."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import basix
import dolfinx
import meshio
import numpy as np
import ufl
from ufl.algorithms import extract_coefficients

from ...elements.ufl_elements import TemplateElement
from ...templates.polytopes import Array
from ..cells import CellMaps, local_cells, orientations
from ..collective import all_or_none
from ..values.point_values import evaluate
from .files import replacing


def write_vtu(path: str | os.PathLike[str], fields: Any, *, degree: int | None = None) -> None:
    """Write fields to one ParaView file, each cell with its own nodes so that jumps stay.

    Collective; rank 0 gathers and writes. Vectors and tensors are padded to three dimensions, and
    a complex field is written as two, its name followed by `_real` and `_imag`.

    Args:
        path: The file, ending in `.vtu`.
        fields: A function, a list of functions, or a mapping from names to functions or UFL
            expressions, all on one mesh of triangles or tetrahedra.
        degree: The degree of the written cells; by default the highest of the fields and the mesh.
    """
    if Path(path).suffix != ".vtu":
        raise ValueError(f"ParaView needs the file name to end in .vtu, unlike {path}.")
    if not isinstance(fields, Mapping):
        functions = [fields] if isinstance(fields, dolfinx.fem.Function) else list(fields)
        fields = {function.name: function for function in functions}
        if len(fields) < len(functions):
            raise ValueError("The functions need different names; or pass {name: function}.")
    domains = {d for field in fields.values() for d in ufl.domain.extract_domains(field)}
    if len(domains) != 1:
        raise ValueError("The fields must live on exactly one mesh.")
    (domain,) = domains
    mesh = dolfinx.mesh.Mesh(domain.ufl_cargo(), domain)
    if not domain.ufl_cell().is_simplex or mesh.topology.dim < 2:
        raise ValueError("write_vtu needs a mesh of triangles or tetrahedra.")
    if degree is None:
        elements = [
            f.ufl_element() for field in fields.values() for f in extract_coefficients(field)
        ]
        degree = max(e.embedded_superdegree for e in [domain.ufl_coordinate_element(), *elements])
    nodes = basix.create_element(
        basix.ElementFamily.P, mesh.basix_cell(), degree, basix.LagrangeVariant.equispaced
    ).points
    nodes = nodes[np.argsort(dolfinx.io.utils.cell_perm_vtk(mesh.topology.cell_type, len(nodes)))]
    cells = local_cells(mesh, ghosts=False)
    orientations(mesh, cells)
    points = _padded(CellMaps(mesh, cells).points(nodes))
    data = {}
    for name, field in fields.items():
        values = _padded(_sample(field, mesh, cells, nodes))
        parts = (
            {"_real": values.real, "_imag": values.imag}
            if np.iscomplexobj(values)
            else {"": values}
        )
        data.update({name + suffix: part for suffix, part in parts.items()})
    gathered = mesh.comm.gather((points, data))
    with all_or_none(mesh.comm):
        if gathered is not None:
            points = np.concatenate([part[0] for part in gathered])
            data = {name: np.concatenate([part[1][name] for part in gathered]) for name in data}
            kind = f"VTK_LAGRANGE_{mesh.basix_cell().name.upper()}"
            connectivity = np.arange(len(points)).reshape(-1, len(nodes))
            with replacing(path) as temporary:
                meshio.vtu.write(temporary, meshio.Mesh(points, [(kind, connectivity)], data))


def _sample(field: Any, mesh: Any, cells: Array, nodes: Array) -> Array:
    if isinstance(field, dolfinx.fem.Function) and isinstance(field.ufl_element(), TemplateElement):
        return evaluate(field, cells, nodes).reshape(len(cells), len(nodes), *field.ufl_shape)
    dtypes = [function.dtype for function in extract_coefficients(field)]
    expression = dolfinx.fem.Expression(
        field, nodes.astype(mesh.geometry.x.dtype), comm=mesh.comm, dtype=next(iter(dtypes), None)
    )
    return expression.eval(mesh, cells)


def _padded(values: Array) -> Array:
    """Values (cells, nodes, ...) as one row for each node, with two dimensions made three."""
    shape = values.shape[2:]
    if shape in [(2,), (2, 2)]:
        values = np.pad(values, [(0, 0), (0, 0), *[(0, 1)] * len(shape)])
    count = values.shape[0] * values.shape[1]
    return values.reshape((count, int(np.prod(values.shape[2:]))) if shape else count)
