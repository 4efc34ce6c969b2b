"""Keeps generated sources in memory and on disk, and loads their libraries."""

import ctypes
import functools
import hashlib
import json
import os
import tempfile
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpi4py import MPI

import basix
import dolfinx
import numpy as np
import ufl

from ..._typing import Array
from ..collective import all_or_none
from .codegen.library import Source
from .codegen.tables import WIDEST
from .jit import announced, is_gcc, load_library

# Optimising harder doubles the time to compile, and gains nothing: the hot loops are by hand.
_FLAGS = ("-O1", "-ftree-vectorize", "-fno-math-errno")
# The first lets GCC fuse products with sums. The others drop what is slow in long functions.
_GCC_FLAGS = (
    "-fexpensive-optimizations",
    "-fno-dse",
    "-fno-tree-dse",
    "-fno-tree-pta",
    "--param=ira-max-conflict-table-size=1",
)


@dataclass(frozen=True)
class Library:
    """A loaded library, with the tables that it points to."""

    name: str
    functions: ctypes.CDLL
    source: Source


_libraries: dict[str, Library | None] = {}
# The loader shares a library among all who ask for it, so its tables must last as long.
_tables: dict[str, Array] = {}


def cached_library(
    comm: MPI.Comm,
    description: str,
    generate: Callable[[], Source | None],
    jit_options: dict[str, Any] | None,
) -> Library | None:
    """The library of a source, which rank 0 generates unless it is cached. Collective.

    Args:
        comm: The ranks that need it.
        description: Differs whenever the source would.
        generate: Gives the source, or None if there can be none.
        jit_options: As for `dolfinx.fem.form`.
    """
    options = dolfinx.jit.get_options(jit_options)
    key = repr((description, options))
    if not comm.allreduce(key in _libraries, MPI.LAND):
        digest = hashlib.sha1((description + _generator_digest()).encode()).hexdigest()
        path = options["cache_dir"] / f"basix_templates_{digest}.npz"
        with announced(comm):
            with all_or_none(comm):
                source = _read_or_generate(path, generate) if comm.rank == 0 else None
            source = comm.bcast(source)
            _libraries[key] = source and _loaded(comm, source, jit_options)
    return _libraries[key]


@functools.cache
def _generator_digest() -> str:
    """Names the code that generates, so that no edit or upgrade can meet an old source."""
    package = Path(__file__).parents[2]
    folders = [package / name for name in ("templates", "families", "elements", "fem/compiler")]
    files = [
        f for folder in folders for kind in ("*.py", "*.c") for f in sorted(folder.rglob(kind))
    ]
    digest = hashlib.sha1(f"{basix.__version__} {ufl.__version__}".encode())
    for file in files:
        digest.update(file.read_bytes())
    return digest.hexdigest()


def _read_or_generate(path: Path, generate: Callable[[], Source | None]) -> Source | None:
    try:
        with path.open("rb") as file, np.load(file) as archive:
            text, kernels = json.loads(archive["code"].tobytes())
            return Source(text, archive["numbers"], kernels)
    except (OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile):
        source = generate()
    if source is not None:
        code = np.frombuffer(json.dumps([source.text, source.kernels]).encode(), np.uint8)
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            np.savez(Path(folder, path.name), code=code, numbers=source.numbers)
            # Renaming is atomic, so no other process reads half a file.
            os.replace(Path(folder, path.name), path)
    return source


def _loaded(comm: MPI.Comm, source: Source, jit_options: dict[str, Any] | None) -> Library:
    digest = hashlib.sha1(source.text.encode() + source.numbers.tobytes()).hexdigest()
    # A library points to one block of tables, so equal C with other tables needs its own.
    flags = _FLAGS + _GCC_FLAGS if is_gcc() else _FLAGS
    functions = load_library(comm, f"/* {digest} */\n{source.text}", jit_options, flags)
    tables = _tables.setdefault(digest, _aligned(source.numbers))
    ctypes.c_void_p.in_dll(functions, "tables").value = tables.ctypes.data
    return Library(f"basix_templates_{digest}", functions, Source("", tables, source.kernels))


def _aligned(numbers: Array) -> Array:
    room = np.empty(len(numbers) + WIDEST)
    first = -(room.ctypes.data // room.itemsize) % WIDEST
    room[first : first + len(numbers)] = numbers
    return room[first : first + len(numbers)]
