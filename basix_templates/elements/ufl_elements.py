"""The UFL elements. All use of Basix's private names is here."""

import functools
import warnings
from collections.abc import Callable

import basix.ufl
import numpy as np
import ufl
from basix.finite_element import FiniteElement

from .._typing import Array, Element, Expr
from .._version import __version__, require_supported
from ..families.h1 import H1
from .basis import TemplateBasis
from .carrier import create_carrier
from .definition import basix_map_type, define
from .functionals import Functionals
from .keys import cache_key
from .slots import Slots, element_slots
from .transformations import entity_transformations

require_supported("Basix", basix.__version__)
require_supported("UFL", ufl.__version__)


class CurvedMeshWarning(UserWarning):
    """Warns that an element's scalar basis may reduce its accuracy on curved cells.

    Among the built-in families, this concerns Hu-Zhang and Hu-Ma-Sun with a basis that is not
    hierarchical. Use `scalar_basis="hierarchical"`, the default.
    """


class _Pullback(ufl.pullback.AbstractPullback):
    is_identity = False

    def __init__(
        self, name: str, basis: TemplateBasis, apply: Callable[[Expr, ufl.Mesh], Expr]
    ) -> None:
        self._name, self._basis, self._apply = name, basis, apply

    def __repr__(self) -> str:
        return f"Pullback({self._name})"

    def physical_value_shape(self, element: Element, domain: ufl.Mesh) -> tuple[int, ...]:
        # UFL asks this as soon as a function or an argument is made: the first sight of the mesh.
        check_domain(self._basis, domain)
        return (domain.geometric_dimension,) * len(self._basis.value_shape)

    def apply(self, expr: Expr, domain: ufl.Mesh | None = None) -> Expr:
        self._basis.require_unchanged()
        return self._apply(expr, domain or ufl.domain.extract_unique_domain(expr))


def check_domain(basis: TemplateBasis, domain: ufl.Mesh) -> None:
    """Refuse a mesh on which an element is wrong, and warn of one on which it is inaccurate."""
    name = basis.family.name
    if domain.geometric_dimension != basis.cell.dim and not basis.family.on_surfaces:
        raise ValueError(
            f"{name} does not work on surface meshes (2D cells in 3D); Regge, HHJ and Nédélec do. "
            "If the mesh is flat, create it with two coordinates per point."
        )
    may_be_curved = domain.ufl_coordinate_element().embedded_superdegree > 1
    if may_be_curved and basis.common_push_forward is None:
        degree = basis.scalars.hierarchical_degree
        if degree < basis.degree:
            loss = "loses the constants" if degree < 0 else "may lose its order of convergence"
            warnings.warn(
                f"On curved cells {name} with the scalar basis {basis.scalars.name!r} {loss}. "
                "Use scalar_basis='hierarchical', the default.",
                CurvedMeshWarning,
                stacklevel=1,
            )


class _Element(basix.ufl._BasixElement):
    """An element whose values come from slots if it has them, and else from Basix."""

    def __init__(
        self, name: str, basis: TemplateBasis, element: FiniteElement, slots: Slots | None
    ) -> None:
        self.basis, self._slots, self._element, self._is_custom = basis, slots, element, True
        if slots is None:
            shape, apply = basis.value_shape, basix.ufl._pullbackmap[element.map_type].apply
        else:
            shape, apply = (len(slots.templates),), slots.push_forward
        # The name keys the JIT cache.
        name = f"{name} in {np.dtype(element.dtype).name}, basix-templates {__version__}"
        # UFL's own also serves a blocked element.
        pullback = ufl.identity_pullback if basis.family is H1 else _Pullback(name, basis, apply)
        cell = element.cell_type.name
        basix.ufl._ElementBase.__init__(self, name, cell, shape, basis.degree, pullback)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Element) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    @property
    def embedded_superdegree(self) -> int:
        return self.basis.scalars.degree

    @property
    def embedded_subdegree(self) -> int:
        return self.basis.complete_degree

    @property
    def family_name(self) -> str:
        return self.basis.family.name

    @property
    def basix_sobolev_space(self) -> basix.SobolevSpace:
        return basix.SobolevSpace.L2 if self.discontinuous else self.basis.family.sobolev_space

    def is_cellwise_constant(self) -> bool:
        """False even at degree 0, since the push-forward varies on a curved cell."""
        return False

    def tabulate(self, nderivs: int, points: Array) -> Array:
        if self._slots is None:
            return super().tabulate(nderivs, np.asarray(points, dtype=self.dtype))
        scalars = self.basis.scalars.tabulate(nderivs, points)[..., self._slots.scalar_indices]
        table = scalars[:, :, None, :] * self._slots.weights.T
        return table.reshape(*table.shape[:2], -1)

    def get_component_element(self, flat_component: int) -> tuple[Element, int, int]:
        if self._slots is None:
            return super().get_component_element(flat_component)
        return self._slots.table(flat_component)


class TemplateElement(_Element):
    """A template element as a UFL element.

    Args:
        basis: Its basis.
        discontinuous: Whether the cell owns every DOF.
        dtype: The floating-point type of the mesh.
        on_use: Called with the element whenever its Basix element is asked for, as DOLFINx does
            to build a function space.
    """

    def __init__(
        self,
        basis: TemplateBasis,
        discontinuous: bool,
        dtype: np.dtype,
        on_use: Callable[["TemplateElement"], None],
    ) -> None:
        self.basis, self._on_use = basis, on_use
        cell = basis.cell.cell_type.name if basis.cell.is_box else f"{basis.cell.dim}D"
        details = f"{cell}, degree {basis.degree}, {basis.scalars.name}"
        if discontinuous:
            details += ", discontinuous"
        self.description = f"{basis.family.name}({details})"
        # Tells apart two families of one name, and two revisions of one family.
        name = f"{self.description} {cache_key(basis)}"
        self.has_carrier = basix_map_type(basis) is None
        if self.has_carrier:
            carrier = create_carrier(basis, discontinuous, dtype, name)
            super().__init__(name, basis, carrier, element_slots(basis))
        else:
            if not discontinuous:
                entity_transformations(basis)
            element = define(basis, self.functionals, discontinuous, dtype).create_element()
            super().__init__(name, basis, element, None)

    @functools.cached_property
    def functionals(self) -> Functionals:
        """The interpolant on the reference cell."""
        return Functionals(self.basis)

    @property
    def basix_element(self) -> FiniteElement:
        """The Basix element. If `has_carrier`, it gives only the DOF layout and transformations."""
        self._on_use(self)
        return self._element

    def basix_hash(self) -> int:
        return self._element.hash()


def leaves(element: Element, offset: int = 0) -> list[tuple[Element, int]]:
    """The elements inside a mixed element, however nested, each with its first DOF."""
    if not element.is_mixed:
        return [(element, offset)]
    found = []
    for part in element.sub_elements:
        found += leaves(part, offset)
        offset += part.dim
    return found


def holds_templates(element: Element) -> bool:
    """Whether an element is a template element, or a mixed element with one inside."""
    return any(isinstance(leaf, TemplateElement) for leaf, _ in leaves(element))
