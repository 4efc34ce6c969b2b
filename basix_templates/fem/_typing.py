"""Type aliases for DOLFINx's and UFL's objects. PETSc is not imported here."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import dolfinx
import numpy.typing as npt
import ufl

from .._typing import Array, Expr

# DOLFINx takes these two as dictionaries, and each key has its own type of value.
JitOptions: TypeAlias = dict[str, Any]
FormCompilerOptions: TypeAlias = dict[str, Any]
# PETSc reads each value as text, and None as a flag without a value.
PetscOptions: TypeAlias = Mapping[str, object]

EntityMaps: TypeAlias = Sequence[dolfinx.mesh.EntityMap]

# One block of a form. None stands for zero.
Block: TypeAlias = ufl.Form | ufl.ZeroBaseForm | None
LinearForms: TypeAlias = ufl.Form | ufl.ZeroBaseForm | Sequence[Block]
BilinearForms: TypeAlias = ufl.Form | Sequence[Sequence[Block]]
# A function, or one for each block.
Functions: TypeAlias = dolfinx.fem.Function | Sequence[dolfinx.fem.Function]

# Takes points (3, points) to values (components, points), as for `Function.interpolate`.
PointFunction: TypeAlias = Callable[[Array], npt.ArrayLike]
# The ways in which a user may give a field.
FieldData: TypeAlias = Expr | npt.ArrayLike | PointFunction
