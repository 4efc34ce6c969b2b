"""Tells round-off in data from a real defect, whatever the units.

Round-off is relative to what the data was computed from, which may be far larger than the data:
the gradient of a uniform flow is round-off and nothing else. So before a defect is refused, the
data is evaluated again with disturbed inputs, to see how much of it round-off in them explains.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np
import numpy.typing as npt
import ufl

from ..._typing import Array
from ...elements.ufl_elements import leaves
from .._typing import FieldData
from ..cells import cell_dofs, local_cells, mesh_of


def precision(*dtypes: npt.DTypeLike) -> float:
    """The machine epsilon of the coarsest type. Integers are exact."""
    inexact: list[Any] = [dtype for dtype in dtypes if np.issubdtype(dtype, np.inexact)]
    return max(float(np.finfo(dtype).eps) for dtype in [np.float64, *inexact])


def accumulated(eps: float) -> float:
    """The relative round-off of computed numbers. A solve may cost a quarter of the digits."""
    return eps**0.75


def negligible(eps: float) -> float:
    """The relative size of a part that may be dropped: half of the digits survive."""
    return eps**0.5


def _disturbance(eps: float) -> float:
    """A relative change to which data responds linearly, yet far above round-off.

    Scaled down to round-off, a jump in the data that it happens to cross becomes `negligible`.
    """
    return accumulated(eps) / negligible(eps)


class RoundOff:
    """The round-off in some values. All of its methods are collective.

    Args:
        mesh: The mesh on which they were evaluated.
        values: This rank's values.
        source: What gave them: a `Function`, a UFL expression, a callable or numbers.
        evaluate: Computes them again. Without it, the source must be a `Function`.
    """

    def __init__(
        self,
        mesh: dolfinx.mesh.Mesh,
        values: Array,
        source: FieldData,
        evaluate: Callable[[], Array] | None,
    ) -> None:
        self._mesh, self._values, self._source, self._evaluate = mesh, values, source, evaluate
        self._functions, self._constants = _inputs(source)
        dtypes = [item.dtype for item in (*self._functions, *self._constants)]
        self._local_eps = precision(mesh.geometry.x.dtype, values.dtype, *dtypes)

    @functools.cached_property
    def scale(self) -> float:
        """The size of the values."""
        return self.largest(self._values)

    def largest(self, values: Array) -> float:
        """The largest finite magnitude in some part of the values."""
        sizes = np.abs(values)
        size = sizes.max(initial=0)
        if not np.isfinite(size):
            size = sizes.max(initial=0, where=np.isfinite(sizes))
        return self._mesh.comm.allreduce(float(size), MPI.MAX)

    def explains(self, defect: float, tolerance: Callable[[float], float] = negligible) -> bool:
        """Whether a defect is within a tolerance of the values, or is their inputs' round-off."""
        if defect == 0 or defect <= tolerance(self._eps) * self.scale:
            return True
        return defect <= self._inherited

    @functools.cached_property
    def _eps(self) -> float:
        return self._mesh.comm.allreduce(self._local_eps, MPI.MAX)

    @functools.cached_property
    def _inherited(self) -> float:
        """How far round-off in the inputs may move the values."""
        if self._evaluate is None:
            return accumulated(self._eps) * self.largest(_samples(self._source))
        step = _disturbance(self._eps)
        numbers = [(f.x.array, step * _neighbourhood_sizes(f)) for f in self._functions]
        numbers += [(c.value, step * np.abs(c.value).max()) for c in self._constants]
        inherited = self._response(numbers) * negligible(self._eps)
        for mesh in self._meshes():
            x = mesh.geometry.x[:, : mesh.geometry.dim]
            # Nodes move by a fraction of a cell, but their round-off is relative to their place.
            reach = step * _smallest_cell(mesh)
            if reach > 0:
                share = min(accumulated(self._eps) * self.largest(x) / reach, step)
                inherited += self._response([(x, reach)]) * share
        return inherited

    def _meshes(self) -> list[dolfinx.mesh.Mesh]:
        if not isinstance(self._source, ufl.core.expr.Expr):
            return [self._mesh]
        own = self._mesh.ufl_domain()
        others = [domain for domain in domains_read(self._source) if domain != own]
        return [self._mesh, *map(mesh_of, others)]

    def _response(self, inputs: Sequence[tuple[Array, Array | float]]) -> float:
        """How far the values move when each array is disturbed by up to its amplitudes."""
        change = np.zeros(0)
        # Data need not be defined beside the mesh. Then nothing is explained.
        with _disturbed(inputs), np.errstate(all="ignore"), contextlib.suppress(Exception):
            if inputs and self._evaluate is not None:
                change = self._evaluate() - self._values
        return self.largest(change)


def domains_read(expression: ufl.core.expr.Expr) -> list[ufl.Mesh]:
    """The meshes on which an expression's values depend. That of a constant is immaterial."""
    terminals = ufl.corealg.traversal.traverse_unique_terminals(expression)
    varying = [terminal for terminal in terminals if not isinstance(terminal, ufl.Constant)]
    domains = {domain for terminal in varying for domain in terminal.ufl_domains()}
    return sorted(domains, key=lambda domain: domain.ufl_id())


def _inputs(source: FieldData) -> tuple[list[dolfinx.fem.Function], list[dolfinx.fem.Constant]]:
    if not isinstance(source, ufl.core.expr.Expr):
        return [], []
    analysis = ufl.algorithms.analysis
    return list(analysis.extract_coefficients(source)), list(analysis.extract_constants(source))


@contextlib.contextmanager
def _disturbed(inputs: Sequence[tuple[Array, Array | float]]) -> Iterator[None]:
    """Change arrays at random, and restore them bit for bit."""
    rng = np.random.default_rng(0)
    originals = [array.copy() for array, _ in inputs]
    try:
        for array, amplitudes in inputs:
            array += amplitudes * rng.uniform(-1, 1, array.shape)
        yield
    finally:
        for (array, _), original in zip(inputs, originals, strict=True):
            array[...] = original


def _neighbourhood_sizes(function: dolfinx.fem.Function) -> Array:
    """For each coefficient, the largest in the cells around it, among those of its unit."""
    space = function.function_space
    dofs = cell_dofs(space, local_cells(space.mesh, ghosts=True))
    sizes = np.zeros(len(function.x.array))
    for leaf, start in leaves(space.ufl_element()):
        own = dofs[:, start : start + leaf.dim]
        in_cells = np.abs(function.x.array[own]).max(axis=1, keepdims=True, initial=0)
        np.maximum.at(sizes, own, in_cells)
    return sizes


def _smallest_cell(mesh: dolfinx.mesh.Mesh) -> float:
    """The least diameter on any rank, or zero for a mesh without cells."""
    sizes = mesh.h(mesh.topology.dim, local_cells(mesh, ghosts=False))
    smallest = mesh.comm.allreduce(float(sizes.min(initial=np.inf)), MPI.MIN)
    return smallest if np.isfinite(smallest) else 0.0


def _samples(function: dolfinx.fem.Function) -> Array:
    """Values of a function from all over its mesh."""
    space = function.function_space
    cells = local_cells(space.mesh, ghosts=False)
    if space.ufl_element().is_quadrature:
        return function.x.array[cell_dofs(space, cells)]
    midpoints = dolfinx.mesh.compute_midpoints(space.mesh, space.mesh.topology.dim, cells)
    # The mean of a curved cell's nodes may lie outside it.
    with contextlib.suppress(RuntimeError):
        return function.eval(midpoints, cells)
    return np.zeros(0)
