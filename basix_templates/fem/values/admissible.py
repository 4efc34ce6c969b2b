"""Refuses data that a space cannot represent."""

import dolfinx
import numpy as np
import numpy.typing as npt

from ..._typing import Array
from ...elements.ufl_elements import TemplateElement
from .round_off import RoundOff, accumulated

COMPLEX_DATA = "The data is complex, but the function is real. Give it a complex dtype."


def cast_to_kind(values: Array, dtype: npt.DTypeLike, round_off: RoundOff) -> Array:
    """The values, made real for a real dtype. Only round-off is dropped. Collective."""
    if np.issubdtype(dtype, np.complexfloating):
        return values
    imaginary = values.imag if np.iscomplexobj(values) else np.zeros(0)
    # Tighter than for symmetry, since a faint imaginary part may be real damping.
    if not round_off.explains(round_off.largest(imaginary), accumulated):
        raise TypeError(COMPLEX_DATA)
    return values.real


def require_admissible(
    space: dolfinx.fem.FunctionSpace, values: Array, round_off: RoundOff
) -> None:
    """Refuse flat values that lack the symmetry or the zero trace of a space. Collective."""
    element = space.ufl_element()
    if isinstance(element, TemplateElement):
        admissible = element.basis.physical_values(space.mesh.geometry.dim)
        kept = np.zeros((space.value_size, space.value_size))
        kept[admissible.pivots] = admissible.components
    elif element.is_symmetric:
        entries = np.arange(space.value_size).reshape(space.value_shape)
        kept = np.eye(space.value_size)[:, np.minimum(entries, entries.T).ravel()]
    else:
        return
    lost = kept - np.eye(len(kept))
    defect = round_off.largest(np.tensordot(values, lost[:, lost.any(axis=0)], 1))
    if round_off.explains(defect):
        return
    below = np.tri(space.value_shape[0], k=-1)
    skew = (below - below.T).ravel()
    quality, fix = ("symmetric", "sym") if (skew @ lost).any() else ("trace-free", "dev")
    raise ValueError(
        f"{element.family_name} consists of {quality} tensors, but the data is not {quality}: it "
        f"is off by {defect:.2g} in values up to {round_off.scale:.2g}. To drop that part, apply "
        f"ufl.{fix} or a similar projection first."
    )
