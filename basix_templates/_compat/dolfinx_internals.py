"""Imports DOLFINx, checks its version, and wraps the private names that the package needs.

DOLFINx's Python layer shows neither a form's kernels and entities nor how to build a form from
kernels. Those are reached through the C++ object behind each Python object.
"""

from __future__ import annotations

import importlib.util
import types
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NoReturn, TypeAlias

import numpy as np
import numpy.typing as npt
import ufl

from .._typing import Array
from .._version import require_supported

try:
    from mpi4py import MPI  # noqa: F401

    import dolfinx
    import ffcx
except ImportError as error:
    raise ImportError(
        f"basix_templates.fem needs DOLFINx 0.11, which did not import ({error}). On Linux x86_64 "
        "with Python 3.12 or later, run: pip install 'basix-templates[dolfinx]'. Elsewhere, run: "
        "conda install -c conda-forge fenics-dolfinx=0.11"
    ) from error

require_supported("DOLFINx", dolfinx.__version__)
require_supported("FFCx", ffcx.__version__)

if TYPE_CHECKING:
    from dolfinx.fem import DirichletBC, Form, Function, FunctionSpace, IntegralType
    from dolfinx.mesh import EntityMap, Mesh

# Objects of DOLFINx's C++ layer, whose classes differ by dtype, and pointers made by cffi.
CppObject: TypeAlias = Any
CData: TypeAlias = Any


class RefusedByDolfinx:
    """A base for objects that users may pass to DOLFINx by mistake, as if they were its own.

    DOLFINx first asks for the C++ object, so that is where the subclass's `_refusal` is raised.
    """

    _refusal: str

    @property
    def _cpp_object(self) -> NoReturn:
        raise TypeError(self._refusal)


def has_petsc() -> bool:
    """Whether DOLFINx was built with petsc4py, and finds it."""
    return dolfinx.has_petsc4py and importlib.util.find_spec("petsc4py") is not None


def create_form(
    ufcx_form: CData,
    module: types.ModuleType,
    dtype: npt.DTypeLike,
    form: ufl.Form,
    subdomains: dict[IntegralType, list[tuple[int, Array]]],
    entity_maps: Sequence[EntityMap] | None,
) -> Form:
    """Bind compiled kernels to all arguments, coefficients and constants of a UFL form."""
    cpp_form = dolfinx.fem.form_cpp_class(dtype)(
        [module.ffi.cast("uintptr_t", ufcx_form)],
        [argument.ufl_function_space()._cpp_object for argument in form.arguments()],
        [coefficient._cpp_object for coefficient in form.coefficients()],
        [constant._cpp_object for constant in form.constants()],
        subdomains,
        [entity_map._cpp_object for entity_map in entity_maps or []],
        form.ufl_domain().ufl_cargo(),
    )
    return dolfinx.fem.Form(cpp_form, ufcx_form[0], None, module)


def integration_entities(form: Form, integral_type: IntegralType, index: int) -> Array:
    """The cells, or the (cell, local facet) pairs, of one integral of a compiled form."""
    return form._cpp_object.domains(integral_type, index)


def integration_domain(integral_type: IntegralType, topology: CppObject, entities: Array) -> Array:
    """Some entities as the flat (cell, local entity) pairs over which DOLFINx integrates."""
    return np.array(dolfinx.cpp.fem.compute_integration_domains(integral_type, topology, entities))


def set_from_point_values(function: Function, values: Array, cells: Array) -> None:
    """Interpolate values (components, points) given at a stock element's interpolation points."""
    function._cpp_object.interpolate_f(np.ascontiguousarray(values, dtype=function.dtype), cells)


def bc_belongs_to(bc: DirichletBC, space: FunctionSpace) -> bool:
    """Whether a `DirichletBC` acts on a space or on a part of it."""
    return space._cpp_object.contains(bc.function_space)


def cpp_object(wrapper: object) -> CppObject:
    """The C++ object behind one of DOLFINx's Python objects."""
    return wrapper._cpp_object  # type: ignore[attr-defined]


def integrals(ufcx_form: CData) -> Iterator[tuple[IntegralType, int, int, CData]]:
    """Each integral of a UFCx form: its type, its index in that type, its subdomain id, itself."""
    offsets = ufcx_form.form_integral_offsets
    for kind in dolfinx.fem.IntegralType:
        for index, j in enumerate(range(offsets[kind.value], offsets[kind.value + 1])):
            yield kind, index, ufcx_form.form_integral_ids[j], ufcx_form.form_integrals[j]


def kernels(form: Form) -> Iterator[tuple[IntegralType, int, int, int]]:
    """As `integrals`, for a compiled form, and with each integral's kernel as an address."""
    if not form.ufcx_form:
        return
    for kind, index, subdomain, integral in integrals(form.ufcx_form):
        kernel = getattr(integral, f"tabulate_tensor_{form.dtype.name}")
        yield kind, index, subdomain, int(form.module.ffi.cast("uintptr_t", kernel))


def needs_permutations(form: Form) -> bool:
    """Whether a compiled form's kernels read the facet permutations."""
    return form._cpp_object.needs_facet_permutations


def is_same(first: object, second: object) -> bool:
    """Whether two of DOLFINx's objects, wrapped or not, are one."""
    return getattr(first, "_cpp_object", first) is getattr(second, "_cpp_object", second)


def entity_map_between(
    other: Mesh, mesh: Mesh, entity_maps: Sequence[EntityMap]
) -> tuple[EntityMap, bool]:
    """The entity map that links two meshes, and whether `other` is its submesh."""
    for entity_map in entity_maps:
        parent, part = entity_map._cpp_object.topology, entity_map._cpp_object.sub_topology
        if is_same(part, other.topology) and is_same(parent, mesh.topology):
            return entity_map, True
        if is_same(parent, other.topology) and is_same(part, mesh.topology):
            return entity_map, False
    raise ValueError("entity_maps lacks the map between a space's mesh and that of an integral.")
