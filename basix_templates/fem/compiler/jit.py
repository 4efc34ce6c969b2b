"""Compiles C just in time (JIT), into libraries that are cached beside DOLFINx's own modules."""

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
import threading
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from mpi4py import MPI

import dolfinx

from .._typing import JitOptions
from ..collective import all_or_none
from .cache_files import is_intact, storing
from .errors import CompilerError

_NOTICE_AFTER_SECONDS = 10.0
# Enough of a compiler's output to show its first complaint.
_LINES_QUOTED = 12

# Each group needs those before it. They are named, not "native", since they key the cache, which
# unlike machines may share.
_INSTRUCTION_SETS = (("avx2", "fma"), ("avx512f", "avx512dq", "avx512vl"))

_OPTIMISATION = ("-O3", "-fopenmp-simd")
_COMMON_FLAGS = (
    "-std=c17",
    "-pipe",
    "-shared",
    "-fPIC",
    "-ffp-contract=fast",
    # Generated C can have unused variables, which a -Werror in CC must not reject.
    "-Wno-error",
    # A function that the C library does not declare would be taken to return an integer.
    "-Werror=implicit-function-declaration",
)


def load_library(
    comm: MPI.Comm,
    source: str,
    jit_options: JitOptions | None,
    flags: Sequence[str] = _OPTIMISATION,
    gcc_flags: Sequence[str] = (),
) -> ctypes.CDLL:
    """`build_library` for one C file, loaded. Collective."""
    return _load(build_library(comm, {"library.c": source}, jit_options, flags, gcc_flags))


def build_library(
    comm: MPI.Comm,
    files: Mapping[str, str],
    jit_options: JitOptions | None,
    flags: Sequence[str] = _OPTIMISATION,
    gcc_flags: Sequence[str] = (),
) -> Path:
    """Compile C into a shared library that loads, unless it is cached. Collective.

    The cache depends on the compiler's flags but not on its name, so it also serves a node
    that has no compiler.

    Args:
        comm: The ranks that need the library.
        files: The text of its C files and headers, by name.
        jit_options: As for `dolfinx.fem.form`. Their `cffi_extra_compile_args` overrule the flags.
        flags: For any compiler.
        gcc_flags: For GCC alone.

    Raises:
        CompilerError: On all ranks, if one can neither find nor build the library.
    """
    options = dolfinx.jit.get_options(jit_options)
    default, _ = dolfinx.jit.DOLFINX_DEFAULT_JIT_OPTIONS["cffi_extra_compile_args"]
    given = options["cffi_extra_compile_args"]
    user_flags = [] if given is default else given

    def flags_for(instructions: list[str]) -> list[str]:
        return [*_COMMON_FLAGS, *flags, *instructions, *user_flags]

    def path_for(instructions: list[str]) -> Path:
        machine = platform.machine(), platform.libc_ver()
        description = repr((files, _flags_in_cc(), flags_for(instructions), gcc_flags, machine))
        key = hashlib.sha1(description.encode()).hexdigest()
        return (options["cache_dir"] / f"libbasix_templates_{key}.so").resolve()

    def find_or_build() -> Path:
        widest, *narrower = instruction_flags()
        if library := _cached(path_for(widest)):
            return library
        try:
            return _built(files, flags_for(widest), gcc_flags, path_for(widest))
        except OSError:
            # No compiler, or a read-only cache. A node with narrower vectors may have filled it.
            for instructions in narrower:
                if library := _cached(path_for(instructions)):
                    return library
            raise

    # Rank 0 goes first, so that another rank compiles only if it does not share rank 0's cache.
    for is_my_turn in (comm.rank == 0, comm.rank > 0):
        with all_or_none(comm):
            if is_my_turn:
                library = find_or_build()
    return library


@functools.cache
def instruction_flags() -> list[list[str]]:
    """The flags for each kind of vector instructions that this processor has, widest first."""
    features: set[str] = set()
    with contextlib.suppress(OSError, StopIteration):
        if platform.machine() == "x86_64":
            lines = Path("/proc/cpuinfo").read_text().splitlines()
            features = set(next(line for line in lines if line.startswith("flags")).split())
    choices: list[list[str]] = [[]]
    for group in _INSTRUCTION_SETS:
        if not features.issuperset(group):
            break
        choices.append(choices[-1] + [f"-m{name}" for name in group])
    return choices[::-1]


def _cached(path: Path) -> Path | None:
    with contextlib.suppress(OSError):
        if is_intact(path):
            _load(path)
            return path
    return None


_load = functools.cache(ctypes.CDLL)


def _built(
    files: Mapping[str, str], flags: list[str], gcc_flags: Sequence[str], path: Path
) -> Path:
    if "Free Software Foundation" in _run_compiler(["--version"]).stdout:
        flags = [*gcc_flags, *flags]
    with storing(path) as library:
        for name, text in files.items():
            library.with_name(name).write_text(text, encoding="utf-8")
        sources = [str(library.with_name(name)) for name in files if name.endswith(".c")]
        run = _run_compiler([*flags, *sources, "-o", str(library), "-lm"])
        if run.returncode or not library.exists():
            raise _compiler_error(f"failed with exit code {run.returncode}", run.stderr)
    try:
        _load(path)
    except OSError as error:
        raise _compiler_error("built a library that does not load", str(error)) from error
    return path


def _words_of_cc() -> list[str]:
    given = os.environ.get("CC", "")
    try:
        return shlex.split(given)
    except ValueError as error:
        raise CompilerError(
            f"The environment variable CC, {given!r}, names no C compiler: {error}. Correct it."
        ) from error


def _flags_in_cc() -> list[str]:
    """A user's flags, such as -march=native, change the library."""
    return [word for word in _words_of_cc() if word.startswith("-")]


def _compiler() -> list[str]:
    return _words_of_cc() or shlex.split(sysconfig.get_config_var("CC") or "cc")


def _run_compiler(arguments: list[str]) -> subprocess.CompletedProcess[str]:
    command = [*_compiler(), *arguments]
    try:
        return subprocess.run(command, capture_output=True, text=True, errors="replace")
    except OSError as error:
        raise _compiler_error(f"cannot be started: {error.strerror}") from error


def _compiler_error(what_happened: str, output: str = "") -> CompilerError:
    # A compiler that complains is installed, and its flags may be at fault.
    if output:
        advice = "Check that the environment variable CC names GCC or Clang, with suitable flags."
    else:
        advice = "Install GCC or Clang, and name it in the environment variable CC."
    summary = f"The C compiler {shlex.join(_compiler())!r} {what_happened}. {advice}"
    return CompilerError("\n".join([summary, *output.splitlines()[:_LINES_QUOTED]]))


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
