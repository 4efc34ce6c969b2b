"""Compiling forms on the tuned path."""

from collections.abc import Iterable, Sequence
from typing import Any

from mpi4py import MPI

import dolfinx
import ffcx
import numpy as np
import ufl

from ..elements.slots import MANY_SLOTS
from ..elements.ufl_elements import holds_templates, leaves
from ..templates.polytopes import Array
from . import internals
from .jit import announced, load_library, processor_flags
from .tuned.rewriting import rewritten
from .tuned.wrappers import Key, Variant, Wrappers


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
            tuned = _can_tune(item, options) and _tuned(
                item, options, jit_options, jit_comm, entity_maps
            )
            if tuned:
                return tuned
        elif isinstance(item, Iterable):
            return [compiled(part) for part in item]
        return dolfinx.fem.form(item, dtype, dict(options), jit_options, jit_comm, entity_maps)

    return compiled(form)


def _can_tune(form: ufl.Form, options: dict[str, Any]) -> bool:
    spaces = [f.ufl_function_space() for f in (*form.arguments(), *form.coefficients())]
    ours = [space for space in spaces if holds_templates(space.ufl_element())]
    if not ours or len(form.ufl_domains()) != 1:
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


def _tuned(
    form: ufl.Form,
    options: dict[str, Any],
    jit_options: dict[str, Any] | None,
    comm: MPI.Comm | None,
    entity_maps: Sequence[Any] | None,
) -> Any:
    dtype, domain = options["scalar_type"], form.ufl_domain()
    if domain.ufl_cargo() is None:
        raise ValueError("The form must be defined on a DOLFINx mesh.")
    comm = domain.ufl_cargo().comm if comm is None else comm
    may_be_curved = domain.ufl_coordinate_element().embedded_superdegree > 1
    variants = []
    with announced(comm):
        for straight in [True, False] if may_be_curved else [True]:
            cheap = rewritten(form, straight, np.issubdtype(dtype, np.complexfloating))
            if cheap.empty():
                return None
            settings = _jit_options(cheap, jit_options)
            ufcx_form, module, _ = dolfinx.jit.ffcx_jit(comm, cheap, dict(options), settings)
            variants.append(Variant(straight, cheap, ufcx_form, module))
        wrappers = Wrappers(form, variants, dtype)
        addresses = wrappers.link(load_library(comm, wrappers.source, jit_options))
    kernels = dict(zip(wrappers.keys, addresses, strict=True))
    ufcx_form, parts = _ufcx_form(form, variants, kernels, np.dtype(dtype).name)
    subdomains = _subdomains(form, wrappers.keys)
    result = internals.create_form(ufcx_form, module, dtype, form, subdomains, entity_maps)
    # cffi frees a struct with its last Python reference.
    result._basix_templates_parts = (ufcx_form, parts, variants)
    return result


def _jit_options(form: ufl.Form, given: dict[str, Any] | None) -> dict[str, Any]:
    """Vectorising flags, unless the user has chosen flags."""
    default = dolfinx.jit.DOLFINX_DEFAULT_JIT_OPTIONS["cffi_extra_compile_args"][0]
    options = dolfinx.jit.get_options(given)
    if options["cffi_extra_compile_args"] is default:
        elements = [leaf for v in form.arguments() for leaf, _ in leaves(v.ufl_element())]
        slots = max((element.reference_value_size for element in elements), default=0)
        # With many slots, optimising harder costs more time than it saves.
        level = ["-O1"] if slots > MANY_SLOTS else ["-O2", "-ftree-vectorize", *processor_flags()]
        options["cffi_extra_compile_args"] = [*level, "-g0"]
    return options


def _ufcx_form(
    form: ufl.Form, variants: list[Variant], kernels: dict[Key, int], scalar_name: str
) -> tuple[Any, list[Any]]:
    """The C struct from which DOLFINx builds a form, and the arrays that it points to."""
    ffi, parts = variants[-1].module.ffi, []

    def new(c_type: str, values: Any) -> Any:
        parts.append(ffi.new(c_type, values))
        return parts[-1]

    coefficients, constants = form.coefficients(), form.constants()
    integrals = []
    for key, address in kernels.items():
        inner = [i for variant in variants for i in variant.integrals().get(key, [])]
        enabled = set().union(*(variant.enabled_counts(key) for variant in variants))
        name = f"tabulate_tensor_{scalar_name}"
        fields = {
            "enabled_coefficients": new("bool[]", [f.count() in enabled for f in coefficients]),
            name: ffi.cast(ffi.typeof(getattr(inner[0], name)), address),
            "needs_facet_permutations": any(i.needs_facet_permutations for i in inner),
            "coordinate_element_hash": form.ufl_domain().ufl_coordinate_element().basix_hash(),
            "domain": inner[0].domain,
        }
        integrals.append(new("ufcx_integral*", fields))
    types = [key[0].value for key in kernels]
    elements = [f.ufl_element() for f in (*form.arguments(), *coefficients)]
    fields = {
        "signature": new("char[]", form.signature().encode()),
        "rank": len(form.arguments()),
        "num_coefficients": len(coefficients),
        "original_coefficient_positions": new("int[]", list(range(len(coefficients)))),
        "num_constants": len(constants),
        "constant_ranks": new("int[]", [len(c.ufl_shape) for c in constants]),
        "constant_shapes": new("int*[]", [new("int[]", c.ufl_shape) for c in constants]),
        "finite_element_hashes": new("uint64_t[]", [e.basix_hash() or 0 for e in elements]),
        "form_integrals": new("ufcx_integral*[]", integrals),
        "form_integral_ids": new("int[]", [key[1] for key in kernels]),
        "form_integral_offsets": new(
            "int[]", np.searchsorted(types, range(len(dolfinx.fem.IntegralType) + 1)).tolist()
        ),
    }
    return ffi.new("ufcx_form*", fields), parts


def _subdomains(form: ufl.Form, keys: list[Key]) -> dict[Any, list[tuple[int, Array]]]:
    """The entities of each numbered subdomain, taken from the measure that names it."""
    subdomains: dict[Any, list[tuple[int, Array]]] = {}
    for kind, number in keys:
        if number == -1:
            continue
        given = {
            id(integral.subdomain_data()): integral.subdomain_data()
            for integral in form.integrals_by_type(kind.name)
            if number in np.atleast_1d(integral.subdomain_id()).tolist()
            and integral.subdomain_data() is not None
        }
        if not given:
            given = {id(d): d for d in form.subdomain_data()[form.ufl_domain()][kind.name] if d}
        if len(given) != 1:
            raise ValueError(
                f"The {kind.name} integrals over subdomain {number} need one set of subdomain "
                f"data, but have {len(given)}. Pass the same subdomain_data to their measures."
            )
        found = dict(dolfinx.fem.forms.get_integration_domains(kind, *given.values(), [number]))
        subdomains.setdefault(kind, []).append((number, found.get(number, np.empty(0, np.int32))))
    return subdomains
