"""The parts of FFCx that the package uses although FFCx does not document them."""

import functools
from collections.abc import Sequence

import cffi
import ffcx.codegeneration.jit
import ffcx.element_interface
import ffcx.naming
import ufl

from .._typing import Array


@functools.cache
def ufcx_types() -> cffi.FFI:
    """The C types of UFCx, the interface between a form compiler and DOLFINx."""
    jit = ffcx.codegeneration.jit
    ffi = cffi.FFI()
    ffi.cdef(jit.UFC_HEADER_DECL.format() + jit.UFC_INTEGRAL_DECL + jit.UFC_FORM_DECL)
    return ffi


def quadrature(
    cell: str, degree: int, scheme: str, elements: Sequence[ufl.AbstractFiniteElement]
) -> tuple[Array, Array]:
    """The points and weights that FFCx takes for a form with arguments in these elements."""
    return ffcx.element_interface.create_quadrature(cell, degree, scheme, elements)


def expression_signature(expression: ufl.classes.Expr, points: Array, tag: str) -> str:
    """A signature of an expression at points, which is the same in every run."""
    return ffcx.naming.compute_signature([(expression, points)], tag)
