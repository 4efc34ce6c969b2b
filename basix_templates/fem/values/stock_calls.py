"""Wraps the few DOLFINx calls that bypass forms, since they would see only the carrier.

DOLFINx has no hook for this. The wrappers go in when a function space is first built on a
template element, and pass every call that involves none straight through.
"""

import contextlib
import functools
import importlib
from collections.abc import Callable
from typing import Any

import dolfinx
import numpy as np

from ...elements.ufl_elements import TemplateElement, check_domain, holds_templates, leaves
from ..cells import CellMaps, local_cells
from ..motion import follow_parent
from . import interpolation, stock_forms
from .point_values import evaluate
from .round_off import precision
from .seams import require_conforming

# In machine epsilons, the smallest step that Newton's method can reach in a badly shaped cell.
_NEWTON_FLOOR = 1e3

# By the Basix element's hash and dtype, which is all that the C++ objects reveal.
_elements: dict[tuple[int, np.dtype[Any]], TemplateElement] = {}


def guard(element: TemplateElement) -> None:
    """Make the stock calls right for an element."""
    install()
    _elements.setdefault((element.basix_hash(), np.dtype(element.dtype)), element)


def _is_ours(function: Any) -> bool:
    return isinstance(function, dolfinx.fem.Function) and holds_templates(function.ufl_element())


def _behind(cpp_element: Any) -> TemplateElement | None:
    """The template element for which a C++ element was built."""
    if cpp_element.num_sub_elements == 0:
        # A quadrature element has no Basix element.
        with contextlib.suppress(RuntimeError):
            return _elements.get((cpp_element.basix_element.hash(), np.dtype(cpp_element.dtype)))
    return None


def _eval(
    stock: Any, self: Any, x: Any, cells: Any, u: Any = None, tol: float = 1e-6, maxit: int = 15
) -> Any:
    if not _is_ours(self):
        return stock(self, x, cells, u, tol, maxit)
    if self.ufl_element().is_mixed:
        raise ValueError("Evaluate a mixed function part by part, with u.sub(i).eval.")
    mesh, size = self.function_space.mesh, self.function_space.value_size
    x, cells = np.asarray(x, dtype=np.float64), interpolation.cell_numbers(cells)
    if x.size != 3 * len(cells) or (x.size and x.shape[-1] != 3):
        raise ValueError("Give three coordinates and one cell for each point.")
    if cells.max(initial=-1) >= len(local_cells(mesh, ghosts=True)):
        raise ValueError("Cell numbers must be local to this rank.")
    if u is None:
        u = np.empty((len(cells), size), dtype=self.dtype)
    elif u.shape != (len(cells), size):
        raise ValueError(f"The array for the values must have shape {(len(cells), size)}.")
    elif not np.can_cast(self.dtype, u.dtype, "same_kind"):
        raise TypeError(f"The array for the values must have the dtype {self.dtype}.")
    found = cells >= 0
    points = x.reshape(-1, 3)[found, : mesh.geometry.dim]
    tolerance = max(tol, _NEWTON_FLOOR * precision(self.dtype))
    u[~found] = 0
    if found.any():
        reference = CellMaps(mesh, cells[found]).reference_points(points, tolerance, maxit)
        u[found] = evaluate(self, cells[found], reference)[:, 0]
    return u[0] if len(cells) == 1 else u


def _interpolate(stock: Any, self: Any, u0: Any, cells0: Any = None, cells1: Any = None) -> None:
    follow_parent(self.function_space.ufl_domain())
    if _is_ours(self) or _is_ours(u0):
        return interpolation.interpolate(self, u0, cells0, cells1)
    return stock(self, u0, cells0, cells1)


def _interpolate_nonmatching(
    stock: Any,
    self: Any,
    u0: Any,
    cells: Any,
    interpolation_data: Any,
    tol: float = 1e-6,
    maxit: int = 15,
) -> None:
    if _is_ours(self) or _is_ours(u0):
        stock = interpolation.interpolate_nonmatching
    stock(self, u0, cells, interpolation_data, tol, maxit)


def _init_space(stock: Any, self: Any, mesh: Any, element: Any, cppV: Any) -> None:
    for leaf, _ in leaves(element):
        if isinstance(leaf, TemplateElement):
            check_domain(leaf.basis, mesh.ufl_domain())
            # Collective the first time, so do it here and not in eval, which is not.
            mesh.topology.create_entity_permutations()
    stock(self, mesh, element, cppV)
    # A sub-space was checked with its parent, and one rank alone may ask for it.
    if not len(cppV.component()):
        require_conforming(self)


def _interpolation_points(stock: Any, self: Any) -> Any:
    element = _behind(self._cpp_object)
    if element is not None and element.has_carrier:
        return element.functionals.points.astype(element.dtype)
    return stock(self)


def _value_shape(stock: Any, self: Any) -> Any:
    element = _behind(self._cpp_object)
    return stock(self) if element is None else np.array(element.basis.value_shape)


def _create_interpolation_data(stock: Any, geometry: Any, cpp_element: Any, *rest: Any) -> Any:
    element = _behind(cpp_element)
    if element is not None and element.has_carrier:
        # A quadrature element is the way to hand points to the C++ function.
        cell = dolfinx.mesh.to_type(element.cell_type.name)
        points = element.functionals.points.astype(element.dtype)
        cpp_element = type(cpp_element)(cell, points, [], False)
    return stock(geometry, cpp_element, *rest)


def _refuse_carriers(stock: Any, *spaces: Any) -> Any:
    for element in (_behind(space.element) for space in spaces):
        if element is not None and element.has_carrier:
            raise ValueError(
                f"DOLFINx cannot build an interpolation operator for {element.family_name}, whose "
                "push-forward it does not know. Use Function.interpolate, or assemble a projection."
            )
    return stock(*spaces)


def _wrap(owner: Any, name: str, wrapper: Callable[..., Any]) -> None:
    stock = getattr(owner, name)
    is_property = isinstance(stock, property)
    function = stock.fget if is_property else stock

    @functools.wraps(function)
    def wrapped(*args: Any, **kwargs: Any) -> Any:
        return wrapper(function, *args, **kwargs)

    setattr(owner, name, property(wrapped) if is_property else wrapped)


@functools.cache
def install() -> None:
    """Wrap the calls, once."""
    stock_forms.install()
    fem = dolfinx.fem
    _wrap(fem.FunctionSpace, "__init__", _init_space)
    _wrap(fem.Function, "eval", _eval)
    _wrap(fem.Function, "interpolate", _interpolate)
    _wrap(fem.Function, "interpolate_nonmatching", _interpolate_nonmatching)
    _wrap(fem.FiniteElement, "interpolation_points", _interpolation_points)
    _wrap(fem.FiniteElement, "value_shape", _value_shape)
    # The public functions may already be imported by name, so wrap what they call.
    _wrap(fem.utils, "_create_interpolation_data", _create_interpolation_data)
    modules = [fem.utils]
    if dolfinx.has_petsc4py:
        # DOLFINx may have been built with a petsc4py that is not installed.
        with contextlib.suppress(ImportError):
            modules.append(importlib.import_module("dolfinx.fem.petsc"))
    for module in modules:
        for name in ("_interpolation_matrix", "_discrete_gradient", "_discrete_curl"):
            _wrap(module, name, _refuse_carriers)
