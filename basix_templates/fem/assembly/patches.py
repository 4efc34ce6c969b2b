"""Describes a form's integrals to `patches.c`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from petsc4py import PETSc

import dolfinx
import numpy as np

from ..._compat import dolfinx_internals
from ..._typing import Array
from ..cells import facets_per_cell
from ..collective import all_or_none
from ..compiler.origins import integration_entities
from .form_data import FormData
from .library import ASSEMBLY, Struct
from .local_dofmaps import LocalDofmap

_Kind = dolfinx.fem.IntegralType
FACET_KINDS = (_Kind.exterior_facet, _Kind.interior_facet)
# The most that `dense.h` adds to a row.
_PADDING = 8
_PETSC_OUT_OF_RANGE = 63
# The memory for saved matrices, on each rank. It is small beside that of DOLFINx and PETSc alone.
_SAVED_BYTES = 2**26


@dataclass(frozen=True)
class Integral:
    """One integral of one block of a compiled form.

    Attributes:
        block: Its block's row and column.
        key: Its type and its index in that type, by which DOLFINx packs its coefficients.
        address: Its kernel.
        cells: Shape (entities, sides), where an interior facet has two sides.
        entities: Their local facets, ridges or vertices; zeros in a cell integral.
        permutations: DOLFINx's permutation code of each facet; zeros if the kernel reads none.
    """

    block: tuple[int, int]
    key: tuple[dolfinx.fem.IntegralType, int]
    address: int
    cells: Array
    entities: Array
    permutations: Array


def integrals_of(form: dolfinx.fem.Form, block: tuple[int, int]) -> Iterator[Integral]:
    """A compiled form's integrals. Collective."""
    for kind, index, subdomain, address in dolfinx_internals.kernels(form):
        found = integration_entities(form, kind, index, subdomain)
        if kind == _Kind.cell:
            found = np.column_stack([found, np.zeros_like(found)])
        pairs = found.reshape(-1, 2 if kind == _Kind.interior_facet else 1, 2)
        cells, entities = pairs[..., 0], pairs[..., 1]
        permutations = np.zeros(cells.shape, np.uint8)
        if dolfinx_internals.needs_permutations(form) and kind in FACET_KINDS:
            topology = form.mesh.topology
            topology.create_entity_permutations()
            count = facets_per_cell(topology)
            permutations = topology.get_facet_permutations()[count * cells + entities]
        yield Integral(block, (kind, index), address, cells, entities, permutations)


@dataclass(frozen=True)
class Window:
    """Where an integral's rows or columns lie in a patch: from `first + step * local facet` on."""

    first: int
    size: int
    step: int = 0


class Term:
    """An integral as a part of some patches.

    Args:
        integral: The integral.
        patches: The patch of each of its entities.
        count: The number of patches.
        rows: Its rows within a patch.
        columns: Its columns.
    """

    def __init__(
        self, integral: Integral, patches: Array, count: int, rows: Window, columns: Window
    ) -> None:
        order = np.argsort(patches, kind="stable")
        self.struct = ASSEMBLY.struct(
            "term",
            kernel=integral.address,
            start=np.searchsorted(patches[order], np.arange(count + 1)).astype(np.int32),
            packed_row=order.astype(np.int32),
            cells=np.ascontiguousarray(integral.cells[order], np.int32),
            entities=np.ascontiguousarray(integral.entities[order], np.int32),
            permutations=np.ascontiguousarray(integral.permutations[order]),
            sides=integral.cells.shape[1],
            row=rows.first,
            rows=rows.size,
            row_step=rows.step,
            column=columns.first,
            columns=columns.size,
            column_step=columns.step,
        )
        self._block, self._key, self._count = integral.block, integral.key, len(order)

    def use(self, data: FormData) -> None:
        """Read these constants and coefficients from now on."""
        i, j = self._block
        packed = np.ascontiguousarray(data.coefficients[i][j][self._key], PETSc.ScalarType)
        constants = np.ascontiguousarray(data.constants[i][j], PETSc.ScalarType)
        stride = packed.size // max(self._count, 1)
        self.struct.set(coefficients=packed, constants=constants, stride=stride)


class Patches:
    """Dense matrices of one shape, each the sum of some terms. Call `use` before the others.

    Attributes:
        rows: The DOFs of their rows.
        columns: Those of their columns.
        struct: The struct `patches` of `patches.h`.
    """

    def __init__(
        self,
        mesh: dolfinx.mesh.Mesh,
        terms: Sequence[Term],
        rows: LocalDofmap,
        columns: LocalDofmap,
    ) -> None:
        self._mesh, self._terms = mesh, terms
        self.rows, self.columns = rows, columns
        self._is_saved, self._has_been_applied = np.zeros(0, dtype=bool), False
        nodes = mesh.geometry.dofmaps[0]
        self.struct = ASSEMBLY.struct(
            "patches",
            count=len(rows.dofs),
            nodes=nodes.shape[1],
            term_count=len(terms),
            terms=[term.struct for term in terms],
            x=mesh.geometry.x,
            geometry=nodes,
            rows=rows.struct(),
            columns=columns.struct(),
        )

    def use(self, data: FormData) -> None:
        """Read these constants and coefficients from now on."""
        for term in self._terms:
            term.use(data)
        self._is_saved[:] = False

    def _save_matrices(self) -> None:
        """From now on run the kernels only once after each `use`, for as many patches as fit."""
        size = self.rows.dofs.shape[1] * self.columns.dofs.shape[1]
        fitting = _SAVED_BYTES // (size * np.dtype(PETSc.ScalarType).itemsize)
        count = min(len(self.rows.dofs), fitting)
        if len(self._is_saved) < count:
            self._is_saved, saved = (
                np.zeros(count, dtype=bool),
                np.empty(count * size, PETSc.ScalarType),
            )
            self.struct.set(saved_count=count, saved=saved, is_saved=self._is_saved)

    def workspace(self) -> Array:
        """The room that the C functions need."""
        size = self.rows.dofs.shape[1] * (self.columns.dofs.shape[1] + _PADDING)
        return np.zeros(3 * size, PETSc.ScalarType)

    def add_to(self, target: Struct) -> None:
        """Add all patches to a matrix. Collective."""
        with all_or_none(self._mesh.comm):
            code = ASSEMBLY.call("patches_add", self.struct, target, self.workspace())
            if code == _PETSC_OUT_OF_RANGE:
                raise ValueError(
                    "The form has entries outside the matrix's pattern, so only part of it was "
                    "assembled. Create the matrix from a form that has all the integrals."
                )
            if code:
                raise PETSc.Error(code)

    def apply(self, xs: Array, transposed: bool) -> Array:
        """This rank's share of A x or A^T x, for a square matrix and each row x of `xs`."""
        # One product tests a factorisation. More come from refinement, or from Newton's method.
        if self._has_been_applied:
            self._save_matrices()
        self._has_been_applied = True
        products, work = np.zeros_like(xs), self.workspace()
        ASSEMBLY.call("patches_apply", self.struct, transposed, *xs.shape, xs, products, work)
        return products
