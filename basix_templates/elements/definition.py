"""The data that define a template element as a Basix custom element."""

from dataclasses import dataclass

import basix
import numpy as np
import numpy.typing as npt

from .._typing import Array
from ..families.h1 import H1
from ..families.piola import BASIX_MAP_TYPES
from .basis import BasisFunction, TemplateBasis
from .functionals import Functionals


@dataclass(frozen=True, eq=False)
class Definition:
    """A template element on the reference cell: its basis and its Basix custom-element data.

    `basix_templates.definition` creates it. In the shapes below, `size` is the number of entries
    of a value, and DOFs are degrees of freedom.

    Attributes:
        cell_type: The reference cell.
        degree: The polynomial degree.
        value_shape: The shape of a basis function's value.
        basis: The basis functions, in the order of the DOFs.
        wcoeffs: Coefficients that span the element's space in Basix's orthonormal polynomials,
            shape (DOFs, size * polynomials).
        x: `x[dim][entity]` holds an entity's interpolation points, shape (points, cell dimension).
            The points lie in the entity's closure.
        M: `M[dim][entity]` holds the weights of an entity's DOF functionals, shape
            (DOFs, size, points, 1).
        entity_dofs: `entity_dofs[dim][entity]` lists the DOFs that an entity owns.
        entity_closure_dofs: `entity_closure_dofs[dim][entity]` lists the DOFs of an entity and of
            its boundary.
        map_type: The family's push-forward as a Basix map, or the identity if Basix lacks it.
        has_basix_map: Whether `map_type` is the family's push-forward. If false, the Basix element
            is valid only on the reference cell, and forms need `basix_templates.element`.
        sobolev_space: The Sobolev space that is declared to Basix.
        discontinuous: Whether all DOFs belong to the cell's interior.
        dtype: The floating-point type of the Basix element.
        embedded_subdegree: The highest degree up to which each component contains all polynomials.
        embedded_superdegree: The highest degree of any basis function. On quadrilaterals and
            hexahedra, both embedded degrees are degrees in each coordinate, not total degrees.
    """

    cell_type: basix.CellType
    degree: int
    value_shape: tuple[int, ...]
    basis: tuple[BasisFunction, ...]
    wcoeffs: Array
    x: list[list[Array]]
    M: list[list[Array]]
    entity_dofs: list[list[list[int]]]
    entity_closure_dofs: list[list[list[int]]]
    map_type: basix.MapType
    has_basix_map: bool
    sobolev_space: basix.SobolevSpace
    discontinuous: bool
    dtype: np.dtype
    embedded_subdegree: int = -1
    embedded_superdegree: int | None = None

    def create_element(self) -> basix.finite_element.FiniteElement:
        """Create the Basix custom element, whose basis functions are those of `basis`."""
        return basix.create_custom_element(
            self.cell_type,
            self.value_shape,
            self.wcoeffs,
            self.x,
            self.M,
            0,
            self.map_type,
            self.sobolev_space,
            self.discontinuous,
            self.embedded_subdegree,
            self.degree if self.embedded_superdegree is None else self.embedded_superdegree,
            basix.PolysetType.standard,
            self.dtype,
        )


def basix_map_type(basis: TemplateBasis) -> basix.MapType | None:
    """The Basix map that serves all templates, if there is one."""
    if basis.family is H1:
        return basix.MapType.identity
    common = basis.common_push_forward
    return next((kind for known, kind in BASIX_MAP_TYPES.items() if known is common), None)


def define(
    basis: TemplateBasis, functionals: Functionals, discontinuous: bool, dtype: npt.DTypeLike
) -> Definition:
    """Lay a basis and its functionals out as Basix expects them."""
    cell = basis.cell
    x: list[list[Array]] = [[] for _ in range(4)]
    M: list[list[Array]] = [[] for _ in range(4)]
    dofs: list[list[list[int]]] = [[] for _ in range(cell.dim + 1)]
    closures: list[list[list[int]]] = [[] for _ in range(cell.dim + 1)]
    for entity in cell.parts():
        owned, closure = basis.owned_by(entity), basis.in_closure_of(entity)
        if discontinuous:
            owned = closure = np.arange(len(basis) if entity == cell else 0)
        points = functionals.in_closure_of(entity)[: None if len(owned) else 0]
        x[entity.dim].append(functionals.points[points].astype(dtype))
        weights = functionals.matrix[owned][:, :, points, None]
        M[entity.dim].append(np.ascontiguousarray(weights, dtype=dtype))
        dofs[entity.dim].append(owned.tolist())
        closures[entity.dim].append(closure.tolist())
    map_type = basix_map_type(basis)
    return Definition(
        cell_type=cell.cell_type,
        degree=basis.degree,
        value_shape=basis.value_shape,
        basis=tuple(basis.functions),
        wcoeffs=_span(basis).astype(dtype),
        x=x,
        M=M,
        entity_dofs=dofs,
        entity_closure_dofs=closures,
        map_type=basix.MapType.identity if map_type is None else map_type,
        has_basix_map=map_type is not None,
        sobolev_space=basix.SobolevSpace.L2 if discontinuous else basis.family.sobolev_space,
        discontinuous=discontinuous,
        dtype=np.dtype(dtype),
        embedded_subdegree=basis.complete_degree,
        embedded_superdegree=basis.scalars.degree,
    )


def _span(basis: TemplateBasis) -> Array:
    """Orthonormal rows, or nearly so, since Basix loses digits on others."""
    if basis.cell.is_box:
        tensors = basis.tensors[basis.template_indices, :, None]
        functions = tensors * basis.scalars.coefficients[basis.scalar_indices, None]
        return np.linalg.qr(functions.reshape(len(basis), -1).T)[0].T.copy()
    unit_norm = basis.components / np.linalg.norm(basis.components, axis=1, keepdims=True)
    return np.kron(unit_norm, np.eye(len(basis.scalars.polytopes)))
