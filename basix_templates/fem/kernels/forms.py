"""Compiling forms on the tuned path."""

from collections.abc import Iterable, Sequence
from typing import Any

from mpi4py import MPI

import dolfinx
import ffcx
import ufl

from ...elements.ufl_elements import holds_templates
from .binding import bind
from .compilation import compile_kernels


def form(
    form: Any,
    dtype: Any = dolfinx.default_scalar_type,
    form_compiler_options: dict[str, Any] | None = None,
    jit_options: dict[str, Any] | None = None,
    jit_comm: MPI.Comm | None = None,
    entity_maps: Sequence[Any] | None = None,
) -> Any:
    """Compile a form, or nested lists of forms, to `dolfinx.fem.Form`s that assemble faster.

    It takes what `dolfinx.fem.form` takes, and gives the same numbers to round-off. A form
    without template elements goes to `dolfinx.fem.form` unchanged.
    """
    options = {**(form_compiler_options or {}), "scalar_type": dtype}

    def compiled(item: Any) -> Any:
        if isinstance(item, ufl.Form):
            if _can_tune(item, options):
                comm = item.ufl_domain().ufl_cargo().comm if jit_comm is None else jit_comm
                if kernels := compile_kernels(item, comm, options, jit_options):
                    return bind(item, kernels, dtype, entity_maps)
        elif isinstance(item, Iterable):
            return [compiled(part) for part in item]
        return dolfinx.fem.form(item, dtype, dict(options), jit_options, jit_comm, entity_maps)

    return compiled(form)


def _can_tune(form: ufl.Form, options: dict[str, Any]) -> bool:
    spaces = [f.ufl_function_space() for f in (*form.arguments(), *form.coefficients())]
    ours = [space for space in spaces if holds_templates(space.ufl_element())]
    if not ours or len(form.ufl_domains()) != 1 or form.ufl_domain().ufl_cargo() is None:
        return False
    for space in ours:
        if space.ufl_domain().topological_dimension != form.ufl_domain().topological_dimension:
            raise ValueError(
                "A template element on a facet submesh needs that mesh's own Jacobian, which FFCx "
                "lacks in an integral over the parent mesh. Integrate over the submesh instead."
            )
    # A shape derivative differentiates the push-forward, which a stand-in has dropped.
    return (
        ffcx.get_options(options)["part"] == "full"
        and len({a.number() for a in form.arguments()}) == len(form.arguments()) <= 2
        and not ufl.algorithms.extract_type(form, ufl.classes.CoordinateDerivative)
    )
