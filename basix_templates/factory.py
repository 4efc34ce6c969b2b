"""The two entry points, and the checks of their arguments."""

import functools
import importlib
import numbers
import sys
from typing import TypeAlias

import basix
import numpy as np
import numpy.typing as npt
import ufl

from ._compat import basix_patches
from .elements.basis import TemplateBasis
from .elements.definition import Definition, define
from .elements.functionals import Functionals
from .elements.keys import cache_key
from .elements.ufl_elements import TemplateElement
from .families.cells import find_cell
from .families.family import Family
from .families.registry import FAMILIES, find_family
from .families.sets import box_sets
from .templates import scalars
from .templates.polytopes import Polytope
from .templates.products import product_basis
from .templates.scalars import ScalarBasisChoice

Cell: TypeAlias = str | basix.CellType | ufl.Cell

# Beyond these, set-up needs gigabytes and the compiled tables exhaust the C compiler.
_HIGHEST_DEGREE = {"triangle": 20, "quadrilateral": 20, "tetrahedron": 10, "hexahedron": 6}


def element(
    family: str | Family,
    cell: Cell,
    degree: int,
    *,
    scalar_basis: ScalarBasisChoice = "hierarchical",
    discontinuous: bool = False,
    dtype: npt.DTypeLike | None = None,
) -> TemplateElement:
    """Create a template element, for use wherever a `basix.ufl.element` is accepted.

    Args:
        family: The family's name, or a `Family` of your own. On all cells: "Regge", "HHJ"
            (Hellan-Herrmann-Johnson, also "PS" for Pechstein-Schöberl), "GLS"
            (Gopalakrishnan-Lederer-Schöberl) and the scalar "H1". On simplices: "HZ" (Hu-Zhang),
            "HMS" (Hu-Ma-Sun), "N2curl" (Nédélec, second kind) and "BDM" (Brezzi-Douglas-Marini).
            On quadrilaterals and hexahedra: "N1curl" (Nédélec, first kind) and "RT"
            (Raviart-Thomas). Long names such as "Hu-Zhang" are accepted too.
        cell: "triangle", "quadrilateral", "tetrahedron", "hexahedron", or the Basix cell type.
        degree: The polynomial degree: at most 20 in 2D, 10 on tetrahedra and 6 on hexahedra. As in
            Basix, the lowest N1curl and RT elements have degree 1.
        scalar_basis: The scalar functions that multiply the templates: "hierarchical", "lagrange",
            "bernstein", or an H1-conforming Basix element of the same degree. On curved cells, HZ
            and HMS need a hierarchical basis. On quadrilaterals and hexahedra, a Basix element
            must be defined on the interval, with degree `degree + 1` for a tensor family.
        discontinuous: If true, all degrees of freedom (DOFs) belong to the cell's interior, so the
            space has no continuity between cells.
        dtype: The floating-point type of the mesh, float64 by default. A complex type selects the
            real type of the same precision.

    Returns:
        The UFL element.

    Raises:
        ValueError: The family is unknown, or does not exist on this cell or at this degree.
    """
    basis = _basis(family, cell, degree, scalar_basis)
    return _element(basis, _flag(discontinuous), _real_type(dtype))


def definition(
    family: str | Family,
    cell: Cell,
    degree: int,
    *,
    scalar_basis: ScalarBasisChoice = "hierarchical",
    discontinuous: bool = False,
    dtype: npt.DTypeLike | None = None,
) -> Definition:
    """Build a template element's basis functions and its Basix custom-element data.

    Use it to inspect or plot a basis on the reference cell. For forms, use `element`.

    Args:
        family: A name such as "Hu-Zhang", or a `Family`. `element` lists the names.
        cell: "triangle", "quadrilateral", "tetrahedron", "hexahedron", or the Basix cell type.
        degree: The polynomial degree.
        scalar_basis: The scalar functions that multiply the templates, as for `element`.
        discontinuous: If true, all degrees of freedom belong to the cell's interior.
        dtype: The floating-point type of the Basix element, float64 by default.
    """
    basis = _basis(family, cell, degree, scalar_basis)
    flag, real_type = _flag(discontinuous), _real_type(dtype)
    return define(basis, Functionals(basis), flag, real_type)


@functools.lru_cache(maxsize=64)
def _element(basis: TemplateBasis, discontinuous: bool, dtype: np.dtype) -> TemplateElement:
    return TemplateElement(basis, discontinuous, dtype, on_use=_install_patches)


def _install_patches(element: TemplateElement) -> None:
    basix_patches.register(element)
    # Users need not import basix_templates.fem, and may import DOLFINx after making an element.
    if "dolfinx.fem" in sys.modules:
        importlib.import_module("basix_templates.fem.hooks").install()


_built_in_basis = functools.lru_cache(maxsize=64)(TemplateBasis)


@functools.lru_cache(maxsize=64)
def _equal_bases(family: Family, key: str) -> list[TemplateBasis]:
    """A list for the first basis that a family gave with this key."""
    return []


def _current_basis(family: Family, scalar_basis: scalars.ScalarBasis) -> TemplateBasis:
    if family in FAMILIES:
        return _built_in_basis(family, scalar_basis)
    # A user's family may read variables that have changed since the last call.
    basis = TemplateBasis(family, scalar_basis)
    known = _equal_bases(family, cache_key(basis))
    if not known:
        known.append(basis)
    return known[0]


def _basis(
    name: str | Family, cell: Cell, degree: int, scalar_basis: ScalarBasisChoice
) -> TemplateBasis:
    family = find_family(name)
    reference = find_cell(family, _cell_name(cell))
    if isinstance(degree, bool) or not isinstance(degree, numbers.Integral):
        raise TypeError(f"The degree must be an integer, not {degree!r}.")
    lowest, highest = _lowest_degree(family, reference), _HIGHEST_DEGREE[reference.cell_type.name]
    if not lowest <= int(degree) <= highest:
        raise ValueError(
            f"The degree of {family.name} on a {reference.cell_type.name} must be from {lowest} to "
            f"{highest}, not {degree}."
        )
    return _current_basis(family, _scalars(family, reference, int(degree), scalar_basis))


def _lowest_degree(family: Family, cell: Polytope) -> int:
    if cell.is_box:
        return max(1 - family.box_degree_excess, 0)
    return int(family.constant_templates is None)


def _scalars(
    family: Family, cell: Polytope, degree: int, choice: ScalarBasisChoice
) -> scalars.ScalarBasis:
    if not cell.is_box:
        return scalars.scalar_basis(choice, cell.dim, degree)
    line = scalars.scalar_basis(choice, 1, degree + family.box_degree_excess)
    sets = box_sets(family, cell)
    kinds = [(polytope, template.factors) for polytope in sets for template in sets[polytope]]
    return product_basis(line, tuple(dict.fromkeys(kinds)))


def _cell_name(cell: Cell) -> str:
    name = cell if isinstance(cell, str) else getattr(cell, "name", getattr(cell, "cellname", None))
    if not isinstance(name, str):
        raise TypeError(f"The cell must be a name or a basix.CellType, not {cell!r}.")
    return name


def _flag(discontinuous: object) -> bool:
    if not isinstance(discontinuous, bool | np.bool_):
        raise TypeError(f"discontinuous must be True or False, not {discontinuous!r}.")
    return bool(discontinuous)


def _real_type(dtype: npt.DTypeLike | None) -> np.dtype:
    if np.dtype(dtype) not in (np.float32, np.float64, np.complex64, np.complex128):
        raise TypeError(f"dtype must be float32 or float64, or their complex types, not {dtype}.")
    return np.empty(0, dtype).real.dtype
