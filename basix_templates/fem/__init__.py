"""Forms, boundary conditions, solvers and files for template elements in DOLFINx."""

# First, since it starts MPI and explains a missing or unsupported DOLFINx.
from . import internals  # noqa: F401

# isort: split
from .boundary.trace_bc import trace_bc
from .hybrid import RelaxedHuZhang, Skeleton
from .io.checkpoint import load, save
from .io.vtu import write_vtu
from .kernels.forms import form
from .measures import element_boundary
from .solvers.condensed import CondensedProblem
from .solvers.krylov import SolveError
from .solvers.linear import LinearProblem

__all__ = [
    "CondensedProblem",
    "LinearProblem",
    "RelaxedHuZhang",
    "Skeleton",
    "SolveError",
    "element_boundary",
    "form",
    "load",
    "save",
    "trace_bc",
    "write_vtu",
]
