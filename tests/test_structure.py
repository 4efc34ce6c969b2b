"""The package keeps to its layers, and the tests mirror it."""

import ast
import importlib.util
import re

import pytest

from helpers.support import ROOT

PACKAGE, TESTS = ROOT / "basix_templates", ROOT / "tests"
# The one call that runs against the layers, as docs/architecture.md explains.
MAY_IMPORT_LATER_LAYERS = {"factory.py"}


def imported_names(source, package):
    """The full dotted name of everything that a module imports, inside functions too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def imports_of(path):
    package = ".".join(path.relative_to(ROOT).parent.parts)
    return imported_names(path.read_text("utf-8"), package)


def defining_file(name):
    """The file behind a dotted name in the package, relative to the package."""
    parts = name.split(".")[1:]
    stem = "/".join(parts)
    for candidate in (f"{stem}.py", "/".join([*parts, "__init__.py"])):
        if (PACKAGE / candidate).is_file():
            return candidate
    return defining_file(name.rpartition(".")[0])


def source_files():
    return [path.relative_to(PACKAGE).as_posix() for path in sorted(PACKAGE.rglob("*.py"))]


def layer_table():
    """The row of each file and folder in the first table of docs/architecture.md."""
    first_section = (ROOT / "docs" / "architecture.md").read_text("utf-8").split("\n## ")[0]
    first_cells = re.findall(r"(?m)^\| (`.*?) \|", first_section)
    return {
        name: row for row, cell in enumerate(first_cells) for name in re.findall("`(.*?)`", cell)
    }


def layer(file, table):
    """The row with the longest prefix of a file's path, or None.

    An `__init__.py` that no row covers gathers public names, so it goes with its folder's last row.
    """
    prefixes = [prefix for prefix in table if file.startswith(prefix)]
    if prefixes:
        return table[max(prefixes, key=len)]
    if file.endswith("__init__.py"):
        folder = file.removesuffix("__init__.py")
        return max((row for name, row in table.items() if name.startswith(folder)), default=None)
    return None


def test_every_form_of_import_is_seen():
    source = "import a.b as c, d\nfrom .. import e\ndef f():\n    from .g import h"
    assert set(imported_names(source, "p.q")) == {"a.b", "d", "p.e", "p.q.g.h"}


@pytest.mark.parametrize(
    ("file", "row"),
    [("a/b/x.py", 0), ("a/b/late.py", 2), ("a/c.py", 1), ("a/__init__.py", 2), ("a/d.py", None)],
)
def test_a_file_belongs_to_the_row_with_the_longest_prefix(file, row):
    assert layer(file, {"a/b/": 0, "a/c.py": 1, "a/b/late.py": 2, "z/": 3}) == row


def test_every_module_belongs_to_a_layer():
    table = layer_table()
    assert [file for file in source_files() if layer(file, table) is None] == []


def test_the_layers_name_only_what_exists():
    assert [name for name in layer_table() if not (PACKAGE / name).exists()] == []


def test_each_layer_imports_only_from_those_above_it():
    table = layer_table()
    imports = {
        (file, defining_file(name))
        for file in source_files()
        for name in imports_of(PACKAGE / file)
        if name.split(".")[0] == "basix_templates"
    }
    rows = {file: layer(file, table) for file in source_files()}
    # The test above reports the files that have no row.
    placed = [pair for pair in sorted(imports) if None not in map(rows.get, pair)]
    downwards = [(file, imported) for file, imported in placed if rows[imported] > rows[file]]
    assert placed
    assert [pair for pair in downwards if pair[0] not in MAY_IMPORT_LATER_LAYERS] == []


def test_each_package_has_a_folder_of_tests():
    """Down to the packages in fem/. Deeper ones share their parent's folder."""
    markers = [*PACKAGE.glob("*/__init__.py"), *PACKAGE.glob("fem/*/__init__.py")]
    folders = [path.parent.relative_to(PACKAGE).as_posix().removeprefix("_") for path in markers]
    assert [folder for folder in folders if not any((TESTS / folder).rglob("test_*.py"))] == []


def test_no_test_imports_another_test_or_a_benchmark():
    test_modules = {path.stem for path in TESTS.rglob("test_*.py")}
    benchmarks = {"benchmarks", *(path.stem for path in (ROOT / "benchmarks").glob("*.py"))}
    offences = [
        (path.relative_to(TESTS).as_posix(), name)
        for path in TESTS.rglob("*.py")
        for name in imports_of(path)
        if name.split(".")[0] in benchmarks or test_modules.intersection(name.split("."))
    ]
    assert offences == []
