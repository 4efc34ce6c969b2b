"""Finds the lowest modes of some equations, and checks that round-off has not spoilt them."""

import contextlib
import numbers
import os
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl

from .._arguments import argument
from .._typing import Array
from ..fem import SolveError, form
from ..fem.errors import TooFewEigenvaluesError
from ..meshes.geometry.mesh import SurfaceMesh
from .cell_sections import CellSections
from .equations import MOST_ROUND_OFF, Equations, size_of
from .errors import ModelError

DEFAULT_COUNT = 4
# For each mode the search keeps about so many vectors of all DOFs at once: Krylov vectors, the
# basis, its images, the residuals and the mode itself.
_VECTORS_PER_MODE = 10
# And each rank keeps about so many dense matrices with a row for each mode. One in the Krylov
# space, which has twice as many rows, counts as four.
_DENSE_MATRICES = 16
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


class RoundOffError(ModelError):
    """Round-off has spoilt a result. The message is its effect, such as "dominates the factors"."""


class Search(NamedTuple):
    """What to look for.

    Attributes:
        quantity: The name of one result, for a table.
        plural: The name of several, for a sentence.
        is_vibration: Whether the eigenvalues are the squares of angular frequencies. Otherwise
            they are buckling factors, of which the lowest positive ones are wanted.
        rigid_motions: The largest possible number of zero eigenvalues.
        shift: Where to look. With rigid motions, the stiffness alone cannot be factorised.
    """

    quantity: str
    plural: str
    is_vibration: bool
    rigid_motions: int = 0
    shift: float = 0.0


BUCKLING = Search("buckling factor", "buckling factors", is_vibration=False)


class Eigenpairs(NamedTuple):
    """Some modes.

    Attributes:
        values: The frequencies or the factors.
        modes: For each, a function for each block of the equations.
        seconds: For the solve on the slowest rank, without spaces and compilation.
    """

    values: Array
    modes: list[list[dolfinx.fem.Function]]
    seconds: float


def vibration(mesh: SurfaceMesh, sections: CellSections, rigid_motions: int) -> Search:
    """The search for frequencies."""
    masses = sections.inertia("Vibration")[:, 0]
    is_massless = np.bincount(mesh.edges.pieces, masses) == 0
    if is_massless.all() or (rigid_motions and is_massless.any()):
        raise ModelError(
            f"The model, or a separate piece of it, has no mass. Give its {argument('density')}, "
            "the mass per volume."
        )
    # Roughly the lowest eigenvalue of a cantilever.
    shift = (
        -12 * sections.least_bending / masses.max() / mesh.frame.size**4 if rigid_motions else 0.0
    )
    return Search("frequency (Hz)", "frequencies", True, rigid_motions, shift)


def lowest_modes(equations: Equations, m: ufl.Form, count: int, search: Search) -> Eigenpairs:
    """The `count` lowest solutions of a(u, v) = lambda m(u, v). Collective."""
    comm, count = equations.functions[0].function_space.mesh.comm, checked_count(count)
    _check_size(equations, m, count, search)
    problem, start = equations.eigenproblem(m), time.perf_counter()
    # At least one elastic mode, whose eigenvalue gives the scale for zero.
    wanted = max(count, search.rigid_motions + 1)
    try:
        with warnings.catch_warnings():
            # The Rayleigh quotients below measure the round-off that this only bounds.
            warnings.filterwarnings("ignore", ".*cannot be told from zero", RuntimeWarning)
            values, found = problem.solve(wanted, search.shift, above=not search.is_vibration)
    except TooFewEigenvaluesError as error:
        raise _too_few(search) from error
    except SolveError as error:
        raise RoundOffError(f"dominates the {search.plural}") from error
    seconds = comm.allreduce(time.perf_counter() - start, MPI.MAX)
    modes = [mode if isinstance(mode, list) else [mode] for mode in found]
    is_rigid = np.abs(values) <= MOST_ROUND_OFF * np.abs(values[search.rigid_motions])
    quotients = _quotients(equations, m, modes)
    shares = np.abs(quotients[~is_rigid] / values[~is_rigid] - 1)
    if not (shares <= MOST_ROUND_OFF).all() or (values.real[~is_rigid] < 0).any():
        raise RoundOffError(f"changes the {search.plural} by {shares.max():.1g}")
    results = np.where(is_rigid, 0, values.real)
    if search.is_vibration:
        results = np.sqrt(results) / (2 * np.pi)
    return Eigenpairs(results[:count], modes[:count], seconds)


def mode_table(heading: str, search: Search, values: Sequence[float]) -> str:
    """Some frequencies or factors as text."""
    rows = []
    for number, value in enumerate(values, start=1):
        remark = "  a rigid motion" if value == 0 else ""
        rows.append(f"  {number:4}{value:18.7g}{remark}")
    return "\n".join([heading, f"  mode{search.quantity:>18}", *rows])


def captions(search: Search, values: Sequence[float]) -> list[str]:
    """A title for each mode's picture."""
    return [f"{n}:  {search.quantity} {value:.5g}" for n, value in enumerate(values, start=1)]


def checked_count(count: object) -> int:
    """The number of modes."""
    if not isinstance(count, numbers.Integral) or int(count) < 1:
        raise ModelError(f"{argument('count')} needs a whole number from 1 upwards, not {count!r}.")
    return int(count)


def _check_size(equations: Equations, m: ufl.Form, count: int, search: Search) -> None:
    """Refuse more modes than there can be, or than fit in memory. Collective."""
    # The rank of m bounds the number of finite eigenvalues.
    blocks = {function.part() or 0 for function in m.arguments()}
    if count > size_of([equations.functions[block] for block in blocks]):
        raise _too_few(search)
    comm = equations.functions[0].function_space.mesh.comm
    entries = count * (_VECTORS_PER_MODE * equations.size + _DENSE_MATRICES * comm.size * count)
    needed, memory = entries * equations.functions[0].x.array.itemsize, _memory(comm)
    if needed > memory:
        raise ModelError(
            f"{count} {search.plural} of {equations.size} unknowns need about {needed / 1e9:.0f} "
            f"GB of memory, and there are {memory / 1e9:.0f} GB. Lower {argument('count')}, or use "
            "a coarser mesh."
        )


def _memory(comm: MPI.Comm) -> int:
    """The bytes of memory in all the machines that the ranks run on. Collective."""
    own = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    # The file is missing outside Linux, and holds a word if there is no limit.
    with contextlib.suppress(OSError, ValueError):
        own = min(own, int(_CONTAINER_LIMIT.read_text()))
    return sum(dict(comm.allgather((MPI.Get_processor_name(), own))).values())


def _too_few(search: Search) -> ModelError:
    return ModelError(
        f"This mesh has too few {search.plural}, or their waves are too short for it. Lower "
        f"{argument('count')}, refine the mesh, or raise {argument('degree')}."
    )


def _quotients(equations: Equations, m: ufl.Form, modes: list[list[dolfinx.fem.Function]]) -> Array:
    """Rayleigh quotients from the fields at the quadrature points, not from rounded matrices."""
    energies = [equations.at_solution(part, 0, 1) for part in (equations.a, m)]
    compiled = form(energies, entity_maps=equations.entity_maps)
    parts = []
    for mode in modes:
        equations.set_solution(mode)
        parts.append([dolfinx.fem.assemble_scalar(energy) for energy in compiled])
    comm = equations.functions[0].function_space.mesh.comm
    stiffnesses, masses = comm.allreduce(np.array(parts)).T
    return stiffnesses / masses
