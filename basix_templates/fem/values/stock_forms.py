"""Guards the forms and expressions that stock DOLFINx compiles.

Those without a template element or an `element_boundary` pass straight through.
"""

import functools
from collections.abc import Callable
from typing import Any

from mpi4py import MPI

import dolfinx
import ffcx
import ufl

from ..._compat.ffcx_repairs import compile_repaired
from ..compiler.analysis.checks import check_expression, check_form, check_options, uses_templates
from ..compiler.analysis.subdomains import has_cell_boundaries, numbered_entities, subdomain_numbers
from ..compiler.diagonal import check_has_diagonal, ffcx_diagonal_is_right


@functools.cache
def install() -> None:
    """Put the guards in. DOLFINx's `form` may already be imported by name, so wrap its callees."""
    dolfinx.jit.ffcx_jit = _guarded(dolfinx.jit.ffcx_jit)
    ufl.Form.subdomain_data = _merging(ufl.Form.subdomain_data)


def _guarded(stock: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(stock)
    def ffcx_jit(
        comm: MPI.Comm,
        ufl_object: Any,
        form_compiler_options: dict[str, Any] | None = None,
        jit_options: dict[str, Any] | None = None,
    ) -> Any:
        if not _is_ours(ufl_object):
            return stock(comm, ufl_object, form_compiler_options, jit_options)
        check_options(form_compiler_options)
        if isinstance(ufl_object, ufl.Form):
            check_form(ufl_object)
        else:
            check_expression(*ufl_object)
        if ffcx.get_options(form_compiler_options)["part"] == "diagonal":
            _check_diagonal(ufl_object)
        return compile_repaired(stock, comm, ufl_object, form_compiler_options, jit_options)

    return ffcx_jit


def _is_ours(ufl_object: Any) -> bool:
    if isinstance(ufl_object, ufl.Form):
        return has_cell_boundaries(ufl_object) or uses_templates(ufl_object)
    is_expression = isinstance(ufl_object, tuple) and isinstance(ufl_object[0], ufl.classes.Expr)
    return is_expression and uses_templates(ufl_object[0])


def _check_diagonal(ufl_object: Any) -> None:
    check_has_diagonal(ufl_object)
    if not ffcx_diagonal_is_right(ufl_object):
        raise ValueError(
            "FFCx's part='diagonal' is wrong for this form: it ignores DOF transformations, and "
            "mixes up components and the sides of a facet. Compile it with "
            "basix_templates.fem.form, which gives the true diagonal."
        )


def _merging(stock: Callable[[ufl.Form], Any]) -> Callable[[ufl.Form], Any]:
    """DOLFINx takes one set of data for each type of integral, and skips a tag that has none."""

    @functools.wraps(stock)
    def subdomain_data(form: ufl.Form) -> Any:
        data = stock(form)
        if len(data) != 1 or not _is_ours(form) or form.ufl_domain().ufl_cargo() is None:
            return data
        merged = dict(data[form.ufl_domain()])
        for kind in dolfinx.fem.IntegralType:
            integrals = form.integrals_by_type(kind.name)
            if integrals:
                numbers = {n for integral in integrals for n in subdomain_numbers(integral)}
                merged[kind.name] = [numbered_entities(form, kind, numbers)] * len(integrals)
        return {form.ufl_domain(): merged}

    return subdomain_data
