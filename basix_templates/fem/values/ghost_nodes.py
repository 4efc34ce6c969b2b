"""Makes the ranks agree, bit for bit, on the nodes that they share.

The edge frames of HZ and HMS on tetrahedra follow the signs of an edge's components. Where one is
zero but for round-off, ranks with different copies of a vertex would choose different frames, and
the space would not conform. `dolfinx.fem.interpolate_geometry` leaves such copies.
"""

import weakref

import dolfinx

from ...elements.ufl_elements import TemplateElement, leaves

_agreed: weakref.WeakSet[dolfinx.mesh.Mesh] = weakref.WeakSet()


def agree_on_nodes(space: dolfinx.fem.FunctionSpace) -> None:
    """Overwrite ghost nodes with their owners' coordinates, if a space's frames depend on them.

    Collective the first time for each mesh. A later space may be a clone made on one rank alone.
    """
    mesh = space.mesh
    parts = [part for part, _ in leaves(space.ufl_element())]
    if mesh in _agreed or not any(isinstance(e, TemplateElement) and e.has_carrier for e in parts):
        return
    coordinates = mesh.geometry.x
    nodes = dolfinx.la.vector(mesh.geometry.index_map(), coordinates.shape[1], coordinates.dtype)
    nodes.array[:] = coordinates.ravel()
    nodes.scatter_forward()
    coordinates[:] = nodes.array.reshape(coordinates.shape)
    _agreed.add(mesh)
