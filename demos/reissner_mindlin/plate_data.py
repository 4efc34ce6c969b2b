"""A plate as plain arrays on one rank: checked there, then spread over all ranks."""

from runtime import COMM, InputError

import basix.ufl
import dolfinx
import numpy as np
import numpy.typing as npt
import ufl
from model import HOLDS_DEFLECTION, Plate, Support
from plate_mesh import PlateMesh, edge_keys

# For each datum: what makes it possible, and the words for that.
_POSSIBLE = {
    "young": (lambda x: x > 0, "Young's modulus must be positive"),
    "poisson": (
        lambda x: (x > -1) & (x <= 0.5),
        "Poisson's ratio must be above -1 and at most 0.5",
    ),
    "thickness": (lambda x: x > 0, "The thickness must be positive"),
    "pressure": (np.isfinite, "The load must be finite"),
}


class PlateData:
    """Material, thickness and load for each cell, and a support for each of `mesh.boundary`."""

    def __init__(
        self,
        mesh: PlateMesh,
        young: npt.ArrayLike,
        poisson: npt.ArrayLike,
        thickness: npt.ArrayLike,
        pressure: npt.ArrayLike,
        supports: npt.ArrayLike,
    ) -> None:
        self.mesh = mesh
        self.supports = np.broadcast_to(supports, len(mesh.boundary)).astype(np.int32)
        self.fields = {
            name: np.broadcast_to(values, len(mesh.triangles)).astype(float)
            for name, values in zip(_POSSIBLE, (young, poisson, thickness, pressure), strict=True)
        }
        for name, (is_possible, rule) in _POSSIBLE.items():
            values = self.fields[name]
            if (wrong := values[~(is_possible(values) & np.isfinite(values))]).size:
                raise InputError(f"{rule}, but it is {wrong[0]:g}.")
        slenderness = self.fields["thickness"].min() / np.ptp(mesh.points, axis=0).min()
        if slenderness < 1e-6:
            raise InputError(
                f"The thickness is {slenderness:.2g} of the plate's width. Below 1e-6, round-off "
                "in the shear stiffness spoils the solution. Check the units."
            )
        self._check_held()

    def _check_held(self) -> None:
        """Every connected piece must resist the rigid motions w = a + b x + c y."""
        mesh = self.mesh
        for piece in np.unique(mesh.pieces):
            here = mesh.pieces[mesh.boundary_cells] == piece
            x, supports = mesh.points[mesh.boundary[here]], self.supports[here]
            middle = x.mean(axis=(0, 1))
            x = (x - middle) / np.ptp(x, axis=(0, 1)).max()
            held = x[np.isin(supports, HOLDS_DEFLECTION)].reshape(-1, 2)
            chords = (x[:, 1] - x[:, 0])[np.isin(supports, (Support.CLAMPED, Support.SYMMETRY))]
            normals = chords[:, ::-1] * [1, -1] / np.linalg.norm(chords, axis=1, keepdims=True)
            rows = np.vstack(
                [np.zeros(3), np.insert(held, 0, 1, axis=1), np.insert(normals, 0, 0, axis=1)]
            )
            if np.linalg.matrix_rank(rows, rtol=1e-6) < 3:
                what = (
                    "The plate"
                    if mesh.pieces.max() == 0
                    else f"The separate piece around ({middle[0]:.4g}, {middle[1]:.4g})"
                )
                raise InputError(
                    f"{what} can move freely: its supports do not stop it from lifting or tilting. "
                    "Clamp an edge, or support edges that are not all on one line."
                )


def distribute(data: PlateData | None) -> Plate:
    """Build the plate on all ranks from the data on rank 0."""
    shared = data and (
        data.mesh.degree,
        len(data.mesh.points),
        data.mesh.boundary,
        data.supports,
        data.fields,
    )
    degree, node_count, boundary, supports, fields = COMM.bcast(shared)
    element = basix.ufl.element(
        "Lagrange", "triangle", degree, basix.LagrangeVariant.equispaced, shape=(2,)
    )
    cells = data.mesh.triangles if data else np.empty((0, element.dim // 2), dtype=np.int64)
    points = data.mesh.points if data else np.empty((0, 2))
    mesh = dolfinx.mesh.create_mesh(COMM, cells, ufl.Mesh(element), points)

    mesh.topology.create_connectivity(1, 2)
    mesh.topology.create_connectivity(2, 1)
    facets = dolfinx.mesh.exterior_facet_indices(mesh.topology)
    ends = dolfinx.mesh.entities_to_geometry(mesh, 1, facets)[:, :2]
    found = edge_keys(np.asarray(mesh.geometry.input_global_indices)[ends], node_count)
    kinds = supports[np.searchsorted(edge_keys(boundary, node_count), found)]

    constants, functions = dolfinx.fem.functionspace(mesh, ("DG", 0)), {}
    for name, values in fields.items():
        functions[name] = dolfinx.fem.Function(constants)
        functions[name].x.array[constants.dofmap.list[:, 0]] = values[
            mesh.topology.original_cell_index
        ]
    t = dolfinx.fem.Constant(mesh, fields["thickness"].max())
    return Plate(mesh, dolfinx.mesh.meshtags(mesh, 1, facets, kinds), t=t, **functions)
