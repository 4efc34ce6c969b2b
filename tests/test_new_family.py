"""A new family through the public API alone: matrices whose rows are each in H(curl)."""

import numpy as np
import pytest
import ufl
from dolfinx import fem
from support import box, integral, random_function

import basix_templates
from basix_templates import Family, Template, tangential_templates


def row_wise_covariant(tensor, cell):
    return tensor @ cell.K


def templates(polytope):
    return [
        Template(np.outer(row, vector), owner, row_wise_covariant)
        for vector, owner in tangential_templates(polytope, centred=True)
        for row in np.eye(polytope.cell_dim)
    ]


ROW_CURL = Family("RowCurl", templates, trace=lambda tensor, T, N: tensor @ T)


@pytest.mark.parametrize("compile_form", [fem.form, basix_templates.fem.form])
@pytest.mark.parametrize(("dim", "curved"), [(2, True), (3, False)])
def test_it_assembles_conformingly(dim, curved, compile_form):
    domain = box(dim, curved=curved)
    V = fem.functionspace(domain, basix_templates.element(ROW_CURL, domain.basix_cell(), 3))
    jump, n = ufl.jump(random_function(V)), ufl.FacetNormal(domain)("+")
    tangential = jump - ufl.outer(jump * n, n)
    kept, whole = (integral(ufl.inner(j, j) * ufl.dS, compile_form) for j in (tangential, jump))
    assert kept < 1e-22 * whole
