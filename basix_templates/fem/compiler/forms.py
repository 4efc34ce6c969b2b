"""Compiling forms on the tuned path."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

from mpi4py import MPI

import dolfinx
import ffcx
import numpy as np
import numpy.typing as npt
import ufl

from .._typing import Block, EntityMaps, FormCompilerOptions, JitOptions
from .analysis.checks import check_form, check_options, uses_templates
from .binding import bind
from .compilation import compile_kernels
from .diagonal import check_has_diagonal, diagonal_form
from .fallback import tuned_or_ffcx
from .origins import Origin, remember

Forms: TypeAlias = Block | dolfinx.fem.Form | Sequence["Forms"]
CompiledForms: TypeAlias = dolfinx.fem.Form | list["CompiledForms"]


def form(
    form: Forms,
    dtype: npt.DTypeLike = dolfinx.default_scalar_type,
    form_compiler_options: FormCompilerOptions | None = None,
    jit_options: JitOptions | None = None,
    jit_comm: MPI.Comm | None = None,
    entity_maps: EntityMaps | None = None,
) -> CompiledForms:
    """Compile UFL forms like `dolfinx.fem.form`, but with faster kernels for template elements.

    The assembled values agree with those of `dolfinx.fem.form` to round-off. A form without
    template elements is passed to that function unchanged.

    Args:
        form: A UFL form, or nested lists of forms.
        dtype: The scalar type of the compiled form.
        form_compiler_options: Options for FFCx, as for `dolfinx.fem.form`.
        jit_options: Options for just-in-time compilation, as for `dolfinx.fem.form`.
        jit_comm: The communicator on which to compile; by default that of the mesh.
        entity_maps: The maps between the meshes of a form that involves submeshes.

    Returns:
        A `dolfinx.fem.Form`, or lists of them that are nested as `form` is.
    """
    given = {**(form_compiler_options or {}), "scalar_type": dtype}

    def stock(item: Block, options: FormCompilerOptions) -> dolfinx.fem.Form:
        return dolfinx.fem.form(item, dtype, dict(options), jit_options, jit_comm, entity_maps)

    def marked(item: Block, result: dolfinx.fem.Form) -> dolfinx.fem.Form:
        is_new = isinstance(item, ufl.Form | ufl.ZeroBaseForm)
        return remember(result, Origin(item, list(entity_maps or []))) if is_new else result

    def tuned(item: ufl.Form, comm: MPI.Comm) -> dolfinx.fem.Form | None:
        if not _can_tune(item):
            return None
        kernels = compile_kernels(item, comm, np.dtype(dtype), jit_options)
        return None if kernels is None else bind(item, kernels, dtype, entity_maps)

    def whole(item: ufl.Form, comm: MPI.Comm) -> dolfinx.fem.Form:
        options = {**given, "part": "full"}
        result = tuned_or_ffcx(comm, lambda: tuned(item, comm), lambda: stock(item, options))
        return marked(item, result)

    def single(item: ufl.Form) -> dolfinx.fem.Form:
        if not _is_ours(item):
            return marked(item, stock(item, given))
        check_options(given, has_templates=True)
        check_form(item)
        comm = item.ufl_domain().ufl_cargo().comm if jit_comm is None else jit_comm
        if ffcx.get_options(given)["part"] == "full":
            return whole(item, comm)
        check_has_diagonal(item)
        return diagonal_form(item, whole(item, comm), comm, jit_options, entity_maps)

    def compiled(item: Forms) -> CompiledForms:
        if not isinstance(item, ufl.Form) and isinstance(item, Iterable):
            return [compiled(part) for part in item]
        return single(item)

    return compiled(form)


def _is_ours(item: object) -> bool:
    if not isinstance(item, ufl.Form) or not uses_templates(item):
        return False
    return len(item.ufl_domains()) == 1 and item.ufl_domain().ufl_cargo() is not None


def _can_tune(form: ufl.Form) -> bool:
    if ufl.algorithms.extract_type(form, ufl.classes.CoordinateDerivative):
        return False
    numbers = [argument.number() for argument in form.arguments()]
    return numbers == list(range(len(numbers))) and len(numbers) <= 2
