"""Forms, boundary conditions, solvers and files for template elements in DOLFINx."""

from typing import NoReturn

# First, since it starts MPI and explains a missing or unsupported DOLFINx.
from .._compat import dolfinx_internals

# isort: split
from .boundary.degrees import limit_degree
from .boundary.trace_bc import trace_bc
from .compiler.forms import form
from .hybrid import RelaxedHuZhang, Skeleton
from .io.checkpoint import load, save
from .io.vtu import write_vtu
from .measures import element_boundary
from .solvers.errors import SolveError
from .surfaces.regge import ReggeInterpolant
from .surfaces.surface import Surface
from .values.sampling import sample

__all__ = [
    "CondensedProblem",
    "EigenProblem",
    "ErrorEstimate",
    "LinearProblem",
    "NonlinearProblem",
    "ReggeInterpolant",
    "RelaxedHuZhang",
    "Skeleton",
    "SolveError",
    "Surface",
    "assemble_matrix",
    "element_boundary",
    "estimate_error",
    "form",
    "limit_degree",
    "load",
    "postprocess_displacement",
    "sample",
    "save",
    "trace_bc",
    "write_vtu",
]

_NEED_PETSC = (
    "CondensedProblem",
    "EigenProblem",
    "ErrorEstimate",
    "LinearProblem",
    "NonlinearProblem",
    "assemble_matrix",
    "estimate_error",
    "postprocess_displacement",
)

if dolfinx_internals.has_petsc():
    from .estimates.hypercircle import ErrorEstimate, estimate_error
    from .estimates.postprocessing import postprocess_displacement
    from .solvers.assemble import assemble_matrix
    from .solvers.eigen.problem import EigenProblem
    from .solvers.nonlinear.problem import NonlinearProblem
    from .solvers.problems import CondensedProblem, LinearProblem
else:
    __all__ = [name for name in __all__ if name not in _NEED_PETSC]

    def __getattr__(name: str) -> NoReturn:
        if name in _NEED_PETSC:
            raise ImportError(
                f"{name} needs a DOLFINx that was built with PETSc and petsc4py, as conda's and "
                "that of 'basix-templates[dolfinx]' are. Spaces, forms and values work without."
            )
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
