"""Solving a plate by a named method, and measuring the result."""

import time
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI
from runtime import InputError

import basix
import ffsrm
import ffsrm_relaxed
import numpy as np
import primal
import tdnns
import ufl
from dolfinx import fem
from model import Plate

from basix_templates.fem import form, sample

# Each with the lowest degree at which it is stable.
METHODS = {
    "primal": (primal.formulate, 1),
    "tdnns": (tdnns.formulate, 2),
    "ffsrm": (ffsrm.formulate, 3),
    "ffsrm-relaxed": (ffsrm_relaxed.formulate, 3),
}
HIGHEST_DEGREE = 20


def chosen_methods(name: str, degree: int) -> list[str]:
    """The methods that a name stands for, if the degree suits them."""
    names = list(METHODS) if name == "all" else [name]
    for method in names:
        if not METHODS[method][1] <= degree <= HIGHEST_DEGREE:
            raise InputError(
                f"{method} needs a degree from {METHODS[method][1]} to {HIGHEST_DEGREE}, not "
                f"{degree}. Change --degree, or choose another --method."
            )
    return names


@dataclass(frozen=True)
class Solution:
    """A solved plate. `seconds` covers spaces, assembly and solve on the slowest rank."""

    plate: Plate
    deflection: Any
    moment: Any
    cells: int
    dofs: int
    connected_dofs: int
    seconds: float

    def sample(self, field: Any, order: int = 4) -> np.ndarray:
        """Values (cells, points, ...) on a lattice in each of this rank's cells, from inside it."""
        return sample(field, lattice(order))

    def peak(self, values: np.ndarray, order: int = 4) -> tuple[float, tuple[float, float]]:
        """Of sampled values on all ranks, the one of largest magnitude, and where it is."""
        x = self.sample(ufl.SpatialCoordinate(self.plate.mesh), order).reshape(-1, 2)
        best = [np.abs(values).argmax()] if values.size else []
        found = [(float(values.flat[i]), (float(x[i, 0]), float(x[i, 1]))) for i in best]
        everywhere = [entry for part in self.plate.mesh.comm.allgather(found) for entry in part]
        return max(everywhere, key=lambda entry: abs(entry[0]))

    def deflection_integral(self) -> float:
        """The integral of w over the plate."""
        return self.plate.mesh.comm.allreduce(fem.assemble_scalar(form(self.deflection * ufl.dx)))


def lattice(order: int) -> np.ndarray:
    """Equally spaced points of the reference triangle, its vertices included."""
    return basix.create_lattice(basix.CellType.triangle, order, basix.LatticeType.equispaced, True)


def solve(plate: Plate, method: str, degree: int) -> Solution:
    """Solve a plate."""
    formulate, comm = METHODS[method][0], plate.mesh.comm
    # Once untimed, which compiles whatever is not cached yet.
    formulate(plate, degree)
    comm.barrier()
    start = time.perf_counter()
    formulation = formulate(plate, degree)
    u = formulation.problem.solve()
    seconds = comm.allreduce(time.perf_counter() - start, MPI.MAX)
    dofmaps = [f.function_space.dofmap for f in (u if isinstance(u, list) else [u])]
    return Solution(
        plate,
        formulation.deflection,
        formulation.moment,
        cells=plate.mesh.topology.index_map(2).size_global,
        dofs=sum(d.index_map.size_global * d.index_map_bs for d in dofmaps),
        connected_dofs=formulation.problem.solver.getOperators()[0].getSize()[0],
        seconds=seconds,
    )
