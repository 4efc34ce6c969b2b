"""Finding a family by its name."""

import basix
import pytest

from basix_templates import definition, element


@pytest.mark.parametrize(
    ("name", "short"),
    [
        ("hellan-herrmann-johnson", "HHJ"),
        ("Pechstein-Schöberl", "HHJ"),
        ("PECHSTEIN SCHOEBERL", "PS"),
        ("Gopalakrishnan\N{EN DASH}Lederer\N{EN DASH}Schoberl", "GLS"),
        ("hu_zhang", "HZ"),
        ("Hu-Ma-Sun", "hms"),
        ("Brezzi-Douglas-Marini", "BDM"),
        ("Nedelec second kind", "N2curl"),
    ],
)
def test_long_names(name, short):
    assert element(name, "tetrahedron", 1) == element(short, basix.CellType.tetrahedron, 1)


@pytest.mark.parametrize("make", [element, definition])
def test_unknown_family_suggests_the_nearest(make):
    with pytest.raises(ValueError, match="Did you mean 'Hu-Zhang'"):
        make("Hu-Zang", "triangle", 3)
