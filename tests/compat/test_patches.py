"""The patches stay in `_compat`, import no solver, and let no carrier give a number."""

import ast
import inspect

import basix
import dolfinx.fem.petsc
import numpy as np
import pytest
from dolfinx import fem

import basix_templates.fem
from basix_templates import element

from helpers.support import ROOT, box, run, space

CARRIED = ["GLS", "HZ"]


def foreign_private_names(path):
    """Private attributes of anything but the object itself, and private or C++ imports."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) not in ("self", "super()"):
            names = [node.attr]
        elif isinstance(node, ast.ImportFrom) and not node.level:
            names = [*node.module.split("."), *(alias.name for alias in node.names)]
        else:
            continue
        for name in names:
            if name == "cpp" or (name.startswith("_") and not name.startswith("__")):
                yield name


def test_private_names_of_other_packages_stay_in_compat():
    package = ROOT / "basix_templates"
    sources = [path for path in package.rglob("*.py") if "_compat" not in path.parts]
    own = {"_replace", "_asdict"}  # Documented methods of named tuples.
    for path in sources:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                own.add(node.attr)
            elif isinstance(node, ast.FunctionDef):
                own.add(node.name)
    found = {
        (path.name, name)
        for path in sources
        for name in foreign_private_names(path)
        if name not in own
    }
    # An element is a subclass of Basix's, so those two modules need Basix's private names.
    assert found == {
        ("ufl_elements.py", "_BasixElement"),
        ("ufl_elements.py", "_ElementBase"),
        ("ufl_elements.py", "_pullbackmap"),
        ("carrier.py", "_e"),
    }


def test_spaces_and_forms_do_not_import_the_solvers():
    script = """
import sys
from mpi4py import MPI
import dolfinx, ufl, basix_templates
square = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 1, 1)
V = dolfinx.fem.functionspace(square, basix_templates.element("HZ", "triangle", 1))
f = dolfinx.fem.Function(V)
f.interpolate(lambda x: x[[0, 1, 1, 0]])
from basix_templates.fem import element_boundary, form, trace_bc
form(f[0, 1] * element_boundary(square))
def has_solvers():
    return any(name.startswith("basix_templates.fem.solvers") for name in sys.modules)
print(has_solvers())
from basix_templates.fem import LinearProblem
print(has_solvers())
"""
    assert run("-c", script).stdout.split() == ["False", "True"]


def test_names_that_load_on_first_use_are_listed_and_found():
    module = basix_templates.fem
    assert set(module.__all__) <= set(dir(module))
    assert [getattr(module, name).__name__ for name in module.__all__] == module.__all__
    assert not hasattr(module, "QuadraticProblem")


def test_patched_calls_keep_their_signatures_and_docstrings():
    space(box(2, 1), "HZ", 1)
    for patched in (fem.Function.eval, fem.Function.interpolate, dolfinx.jit.ffcx_jit):
        assert patched.__doc__ == patched.__wrapped__.__doc__
        assert inspect.signature(patched) == inspect.signature(patched.__wrapped__)


@pytest.mark.parametrize("family", CARRIED)
def test_a_carrier_gives_its_dofs_and_refuses_its_values(family):
    V = space(box(2, 1), family, 2)
    mixed = basix.ufl.mixed_element([basix.ufl.element("P", "triangle", 1), V.ufl_element()])
    part = fem.functionspace(V.mesh, mixed).sub(1)
    refused = ["tabulate", "push_forward", "pull_back", "interpolation_matrix", "points", "x", "M"]
    refused += ["coefficient_matrix", "dual_matrix", "wcoeffs", "value_size", "map_type"]
    for carrier in (item.basix_element for item in (V.element, V.ufl_element(), part.element)):
        assert carrier.entity_dofs == V.ufl_element().entity_dofs
        assert carrier.base_transformations().shape == (3, carrier.dim, carrier.dim)
        for name in refused:
            with pytest.raises(ValueError, match=f"push-forward of {family}.* no {name}"):
                getattr(carrier, name)


@pytest.mark.parametrize("family", CARRIED)
def test_basix_builds_nothing_from_a_carrier(family):
    ours, scalar = element(family, "triangle", 1), basix.ufl.element("P", "triangle", 1)
    for call in [
        lambda: basix.compute_interpolation_operator(scalar.basix_element, ours.basix_element),
        lambda: basix.compute_interpolation_operator(ours.basix_element, scalar.basix_element),
        lambda: basix.ufl.enriched_element([ours, ours]),
        lambda: basix.ufl.wrap_element(ours.basix_element),
    ]:
        with pytest.raises(ValueError, match=family):
            call()


def test_an_element_that_basix_can_map_gives_its_values():
    V = space(box(2, 1), "HHJ", 1)
    for basix_element in (V.element.basix_element, V.ufl_element().basix_element):
        table = basix_element.tabulate(0, basix_element.points)[0]
        values = table.transpose(2, 0, 1).reshape(-1, basix_element.dim)
        duality = basix_element.interpolation_matrix @ values
        np.testing.assert_allclose(duality, np.eye(basix_element.dim), atol=1e-13)
