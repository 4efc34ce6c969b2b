"""The operations that a node of the graph can stand for."""

import enum
from dataclasses import dataclass


class Operation(enum.Enum):
    """An operation on real numbers. A condition is 1 where it is true, and else 0."""

    CONSTANT = enum.auto()
    INPUT = enum.auto()
    # Its operand's value, hidden from polynomial identities.
    OPAQUE = enum.auto()

    SUM = enum.auto()
    PRODUCT = enum.auto()
    QUOTIENT = enum.auto()
    # Its operands are a condition, the value where that is true, and the value elsewhere.
    SELECT = enum.auto()

    LESS = enum.auto()
    LESS_OR_EQUAL = enum.auto()
    GREATER = enum.auto()
    GREATER_OR_EQUAL = enum.auto()
    EQUAL = enum.auto()
    NOT_EQUAL = enum.auto()
    AND = enum.auto()
    OR = enum.auto()
    NOT = enum.auto()

    ABS = enum.auto()
    MIN = enum.auto()
    MAX = enum.auto()
    HYPOT = enum.auto()
    POWER = enum.auto()
    SQRT = enum.auto()
    EXP = enum.auto()
    LOG = enum.auto()
    SIN = enum.auto()
    COS = enum.auto()
    TAN = enum.auto()
    ASIN = enum.auto()
    ACOS = enum.auto()
    ATAN = enum.auto()
    ATAN2 = enum.auto()
    SINH = enum.auto()
    COSH = enum.auto()
    TANH = enum.auto()
    ERF = enum.auto()


CONDITIONS = frozenset(
    {
        Operation.LESS,
        Operation.LESS_OR_EQUAL,
        Operation.GREATER,
        Operation.GREATER_OR_EQUAL,
        Operation.EQUAL,
        Operation.NOT_EQUAL,
        Operation.AND,
        Operation.OR,
        Operation.NOT,
    }
)


@dataclass(frozen=True)
class ComplexPart:
    """One part of the result of an operation on complex numbers.

    The node's operands are the real and the imaginary part of each complex operand in turn.
    """

    operation: Operation
    is_imaginary: bool
