"""Generates the C kernels that wrap FFCx's kernels in a change of basis."""

import ctypes
from dataclasses import dataclass
from typing import Any

import dolfinx
import numpy as np
import ufl

from ...templates.polytopes import barycentric
from .. import internals
from .jit import c_array, c_source
from .stand_ins import StandIn, stand_in

# An integral: its type and its subdomain id, -1 for everywhere.
Key = tuple[Any, int]

# A node counts as straight within this many roundings of its coordinate. Interpolating it from
# the vertices, or printing all of them to sixteen digits, costs up to about half as many.
_STRAIGHT_ROUNDINGS = 8

# The most entries of an element matrix that are kept on the stack, which threads have little of.
_STACK_ENTRIES = 10_000


@dataclass(frozen=True)
class Variant:
    """A rewritten form as FFCx compiled it, for straight cells or for curved ones."""

    straight: bool
    form: ufl.Form
    ufcx_form: Any
    module: Any

    def integrals(self) -> dict[Key, list[Any]]:
        """The compiled integrals that contribute to each subdomain."""
        found: dict[Key, list[Any]] = {}
        for kind, _, subdomain, integral in internals.integrals(self.ufcx_form):
            found.setdefault((kind, subdomain), []).append(integral)
        return found

    def coefficient_counts(self) -> list[int]:
        """The counts of the coefficients that its kernels take, in their order."""
        positions = self.ufcx_form.original_coefficient_positions
        coefficients = self.form.coefficients()
        return [coefficients[positions[i]].count() for i in range(self.ufcx_form.num_coefficients)]

    def enabled_counts(self, key: Key) -> set[int]:
        """The counts of the coefficients that one subdomain's kernels read."""
        return {
            count
            for integral in self.integrals().get(key, [])
            for i, count in enumerate(self.coefficient_counts())
            if integral.enabled_coefficients[i]
        }


class Wrappers:
    """The source of a library with a kernel `kernel_<i>` for the i-th key."""

    def __init__(self, form: ufl.Form, variants: list[Variant], dtype: Any) -> None:
        self._form, self._variants, self._dtype = form, variants, np.dtype(dtype)
        self._geometry = form.ufl_domain().ufl_coordinate_element().basix_element
        self._changes: dict[StandIn, str] = {}
        self._inner: list[int] = []
        keys = {key for variant in variants for key in variant.integrals()}
        self.keys = sorted(keys, key=lambda key: (int(key[0].value), key[1]))
        kernels = [self._kernel(i, key) for i, key in enumerate(self.keys)]
        self.source = "\n".join(
            [
                c_source(__package__, "change_of_basis.c", dtype),
                # A library holds pointers into its FFCx modules, so it must not serve others.
                *(f"/* {variant.module.__name__} */" for variant in variants),
                f"kernel* inner[{len(self._inner)}];",
                c_array("double", "node_weights", barycentric(self._geometry.points).ravel()),
                *(_change(name, change) for change, name in self._changes.items()),
                *kernels,
            ]
        )

    def link(self, library: ctypes.CDLL) -> list[int]:
        """Point the compiled library at FFCx's kernels, and return the addresses of its own."""
        (ctypes.c_void_p * len(self._inner)).in_dll(library, "inner")[:] = [*self._inner]
        kernels = (library[f"kernel_{i}"] for i in range(len(self.keys)))
        return [ctypes.cast(kernel, ctypes.c_void_p).value or 0 for kernel in kernels]

    def _kernel(self, number: int, key: Key) -> str:
        sides = 2 if key[0] == dolfinx.fem.IntegralType.interior_facet else 1
        nodes, vertices = self._geometry.dim, self._geometry.points.shape[1] + 1
        tolerance = _STRAIGHT_ROUNDINGS * float(np.finfo(self._dtype).eps)
        is_straight = " && ".join(
            f"is_straight(x + {3 * nodes * s}, {nodes}, {vertices}, node_weights, {tolerance})"
            for s in range(sides)
        )
        bodies = {v.straight: self._body(v, key, sides) for v in self._variants}
        straight, curved = bodies.get(True, ""), bodies.get(False, "")
        return (
            f"void kernel_{number}(scalar* A, const scalar* w, const scalar* c, const real* x,\n"
            "const int* entity, const uint8_t* permutation, void* data) {\n"
            f"if ({is_straight}) {{\n{straight}\n}} else {{\n{curved}\n}}\n}}"
        )

    def _body(self, variant: Variant, key: Key, sides: int) -> str:
        integrals = variant.integrals().get(key, [])
        if not integrals:
            return ""
        nodes = variant.form.ufl_domain().ufl_coordinate_element().basix_element.dim
        stride = 3 * self._geometry.dim
        lines = [f"real y[{3 * nodes * sides}];"] + [
            f"memcpy(y + {3 * nodes * s}, x + {stride * s}, {3 * nodes} * sizeof *x);"
            for s in range(sides)
        ]
        used: dict[str, StandIn] = {}

        def change_of(terminal: Any) -> tuple[str, StandIn]:
            gdim = terminal.ufl_function_space().ufl_domain().geometric_dimension
            change = stand_in(terminal.ufl_element(), gdim, variant.straight)
            name = self._changes.setdefault(change, f"B{len(self._changes)}")
            if name not in used:
                used[name], count = change, change.value_count
                lines.append(f"real {name}_values[{sides * count}];")
                lines.extend(
                    f"{name}_fill(y + {3 * nodes * s}, {name}_values + {count * s});"
                    for s in range(sides)
                )
            return name, change

        given = {f.count(): f for f in self._form.coefficients()}
        sources = _offsets({n: sides * f.ufl_element().dim for n, f in given.items()})
        expansions, size = [], 0
        for count in variant.coefficient_counts():
            name, change = change_of(given[count])
            if count in variant.enabled_counts(key):
                expansions.append(
                    f"expand(&{name}, {sides}, {name}_values, w + {sources[count]}, v + {size});"
                )
            size += sides * change.element.dim
        lines += [f"scalar v[{size + 1}];", *expansions, self._constants(variant)]

        arguments = [change_of(argument) for argument in self._form.arguments()]
        size = int(np.prod([sides * max(B.element.dim, B.size) for _, B in arguments]))
        storage = "static _Thread_local " * (size > _STACK_ENTRIES)
        lines += [f"{storage}scalar T[{size}], work[{size}];", "memset(T, 0, sizeof T);"]
        for integral in integrals:
            lines.append(f"inner[{len(self._inner)}](T, v, k, y, entity, permutation, data);")
            pointer = getattr(integral, f"tabulate_tensor_{self._dtype.name}")
            self._inner.append(int(variant.module.ffi.cast("uintptr_t", pointer)))
        match [name for name, _ in arguments]:
            case []:
                lines.append("A[0] += T[0];")
            case [B]:
                lines.append(f"contract(&{B}, {sides}, {B}_values, 1, T, A, true);")
            case [B0, B1]:
                lines.append(
                    f"contract_matrix(&{B0}, &{B1}, {sides}, {B0}_values, {B1}_values, T, work, A);"
                )
        return "\n".join(lines)

    def _constants(self, variant: Variant) -> str:
        """Picks the constants that survive in the rewritten form."""
        sizes = {c.count(): int(np.prod(c.ufl_shape)) for c in self._form.constants()}
        starts = _offsets(sizes)
        counts = [constant.count() for constant in variant.form.constants()]
        entries = "".join(f"c[{starts[n] + i}], " for n in counts for i in range(sizes[n]))
        return f"const scalar k[] = {{{entries}0}};"


def _offsets(sizes: dict[int, int]) -> dict[int, int]:
    return dict(zip(sizes, np.cumsum([0, *sizes.values()]).tolist(), strict=False))


def _change(name: str, change: StandIn) -> str:
    starts = np.searchsorted(change.functions, np.arange(change.size + 1))
    return "\n".join(
        [
            c_array("int", f"{name}_start", starts),
            c_array("int", f"{name}_part", change.parts),
            c_array("int", f"{name}_factor", change.factors),
            f"static const change {name} = {{{change.size}, {change.element.dim}, "
            f"{change.value_count}, {name}_start, {name}_part, {name}_factor}};",
            f"static void {name}_fill(const real* x, real* out) {{\n{change.code}\n}}",
        ]
    )
