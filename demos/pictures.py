"""Pictures for the demos. It is the one file that a copied demo needs beside it."""

import argparse
from pathlib import Path

import basix
import numpy as np
import ufl
from dolfinx import fem, mesh
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation
from mpl_toolkits.mplot3d.art3d import Poly3DCollection
from ufl.core.expr import Expr

from basix_templates.fem import sample


def output_folder(description: str | None) -> Path:
    """The folder for pictures, from the command line."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--output", type=Path, default=Path("results"), metavar="FOLDER")
    folder = parser.parse_args().output
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def on_surface(domain: mesh.Mesh, field: Expr, lattice: np.ndarray) -> np.ndarray:
    """Values (facets, points, ...) on a solid's boundary, at points of the reference triangle."""
    topology = domain.topology
    topology.create_connectivity(2, 3)
    topology.create_connectivity(3, 2)
    facets = mesh.exterior_facet_indices(topology)
    pairs = fem.compute_integration_domains(fem.IntegralType.exterior_facet, topology, facets)
    cells, local_facets = pairs.reshape(-1, 2).T
    corners = basix.geometry(domain.basix_cell())[basix.topology(domain.basix_cell())[2]]
    points = corners[:, :1] + lattice @ (corners[:, 1:] - corners[:, :1])
    values = sample(field, points.reshape(-1, 3), cells)
    by_facet = values.reshape(len(cells), *points.shape[:2], *field.ufl_shape)
    return by_facet[np.arange(len(cells)), local_facets]


def draw(path: Path, domain: mesh.Mesh, field: Expr, title: str) -> None:
    """Draw a scalar expression: on a flat mesh everywhere, on a solid over its surface."""
    dim = domain.topology.dim
    lattice = basix.create_lattice(basix.CellType.triangle, 6, basix.LatticeType.equispaced, True)
    values = ufl.as_vector([*ufl.SpatialCoordinate(domain), field])
    samples = sample(values, lattice) if dim == 2 else on_surface(domain, values, lattice)
    parts = domain.comm.gather(samples[:, Triangulation(*lattice.T).triangles])
    if parts is None:
        return
    pieces = np.concatenate(parts).reshape(-1, 3, dim + 1)
    corners, values = pieces[..., :dim], pieces[..., dim].mean(axis=1)
    scale = ScalarMappable(Normalize(values.min(), values.max()), colormaps["viridis"])
    style = {"facecolors": scale.to_rgba(values), "linewidths": 0, "antialiaseds": False}
    width, height = np.ptp(corners, axis=(0, 1))[:2]
    figure = Figure(figsize=(6.5, 0.8 + 4.4 * min(height / width, 1)), layout="constrained")
    axes = figure.add_subplot(projection="3d" if dim == 3 else None)
    if dim == 3:
        axes.add_collection3d(Poly3DCollection(corners, **style))
        axes.view_init(20, -150)
    else:
        axes.add_collection(PolyCollection(corners, **style))
    axes.autoscale_view()
    axes.set_aspect("equal")
    axes.set_title(title)
    axes.locator_params(nbins=4)
    figure.colorbar(scale, ax=axes, shrink=0.8)
    figure.savefig(path, dpi=110)
