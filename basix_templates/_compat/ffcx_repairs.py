"""Calls FFCx with repairs for the ways in which it, UFL and DOLFINx silently miscompute a form.

The repairs last for one compilation, so forms without template elements are compiled as before.
Each has a test in `tests/compat` that fails once the bug is fixed upstream.
"""

import contextlib
import sys
from collections.abc import Callable
from typing import Any, TypeAlias

from mpi4py import MPI

import basix
import ffcx.codegeneration.C.integral
import ffcx.compiler
import numpy as np
import ufl
from ffcx.analysis import UFLData, analyze_ufl_objects
from ffcx.codegeneration import lnodes
from ffcx.codegeneration.integral_generator import IntegralGenerator
from ffcx.ir.representationutils import QuadratureRule
from ufl.algorithms import apply_derivatives as derivative_rules
from ufl.algorithms.check_arities import ArityMismatch
from ufl.algorithms.comparison_checker import ComplexComparisonError

from .._typing import Array
from .ufl_shape_derivatives import MovingVertices
from .wrapping import replaced

# A form, or an expression with its reference points.
Compilable: TypeAlias = ufl.Form | tuple[ufl.classes.Expr, Array]

# FFCx rounds table entries this near to 0 or +-1. Its own 1e-9 and 1e-6 cost as many digits.
# Tabulating in double precision leaves noise of up to some hundred units in the last place.
_TABLE_NOISE = 512 * float(np.finfo(np.float64).eps)

# Options key FFCx's cache. Count up when a repair changes the generated code.
_REVISION = {"basix_templates_repairs": 1}


def compile_repaired(
    ffcx_jit: Callable[..., tuple],
    comm: MPI.Comm,
    ufl_object: Compilable,
    options: dict[str, Any] | None,
    jit_options: dict[str, Any] | None,
) -> tuple:
    """What `ffcx_jit` returns for a form, or for an expression with its points. Collective."""
    if isinstance(ufl_object, ufl.Form):
        ufl_object = _with_everywhere_apart(ufl_object)
    with (
        exact_arrays(),
        replaced(ffcx.compiler, "analyze_ufl_objects", _analysed),
        replaced(ffcx.codegeneration.C.integral, "IntegralGenerator", _SeparateRules),
        replaced(derivative_rules, "CoordinateDerivativeRuleset", MovingVertices),
    ):
        return ffcx_jit(comm, ufl_object, _with_exact_tables(options) | _REVISION, jit_options)


def exact_arrays() -> contextlib.AbstractContextManager[Any]:
    """Print arrays in full.

    UFL's and FFCx's signatures contain a custom rule's points and weights as NumPy prints them, to
    eight digits. Two rules that print alike would share one cached kernel.
    """
    return np.printoptions(floatmode="unique", threshold=sys.maxsize, formatter=None, legacy=False)


def exact_signature(form: ufl.Form) -> str:
    """A signature that tells apart any two custom quadrature rules."""
    with exact_arrays():
        # A new form, since a form keeps the first signature that it computes.
        return ufl.Form(form.integrals()).signature()


def _with_everywhere_apart(form: ufl.Form) -> ufl.Form:
    """The form, such that all untagged integrals of one type share one kernel.

    UFL gives an integrand that stands under both `ds` and `ds(1)` a kernel of its own. DOLFINx
    visits each facet twice for a second untagged kernel, three times for a third, and so on.
    """
    integrals = []
    for integral in form.integrals():
        metadata = {**integral.metadata(), "is_untagged": integral.subdomain_id() == "everywhere"}
        integrals.append(integral.reconstruct(metadata=metadata))
    return ufl.Form(integrals)


def _with_exact_tables(given: dict[str, Any] | None) -> dict[str, Any]:
    options = ffcx.get_options(given)
    # In single precision FFCx's own tolerances are at the level of the noise.
    if np.finfo(options["scalar_type"]).bits < 64:
        return options
    for name in ("table_rtol", "table_atol"):
        _, default, *_ = ffcx.options.FFCX_DEFAULT_OPTIONS[name]
        if options[name] == default:
            options[name] = _TABLE_NOISE
    return options


class _BadForm(ValueError, ArityMismatch, ComplexComparisonError):
    """A faulty form, as an ordinary exception.

    UFL's errors derive from `BaseException`. DOLFINx and FFCx do not catch those, so the other
    ranks would wait forever, and FFCx's cache entry would stay locked.
    """


def _analysed(*arguments: object) -> UFLData:
    try:
        return analyze_ufl_objects(*arguments)
    except ArityMismatch as error:
        raise _BadForm(f"The form is not linear in each of its arguments. {error}") from error
    except ComplexComparisonError as error:
        raise _BadForm(
            f"A complex form can only compare real values. Apply ufl.real to them. {error}"
        ) from error


class _SeparateRules(IntegralGenerator):
    """Gives each quadrature rule of a kernel its own C block.

    FFCx takes a value that is equal at all points of one rule for constant on the cell, and
    reuses it for the other rules. That holds for any value under a one-point rule.
    """

    def generate_piecewise_partition(
        self, quadrature_rule: QuadratureRule, domain: basix.CellType
    ) -> list[lnodes.LNode]:
        """Nothing is shared between the rules."""
        return []

    def generate_quadrature_loop(
        self, quadrature_rule: QuadratureRule, domain: basix.CellType
    ) -> list[lnodes.LNode]:
        """One rule's constants and its loop."""
        self.scopes[None, None].clear()
        definitions, values = super().generate_piecewise_partition(quadrature_rule, domain)
        loop = super().generate_quadrature_loop(quadrature_rule, domain)
        # A loop of one pass is the only bare block that FFCx can write.
        once = lnodes.Symbol("once", dtype=lnodes.DataType.INT)
        return [lnodes.ForRange(once, 0, 1, body=[*definitions, *values, *loop])]
