"""What a family of template elements declares."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import basix

from .._typing import Array
from ..templates.polytopes import Polytope
from ..templates.products import Factor
from .piola import PushForward


@dataclass(frozen=True, eq=False)
class Template:
    """A constant vector or tensor that multiplies the scalar basis functions of a polytope.

    Attributes:
        tensor: The value on the reference cell, shape (), (dim,) or (dim, dim).
        owner: The entity that owns the resulting basis functions and carries their trace. Cells
            that share this entity share those functions.
        push_forward: A function `push_forward(tensor, geometry)` that maps the value to a physical
            cell. It must be linear in `tensor`. The module `piola` has the standard maps.
        factors: On a quadrilateral or a hexahedron, one `Factor` for each tangent of the polytope,
            which selects the scalar functions in that direction. Empty on a simplex.
    """

    tensor: Array
    owner: Polytope
    push_forward: PushForward
    factors: tuple[Factor, ...] = ()


@dataclass(frozen=True, eq=False)
class Family:
    """The description of a family of template elements.

    To use a family of your own, pass it to `element` in place of a name.

    Attributes:
        name: The family's short name.
        templates: A function that returns the templates of a polytope of a simplex. Each
            polytope's templates must be a basis of the same space of values. None if the family
            does not exist on simplices.
        trace: A function `trace(value, T, N)` that returns the part of a value that is continuous
            across a facet. T and N, shape (dim, dim), are the projections onto the facet's tangent
            space and onto its normal.
        cell_dims: The cell dimensions in which the family exists.
        constant_templates: A function that returns the templates of the degree-0 element on a
            simplex. None if there is no such element.
        sobolev_space: The Sobolev space that is declared to Basix.
        basix_family: A Basix family that spans the same space on simplices. If given, the elements
            use its interpolation operator.
        on_surfaces: Whether the space is conforming on surface meshes in 3D, for any orientation
            of the cells.
        box_templates: A function that returns the templates of a polytope of a quadrilateral or a
            hexahedron. Each template's owner must be that polytope, the cell's templates must be a
            basis of the values, and all templates must share one push-forward from `piola`.
        box_degree_excess: On quadrilaterals and hexahedra, the degree of the underlying H1 basis on
            the interval minus the degree of the element.
    """

    name: str
    templates: Callable[[Polytope], Sequence[Template]] | None
    trace: Callable[[Array, Array, Array], Array]
    cell_dims: tuple[int, ...] = (2, 3)
    constant_templates: Callable[[Polytope], Sequence[Template]] | None = None
    sobolev_space: basix.SobolevSpace = basix.SobolevSpace.L2
    basix_family: basix.ElementFamily | None = None
    on_surfaces: bool = False
    box_templates: Callable[[Polytope], Sequence[Template]] | None = None
    box_degree_excess: int = 1
