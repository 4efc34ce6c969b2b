"""HDF5 files, which need an optional package."""

from pathlib import Path
from typing import Any

from ..errors import MeshError


def open_hdf(path: Path) -> Any:
    """An `h5py.File` to read from."""
    try:
        import h5py
    except ImportError as error:
        raise MeshError(f"reading {path.name} needs h5py. Run: pip install h5py") from error
    return h5py.File(path, "r")
