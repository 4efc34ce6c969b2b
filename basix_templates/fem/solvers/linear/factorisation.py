"""Chooses a sparse direct solver, and sets the controls of MUMPS."""

from petsc4py import PETSc

from ...errors import SolveError

LU, CHOLESKY = FACTORISATIONS = (PETSc.PC.Type.LU, PETSc.PC.Type.CHOLESKY)
# PETSc's name for each solver that pivots, its package, and whether it serves on several ranks.
# SuperLU_DIST is left out: it chooses its pivots in advance, and can crash on mixed problems.
_SOLVERS = (
    ("mumps", "mumps", True),
    ("umfpack", "suitesparse", False),
    ("superlu", "superlu", False),
)
# MUMPS's controls (ICNTL).
_ORDERING, _SCALING, WORKSPACE, _NULL_PIVOTS = 7, 8, 14, 24
# MUMPS's codes for a workspace that was estimated too small, and for memory that has run out.
_OUT_OF_WORKSPACE, _OUT_OF_MEMORY = (-8, -9, -14, -15, -17, -20), (-5, -7, -13, -19)
# In the plane PORD gives the least fill for its time. It can abort on small graphs, and its time
# is quadratic in the number of their components and in the length of a row.
_PORD = 4
# The ordering runs on one rank, so with several the quickest is best, until its fill tells.
_MINIMUM_FILL, _LARGEST_FOR_MINIMUM_FILL = 2, 500_000
# Below this many rows the ordering costs next to nothing.
_SMALLEST = 20_000

NO_MUMPS = (
    " The direct solver is not MUMPS, and other solvers can fail on well-posed mixed problems. "
    "Use a PETSc with MUMPS, such as conda-forge's."
)


def has_package(name: str) -> bool:
    """Whether PETSc was built with an external package."""
    return PETSc.Sys.hasExternalPackage(name)


def use_factorisation(pc: PETSc.PC, *, is_symmetric: bool) -> None:
    """Make a preconditioner the best direct solver that PETSc has."""
    for solver, package, is_parallel in _SOLVERS:
        if has_package(package) and (is_parallel or pc.comm.size == 1):
            pc.setType(CHOLESKY if is_symmetric and solver == "mumps" else LU)
            pc.setFactorSolverType(solver)
            return
    raise RuntimeError(
        "This PETSc has no direct solver with pivoting for this number of ranks. Install one "
        "with MUMPS, such as conda-forge's, or choose a pc_type in petsc_options."
    )


def factors_of(pc: PETSc.PC) -> PETSc.Mat:
    """The factors of a complete factorisation, maybe still empty."""
    factors = pc.getFactorMatrix()
    if not factors.assembled:
        # Asking for them creates them, but without the prefix that their options have.
        factors.setOptionsPrefix(pc.getOptionsPrefix())
    return factors


def uses_mumps(pc: PETSc.PC) -> bool:
    """Whether the preconditioner is a factorisation by MUMPS."""
    return pc.getType() in FACTORISATIONS and pc.getFactorSolverType() == "mumps"


def is_out_of_workspace(pc: PETSc.PC) -> bool:
    """Whether MUMPS failed because pivoting outgrew its estimate."""
    return _mumps_status(pc) in _OUT_OF_WORKSPACE


def setup_failure(pc: PETSc.PC) -> Exception:
    """The error for a preconditioner whose set-up has failed."""
    if _mumps_status(pc) in _OUT_OF_MEMORY:
        return MemoryError(
            "The factors do not fit into memory. Use more nodes, an iterative solver, or "
            "mat_mumps_icntl_22: 1, which keeps them on disk."
        )
    if is_out_of_workspace(pc):
        return SolveError("Pivoting needs more workspace than MUMPS has. Raise mat_mumps_icntl_14.")
    if pc.getFailedReason() == PETSc.PC.FailedReason.FACTOR_OTHER and uses_mumps(pc):
        return SolveError(f"MUMPS failed with INFOG(1) = {_mumps_status(pc)}. Check its options.")
    return SolveError(
        "The factorisation found a zero pivot. Check that the boundary conditions leave no free "
        "motion, that no coefficient is zero, and that the PETSc options suit the matrix."
    )


def _mumps_status(pc: PETSc.PC) -> int:
    return pc.getFactorMatrix().getMumpsInfog(1) if pc.getFailedReason() and uses_mumps(pc) else 0


def set_ordering(factors: PETSc.Mat, *, is_planar: bool) -> None:
    """For new factors by MUMPS. The user's options overrule this later."""
    size = factors.getSize()[0]
    if is_planar and size >= _SMALLEST and factors.getMumpsIcntl(_ORDERING) == 0:
        is_quick = factors.comm.size > 1 and size < _LARGEST_FOR_MINIMUM_FILL
        factors.setMumpsIcntl(_ORDERING, _MINIMUM_FILL if is_quick else _PORD)


def set_pivoting(factors: PETSc.Mat, *, is_equilibrated: bool) -> None:
    """For new factors by MUMPS. The user's options overrule this later."""
    # A pivot far below round-off would swamp even a balanced load's solution.
    factors.setMumpsIcntl(_NULL_PIVOTS, 1)
    if is_equilibrated:
        factors.setMumpsIcntl(_SCALING, 0)
