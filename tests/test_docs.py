"""The manual's snippets run, and its pictures show what they should."""

import ast
import json
import re
import runpy
import shlex

import numpy as np
import pytest
import ufl

import basix_templates
import basix_templates.fem
import basix_templates.plates
import basix_templates.sections
import basix_templates.shells
from basix_templates import definition
from basix_templates.plotting import plot_basis_function, plot_templates

from helpers.support import ROOT, integral, run


def snippets(path, language="python"):
    return re.findall(rf"```{language}\n(.*?)```", path.read_text("utf-8"), re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize(
    "path",
    [page for page in sorted(ROOT.glob("docs/*.md")) if snippets(page)],
    ids=lambda path: path.name,
)
def test_page(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "meshes").symlink_to(ROOT / "meshes")
    exec(compile("\n".join(snippets(path)), path, "exec"), {})


def test_the_readmes_beam_carries_its_weight(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(snippets(ROOT / "README.md")[0], names)
    # Statics: the bending moment (4 - x)^2 / 2, integrated along the beam.
    y = ufl.SpatialCoordinate(names["beam"])[1]
    assert integral(names["stress"][0, 0] * (y - 0.5) * ufl.dx) == pytest.approx(4**3 / 6)
    assert (tmp_path / "beam.vtu").exists()


@pytest.mark.slow
@pytest.mark.mpirun
@pytest.mark.parametrize(
    ("stem", "name"), [("plates", "plate"), ("shells", "shell"), ("design", "plate")]
)
def test_the_worked_example_prints_what_the_manual_shows(stem, name, tmp_path):
    page = ROOT / "docs" / f"{stem}.md"
    words = shlex.split(snippets(page, "sh")[0].replace("\\\n", " "))
    assert words[3] == f"basix-{name}"
    printed = run(
        "-m", f"basix_templates.{name}s", *words[4:], "--output", tmp_path, ranks=words[2]
    )
    for shown in snippets(page, "text"):
        assert set(shown.splitlines()) <= set(printed.stdout.splitlines())


def test_the_manual_shows_the_model_file_as_it_is():
    (shown,) = snippets(ROOT / "docs" / "design.md", "toml")
    assert shown == (ROOT / "meshes" / "floor_slab.toml").read_text("utf-8")


def test_the_reference_lists_exactly_the_public_names():
    listed = set(re.findall(r"::: (\S+)", (ROOT / "docs" / "api.md").read_text()))
    modules = (
        basix_templates,
        basix_templates.fem,
        basix_templates.plates,
        basix_templates.plotting,
        basix_templates.sections,
        basix_templates.shells,
    )
    public = {f"{module.__name__}.{name}" for module in modules for name in module.__all__}
    assert listed == public - {"basix_templates.__version__"}


@pytest.mark.parametrize(
    ("family", "cell", "count"), [("BDM", "triangle", 2), ("GLS", "tetrahedron", 8)]
)
def test_pictures(family, cell, count):
    data = definition(family, cell, 2)
    assert len(plot_templates(data).axes) == count
    colours = plot_basis_function(data, 0).axes[0].collections[0].get_array()
    # The first function's scalar is a barycentric coordinate.
    np.testing.assert_allclose([colours.min(), colours.max()], [0, 1], atol=1e-13)


@pytest.fixture(scope="module")
def hooks():
    return runpy.run_path(str(ROOT / "docs" / "hooks.py"))


def typeset(hooks, text):
    # The environment with complex scalars collects this module, but has no tools for the site.
    import markdown

    return hooks["on_page_content"](markdown.markdown(text, extensions=["fenced_code", "tables"]))


def test_formulae_become_mathml(hooks):
    text = "A $`a_1 < b_1`$ and `code`:\n\n```math\n\\frac{\\sigma}{2}\n```"
    page = typeset(hooks, text)
    assert page.count("<msub>") == 2 and page.count('display="block"') == page.count("<mfrac>") == 1
    assert "$" not in page and "<code>code</code>" in page


def test_a_tutorials_page_and_notebook_hold_all_of_its_scripts_code(hooks):
    def statements(code):
        return [ast.dump(node) for node in ast.parse(code).body if not is_docstring(node)]

    def is_docstring(node):
        return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)

    for script in hooks["TUTORIALS"]:
        expected = statements((ROOT / script).read_text("utf-8"))
        blocks = re.findall(r"```python\n(.*?)```", hooks["tutorial_page"](script), re.DOTALL)
        cells = json.loads(hooks["tutorial_notebook"](script))["cells"]
        sources = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
        assert statements("\n".join(blocks)) == statements("\n".join(sources)) == expected


def test_every_formula_has_only_commands_that_the_site_knows(hooks):
    texts = [path.read_text("utf-8") for path in ROOT.glob("docs/*.md")]
    texts += map(hooks["tutorial_page"], hooks["TUTORIALS"])
    page = typeset(hooks, "\n\n".join(texts))
    formulae = re.findall(r"<math.*?</math>", page, re.DOTALL)
    assert len(formulae) > 100 and "$<code>" not in page and "language-math" not in page
    assert [formula for formula in formulae if re.search(r"\\[a-zA-Z]", formula)] == []
