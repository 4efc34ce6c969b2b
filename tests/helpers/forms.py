"""Compares the package's form compiler with FFCx."""

import dolfinx.fem.petsc
import numpy as np
from dolfinx import fem

from basix_templates.fem import form

from helpers.support import (
    box,
    largest,
    with_quadratic_cells,
)

# These meshes are tiny, so the stock kernels are not worth optimising.
QUICK = {"cffi_extra_compile_args": ["-O0"]}


def assembled(compiled):
    if compiled.rank == 2 and compiled.dtype == np.float64:
        matrix = dolfinx.fem.petsc.assemble_matrix(compiled)
        matrix.assemble()
        return matrix.getValuesCSR()[2]
    if compiled.rank == 2:
        return fem.assemble_matrix(compiled).data.copy()
    return (
        fem.assemble_vector(compiled).array.copy()
        if compiled.rank
        else fem.assemble_scalar(compiled)
    )


def check_agreement(*forms, dtype=np.float64, tuned_options=None, **options):
    for item in forms:
        tuned, stock = (
            form(item, dtype, jit_options=tuned_options, **options),
            fem.form(item, dtype, jit_options=QUICK, **options),
        )
        assert type(tuned) is type(stock)
        assert tuned.module.__name__.startswith("basix_templates")
        ours, theirs = assembled(tuned), assembled(stock)
        assert largest(theirs) > 0
        assert largest(ours - theirs) < 2e3 * np.finfo(dtype).eps * largest(theirs)


def half_curved(dim, **options):
    domain = with_quadratic_cells(box(dim, 3 if dim == 2 else 2, **options), 0)
    x = domain.geometry.x
    x[:, 1] += 0.2 * np.maximum(x[:, 0] - 0.6, 0) ** 2
    return domain
