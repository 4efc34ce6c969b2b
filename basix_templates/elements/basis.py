"""The template basis: scalar functions times templates, in the order of the DOFs."""

import functools
from dataclasses import dataclass

import basix.ufl
import numpy as np
import ufl

from .._typing import Array
from ..families.family import Family, Template
from ..families.geometry import Geometry, cell_geometry
from ..families.piola import PushForward
from ..families.registry import FAMILIES
from ..families.sets import box_sets, is_piola_mapped, simplex_sets
from ..templates.polytopes import SIMPLICES, Polytope
from ..templates.precision import DIGITS, NEGLIGIBLE, digest
from ..templates.products import Factor
from ..templates.scalars import ScalarBasis
from .programs import Program

# What is left of a dependent row is round-off. The bound is generous, yet stays below the usual
# one, since taking an independent row for a dependent one would drop a component.
_DEPENDENT = NEGLIGIBLE / 16

# A small least-squares solve spoils up to three digits. Without them zeros and ones are exact.
_COMPONENT_DECIMALS = DIGITS - 3


@dataclass(frozen=True, eq=False)
class BasisFunction:
    """A basis function on the reference cell: a scalar function times a constant template.

    Attributes:
        polytope: The vertex, edge, face or cell that the scalar function is associated with.
        template: The template, which holds the constant tensor and the function's owner.
        scalar_basis: The scalar basis that contains the scalar function.
        scalar_index: The index of the scalar function in `scalar_basis`.
    """

    polytope: Polytope
    template: Template
    scalar_basis: ScalarBasis
    scalar_index: int

    @property
    def tensor(self) -> Array:
        """The function's constant template vector or tensor, with the element's value shape."""
        return self.template.tensor

    @property
    def owner(self) -> Polytope:
        """The entity that owns the function's degree of freedom in a conforming space."""
        return self.template.owner

    def scalar(self, points: Array) -> Array:
        """Evaluate the scalar factor of the basis function.

        Args:
            points: Points of the reference cell, shape (points, cell dimension).

        Returns:
            The values, shape (points,).
        """
        return self.scalar_basis.tabulate(0, points)[0, :, self.scalar_index]


class TemplateBasis:
    """All basis functions of a family for one scalar basis.

    Their order is a storage format: by owner in Basix's order, then by polytope, then by scalar
    function, then by template. On a box a template takes only the scalar functions that have its
    factors.
    """

    def __init__(self, family: Family, scalars: ScalarBasis) -> None:
        self.family, self.scalars, self.cell = family, scalars, scalars.polytopes[0].cell
        if self.cell.is_box:
            self.degree = scalars.degree - family.box_degree_excess
            self.sets = box_sets(family, self.cell)
        else:
            self.degree = scalars.degree
            self.sets = simplex_sets(family, dict.fromkeys(scalars.polytopes), self.degree)
        self.templates = [template for group in self.sets.values() for template in group]
        self.value_shape = self.templates[0].tensor.shape
        self.is_piola_mapped = is_piola_mapped(self.templates)
        functions = [
            BasisFunction(polytope, template, scalars, index)
            for index, polytope in enumerate(scalars.polytopes)
            for template in self.sets[polytope]
            if template.factors == scalars.factors_of(index)
        ]
        self.functions = sorted(
            functions, key=lambda f: (f.owner.dim, f.owner.index, f.polytope.dim, f.polytope)
        )
        self.scalar_indices = np.array([f.scalar_index for f in self.functions])
        starts = np.cumsum([0, *map(len, self.sets.values())])
        first = dict(zip(self.sets, starts, strict=False))
        self.template_indices = np.array(
            [first[f.polytope] + self.sets[f.polytope].index(f.template) for f in self.functions]
        )
        self.tensors = np.array([template.tensor.ravel() for template in self.templates])
        self._programs: dict[tuple[int, Polytope | None], Program] = {}
        self._value_spaces: dict[int, ValueSpace] = {}
        self.is_built_in = family in FAMILIES
        self.structure = self._structure()

    def __len__(self) -> int:
        return len(self.functions)

    @property
    def complete_degree(self) -> int:
        """The degree up to which each component has all polynomials, as Lagrange counts it."""
        is_reduced = any(Factor.REDUCED in template.factors for template in self.templates)
        return self.scalars.degree - is_reduced

    @property
    def spanning_polytope(self) -> Polytope:
        """A polytope whose template set is a basis of the values."""
        return self.cell if self.cell.is_box else next(iter(self.sets))

    def _structure(self) -> str:
        """A digest of each template's polytope, owner and push-forward: all but its tensor."""
        dim = self.cell.dim
        gdims = sorted({dim, 3}) if self.family.on_surfaces else [dim]
        # A linear map is known from a basis, and this one is free of the tensors' round-off.
        units = self.components.reshape(-1, *self.value_shape)
        maps = {}
        for push_forward in dict.fromkeys(t.push_forward for t in self.templates):
            images = [push_forward(u, symbolic_cell(dim, gdim)) for gdim in gdims for u in units]
            maps[push_forward] = Program(e for image in images for e in image.flat).digest()
        templates = [
            (polytope.dim, polytope.index, t.owner.dim, t.owner.index, maps[t.push_forward])
            for polytope, group in self.sets.items()
            for t in group
        ]
        if self.cell.is_box:
            factors = [[factor.name for factor in t.factors] for t in self.templates]
            return digest(dim, self.value_shape, templates, factors, self.scalars.degree)
        return digest(dim, self.value_shape, templates)

    def require_unchanged(self) -> None:
        """Call before a push-forward is used again, lest its new result enter the old caches."""
        if not self.is_built_in and self._structure() != self.structure:
            raise ValueError(
                f"A push-forward of {self.family.name} has changed since its element was created: "
                "it reads a variable that has a new value. Create the element again, or bind the "
                "value with functools.partial."
            )

    @functools.cached_property
    def common_push_forward(self) -> PushForward | None:
        """The push-forward of all templates, if they share one."""
        first = self.templates[0].push_forward
        return first if all(t.push_forward == first for t in self.templates) else None

    @functools.cached_property
    def components(self) -> Array:
        """A basis of the reference templates' span, shape (components, size)."""
        return ValueSpace(self.tensors).components

    def physical_values(self, gdim: int) -> "ValueSpace":
        """A space containing the functions' values on every physical cell, straight or curved."""
        if gdim not in self._value_spaces:
            size = gdim ** len(self.value_shape)
            # One template alone may reach every direction; twice as many keep the fit well posed.
            images = self.program(gdim).formal_values(self.cell.dim, gdim, 2 * size)
            images = images.reshape(-1, size)
            # Templates may carry different units.
            sizes = np.abs(images).max(axis=1, keepdims=True)
            self._value_spaces[gdim] = ValueSpace(
                images / np.where(sizes > 0, sizes, 1), keep_small=True
            )
        return self._value_spaces[gdim]

    def owned_by(self, entity: Polytope) -> Array:
        """The numbers of the functions that an entity owns."""
        return np.flatnonzero([f.owner == entity for f in self.functions])

    def in_closure_of(self, entity: Polytope) -> Array:
        """The numbers of the functions that an entity or its boundary owns."""
        return np.flatnonzero([entity.contains(f.owner) for f in self.functions])

    def on(self, polytope: Polytope) -> Array:
        """The numbers of one polytope's functions, shape (scalar functions, templates)."""
        numbers = np.flatnonzero([f.polytope == polytope for f in self.functions])
        order = np.lexsort((self.template_indices[numbers], self.scalar_indices[numbers]))
        return numbers[order].reshape(-1, len(self.sets[polytope]))

    def tabulate(self, points: Array) -> Array:
        """Reference values, shape (points, functions, size)."""
        scalars = self.scalars.tabulate(0, points)[0][:, self.scalar_indices, None]
        return scalars * self.tensors[self.template_indices]

    def program(self, gdim: int, polytope: Polytope | None = None) -> Program:
        """Computes every entry of every physical template, or of one polytope's."""
        if (gdim, polytope) not in self._programs:
            self.require_unchanged()
            cell = symbolic_cell(self.cell.dim, gdim)
            templates = self.templates if polytope is None else self.sets[polytope]
            images = [t.push_forward(t.tensor, cell) for t in templates]
            self._programs[gdim, polytope] = Program(e for image in images for e in image.flat)
        return self._programs[gdim, polytope]

    def physical_templates(
        self, J: Array, vertices: Array, polytope: Polytope | None = None
    ) -> Array:
        """Shape (..., templates, size), for J (..., gdim, dim) and the matching vertices."""
        gdim = J.shape[-2]
        entries = self.program(gdim, polytope)(J, vertices)
        size = gdim ** len(self.value_shape)
        return entries.reshape(*entries.shape[:-1], entries.shape[-1] // size, size)


class ValueSpace:
    """The span of some flat values: the symmetric tensors, say.

    Args:
        values: One value per row.
        keep_small: Whether an entry counts however small it is beside the others.

    Attributes:
        pivots: The entries of a value that determine all others.
        components: The basis in which those entries are the coordinates, one value per row.
    """

    def __init__(self, values: Array, keep_small: bool = False) -> None:
        scales = np.abs(values).max(axis=0) if keep_small else np.ones(values.shape[1])
        scales = np.where(scales > 0, scales, 1)
        balanced = values / scales
        self.pivots = independent_rows(balanced.T)
        fit = np.linalg.lstsq(balanced[:, self.pivots], balanced)[0]
        is_zero = fit.round(_COMPONENT_DECIMALS) == 0
        fit = np.where(is_zero, 0.0, fit * scales / scales[self.pivots, None])
        rounded = fit.round(_COMPONENT_DECIMALS)
        is_round = np.abs(fit - rounded) <= _DEPENDENT * np.abs(fit)
        self.components = np.where(is_round, rounded, fit)


@functools.cache
def symbolic_cell(dim: int, gdim: int) -> Geometry:
    """The geometry of no mesh in particular, for building programs."""
    element = basix.ufl.element("Lagrange", SIMPLICES[dim], 1, shape=(gdim,))
    # A fixed id leaves UFL's count of meshes alone.
    return cell_geometry(ufl.Mesh(element, ufl_id=-1))


def independent_rows(matrix: Array) -> list[int]:
    """The rows that are not combinations of earlier ones."""
    chosen: list[int] = []
    span = np.empty((0, matrix.shape[1]))
    for i, row in enumerate(matrix):
        rest = row - span.T @ (span @ row)
        rest -= span.T @ (span @ rest)
        if np.linalg.norm(rest) > _DEPENDENT * np.abs(matrix).max():
            chosen.append(i)
            span = np.vstack([span, rest / np.linalg.norm(rest)])
    return chosen
