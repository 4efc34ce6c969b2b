"""The C of the graph's operations, and of those inputs that are the same at all points."""

from collections.abc import Sequence

from ..ir.graph import NonFinite
from ..ir.inputs import Difference, Entry, FacetValue, Field, KernelArray
from ..ir.operations import ComplexPart, Operation

# C applies these to whole vectors. All others go lane by lane.
VECTOR_OPERATIONS = frozenset(
    {Operation.OPAQUE, Operation.SUM, Operation.PRODUCT, Operation.QUOTIENT}
)

_INFIX = {
    Operation.SUM: "+",
    Operation.PRODUCT: "*",
    Operation.QUOTIENT: "/",
    Operation.LESS: "<",
    Operation.LESS_OR_EQUAL: "<=",
    Operation.GREATER: ">",
    Operation.GREATER_OR_EQUAL: ">=",
    Operation.EQUAL: "==",
    Operation.NOT_EQUAL: "!=",
    Operation.AND: "&&",
    Operation.OR: "||",
}

# In math.h. Those in complex.h have a "c" before the name.
_FUNCTIONS = {
    Operation.ABS: "fabs",
    Operation.MIN: "fmin",
    Operation.MAX: "fmax",
    Operation.HYPOT: "hypot",
    Operation.POWER: "pow",
    Operation.SQRT: "sqrt",
    Operation.EXP: "exp",
    Operation.LOG: "log",
    Operation.SIN: "sin",
    Operation.COS: "cos",
    Operation.TAN: "tan",
    Operation.ASIN: "asin",
    Operation.ACOS: "acos",
    Operation.ATAN: "atan",
    Operation.ATAN2: "atan2",
    Operation.SINH: "sinh",
    Operation.COSH: "cosh",
    Operation.TANH: "tanh",
    Operation.ERF: "erf",
}

_ARRAYS = {
    KernelArray.COEFFICIENTS: "w",
    KernelArray.CONSTANTS: "c",
    KernelArray.NODES: "x",
    KernelArray.NODE_OFFSETS: "offsets",
}

_NON_FINITE = {
    NonFinite.NAN: "NAN",
    NonFinite.INFINITY: "INFINITY",
    NonFinite.MINUS_INFINITY: "-INFINITY",
}


def c_operation(operation: Operation | ComplexPart, operands: Sequence[str]) -> str:
    """An operation on operands that need no parentheses."""
    if isinstance(operation, ComplexPart):
        return _complex_part(operation, operands)
    if operation is Operation.OPAQUE:
        return operands[0]
    if operation is Operation.SELECT:
        condition, if_true, if_false = operands
        return f"{condition} ? {if_true} : {if_false}"
    if operation is Operation.NOT:
        return f"!{operands[0]}"
    if operation in _INFIX:
        return f" {_INFIX[operation]} ".join(operands)
    return f"{_FUNCTIONS[operation]}({', '.join(operands)})"


def _complex_part(part: ComplexPart, operands: Sequence[str]) -> str:
    pairs = zip(operands[::2], operands[1::2], strict=True)
    numbers = [f"complex_number({real}, {imaginary})" for real, imaginary in pairs]
    prefix = "" if part.operation in _INFIX else "c"
    value = prefix + c_operation(part.operation, numbers)
    return f"cimag({value})" if part.is_imaginary else f"creal({value})"


def c_input(given: Entry | Difference | FacetValue | NonFinite) -> str:
    """An input that is constant on the cell."""
    match given:
        case Entry():
            return f"{_ARRAYS[given.array]}[{given.index}]"
        case Difference():
            return f"(double){c_input(given.minuend)} - {c_input(given.subtrahend)}"
        case FacetValue():
            values = ", ".join(map(repr, given.values))
            return f"(const double[]){{{values}}}[entity[{given.side}]]"
    return _NON_FINITE[given]


def c_coefficients(field: Field) -> str:
    """Two arguments of a call: a pointer to a field's first coefficient, and their distance."""
    if field.array is None:
        raise ValueError("A test or trial function has no coefficients.")
    return f"{_ARRAYS[field.array]} + {field.first}, {field.step}"
