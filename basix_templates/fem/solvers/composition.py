"""Chooses the parts of a `LinearSystem` for the arguments that all problem classes share."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .._typing import PetscOptions
from ..assembly.blocks import (
    BilinearForm,
    Compiler,
    Space,
    UflBlocks,
    is_part_of,
    main_mesh,
    spaces_of,
)
from ..assembly.condensable import Keep, check_condensable, checked_keep
from ..assembly.condensed import CondensedAssembly
from ..assembly.plain import PlainAssembly
from ..assembly.protocol import Assembly
from ..boundary.traction import BoundaryCondition
from .linear.conditions import check_conditions
from .linear.inverse import Inverse
from .linear.ksp import Solver
from .linear.system import LinearSystem
from .preconditioners.fields import ElasticFields
from .preconditioners.solver import ElasticitySolver


@dataclass(frozen=True)
class Method:
    """How a system is solved. The fields are the problem classes' arguments of the same names."""

    condense: bool = False
    keep: Keep = ()
    iterative: bool = False


def compose(
    blocks: UflBlocks,
    compiler: Compiler,
    bcs: Sequence[BoundaryCondition],
    method: Method,
    redundant: Sequence[Space],
    prefix: str | None,
    options: PetscOptions | None,
) -> Inverse:
    """Check the arguments, and only then compile the form. Collective."""
    spaces = spaces_of(blocks)
    comm = main_mesh(spaces).comm
    check_conditions(spaces, bcs)
    if not all(is_part_of(part, spaces) for part in redundant):
        raise ValueError("redundant must list trial spaces of the problem, or sub-spaces.")
    keep = checked_keep(method.keep, spaces)
    if method.condense or method.iterative:
        check_condensable(blocks, spaces)
    elif keep:
        raise ValueError("keep has a meaning only with condense=True.")
    assembly: Callable[..., Assembly] = PlainAssembly
    solver: Solver
    if method.iterative:
        if keep or redundant:
            raise ValueError("The iterative solver takes neither keep nor redundant. Drop them.")
        fields = ElasticFields(spaces)
        solver = ElasticitySolver(fields, comm, prefix, options, compiler.jit_options)
        assembly = fields.assembly
    else:
        solver = Solver(comm, prefix, options, may_be_symmetric=method.condense)
        if method.condense:
            assembly = functools.partial(CondensedAssembly, keep=keep)
    form = BilinearForm(blocks, compiler)
    return Inverse(LinearSystem(form, assembly, solver, bcs, list(redundant)))
