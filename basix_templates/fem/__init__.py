"""Forms, boundary conditions, solvers and files for template elements in DOLFINx."""

import importlib
from typing import TYPE_CHECKING

# First, since it starts MPI and explains a missing or unsupported DOLFINx.
from .._compat import dolfinx_internals

# isort: split
from .boundary.degrees import limit_degree
from .boundary.trace_bc import trace_bc
from .compiler.forms import form
from .hybrid import RelaxedHuZhang, Skeleton
from .io.checkpoint import load, save
from .io.series import TimeSeries
from .io.vtu import write_vtu
from .measures import element_boundary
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
    "SolveReport",
    "Surface",
    "TimeSeries",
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

# Imported on first use, so that spaces and forms need neither the solvers nor PETSc.
_NEED_PETSC = {
    "CondensedProblem": ".solvers.linear.problem",
    "EigenProblem": ".solvers.eigen.problem",
    "ErrorEstimate": ".estimates.hypercircle",
    "LinearProblem": ".solvers.linear.problem",
    "NonlinearProblem": ".solvers.nonlinear.problem",
    "SolveReport": ".solvers.report",
    "assemble_matrix": ".assembly.matrices",
    "estimate_error": ".estimates.hypercircle",
    "postprocess_displacement": ".estimates.postprocessing",
}
_ON_FIRST_USE = _NEED_PETSC | {"SolveError": ".errors"}

if not dolfinx_internals.has_petsc():
    __all__ = [name for name in __all__ if name not in _NEED_PETSC]


def _import_on_first_use(name: str) -> object:
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name in _NEED_PETSC and not dolfinx_internals.has_petsc():
        raise ImportError(
            f"{name} needs a DOLFINx that was built with PETSc and petsc4py, such as "
            "conda-forge's or the one in 'basix-templates[dolfinx]'. Spaces, forms and values "
            "work without PETSc."
        )
    module = importlib.import_module(_ON_FIRST_USE[name], __name__)
    globals()[name] = getattr(module, name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if TYPE_CHECKING:
    from .assembly.matrices import assemble_matrix
    from .errors import SolveError
    from .estimates.hypercircle import ErrorEstimate, estimate_error
    from .estimates.postprocessing import postprocess_displacement
    from .solvers.eigen.problem import EigenProblem
    from .solvers.linear.problem import CondensedProblem, LinearProblem
    from .solvers.nonlinear.problem import NonlinearProblem
    from .solvers.report import SolveReport
else:
    __getattr__ = _import_on_first_use
