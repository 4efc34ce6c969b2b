"""UFL's scalar operations, on nodes and on complex pairs of nodes."""

from __future__ import annotations

from dataclasses import dataclass

from ..errors import UnsupportedError
from .graph import Node
from .operations import ComplexPart, Operation

# Up to this, a whole power is cheaper by products than by a call.
_LARGEST_MULTIPLIED_POWER = 64


@dataclass(frozen=True)
class Complex:
    """A value of complex type, even where its imaginary part vanishes."""

    real: Node
    imaginary: Node

    def __add__(self, other: Scalar) -> Complex:
        real, imaginary = parts(other)
        return Complex(self.real + real, self.imaginary + imaginary)

    def __mul__(self, other: Scalar) -> Complex:
        real, imaginary = parts(other)
        return Complex(
            self.real * real - self.imaginary * imaginary,
            self.real * imaginary + self.imaginary * real,
        )

    __radd__, __rmul__ = __add__, __mul__


Scalar = Node | Complex


def parts(value: Scalar) -> tuple[Node, Node]:
    """The real and the imaginary part."""
    return (value, value.graph.zero) if isinstance(value, Node) else (value.real, value.imaginary)


def conjugate(value: Scalar) -> Scalar:
    """The complex conjugate."""
    return value if isinstance(value, Node) else Complex(value.real, -value.imaginary)


def opaque(value: Scalar) -> Scalar:
    """The same value, hidden from polynomial identities."""
    if isinstance(value, Node):
        return value.graph.opaque(value)
    return Complex(*(part.graph.opaque(part) for part in parts(value)))


def divide(numerator: Scalar, denominator: Scalar) -> Scalar:
    """One value over another."""
    if isinstance(numerator, Node) and isinstance(denominator, Node):
        return numerator / denominator
    real, imaginary = parts(denominator)
    if not imaginary:
        return Complex(*(part / real for part in parts(numerator)))
    if not any(part.arguments for part in parts(numerator)):
        return _complex_operation(Operation.QUOTIENT, numerator, denominator)
    # The result must stay linear in the test or trial function.
    return _complex_operation(Operation.QUOTIENT, real.graph.one, denominator) * numerator


def absolute(value: Scalar) -> Scalar:
    """The magnitude, in the value's own type as with FFCx."""
    if isinstance(value, Node):
        return value.graph.apply(Operation.ABS, value)
    graph = value.real.graph
    return Complex(graph.apply(Operation.HYPOT, *parts(value)), graph.zero)


def function(operation: Operation, value: Scalar) -> Scalar:
    """A function of one real or complex value."""
    if isinstance(value, Node):
        return value.graph.apply(operation, value)
    if operation is Operation.ERF:
        raise UnsupportedError("the error function of a complex value")
    return _complex_operation(operation, value)


def real_function(operation: Operation, *values: Scalar) -> Node:
    """An operation on values that UFL has found to be real."""
    if any(parts(value)[1] for value in values):
        raise UnsupportedError(f"{operation.name} of a complex value")
    operands = [parts(value)[0] for value in values]
    return operands[0].graph.apply(operation, *operands)


def power(base: Scalar, exponent: Scalar) -> Scalar:
    """A value to the power of another."""
    if isinstance(exponent, Node) and exponent.is_constant:
        if _is_multiplied_out(base, exponent.data):
            with exponent.graph.verbatim():
                return _whole_power(base, int(exponent.data))
        if exponent.data == 0.5 and isinstance(base, Node):
            return base.graph.apply(Operation.SQRT, base)
    if isinstance(base, Node) and isinstance(exponent, Node):
        return base.graph.apply(Operation.POWER, base, exponent)
    return _complex_operation(Operation.POWER, base, exponent)


def select(condition: Node, if_true: Scalar, if_false: Scalar) -> Scalar:
    """One of two values."""
    graph = condition.graph
    if isinstance(if_true, Node) and isinstance(if_false, Node):
        return graph.select(condition, if_true, if_false)
    pairs = zip(parts(if_true), parts(if_false), strict=True)
    return Complex(*(graph.select(condition, *pair) for pair in pairs))


def _is_multiplied_out(base: Scalar, exponent: float) -> bool:
    if isinstance(base, Node) and base.graph.is_verbatim:
        # A real power is rounded once, and so must its replacement be.
        return exponent in (-1, 0, 1, 2)
    return exponent.is_integer() and abs(exponent) <= _LARGEST_MULTIPLIED_POWER


def _whole_power(base: Scalar, exponent: int) -> Scalar:
    one = parts(base)[0].graph.one
    if exponent < 0:
        return divide(one, _whole_power(base, -exponent))
    if exponent == 0:
        return one
    half = _whole_power(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half


def _complex_operation(operation: Operation, *values: Scalar) -> Complex:
    operands = [part for value in values for part in parts(value)]
    graph = operands[0].graph
    real = graph.apply(ComplexPart(operation, is_imaginary=False), *operands)
    imaginary = graph.apply(ComplexPart(operation, is_imaginary=True), *operands)
    return Complex(real, imaginary)
