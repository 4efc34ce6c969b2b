"""What a family of template elements declares."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import basix

from .._typing import Array
from ..templates.polytopes import Polytope
from .piola import PushForward


@dataclass(frozen=True, eq=False)
class Template:
    """A constant vector or tensor that multiplies the scalar functions of a polytope.

    Attributes:
        tensor: Its value on the reference cell, of shape (), (dim,) or (dim, dim).
        owner: The entity on which its trace lives. Cells that share it share the functions.
        push_forward: Maps `tensor` to a physical cell, linearly.
    """

    tensor: Array
    owner: Polytope
    push_forward: PushForward


@dataclass(frozen=True, eq=False)
class Family:
    """A family of elements. Pass one to `element` in place of a name.

    Attributes:
        name: Its short name.
        templates: Gives the template set of a polytope. All sets must span the same space.
        trace: `trace(value, T, N)` is the part of a value that is continuous across a facet,
            where T and N, of shape (dim, dim), project on the facet's tangents and on its normal.
        cell_dims: The dimensions of the simplices that it exists on.
        constant_templates: Gives the one template set of degree 0 for a cell, if there is one.
        sobolev_space: What Basix is told about its continuity.
        basix_family: A Basix family with the same space, whose interpolant it adopts.
        on_surfaces: Whether it conforms on triangles in 3D, however they are oriented.
    """

    name: str
    templates: Callable[[Polytope], Sequence[Template]]
    trace: Callable[[Array, Array, Array], Array]
    cell_dims: tuple[int, ...] = (2, 3)
    constant_templates: Callable[[Polytope], Sequence[Template]] | None = None
    sobolev_space: basix.SobolevSpace = basix.SobolevSpace.L2
    basix_family: basix.ElementFamily | None = None
    on_surfaces: bool = False
