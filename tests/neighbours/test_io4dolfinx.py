"""io4dolfinx's checkpoints hold every family, also across numbers of ranks."""

import sys
from pathlib import Path

import io4dolfinx
import numpy as np
import pytest
from dolfinx import fem
from scipy.spatial import KDTree

from helpers.support import (
    COMM,
    FAMILIES,
    all_cells,
    box,
    geometry_at,
    inner_points,
    largest,
    mixed_space,
    random_function,
    run,
    space,
    values_at,
)

# Each family has several DOFs on an edge, and on a face, so that their order matters.
DEGREE = 3
# Relative. The inverse map of a curved cell is found by Newton's method, to 1e-12.
ROUND_OFF = 1e-9
CASES = [*FAMILIES, ("H1", 2), ("H1", 3)]


def centres(domain):
    cells, dim = all_cells(domain), domain.topology.dim
    return geometry_at(domain, cells, np.full((len(cells), dim), 1 / (dim + 1)))[0]


def write(folder, u, on_input_mesh=False):
    """Write a checkpoint, and beside it the function's value at a point in each cell."""
    domain, path = u.function_space.mesh, folder / "checkpoint.bp"
    if on_input_mesh:
        io4dolfinx.write_mesh_input_order(path, domain)
        io4dolfinx.write_function_on_input_mesh(path, u, name="u")
    else:
        io4dolfinx.write_mesh(path, domain)
        io4dolfinx.write_function(path, u, name="u")
    x, cells = inner_points(domain)
    samples = COMM.gather(np.hstack([centres(domain), x, values_at(u, x, cells)]))
    if COMM.rank == 0:
        np.save(folder / "samples.npy", np.vstack(samples))
    COMM.barrier()


def error_after_reading(folder, family):
    """The largest difference from the values that `write` stored, relative to those values."""
    domain = io4dolfinx.read_mesh(folder / "checkpoint.bp", COMM)
    u = fem.Function(space(domain, family, DEGREE))
    io4dolfinx.read_function(folder / "checkpoint.bp", u, name="u")
    old_centres, x, values = np.hsplit(np.load(folder / "samples.npy"), [3, 6])
    _, rows = KDTree(old_centres).query(centres(domain))
    return largest(values_at(u, x[rows], all_cells(domain)) - values[rows]) / abs(values).max()


def write_or_check_all(action, root):
    """Half of the files keep the mesh's input order, and half of either kind have curved cells."""
    for number, (family, dim) in enumerate(CASES):
        for curved in (False, True):
            folder = Path(root, f"{family}_{dim}_{curved}")
            if action == "check":
                assert error_after_reading(folder, family) < ROUND_OFF, folder.name
                continue
            folder.mkdir(exist_ok=True)
            domain = box(dim, 2, curved=curved)
            u = random_function(space(domain, family, DEGREE))
            write(folder, u, on_input_mesh=(number + curved) % 2 == 1)


@pytest.mark.parametrize(("family", "dim"), [("HHJ", 2), ("HZ", 2), ("GLS", 3)])
def test_a_checkpoint_on_curved_cells(family, dim, tmp_path):
    write(tmp_path, random_function(space(box(dim, 2, curved=True), family, DEGREE)))
    assert error_after_reading(tmp_path, family) < ROUND_OFF


def test_the_collapsed_part_of_a_mixed_function(tmp_path):
    mixed = random_function(mixed_space(box(2), "HZ", DEGREE))
    write(tmp_path, mixed.sub(0).collapse())
    assert error_after_reading(tmp_path, "HZ") < ROUND_OFF


@pytest.mark.slow
@pytest.mark.mpirun
@pytest.mark.parametrize(("writers", "readers"), [(1, 3), (3, 2)])
def test_every_family_on_another_number_of_ranks(writers, readers, tmp_path):
    run("-m", "mpi4py", __file__, "write", tmp_path, ranks=writers)
    run("-m", "mpi4py", __file__, "check", tmp_path, ranks=readers)
    assert len(list(tmp_path.glob("*/checkpoint.bp"))) == 2 * len(CASES)


if __name__ == "__main__":
    write_or_check_all(*sys.argv[1:])
