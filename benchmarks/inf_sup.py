"""Measures the inf-sup constant of a stress element against broken displacements one degree lower.

The constant is the least ratio sup (div tau, v) / (|tau|_H(div) |v|_L2), on the unit square or
cube with displacements fixed on the boundary. Run: python benchmarks/inf_sup.py
"""

import sys
from pathlib import Path

from mpi4py import MPI

from dolfinx import mesh

# The tests make the same measurement on coarser meshes.
sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from helpers.inf_sup import gmsh_cube, inf_sup
from helpers.support import create_mesh, cube_mesh

if __name__ == "__main__":
    squares = [mesh.create_unit_square(MPI.COMM_WORLD, n, n) for n in (2, 4, 8, 16)]
    cubes = [create_mesh(*cube_mesh(n)) for n in (1, 2, 3)]
    cubes += [gmsh_cube("coarse"), gmsh_cube("fine")]
    for domains, pairs in [
        (squares, [("HZ", 2), ("HZ", 3)]),
        (cubes, [("HMS", 2), ("HMS", 3), ("HZ", 3), ("HZ", 4)]),
    ]:
        print("cells", *(d.topology.index_map(d.topology.dim).size_global for d in domains))
        for family, p in pairs:
            print(family, p, *(f"{inf_sup(d, family, p):.3f}" for d in domains), flush=True)
