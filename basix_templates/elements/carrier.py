"""The Basix element that DOLFINx's C++ sees where Basix lacks the push-forward.

A carrier supplies the number of DOFs on each entity and the entity transformations, nothing
else: its values mean nothing, and asking for them is an error. Basix offers no way to set
transformations, so the carrier's functions are built to produce them. Each entity has its own block
of vector components, linear in space, and its functionals read that block at one point.
"""

import hashlib

import basix
import numpy as np
import numpy.typing as npt

from .._typing import Array
from ..templates.polytopes import SIMPLICES, polytopes
from .basis import TemplateBasis
from .transformations import SYMMETRIES, entity_transformations

# Basix inverts the functionals in the element's own precision, which costs up to four digits.
_LOST_TO_BASIX = 1e4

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


def create_carrier(
    basis: TemplateBasis, discontinuous: bool, dtype: npt.DTypeLike, name: str
) -> Carrier:
    """Build the carrier. Different names give carriers that Basix tells apart."""
    cell, size = basis.cell, len(basis)
    transformations = {} if discontinuous else entity_transformations(basis)
    marks = _marks(name, size)
    wcoeffs = np.zeros((size, size, cell.dim + 1))
    x: list[list[Array]] = [[] for _ in range(4)]
    M: list[list[Array]] = [[] for _ in range(4)]
    for entity in polytopes(cell.dim):
        owned = basis.owned_by(entity)
        if discontinuous:
            owned = np.arange(size if entity == cell else 0)
        weights = np.arange(1.0, entity.dim + 2) ** 2
        weights /= weights.sum()
        points, values = [weights @ entity.coordinates], [np.eye(len(owned))]
        if entity.index == 0 and entity.dim in transformations:
            points += [weights @ entity.coordinates[order] for order in SYMMETRIES[entity.dim]]
            values += transformations[entity.dim]
        linears = basix.tabulate_polynomials(
            basix.PolynomialType.legendre, SIMPLICES[cell.dim], 1, np.array(points)
        )
        wcoeffs[np.ix_(owned, owned)] = np.einsum("kp,pij->ijk", np.linalg.pinv(linears.T), values)
        count = min(len(owned), 1)
        x[entity.dim].append(np.array(points[:1], dtype=dtype)[:count])
        # One factor for all DOFs of a shared entity leaves its transformations as they are.
        factors = marks[owned if entity == cell else owned[:1], None]
        functionals = (factors * np.eye(size)[owned]).astype(dtype)[:, :, None, None]
        M[entity.dim].append(np.ascontiguousarray(functionals[:, :, :count]))
    carrier = basix.create_custom_element(
        SIMPLICES[cell.dim],
        (size,),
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
        if np.abs(built[SIMPLICES[dim].name] - np.array(wanted)).max() > tolerance:
            raise RuntimeError(
                f"Basix {basix.__version__} did not build the DOF transformations asked of it, so "
                "the space would not conform. Please report this."
            )
    return Carrier(carrier, basis.family.name)


def _marks(name: str, count: int) -> Array:
    """Factors from 1 to 2. It takes many, since Basix's hash sees few digits of each number."""
    noise = hashlib.shake_128(ascii(name).encode()).digest(2 * count)
    return 1 + np.frombuffer(noise, "<u2") / 2**16
