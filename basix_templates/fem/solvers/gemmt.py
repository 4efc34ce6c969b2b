"""Speeds up MUMPS's LDL^T where it runs on OpenBLAS.

MUMPS does most of its work in GEMMT, which OpenBLAS computes with matrix-vector products, far below
GEMM's speed. Neither offers a switch. So for the length of a solve, MUMPS's link to that routine
points to one that calls OpenBLAS's GEMM. With any other BLAS or loader nothing happens.
"""

import contextlib
import ctypes
import functools
import platform
from collections.abc import Iterator

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

from ..._compat.petsc_library import address_of
from ..compiler.c_text import c_source
from ..compiler.jit import load_library

_LETTERS = {"float32": "s", "float64": "d", "complex64": "c", "complex128": "z"}
_LETTER = _LETTERS[np.dtype(PETSc.ScalarType).name]
_libraries: list[ctypes.CDLL] = []


def gemmt_library(comm: MPI.Comm) -> ctypes.CDLL | None:
    """The compiled `gemmt.c`, linked to the BLAS, if it is of use here. Collective."""
    if not comm.allreduce(_is_needed(), MPI.LAND):
        return None
    if not comm.allreduce(bool(_libraries), MPI.LAND):
        source = c_source(__package__, "gemmt.c", PETSc.ScalarType)
        library = load_library(comm, source, None, ("-O2", "-ftree-vectorize", "-D_GNU_SOURCE"))
        for name in ("gemm", "gemmt"):
            routine = address_of(f"{_LETTER}{name}_")
            ctypes.c_void_p.in_dll(library, f"blas_{name}").value = routine.value
        library.find_link.restype = ctypes.POINTER(ctypes.c_void_p)
        _libraries.append(library)
    return _libraries[0]


@contextlib.contextmanager
def fast_gemmt(comm: MPI.Comm) -> Iterator[None]:
    """Lend MUMPS the faster routine for the length of a block. Collective."""
    library = gemmt_library(comm)
    link = library and library.find_link(
        address_of(f"{_LETTER}mumps_c"), f"{_LETTER}gemmt_".encode()
    )
    if not link or library is None:
        yield
        return
    original, link[0] = link[0], ctypes.cast(library.blocked_gemmt, ctypes.c_void_p)
    try:
        yield
    finally:
        link[0] = original


@functools.cache
def _is_needed() -> bool:
    if platform.machine() != "x86_64" or platform.libc_ver()[0] != "glibc":
        return False
    try:
        for name in (f"{_LETTER}mumps_c", f"{_LETTER}gemmt_"):
            address_of(name)
        configuration = ctypes.cast(
            address_of("openblas_get_config"), ctypes.CFUNCTYPE(ctypes.c_char_p)
        )
    except AttributeError:
        return False
    # Our routine takes 32-bit sizes.
    return b"USE64BITINT" not in configuration()
