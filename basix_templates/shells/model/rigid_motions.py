"""The translations and rotations that a shell's supports allow."""

from collections.abc import Iterator

import numpy as np

from ..._typing import Array
from ...meshes.geometry import shapes
from ...meshes.geometry.mesh import SurfaceMesh
from ...structures.summary import in_words
from ...structures.supports import RigidMotions
from .constraints import Constraints
from .kinds import ALIGNED


def rigid_motions_of(
    mesh: SurfaceMesh, constraints: Constraints, cannot_rotate: Array, cannot_tilt: Array
) -> RigidMotions:
    """Each piece has the motions u = t + w x (x - c) / size that nothing resists.

    Args:
        mesh: The mesh.
        constraints: Those on the displacement.
        cannot_rotate: For each edge, whether its rotation is resisted.
        cannot_tilt: The cells in which the rotation of the normal is resisted.
    """
    pieces, size = mesh.edges.pieces, mesh.frame.size
    count, numbers = pieces.max() + 1, mesh.node_numbers()
    cells, places = np.nonzero(np.isin(numbers, constraints.nodes))
    # A node counts once for each of its cells, which does not change the motions.
    points, rows = mesh.nodes[cells, places], constraints.rows(numbers[cells, places])
    piece_areas = np.bincount(pieces, mesh.areas)
    centres = np.column_stack([np.bincount(pieces, mesh.areas * x) for x in mesh.middles().T])
    centres /= piece_areas[:, None]
    arms = (points - centres[pieces[cells]]) / size
    fixed = constraints.projectors[rows]
    resisted = np.concatenate([fixed, np.cross(arms[:, None], fixed)], axis=2)
    grams = np.zeros((count, 6, 6))
    np.add.at(grams, pieces[cells], resisted.swapaxes(1, 2) @ resisted)
    edges = np.flatnonzero(cannot_rotate)
    along = np.pad(shapes.unit(mesh.chords(edges)), [(0, 0), (3, 0)])
    np.add.at(grams, pieces[mesh.edges.first_cells(edges)], along[:, :, None] * along[:, None])
    normals = shapes.unit(mesh.shape.normals(mesh.nodes[cannot_tilt], mesh.shape.middle))
    np.add.at(grams[:, 3:, 3:], pieces[cannot_tilt], np.eye(3) - normals * normals.swapaxes(1, 2))
    values, vectors = np.linalg.eigh(grams)
    # Rounded coordinates put the nodes of a hinge a little off its line, which is no support.
    rounding = min(mesh.frame.precision, float(mesh.frame.noise(np.array(size)))) / size
    is_free = values <= max(ALIGNED, rounding) ** 2 * values[:, -1:]
    if not is_free.any():
        return RigidMotions(0, "")
    piece = np.flatnonzero(is_free.any(axis=1))[0]
    names = " and ".join(_names(mesh, vectors[piece][:, is_free[piece]], centres[piece]))
    if is_free[piece].all():
        names = "translate and rotate in every direction"
    what = f"The separate piece around {mesh.frame.place(centres[piece])}"
    return RigidMotions(
        int(is_free.sum()),
        f"{'The shell' if count == 1 else what} can move freely: it can {names}. Add a support "
        "that stops this. If the loads do not push that way, one point is enough.",
    )


def _names(mesh: SurfaceMesh, motions: Array, centre: Array) -> Iterator[str]:
    """Of the motions that some orthonormal columns (t, w) span."""
    axes, sizes, combinations = np.linalg.svd(motions[3:])
    rank = int((sizes > ALIGNED).sum())
    for direction in _near_axes(motions[:3] @ combinations[rank:].T):
        yield f"translate along {in_words(direction.round(3))}"
    for direction in _near_axes(axes[:, :rank]):
        shift = motions[:3] @ np.linalg.lstsq(motions[3:], direction, rcond=ALIGNED)[0]
        point = mesh.frame.place(centre + mesh.frame.size * np.cross(direction, shift))
        yield f"rotate about the axis along {in_words(direction.round(3))} through {point}"


def _near_axes(columns: Array) -> Iterator[Array]:
    """A basis of the span of some orthonormal columns, as near to the axes as can be."""
    projector = columns @ columns.T
    for _ in range(columns.shape[1]):
        direction = shapes.unit(projector[projector.diagonal().round(3).argmax()])
        projector = projector - np.outer(direction, direction)
        yield direction
