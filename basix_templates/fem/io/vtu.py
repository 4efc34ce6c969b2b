"""Output for ParaView."""

import collections
import numbers
import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TypeAlias

import basix
import dolfinx
import meshio
import numpy as np
import numpy.typing as npt
import ufl
from ufl.algorithms import extract_coefficients

from ..._typing import Array, Expr
from ..cells import CellMaps, local_cells, mesh_of
from ..collective import all_or_none
from ..values.sampling import check_has_values, sample_on
from .files import replacing

# Functions are written under their own names. A mapping also takes expressions and numbers.
Fields: TypeAlias = (
    dolfinx.fem.Function | Iterable[dolfinx.fem.Function] | Mapping[str, Expr | npt.ArrayLike]
)

# XML 1.0 has no way to write these characters, not even by number.
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

# All but printable ASCII, since meshio writes in the locale's encoding; and XML's own signs.
_NEEDS_ESCAPE = re.compile(r"""[^ -~]|[&<>"']""")


def write_vtu(path: str | os.PathLike[str], fields: Fields, *, degree: int | None = None) -> None:
    """Write fields to one ParaView file, each cell with its own nodes so that jumps stay.

    Collective; rank 0 gathers and writes. Vectors and tensors are padded to three dimensions, and
    a complex field is written as two, its name followed by `_real` and `_imag`.

    Args:
        path: The file, ending in `.vtu`.
        fields: A function, a list of functions, or a mapping from names to functions, UFL
            expressions or numbers, all on one mesh of triangles or tetrahedra.
        degree: The degree of the written cells; by default the highest of the fields and the mesh.
    """
    write_placed(path, fields, degree, lambda points: points)


def write_placed(
    path: str | os.PathLike[str],
    fields: Fields,
    degree: int | None,
    place: Callable[[Array], Array],
) -> None:
    """`write_vtu`, with a function that takes rows of the mesh's coordinates to the file's."""
    if Path(path).suffix != ".vtu":
        raise ValueError(f"ParaView needs the file name to end in .vtu, unlike {path}.")
    named = _named(fields)
    mesh = _common_mesh(named.values())
    nodes = _vtk_nodes(mesh, _degree(degree, mesh, named.values()))
    cells = local_cells(mesh, ghosts=False)
    points = place(_padded(CellMaps(mesh, cells).points(nodes)))
    columns = []
    for name, field in named.items():
        values = _padded(sample_on(mesh, field, nodes, cells))
        if np.iscomplexobj(values):
            columns += [(f"{name}_real", values.real), (f"{name}_imag", values.imag)]
        else:
            columns.append((name, values))
    with all_or_none(mesh.comm):
        _require_distinct([name for name, _ in columns])
        data = {_escaped(name): values for name, values in columns}
    gathered = mesh.comm.gather((points, data))
    with all_or_none(mesh.comm):
        if gathered is not None:
            points = np.concatenate([part[0] for part in gathered])
            data = {name: np.concatenate([part[1][name] for part in gathered]) for name in data}
            kind = f"VTK_LAGRANGE_{mesh.basix_cell().name.upper()}"
            connectivity = np.arange(len(points)).reshape(-1, len(nodes))
            with replacing(path) as temporary:
                meshio.vtu.write(temporary, meshio.Mesh(points, [(kind, connectivity)], data))


def _named(fields: Fields) -> dict[str, Expr]:
    if isinstance(fields, Mapping):
        pairs = [(str(key), field) for key, field in fields.items()]
    else:
        is_single = isinstance(fields, ufl.core.expr.Expr) or not isinstance(fields, Iterable)
        functions: list[dolfinx.fem.Function] = [fields] if is_single else list(fields)
        if not all(isinstance(function, dolfinx.fem.Function) for function in functions):
            raise TypeError("Only a Function has a name of its own. Pass {name: expression}.")
        pairs = [(function.name, function) for function in functions]
    _require_distinct([name for name, _ in pairs])
    return {name: _as_expression(name, field) for name, field in pairs}


def _as_expression(name: str, field: Expr | npt.ArrayLike) -> Expr:
    if isinstance(field, ufl.core.expr.Expr):
        check_has_values(field, f"The field {name!r}")
        return field
    values = np.asarray(None if isinstance(field, ufl.Form) else field)
    if values.dtype.kind not in "biufc":
        raise TypeError(
            f"The field {name!r} must be a Function, a UFL expression or a number, not a "
            f"{type(field).__name__}."
        )
    entries = (1.0 * values).tolist()
    return ufl.as_tensor(entries) if values.ndim else ufl.as_ufl(entries)


def _require_distinct(names: list[str]) -> None:
    for name, count in collections.Counter(names).items():
        if count > 1:
            raise ValueError(
                f"The fields need different names, but {count} would be written as {name!r}. "
                "Pass {name: field}; a complex field takes its name with _real and with _imag."
            )


def _escaped(name: str) -> str:
    """A name as the text of an XML attribute, which meshio writes as it is."""
    if not name or _NOT_XML.search(name):
        raise ValueError(
            f"A ParaView file cannot store the name {name!a}. Choose one that is not empty and "
            "has no control characters."
        )
    return _NEEDS_ESCAPE.sub(lambda found: f"&#{ord(found[0])};", name)


def _common_mesh(fields: Iterable[Expr]) -> dolfinx.mesh.Mesh:
    domains = {domain for field in fields for domain in ufl.domain.extract_domains(field)}
    if len(domains) != 1:
        raise ValueError(
            f"The fields must live on exactly one mesh, not on {len(domains)}. Write a file for "
            "each mesh; a number gets its mesh from dolfinx.fem.Constant."
        )
    (domain,) = domains
    mesh = mesh_of(domain)
    if not domain.ufl_cell().is_simplex or mesh.topology.dim < 2:
        raise ValueError("write_vtu needs a mesh of triangles or tetrahedra.")
    return mesh


def _degree(given: int | None, mesh: dolfinx.mesh.Mesh, fields: Iterable[Expr]) -> int:
    if given is None:
        elements = [f.ufl_element() for field in fields for f in extract_coefficients(field)]
        elements.append(mesh.ufl_domain().ufl_coordinate_element())
        return max(element.embedded_superdegree for element in elements)
    if not isinstance(given, numbers.Integral):
        raise TypeError(f"The degree must be an integer, not {given!r}.")
    if int(given) < 0:
        raise ValueError(f"The degree must not be negative, unlike {given}.")
    # A cell needs its vertices, even for a field of degree 0.
    return max(int(given), 1)


def _vtk_nodes(mesh: dolfinx.mesh.Mesh, degree: int) -> Array:
    """The reference points of VTK's Lagrange cell, in its order."""
    variant = basix.LagrangeVariant.equispaced
    nodes = basix.create_element(basix.ElementFamily.P, mesh.basix_cell(), degree, variant).points
    return nodes[np.argsort(dolfinx.io.utils.cell_perm_vtk(mesh.topology.cell_type, len(nodes)))]


def _padded(values: Array) -> Array:
    """Values (cells, nodes, ...) as one row for each node, with two dimensions made three."""
    shape = values.shape[2:]
    if shape in [(2,), (2, 2)]:
        values = np.pad(values, [(0, 0), (0, 0), *[(0, 1)] * len(shape)])
    count = values.shape[0] * values.shape[1]
    return values.reshape((count, int(np.prod(values.shape[2:]))) if shape else count)
