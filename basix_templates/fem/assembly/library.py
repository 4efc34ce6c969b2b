"""Compiles this package's C files, and mirrors their structs."""

import ctypes
from importlib import resources

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

from .._typing import JitOptions
from ..compiler.c_text import c_source
from ..compiler.jit import load_library

# Each may use what the earlier ones define.
_FILES = (
    "sparsity.c",
    "insertion.c",
    "patches.c",
    "cell_scales.c",
    "elimination.c",
    "rank_revealing.c",
)

INDEX_TYPE = f"typedef {'int' if PETSc.IntType == np.int32 else 'long long'} petsc_int;\n"

_loaded: list[ctypes.CDLL] = []


def assembly_library(comm: MPI.Comm, jit_options: JitOptions | None = None) -> ctypes.CDLL:
    """The compiled C code, for PETSc's number types. Collective; only the first options count."""
    if not comm.allreduce(bool(_loaded), MPI.LAND):
        _loaded.append(load_library(comm, _source(), jit_options))
    return _loaded[0]


def _source() -> str:
    parts = [INDEX_TYPE, c_source(__package__, _FILES[0], PETSc.ScalarType)]
    parts += [resources.files(__package__).joinpath(name).read_text("utf-8") for name in _FILES[1:]]
    return "\n".join(parts)


def fields(c_type: type, names: str) -> list[tuple[str, type]]:
    """Fields of one type, for a `Struct`."""
    return [(name, c_type) for name in names.split()]


class Struct(ctypes.Structure):
    """A C struct that takes arrays for its pointers, and keeps them alive."""

    def __init__(self, **values: object) -> None:
        super().__init__()
        self._alive: dict[str, object] = {}
        self.set(**values)

    def set(self, **values: object) -> None:
        """Set fields. An array must already have the C type of its field."""
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                self._alive[name] = array = np.ascontiguousarray(value)
                setattr(self, name, array.ctypes.data)
            else:
                self._alive[name] = value
                setattr(self, name, value)
