"""Patches of the calls through which `dolfinx.fem.form` and `Expression` compile and bind.

DOLFINx does not let an element check or repair the forms that use it. `dolfinx.fem.form` may
already be imported by name, so the patches wrap what it calls. They pass a form that has neither
a template element nor an `element_boundary` on unchanged.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import dolfinx
import ufl

from .ffcx_repairs import Compilable, compile_repaired
from .wrapping import wrap

Options = dict[str, Any] | None
# For each type of integral, the subdomain data of each of its integrals.
DataByType = dict[str, list[Any]]


@dataclass(frozen=True)
class FormPatches:
    """The patches, with the functions that they call.

    Attributes:
        is_ours: Whether the patches apply to a form, or to an expression with its points.
        check: Refuses one that FFCx would miscompile with the given options.
        subdomain_data: A form's data, merged into one set for each type of integral.
    """

    is_ours: Callable[[object], bool]
    check: Callable[[Compilable, Options], None]
    subdomain_data: Callable[[ufl.Form], DataByType]

    def install(self) -> None:
        """Wrap the calls. Do this once."""
        wrap(dolfinx.jit, "ffcx_jit", self._ffcx_jit)
        wrap(ufl.Form, "subdomain_data", self._subdomain_data)

    def _ffcx_jit(
        self,
        original: Callable[..., tuple],
        comm: MPI.Comm,
        ufl_object: Compilable,
        form_compiler_options: Options = None,
        jit_options: Options = None,
    ) -> tuple:
        """FFCx miscompiles some forms without an error. They are refused or repaired here."""
        if not self.is_ours(ufl_object):
            return original(comm, ufl_object, form_compiler_options, jit_options)
        self.check(ufl_object, form_compiler_options)
        return compile_repaired(original, comm, ufl_object, form_compiler_options, jit_options)

    def _subdomain_data(
        self, original: Callable[[ufl.Form], dict[ufl.Mesh, DataByType]], form: ufl.Form
    ) -> dict[ufl.Mesh, DataByType]:
        """DOLFINx takes one set of data for each type of integral, and skips a tag without any."""
        data = original(form)
        if len(data) != 1 or not self.is_ours(form) or form.ufl_domain().ufl_cargo() is None:
            return data
        domain = form.ufl_domain()
        return {domain: data[domain] | self.subdomain_data(form)}
