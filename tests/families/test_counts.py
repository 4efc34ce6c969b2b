"""The manual's tables of DOF counts agree with the elements."""

import re

import pytest

from basix_templates import element

from helpers.support import ROOT

PAGES = {
    "triangle": "families.md",
    "tetrahedron": "families.md",
    "quadrilateral": "quadrilaterals.md",
    "hexahedron": "quadrilaterals.md",
}
WITH_DEGREE_ZERO = ("Regge", "HHJ", "PS", "GLS")


def table(cell):
    """For each family in the table under the cell's heading, its entries by column title."""
    page = (ROOT / "docs" / PAGES[cell]).read_text("utf-8")
    lines = page.split(f"### {cell.title()}\n\n")[1].split("\n\n")[0].splitlines()
    titles, _, *rows = ([entry.strip(" $`") for entry in line.split("|")[1:-1]] for line in lines)
    return {
        family: dict(zip(titles[1:], entries, strict=True))
        for families, *entries in rows
        for family in families.split(", ")
    }


def evaluate(formula, degree):
    """The value of a LaTeX polynomial in p or k, such as 3p(p+1)^2/2."""
    explicit = re.sub(r"(?<=[\dpk)])(?=[pk(])", "*", formula).replace("^", "**")
    return eval(explicit, {"p": degree, "k": degree})


@pytest.mark.parametrize(
    ("cell", "family"), [(cell, family) for cell in PAGES for family in table(cell)]
)
def test_dof_counts(cell, family):
    *formulae, (examples, totals) = table(cell)[family].items()
    formulae = {"Vertex": "0", **dict(formulae)}
    total = formulae.pop("Total")
    # Four degrees determine a cubic.
    lowest = 0 if family in WITH_DEGREE_ZERO else 1
    for degree in range(lowest, lowest + 4):
        actual = element(family, cell, degree)
        assert actual.dim == evaluate(total, degree)
        for counts, formula in zip(actual.num_entity_dofs, formulae.values(), strict=True):
            assert set(counts) == {evaluate(formula, degree)}
    degrees = map(int, re.findall(r"\d+", examples))
    assert totals == ", ".join(f"{evaluate(total, degree):.0f}" for degree in degrees)
