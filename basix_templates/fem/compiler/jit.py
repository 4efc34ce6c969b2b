"""Compiling C, cached beside DOLFINx's own just-in-time modules."""

import contextlib
import ctypes
import functools
import hashlib
import os
import platform
import shlex
import subprocess
import sys
import sysconfig
import tempfile
import threading
from collections.abc import Iterable, Iterator, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np

from ..collective import all_or_none

_NOTICE_AFTER_SECONDS = 10.0

# Each group needs those before it.
_INSTRUCTION_SETS = (("avx2", "fma"), ("avx512f", "avx512dq", "avx512vl"))

_C_TYPES = {
    "float32": "float",
    "float64": "double",
    "complex64": "float _Complex",
    "complex128": "double _Complex",
}


def c_source(package: str, name: str, dtype: Any) -> str:
    """A C file of the package, after the definitions of its `scalar` and `real` types."""
    scalar, real = _C_TYPES[np.dtype(dtype).name], _C_TYPES[np.empty(0, dtype).real.dtype.name]
    body = resources.files(package).joinpath(name).read_text(encoding="utf-8")
    return f"typedef {scalar} scalar;\ntypedef {real} real;\n{body}"


def c_array(c_type: str, name: str, values: Iterable[Any]) -> str:
    """The C definition of a constant array."""
    # Through Python's numbers, which print in full whatever NumPy's print options are.
    entries = ", ".join(map(str, np.asarray(values).tolist()))
    return f"static const {c_type} {name}[] = {{{entries}}};"


@functools.cache
def processor_flags() -> list[str]:
    """Flags that let the compiler use this processor's vector instructions.

    They are named, not "native", since they key the cache, which unlike machines may share.
    """
    features: set[str] = set()
    with contextlib.suppress(OSError, StopIteration):
        if platform.machine() == "x86_64":
            lines = Path("/proc/cpuinfo").read_text().splitlines()
            features = set(next(line for line in lines if line.startswith("flags")).split())
    flags = ["-ffp-contract=fast"]
    for group in _INSTRUCTION_SETS:
        if not features.issuperset(group):
            break
        flags += [f"-m{name}" for name in group]
    return flags


def _compiler() -> list[str]:
    return shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")


@functools.cache
def is_gcc() -> bool:
    """Whether the C compiler is GCC. Compute nodes that only read the cache may have none."""
    if any("gcc" in Path(word).name for word in _compiler()[:1]) and sys.platform == "linux":
        return True
    with contextlib.suppress(OSError):
        run = subprocess.run([*_compiler(), "--version"], capture_output=True, check=False)
        return b"Free Software Foundation" in run.stdout
    return False


def load_library(
    comm: MPI.Comm,
    source: str,
    jit_options: dict[str, Any] | None,
    flags: Sequence[str] = ("-O3", "-fopenmp-simd"),
) -> ctypes.CDLL:
    """Compile C into a shared library, unless it is cached, and load it. Collective.

    A user's `cffi_extra_compile_args` come last, and so overrule the flags.
    """
    command = [*_compiler(), "-std=c17", "-pipe", "-shared", "-fPIC", *flags, *processor_flags()]
    options = dolfinx.jit.get_options(jit_options)
    default, _ = dolfinx.jit.DOLFINX_DEFAULT_JIT_OPTIONS["cffi_extra_compile_args"]
    if options["cffi_extra_compile_args"] is not default:
        command += options["cffi_extra_compile_args"]
    description = repr((source, command, platform.machine(), platform.libc_ver()))
    key = hashlib.sha1(description.encode()).hexdigest()
    path = options["cache_dir"] / f"libbasix_templates_{key}.so"
    # Rank 0 goes first; another rank compiles only if it does not share rank 0's cache.
    for my_turn in (comm.rank == 0, comm.rank > 0):
        with all_or_none(comm):
            if my_turn and not path.exists():
                _build(command, source, path)
    return _load(path.resolve())


_load = functools.cache(ctypes.CDLL)


def _build(command: list[str], source: str, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        code, library = Path(folder, "kernels.c"), Path(folder, "kernels.so")
        code.write_text(source, encoding="utf-8")
        run = subprocess.run(
            [*command, code, "-o", library, "-lm"], capture_output=True, text=True, check=False
        )
        if run.returncode:
            raise RuntimeError(f"The C compiler {command[0]} failed:\n{run.stderr}")
        # Renaming is atomic, so no other process loads half a library.
        library.replace(path)


@contextlib.contextmanager
def announced(comm: MPI.Comm) -> Iterator[None]:
    """Say so, on rank 0, if the compilation inside the block takes long."""
    message = "basix-templates: still compiling a form; the result will be cached."
    timer = threading.Timer(
        _NOTICE_AFTER_SECONDS, lambda: print(message, file=sys.stderr, flush=True)
    )
    timer.daemon = True
    if comm.rank == 0:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()
