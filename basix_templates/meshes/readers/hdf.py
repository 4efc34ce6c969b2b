"""HDF5 files, which need an optional package."""

from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import MeshError

if TYPE_CHECKING:
    import h5py


def open_hdf(path: Path) -> "h5py.File":
    """Open a file for reading."""
    try:
        import h5py
    except ImportError as error:
        raise MeshError(f"reading {path.name} needs h5py. Run: pip install h5py") from error
    return h5py.File(path, "r")
