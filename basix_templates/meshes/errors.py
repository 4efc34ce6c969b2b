"""The error for a mesh that cannot be used."""


class MeshError(ValueError):
    """A mesh, or a group or point named on it, cannot be used. The message gives the remedy."""
