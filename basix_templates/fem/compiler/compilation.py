"""Compiles the tuned kernels of a form."""

import ctypes
import functools
from dataclasses import dataclass

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl
from ufl.algorithms.check_arities import ArityMismatch
from ufl.algorithms.comparison_checker import ComplexComparisonError

from ..._compat.ffcx_repairs import exact_arrays, exact_signature
from .._typing import JitOptions
from .analysis.integrals import parts_of
from .cache import cached_library
from .codegen.library import Source, form_source
from .errors import UnsupportedError

# An integral: its type and its subdomain id, -1 for everywhere.
Key = tuple[dolfinx.fem.IntegralType, int]


@dataclass(frozen=True)
class Kernel:
    """The kernel of one integral, with what DOLFINx needs to know of it."""

    address: int
    enabled_coefficients: list[bool]
    needs_facet_permutations: bool


@dataclass(frozen=True)
class Kernels:
    """A form's kernels in DOLFINx's order, and their library's name. They refer to no mesh."""

    by_integral: dict[Key, Kernel]
    name: str


def compile_kernels(
    form: ufl.Form, comm: MPI.Comm, dtype: np.dtype, jit_options: JitOptions | None
) -> Kernels | None:
    """None if the form is one for FFCx: a rare kind, a faulty one, or zero. Collective."""
    description = f"{exact_signature(form)} {dtype.name}"
    library = cached_library(
        comm, description, functools.partial(_source, form, dtype), jit_options
    )
    if library is None:
        return None
    kernels = {}
    for index, (kind, subdomain, read, is_permuted) in enumerate(library.source.kernels):
        address = ctypes.cast(library.functions[f"kernel_{index}"], ctypes.c_void_p).value or 0
        enabled = [position in read for position in range(len(form.coefficients()))]
        kernels[dolfinx.fem.IntegralType[kind], subdomain] = Kernel(address, enabled, is_permuted)
    keys = sorted(kernels, key=lambda key: (key[0].value, key[1]))
    return Kernels({key: kernels[key] for key in keys}, library.name)


def _source(form: ufl.Form, dtype: np.dtype) -> Source | None:
    try:
        with exact_arrays():
            parts = parts_of(form, dtype.kind == "c")
        return form_source(form, parts, dtype) if parts else None
    except (UnsupportedError, ArityMismatch, ComplexComparisonError):
        return None
