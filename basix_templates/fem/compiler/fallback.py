"""Chooses between the tuned path and FFCx."""

import logging
from collections.abc import Callable
from typing import TypeVar

from mpi4py import MPI

from .errors import CompilerError

Result = TypeVar("Result")

_logger = logging.getLogger("basix_templates")
_summaries_logged: set[str] = set()


def tuned_or_ffcx(
    comm: MPI.Comm, tuned: Callable[[], Result | None], by_ffcx: Callable[[], Result]
) -> Result:
    """What `tuned` gives, unless that is None or the C compiler fails it. Collective.

    FFCx writes plainer C, and finds its compiler through setuptools, so it may still work.
    """
    try:
        result = tuned()
    except CompilerError as failure:
        try:
            result = by_ffcx()
        except Exception as error:
            raise CompilerError(f"{failure}\nCompiling through FFCx failed too: {error}") from error
        if comm.rank == 0:
            _warn_once(failure)
        return result
    return by_ffcx() if result is None else result


def _warn_once(failure: CompilerError) -> None:
    # The compiler's output, which follows the first line, differs from form to form.
    summary = str(failure).splitlines()[0]
    if summary not in _summaries_logged:
        _summaries_logged.add(summary)
        _logger.warning("basix-templates: compiling through FFCx, which is slower. %s", failure)
