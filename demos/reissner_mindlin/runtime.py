"""Running a script under MPI: one voice, and no rank left waiting after an error."""

import os
import sys

# MPI already fills the cores. This must come before NumPy and PETSc load their BLAS.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# DOLFINx reads the command line on import, and fails on accents in an ASCII locale.
_arguments, sys.argv[1:] = sys.argv[1:], []

import contextlib
import io
import subprocess
import traceback
from collections.abc import Callable, Iterator
from typing import TypeVar

from mpi4py import MPI

from basix_templates.fem import SolveError

sys.argv[1:] = _arguments
COMM = MPI.COMM_WORLD
T = TypeVar("T")


class InputError(Exception):
    """Something that the user gave is wrong. The message says what, and what to do."""


def on_root(work: Callable[[], T]) -> T | None:
    """Do some work on rank 0 alone. Bad input or a file error there is raised on every rank."""
    result, problem = None, None
    if COMM.rank == 0:
        try:
            result = work()
        except (InputError, OSError) as error:
            problem = str(error)
    if problem := COMM.bcast(problem):
        raise InputError(problem)
    return result


def say(text: str = "") -> None:
    """Print a result, once."""
    if COMM.rank == 0:
        print(text, flush=True)


# A process and not a thread, since PETSc keeps Python's lock while it factorises.
_TICKER = """
import itertools, select, sys
for seconds in itertools.count(10, 10):
    if select.select([sys.stdin], [], [], 10)[0]:
        break
    print(f"  {seconds} s so far", file=sys.stderr, flush=True)
"""


@contextlib.contextmanager
def progress(step: str) -> Iterator[None]:
    """Name a step on the error stream, and keep telling its time if it takes long."""
    with contextlib.ExitStack() as stack:
        if COMM.rank == 0:
            print(f"{step} ...", file=sys.stderr, flush=True)
            command = [sys.executable, "-S", "-c", _TICKER]
            stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE))
        yield


def run(main: Callable[[], None]) -> None:
    """Call a script's main function, and turn its failures into a message and an exit status."""
    try:
        with contextlib.ExitStack() as stack:
            if COMM.rank > 0:
                # Every rank parses the command line, but one complaint is enough.
                stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
                stack.enter_context(contextlib.redirect_stderr(io.StringIO()))
            main()
    except (InputError, SolveError) as error:
        if COMM.rank == 0:
            print(f"error: {error}", file=sys.stderr, flush=True)
        sys.exit(1)
    except Exception:
        traceback.print_exc()
        COMM.Abort(1)
