"""The Basix element that DOLFINx's C++ sees where Basix lacks the push-forward.

A carrier supplies the number of DOFs on each entity and the entity transformations, nothing
else: its values mean nothing, and asking for them is an error. Basix offers no way to set
transformations, so the carrier's functions are built to produce them. Each entity has its own block
of vector components of degree 1, and its functionals read that block at some points.
"""

import hashlib
from typing import NamedTuple

import basix
import numpy as np
import numpy.typing as npt

from .._typing import Array
from ..templates.polytopes import Polytope
from .basis import TemplateBasis
from .transformations import SYMMETRIES, entity_transformations

# Basix inverts the functionals in the element's own precision, which costs up to four digits.
_LOST_TO_BASIX = 1e4

# More than any tensor has, so that no C++ code can take a carrier's values for a function's.
_LEAST_COMPONENTS = 10

# All that a carrier says truly of its element. Every other member of a Basix element is refused.
_TRUE_MEMBERS = frozenset(
    {
        "T_apply",
        "Tt_apply_right",
        "Tt_inv_apply",
        "base_transformations",
        "cell_type",
        "dim",
        "discontinuous",
        "dof_ordering",
        "dof_transformations_are_identity",
        "dof_transformations_are_permutations",
        "dpc_variant",
        "dtype",
        "entity_closure_dofs",
        "entity_dofs",
        "entity_transformations",
        "family",
        "has_tensor_product_factorisation",
        "hash",
        "interpolation_is_identity",
        "interpolation_nderivs",
        "lagrange_variant",
        "num_entity_closure_dofs",
        "num_entity_dofs",
        "permute_subentity_closure",
        "permute_subentity_closure_inv",
        "polyset_type",
    }
)


class Carrier(basix.finite_element.FiniteElement):
    """A Basix element that gives its DOF layout and transformations, and refuses all else."""

    def __init__(self, element: basix.finite_element.FiniteElement, family_name: str) -> None:
        super().__init__(element._e)
        self._family_name = family_name

    def __getattribute__(self, name: str) -> object:
        is_public = not name.startswith("_") and hasattr(Carrier, name)
        if is_public and name not in _TRUE_MEMBERS:
            # Callers take an AttributeError or a RuntimeError for a quadrature element, and go on.
            raise ValueError(
                f"Basix lacks the push-forward of {self._family_name}, so its Basix element only "
                f"carries the DOF layout, and has no {name}. Use forms, Function.interpolate and "
                "Function.eval, or basix_templates.definition for the reference basis."
            )
        return super().__getattribute__(name)


class _Block(NamedTuple):
    """One entity's part of a carrier.

    Attributes:
        points: Where its functionals read, shape (points, cell dimension).
        functions: In the orthonormal polynomials, shape (DOFs, components, polynomials).
        functionals: Shape (DOFs, components, points).
    """

    points: Array
    functions: Array
    functionals: Array


def _polynomials(cell: Polytope, points: Array) -> Array:
    return basix.tabulate_polynomials(basix.PolynomialType.legendre, cell.cell_type, 1, points)


def _transforming_block(entity: Polytope, matrices: list[Array]) -> _Block:
    """Basix reads the transformations off the first entity, at the images of its points."""
    unit = np.eye(len(matrices[0]))
    weights = np.arange(1.0, len(entity.vertices) + 1) ** 2
    weights /= weights.sum()
    orders = [list(range(len(weights))), *SYMMETRIES[entity.cell_type]]
    points = np.array([weights @ entity.coordinates[order] for order in orders])
    fit = np.linalg.pinv(_polynomials(entity.cell, points).T)
    return _Block(points[:1], np.einsum("kp,pij->ijk", fit, [unit, *matrices]), unit[:, :, None])


def _plain_block(cell: Polytope, count: int) -> _Block:
    """Values at the cell's vertices. Basix's time grows with the components, so these are few."""
    points = cell.coordinates[: None if count else 0]
    components, vertices = np.divmod(np.arange(count), len(cell.vertices))
    width = components.max(initial=-1) + 1
    functionals = np.zeros((count, width, len(points)))
    functionals[np.arange(count), components, vertices] = 1
    nodal = np.linalg.inv(_polynomials(cell, cell.coordinates))
    return _Block(points, functionals @ nodal[: len(points)], functionals)


def create_carrier(
    basis: TemplateBasis, discontinuous: bool, dtype: npt.DTypeLike, name: str
) -> Carrier:
    """Build the carrier. Different names give carriers that Basix tells apart."""
    cell, size = basis.cell, len(basis)
    transformations = {} if discontinuous else entity_transformations(basis)
    owned = {entity: basis.owned_by(entity) for entity in cell.parts()}
    if discontinuous:
        owned = {entity: np.arange(size if entity == cell else 0) for entity in owned}
    blocks = {entity: _plain_block(cell, len(dofs)) for entity, dofs in owned.items()}
    for dim, matrices in transformations.items():
        first = cell.parts(dim)[0]
        blocks[first] = _transforming_block(first, matrices)
    width = max(sum(block.functions.shape[1] for block in blocks.values()), _LEAST_COMPONENTS)
    marks, start = _marks(name, size), 0
    wcoeffs = np.zeros((size, width, len(cell.vertices)))
    x: list[list[Array]] = [[] for _ in range(4)]
    M: list[list[Array]] = [[] for _ in range(4)]
    for entity, block in blocks.items():
        dofs, components = owned[entity], slice(start, start + block.functions.shape[1])
        start = components.stop
        wcoeffs[dofs, components] = block.functions
        # One factor for all DOFs of a shared entity leaves its transformations as they are.
        factors = marks[dofs if entity == cell else dofs[:1], None, None]
        functionals = np.zeros((len(dofs), width, len(block.points), 1), dtype)
        functionals[:, components, :, 0] = factors * block.functionals
        x[entity.dim].append(block.points.astype(dtype))
        M[entity.dim].append(functionals)
    carrier = basix.create_custom_element(
        cell.cell_type,
        (width,),
        wcoeffs.reshape(size, -1).astype(dtype),
        x,
        M,
        0,
        basix.MapType.identity,
        basix.SobolevSpace.L2,
        discontinuous,
        -1,
        1,
        basix.PolysetType.standard,
        dtype,
    )
    built = carrier.entity_transformations()
    for dim, wanted in transformations.items():
        tolerance = _LOST_TO_BASIX * np.finfo(carrier.dtype).eps * np.abs(wanted).max()
        if np.abs(built[cell.parts(dim)[0].cell_type.name] - np.array(wanted)).max() > tolerance:
            raise RuntimeError(
                f"Basix {basix.__version__} did not build the requested DOF transformations, so "
                "the space would not conform. Please report this."
            )
    return Carrier(carrier, basis.family.name)


def _marks(name: str, count: int) -> Array:
    """Factors from 1 to 2. It takes many, since Basix's hash sees few digits of each number."""
    noise = hashlib.shake_128(ascii(name).encode()).digest(2 * count)
    return 1 + np.frombuffer(noise, "<u2") / 2**16
