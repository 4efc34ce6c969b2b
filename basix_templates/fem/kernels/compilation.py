"""Compiles the tuned kernels of a form."""

from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl

from ...elements.slots import MANY_SLOTS
from ...elements.ufl_elements import leaves
from .jit import announced, load_library, processor_flags
from .repairs import compile_repaired, exact_arrays, exact_signature
from .rewriting import rewritten
from .wrappers import Key, Variant, Wrappers


@dataclass(frozen=True)
class Kernel:
    """The kernel of one integral, with what DOLFINx needs to know of it."""

    address: int
    enabled_coefficients: list[bool]
    needs_facet_permutations: bool
    cell_type: int


@dataclass(frozen=True)
class Kernels:
    """A form's kernels, and an FFCx module that defines the C types. They hold on to no mesh."""

    by_integral: dict[Key, Kernel]
    module: Any


_compiled: dict[str, Kernels | None] = {}


def compile_kernels(
    form: ufl.Form, comm: MPI.Comm, options: dict[str, Any], jit_options: dict[str, Any] | None
) -> Kernels | None:
    """None if the form simplifies to nothing. Collective."""
    key = repr((exact_signature(form), options, jit_options))
    if not comm.allreduce(key in _compiled, MPI.LAND):
        with announced(comm):
            _compiled[key] = _compile(form, comm, options, jit_options)
    return _compiled[key]


def _compile(
    form: ufl.Form, comm: MPI.Comm, options: dict[str, Any], jit_options: dict[str, Any] | None
) -> Kernels | None:
    dtype, variants = options["scalar_type"], []
    may_be_curved = form.ufl_domain().ufl_coordinate_element().embedded_superdegree > 1
    for straight in [True, False] if may_be_curved else [True]:
        with exact_arrays():
            cheap = rewritten(form, straight, np.issubdtype(dtype, np.complexfloating))
        if cheap.empty():
            return None
        settings = _with_flags(cheap, jit_options)
        ufcx_form, module, _ = compile_repaired(
            dolfinx.jit.ffcx_jit, comm, cheap, options, settings
        )
        variants.append(Variant(straight, cheap, ufcx_form, module))
    wrappers = Wrappers(form, variants, dtype)
    addresses = wrappers.link(load_library(comm, wrappers.source, jit_options))
    kernels = {}
    for key, address in zip(wrappers.keys, addresses, strict=True):
        inner = [integral for variant in variants for integral in variant.integrals().get(key, [])]
        enabled = set().union(*(variant.enabled_counts(key) for variant in variants))
        kernels[key] = Kernel(
            address,
            [coefficient.count() in enabled for coefficient in form.coefficients()],
            any(integral.needs_facet_permutations for integral in inner),
            inner[0].domain,
        )
    return Kernels(kernels, module)


def _with_flags(form: ufl.Form, given: dict[str, Any] | None) -> dict[str, Any]:
    """JIT options with vectorising flags, unless the user has chosen flags."""
    default = dolfinx.jit.DOLFINX_DEFAULT_JIT_OPTIONS["cffi_extra_compile_args"][0]
    options = dolfinx.jit.get_options(given)
    if options["cffi_extra_compile_args"] is default:
        elements = [leaf for v in form.arguments() for leaf, _ in leaves(v.ufl_element())]
        slots = max((element.reference_value_size for element in elements), default=0)
        # With many slots, optimising harder costs more time than it saves.
        level = ["-O1"] if slots > MANY_SLOTS else ["-O2", "-ftree-vectorize", *processor_flags()]
        options["cffi_extra_compile_args"] = [*level, "-g0"]
    return options
