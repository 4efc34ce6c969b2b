"""What counts as round-off on the reference cell, and digests that are blind to it.

Bases are always built in double precision, whatever the element's dtype.
"""

import hashlib

import numpy as np
import numpy.typing as npt

EPSILON = float(np.finfo(np.float64).eps)
DIGITS = int(np.finfo(np.float64).precision)

# Half the digits: far above what a well-conditioned solve loses, far below any real difference.
NEGLIGIBLE = EPSILON**0.5

# Digests keep two thirds of the bits, so round-off next to never tips a number over.
_DIGEST_BITS = 2 * int(np.finfo(np.float64).nmant) // 3


def digest(*parts: object) -> str:
    """A name for strings, numbers and lists of them, the same in every process."""
    return hashlib.sha1(ascii(parts).encode()).hexdigest()[:20]


def without_round_off(rows: npt.ArrayLike) -> list[list[float]]:
    """Each row of a matrix, rounded relative to its largest entry, of whatever size that is."""
    matrix = np.asarray(rows, dtype=np.float64)
    largest = np.abs(matrix).max(axis=1, keepdims=True)
    # The factor keeps round numbers away from the powers of two, where the step changes.
    _, exponents = np.frexp(np.e * largest)
    steps = np.ldexp(1.0, exponents - _DIGEST_BITS)
    # Adding zero turns -0.0 into 0.0.
    return (np.rint(matrix / steps) * steps + 0.0).tolist()
