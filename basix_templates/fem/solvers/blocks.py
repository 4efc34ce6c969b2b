"""Brings the many ways of giving `a` and `L` into one: lists of blocks, None for zero."""

from collections.abc import Sequence
from typing import Any

import ufl


def split_parts(form: Any) -> Any:
    """The blocks of a form on a `ufl.MixedFunctionSpace`; anything else as it is."""
    has_parts = isinstance(form, ufl.Form) and any(v.part() is not None for v in form.arguments())
    return ufl.extract_blocks(form) if has_parts else form


def bilinear_blocks(a: Any) -> list[list[Any]]:
    """The rows of blocks."""
    return [[_or_none(block) for block in row] for row in (a if isinstance(a, Sequence) else [[a]])]


def linear_blocks(L: Any, spaces: list[Any]) -> list[Any]:
    """One block for each space."""
    L = split_parts(L)
    blocks = [_or_none(block) for block in (L if isinstance(L, Sequence) else [L])]
    for i, block in enumerate(blocks):
        if block and [v.ufl_function_space() for v in block.arguments()] != spaces[i : i + 1]:
            raise ValueError("L must be linear in the test functions of a, block by block.")
    return (blocks + [None] * len(spaces))[: len(spaces)]


def _or_none(block: Any) -> Any:
    is_zero = block is None or isinstance(block, ufl.ZeroBaseForm)
    if not is_zero and not isinstance(block, ufl.Form):
        raise TypeError(f"Expected a UFL form, not {type(block).__name__}.")
    return None if is_zero or block.empty() else block


def spaces_of(blocks: list[list[Any]]) -> list[Any]:
    """The space of each row and column."""
    spaces: dict[int, Any] = {}
    for i, row in enumerate(blocks):
        for j, block in enumerate(row):
            if block is None:
                continue
            found = [argument.ufl_function_space() for argument in block.arguments()]
            if (
                len(found) != 2
                or [spaces.setdefault(i, found[0]), spaces.setdefault(j, found[1])] != found
            ):
                raise ValueError("a must be bilinear, with the same test and trial spaces.")
    if sorted(spaces) != list(range(len(blocks))) or any(len(row) != len(blocks) for row in blocks):
        raise ValueError("The blocks of a must form a square, with no empty row or column.")
    return [spaces[i] for i in range(len(blocks))]
