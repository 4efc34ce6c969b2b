"""What every kind of assembly offers."""

from collections.abc import Callable
from typing import Protocol

from petsc4py import PETSc

from ..._typing import Array
from .conditions import ConstrainedDofs
from .form_data import FormData
from .numbering import Numbering
from .ordering import Graph
from .scaling import Scales


class Assembly(Protocol):
    """A bilinear form as an operator on joined arrays, and a matrix that helps to invert it.

    All methods are collective. Right-hand sides and products are in a joined array's owned entries.

    Attributes:
        numbering: The unknowns, and the rows of the matrix. `assemble` may add rows.
        fixed: For each unknown, whether it is prescribed or removed. The matrix has the unit
            matrix's rows and columns for the former.
        matrix: The same object after every `assemble`, unless it had only one triangle or
            gained rows.
        is_symmetric: Whether the matrix is known to be.
        graph: What is known of its graph.
        matrix_scales: Equilibrate the matrix.
        scales: The same for the whole operator, as joined arrays.
        advice: What to try if the solve fails, besides the usual.
    """

    numbering: Numbering
    fixed: Array
    is_symmetric: bool
    graph: Graph
    matrix_scales: Scales
    scales: Scales
    advice: str

    @property
    def matrix(self) -> PETSc.Mat:
        """See above."""

    def store_whole(self) -> bool:
        """Keep both triangles from now on. Returns whether that takes a new, empty matrix."""

    def assemble(self, data: FormData, *, careful: bool) -> None:
        """Fill the matrix. If `careful`, take no short cut that might cost accuracy."""

    def eliminate_less(self) -> bool:
        """After a failed solve: return whether the next `assemble` will keep more unknowns."""

    def apply(self, x: Array) -> tuple[Array, Array]:
        """The form's own A x, and |A| |x|, in the entries that are not fixed."""

    def condense(self, b: Array) -> Array:
        """Condense a right-hand side. The result's `rows` are the right-hand side of `matrix`."""

    def recover(self, solution: Array, condensed: Array) -> Array:
        """All unknowns, ghosts too, from the matrix's solution and what `condense` gave."""


# Makes an assembly from the constrained DOFs, and whether it may store a symmetric matrix
# as one triangle. Collective.
Assembler = Callable[[ConstrainedDofs, bool], Assembly]
