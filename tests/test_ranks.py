"""Runs the tests marked `parallel` again, on three ranks."""

import pytest

from helpers.support import ROOT, run

MODULES = [
    str(path.relative_to(ROOT / "tests"))
    for path in sorted(ROOT.glob("tests/**/test_*.py"))
    if "mark.parallel" in path.read_text() and path.name != "test_ranks.py"
]


@pytest.mark.mpirun
@pytest.mark.parametrize("module", MODULES)
def test_on_three_ranks(module):
    # Through mpi4py, so that a failure on one rank aborts the others.
    result = run(
        "-m",
        "mpi4py",
        "-m",
        "pytest",
        "-xq",
        "-m",
        "parallel",
        "-p",
        "no:cacheprovider",
        f"tests/{module}",
        ranks=3,
    )
    assert result.stdout.count(" passed") == 3
