"""The diagonal of a bilinear form's matrix, as a linear form.

FFCx's own diagonal pairs the i-th entries of two tables even where they belong to different DOFs,
and DOLFINx then transforms it as a vector. So the diagonal is taken from whole element matrices.
"""

import ctypes
from collections.abc import Sequence

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import scipy.sparse
import ufl

from ..._compat import dolfinx_internals
from ..._compat.ffcx_repairs import Compilable, exact_signature
from ..._typing import Array
from ...elements.ufl_elements import holds_templates, leaves
from .._typing import JitOptions
from ..cells import cell_dofs, local_cells
from ..orientations import orientations, transformation_tables
from .c_text import c_array, c_source
from .jit import load_library

# Two digits to this base cover any local index or orientation. Each is exact in float32.
_DIGIT_BASE = 2**16


def check_has_diagonal(form: Compilable) -> None:
    """Refuse anything but a bilinear form with one space for both arguments."""
    arguments = form.arguments() if isinstance(form, ufl.Form) else ()
    spaces = [argument.ufl_function_space() for argument in arguments]
    if [argument.number() for argument in arguments] != [0, 1] or spaces[0] != spaces[1]:
        raise ValueError(
            "part='diagonal' needs a bilinear form whose test and trial functions share one space. "
            "Compile other forms, and expressions, with part='full'."
        )


def check_ffcx_diagonal(form: Compilable) -> None:
    """Refuse a form whose diagonal FFCx would get wrong."""
    check_has_diagonal(form)
    if not _ffcx_diagonal_is_right(form):
        raise ValueError(
            "FFCx's part='diagonal' is wrong for this form: it ignores DOF transformations, and "
            "mixes up components and the sides of a facet. Compile it with "
            "basix_templates.fem.form, which gives the true diagonal."
        )


def _ffcx_diagonal_is_right(form: ufl.Form) -> bool:
    """Whether each table that FFCx pairs spans the same DOFs, and DOLFINx transforms none."""
    element = form.arguments()[0].ufl_element()
    if form.integrals_by_type("interior_facet") or element.is_symmetric:
        return False
    for part in element.sub_elements or [element]:
        if part.sub_elements or (holds_templates(part) and part.has_carrier):
            return False
    with_basis = [leaf for leaf, _ in leaves(element) if not leaf.is_quadrature]
    if not all(leaf.basix_element.dof_transformations_are_permutations for leaf in with_basis):
        return False
    if not element.sub_elements:
        return True
    # FFCx drops the other blocks, and DOLFINx does not renumber the coefficients that remain.
    blocks = ufl.extract_blocks(form, replace_argument=False)
    kept = [row[i] for i, row in enumerate(blocks) if row[i] is not None]
    return {f for block in kept for f in block.coefficients()} == set(form.coefficients())


def diagonal_form(
    form: ufl.Form,
    full: dolfinx.fem.Form,
    comm: MPI.Comm,
    jit_options: JitOptions | None,
    entity_maps: Sequence[dolfinx.mesh.EntityMap] | None,
) -> dolfinx.fem.Form:
    """The form that assembles the diagonal of `full`, which is `form` compiled. Collective."""
    space, cpp_full = form.arguments()[0].ufl_function_space(), dolfinx_internals.cpp_object(full)
    labels = _labels(space, full.dtype, bool(form.integrals_by_type("interior_facet")))
    integrals = list(dolfinx_internals.integrals(full.ufcx_form))
    # A library stores pointers to one form's kernels, so it must not serve another.
    owner = f"/* {exact_signature(form)} {full.module.__name__} */"
    kinds = [kind for kind, *_ in integrals]
    library = load_library(comm, owner + _source(space, full, labels, kinds), jit_options)
    addresses = [address for *_, address in dolfinx_internals.kernels(full)]
    (ctypes.c_void_p * len(addresses)).in_dll(library, "full")[:] = [*addresses]

    count = len(cpp_full.coefficients)
    by_kind: dict[dolfinx.fem.IntegralType, list[tuple[int, int | None, Array, Array]]] = {}
    for number, (kind, index, _, integral) in enumerate(integrals):
        address = ctypes.cast(library[f"kernel_{number}"], ctypes.c_void_p).value
        entities = np.ravel(dolfinx_internals.integration_entities(full, kind, index))
        enabled = [i for i in range(count) if integral.enabled_coefficients[i]]
        active = np.array([*enabled, count], dtype=np.int8)
        by_kind.setdefault(kind, []).append((index, address, entities, active))
    cpp_form = dolfinx.fem.form_cpp_class(full.dtype)(
        spaces=[dolfinx_internals.cpp_object(space)],
        integrals=by_kind,
        coefficients=[*cpp_full.coefficients, dolfinx_internals.cpp_object(labels)],
        constants=cpp_full.constants,
        need_permutation_data=cpp_full.needs_facet_permutations,
        entity_maps=[dolfinx_internals.cpp_object(entity_map) for entity_map in entity_maps or []],
        mesh=full.mesh,
    )
    return dolfinx.fem.Form(cpp_form, module=full.module)


def _labels(
    space: dolfinx.fem.FunctionSpace, dtype: np.dtype, with_dofs: bool
) -> dolfinx.fem.Function:
    """A coefficient that tells a kernel its cell's orientation, and maybe its DOFs."""
    mesh = space.mesh
    cells = local_cells(mesh, ghosts=True)
    numbers = np.zeros((len(cells), 1), np.int64)
    if space.element.needs_dof_transformations:
        numbers[:, 0] = orientations(mesh, cells)
    if with_dofs:
        numbers = np.hstack([numbers, cell_dofs(space, cells)])
    digits = np.stack(np.divmod(numbers, _DIGIT_BASE), axis=-1)
    values = digits.reshape(len(cells), 2 * numbers.shape[1])
    element = basix.ufl.element(
        "DG", mesh.basix_cell(), 0, shape=values.shape[1:], dtype=mesh.geometry.x.dtype
    )
    labels = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, element), dtype=dtype)
    labels.x.array[cell_dofs(labels.function_space, cells)] = values
    return labels


def _source(
    space: dolfinx.fem.FunctionSpace,
    full: dolfinx.fem.Form,
    labels: dolfinx.fem.Function,
    kinds: list[dolfinx.fem.IntegralType],
) -> str:
    element, label_size = space.ufl_element(), labels.ufl_element().dim
    shift, mask, by_code = transformation_tables(element, space.mesh.basix_cell())
    transformations = list(by_code.astype(np.float64))
    coefficients = dolfinx_internals.cpp_object(full).coefficients
    coefficient_size = sum(f.function_space.element.space_dimension for f in coefficients)
    parts = [
        f"#define DIGIT_BASE {_DIGIT_BASE}",
        c_source(__package__, "diagonal.c", full.dtype),
        c_array("int", "shift", shift),
        c_array("int", "mask", mask),
        _matrices("T", transformations),
        _matrices("inverse", [np.linalg.inv(matrix) for matrix in transformations]),
        f"kernel* full[{len(kinds)}];",
    ]
    for number, kind in enumerate(kinds):
        sides = 2 if kind == dolfinx.fem.IntegralType.interior_facet else 1
        parts += [
            f"void kernel_{number}(scalar* b, const scalar* w, const scalar* c, const real* x,",
            "const int* entity, const uint8_t* permutation, void* data) {",
            f"static _Thread_local scalar A[{(sides * element.dim) ** 2}];",
            "memset(A, 0, sizeof A);",
            f"full[{number}](A, w, c, x, entity, permutation, data);",
            f"const scalar* labels = w + {sides * coefficient_size};",
            f"add_diagonal(&T, &inverse, {element.dim}, {sides}, labels, {label_size}, A, b);",
            "}",
        ]
    return "\n".join(parts)


def _matrices(name: str, matrices: list[Array]) -> str:
    stacked = scipy.sparse.csr_array(np.vstack(matrices))
    return "\n".join(
        [
            c_array("int", f"{name}_start", stacked.indptr),
            c_array("int", f"{name}_column", stacked.indices),
            c_array("double", f"{name}_value", stacked.data),
            f"static const matrices {name} =",
            f"{{{name}_start, {name}_column, {name}_value, shift, mask}};",
        ]
    )
