"""UFL's scalar operations, on nodes and on complex pairs of nodes."""

from __future__ import annotations

from dataclasses import dataclass

from .graph import ABS, CONSTANT, POWER, RECIPROCAL, SELECT, SQRT, Node, UnsupportedError

_WITHOUT_COMPLEX_VERSION = ("erf",)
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


def reciprocal(value: Scalar) -> Scalar:
    """One over a value."""
    if isinstance(value, Node):
        return value.graph.call(RECIPROCAL, value)
    if not value.imaginary:
        return Complex(value.real.graph.call(RECIPROCAL, value.real), value.imaginary)
    return _complex_call("1 / CMPLX({}, {})", value)


def absolute(value: Scalar) -> Scalar:
    """The magnitude, in the value's own type as with FFCx."""
    if isinstance(value, Node):
        return value.graph.call(ABS, value)
    graph = value.real.graph
    return Complex(graph.call("hypot({}, {})", *parts(value)), graph.zero)


def function(name: str, value: Scalar) -> Scalar:
    """A function of one argument, by its name in C."""
    if isinstance(value, Node):
        return value.graph.call(f"{name}({{}})", value)
    if name in _WITHOUT_COMPLEX_VERSION:
        raise UnsupportedError(f"{name} of a complex value")
    return _complex_call(f"c{name}(CMPLX({{}}, {{}}))", value)


def real_function(code: str, *values: Scalar) -> Node:
    """An operation on values that UFL has found to be real."""
    if any(parts(value)[1] for value in values):
        raise UnsupportedError(f"{code} of a complex value")
    operands = [parts(value)[0] for value in values]
    return operands[0].graph.call(code, *operands)


def power(base: Scalar, exponent: Scalar) -> Scalar:
    """A value to the power of another."""
    if isinstance(exponent, Node) and exponent.kind is CONSTANT:
        if exponent.data.is_integer() and abs(exponent.data) <= _LARGEST_MULTIPLIED_POWER:
            return _whole_power(base, int(exponent.data))
        if exponent.data == 0.5 and isinstance(base, Node):
            return base.graph.call(SQRT, base)
    if isinstance(base, Node) and isinstance(exponent, Node):
        return base.graph.call(POWER, base, exponent)
    return _complex_call("cpow(CMPLX({}, {}), CMPLX({}, {}))", base, exponent)


def select(condition: Node, if_true: Scalar, if_false: Scalar) -> Scalar:
    """One of two values."""
    graph = condition.graph
    if isinstance(if_true, Node) and isinstance(if_false, Node):
        return graph.call(SELECT, condition, if_true, if_false)
    pairs = zip(parts(if_true), parts(if_false), strict=True)
    return Complex(*(graph.call(SELECT, condition, *pair) for pair in pairs))


def _whole_power(base: Scalar, exponent: int) -> Scalar:
    if exponent < 0:
        return reciprocal(_whole_power(base, -exponent))
    if exponent == 0:
        return parts(base)[0].graph.one
    half = _whole_power(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half


def _complex_call(code: str, *values: Scalar) -> Complex:
    operands = [part for value in values for part in parts(value)]
    graph = operands[0].graph
    return Complex(*(graph.call(f"{part}({code})", *operands) for part in ("creal", "cimag")))
