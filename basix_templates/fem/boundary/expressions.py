"""Evaluates UFL boundary data at points on the facets."""

from collections.abc import Iterator, Sequence

import basix.ufl
import dolfinx
import numpy as np
import numpy.typing as npt
import ufl
from ufl.corealg.multifunction import MultiFunction

from ..._typing import Array, Expr
from ..cells import cell_dofs, mesh_of
from ..motion import follow_parent
from ..values.quadrature import own_points, separated
from ..values.round_off import domains_read
from .facets import Side
from .other_meshes import Counterparts


class SideExpression:
    """A UFL expression at given reference points of each side. Collective.

    It is compiled for cells, since DOLFINx reorders the points of a facet expression. Each part
    that lives on another mesh is evaluated there, and enters through a stand-in.
    """

    def __init__(
        self,
        value: Expr,
        sides: Sequence[Side],
        points: Sequence[Array],
        dtype: npt.DTypeLike,
        entity_maps: Sequence[dolfinx.mesh.EntityMap],
    ) -> None:
        mesh = sides[0].mesh
        _check_terms(value, mesh.ufl_domain())
        own_points(value, None, "The boundary data")
        value = separated(value)
        self._sides = sides
        ends = np.cumsum([len(here) for here in points])
        self._slices = [slice(end - len(here), end) for end, here in zip(ends, points, strict=True)]
        all_points = np.vstack(points)

        foreign = list(dict.fromkeys(_foreign_parts(value, mesh.ufl_domain())))
        counterparts = {
            domain: Counterparts(mesh_of(domain), sides, points, entity_maps)
            for domain in domains_read(value)
            if domain != mesh.ufl_domain()
        }
        dtype = _scalar_type(value, mesh, dtype)
        self._parts, replacements = [], {}
        for part in foreign:
            there = counterparts[domains_read(part)[0]]
            replacements[part] = stand_in = _stand_in(mesh, all_points, part.ufl_shape, dtype)
            self._parts.append((_Compiled(part, there.mesh, there.points, dtype), there, stand_in))

        self._reference_normal = dolfinx.fem.Constant(mesh, np.zeros(mesh.topology.dim, dtype))
        normal = ufl.dot(self._reference_normal, ufl.JacobianInverse(mesh))
        replacements[ufl.FacetNormal(mesh)] = normal / ufl.sqrt(ufl.dot(normal, normal))
        self._compiled = _Compiled(_replaced(value, replacements), mesh, all_points, dtype)

    def values(self, index: int, normal_sign: int) -> Array:
        """Flat values (cells, points, size) on one side, whose normal may be reversed."""
        side, own_points = self._sides[index], self._slices[index]
        for compiled, there, stand_in in self._parts:
            follow_parent(there.mesh.ufl_domain())
            found = compiled.values(there.cells[index])
            found = np.take_along_axis(found, there.places[index][..., None], axis=1)
            dofs = cell_dofs(stand_in.function_space, side.cells)
            dofs = dofs.reshape(len(side.cells), self._slices[-1].stop, found.shape[-1])
            stand_in.x.array[dofs[:, own_points]] = found
        self._reference_normal.value = normal_sign * side.reference_normal
        return self._compiled.values(side.cells)[:, own_points]


class _Compiled:
    """An expression on one mesh, whose constants may be of any mesh and any type."""

    def __init__(
        self, value: Expr, mesh: dolfinx.mesh.Mesh, points: Array, dtype: npt.DTypeLike
    ) -> None:
        self._mesh, self._count = mesh, len(points)
        if not ufl.domain.extract_domains(value):
            # DOLFINx evaluates an expression only on a mesh that it names.
            value = value + dolfinx.fem.Constant(mesh, np.zeros(value.ufl_shape, dtype))
        self._copies = {
            constant: dolfinx.fem.Constant(mesh, np.zeros(constant.ufl_shape, dtype))
            for constant in ufl.algorithms.analysis.extract_constants(value)
        }
        self._expression = dolfinx.fem.Expression(
            _replaced(value, self._copies),
            points.astype(mesh.geometry.x.dtype),
            comm=mesh.comm,
            dtype=dtype,
        )

    def values(self, cells: Array) -> Array:
        for constant, copy in self._copies.items():
            copy.value = constant.value
        values = self._expression.eval(self._mesh, cells)
        return values.reshape(len(cells), self._count, self._expression.value_size)


def _check_terms(value: Expr, own: ufl.Mesh) -> None:
    for term in ufl.corealg.traversal.unique_pre_traversal(value):
        if isinstance(term, ufl.Argument | ufl.classes.NegativeRestricted):
            raise ValueError(
                "Boundary data cannot contain a trial or test function, or a restriction to '-'."
            )
        if isinstance(term, ufl.classes.GeometricFacetQuantity) and term != ufl.FacetNormal(own):
            raise ValueError(
                f"Boundary data cannot contain this {type(term).__name__}. The only facet "
                "quantity allowed is the FacetNormal of the condition's own mesh."
            )


def _scalar_type(value: Expr, mesh: dolfinx.mesh.Mesh, wanted: npt.DTypeLike) -> np.dtype:
    """The type to compile for. DOLFINx needs that of the functions."""
    real = mesh.geometry.x.dtype
    terms = list(ufl.corealg.traversal.traverse_unique_terminals(value))
    types = {term.dtype for term in terms if isinstance(term, dolfinx.fem.Function)}
    is_complex = any(
        isinstance(term, ufl.classes.ComplexValue)
        or (isinstance(term, dolfinx.fem.Constant) and np.iscomplexobj(term.value))
        for term in terms
    )
    if not types:
        is_complex = is_complex or np.issubdtype(wanted, np.complexfloating)
    if is_complex or not types:
        types.add(np.result_type(real, np.complex64) if is_complex else real)
    if len(types) > 1:
        raise TypeError(
            f"The boundary data mixes the types {sorted(dtype.name for dtype in types)}. Give all "
            "of its functions one dtype, which must be complex if any of its numbers is."
        )
    return types.pop()


def _foreign_parts(value: Expr, own: ufl.Mesh) -> Iterator[Expr]:
    """The largest parts of an expression that have a value and read one other mesh only."""
    seen, waiting = set(), [value]
    while waiting:
        term = waiting.pop()
        if term in seen:
            continue
        seen.add(term)
        domains = domains_read(term)
        if not set(domains) - {own}:
            continue
        has_value = not isinstance(term, ufl.classes.Condition) and not term.ufl_free_indices
        if len(domains) == 1 and has_value:
            yield term
        elif isinstance(term, ufl.classes.Derivative):
            raise ValueError(
                "Boundary data cannot contain the derivative of a term that reads several meshes "
                "or has free indices. Apply the derivative to each function by itself."
            )
        else:
            waiting += term.ufl_operands


def _replaced(value: Expr, replacements: dict[Expr, Expr]) -> Expr:
    """Like `ufl.replace`, which would first expand derivatives in the parts to be found."""
    done, rebuild = dict(replacements), MultiFunction().reuse_if_untouched
    for term in ufl.corealg.traversal.unique_post_traversal(value):
        if term not in done:
            operands = [done[operand] for operand in term.ufl_operands]
            done[term] = rebuild(term, *operands)
    return done[value]


def _stand_in(
    mesh: dolfinx.mesh.Mesh, points: Array, shape: tuple[int, ...], dtype: npt.DTypeLike
) -> dolfinx.fem.Function:
    """A function that is nothing but its values at the points."""
    real = mesh.geometry.x.dtype
    element = basix.ufl.quadrature_element(
        mesh.basix_cell(),
        shape,
        points=points.astype(real),
        weights=np.ones(len(points), real),
        degree=1,
        dtype=real,
    )
    return dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, element), dtype=dtype)
