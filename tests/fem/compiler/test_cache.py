"""The cache of compiled forms, and machines whose C compiler is missing or unsuitable."""

import logging

import numpy as np
import pytest
import ufl
from dolfinx import fem
from ufl import div, dot, ds, dx, inner, tr

from basix_templates.fem import form, sample
from basix_templates.fem.compiler import cache, fallback, jit

from helpers.forms import assembled, half_curved
from helpers.support import COMM, box, largest, random_function, run, space

slow = pytest.mark.slow

JOB = """
import sys
from mpi4py import MPI
import dolfinx, ufl, basix_templates, basix_templates.fem
from basix_templates.fem.compiler import compilation, jit
if "never generate" in sys.argv:
    compilation.form_source = None
if "narrow vectors" in sys.argv:
    jit._INSTRUCTION_SETS = ()
square = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 1, 1)
V = dolfinx.fem.functionspace(square, basix_templates.element("HZ", "triangle", 1))
f = dolfinx.fem.Function(V)
f.interpolate(lambda x: x[[0, 1, 1, 0]])
compiled = basix_templates.fem.form(f[0, 1] * ufl.dx)
assert compiled.module.__name__.startswith("basix_templates")
total = square.comm.allreduce(dolfinx.fem.assemble_scalar(compiled))
assert abs(total - 0.5) < 1e-14
"""


@pytest.fixture
def cache_folder(tmp_path, monkeypatch):
    """The cache of the scripts that a test starts."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return tmp_path / "fenics"


@pytest.fixture
def empty_cache(shared_path, monkeypatch):
    """Options that give this process a cache with nothing in it."""
    monkeypatch.setattr(cache, "_libraries", {})
    monkeypatch.setattr(fallback, "_summaries_logged", set())
    return {"cache_dir": shared_path / "cache"}


def script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return str(path)


def unit_trace(domain):
    f = fem.Function(space(domain, "HHJ", 0))
    f.interpolate(lambda x: np.outer([0.5, 0, 0, 0.5], np.ones(x.shape[1])))
    return tr(f)


def flip_a_bit(data):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]


@pytest.mark.parametrize(
    "damage",
    [
        flip_a_bit,
        pytest.param(lambda data: data[: len(data) // 2], marks=slow, id="truncated"),
        pytest.param(lambda data: b"", marks=slow, id="emptied"),
    ],
)
@pytest.mark.parametrize("pattern", ["*.so", "*.npz", pytest.param("*.sha256", marks=slow)])
def test_a_damaged_entry_is_rebuilt(cache_folder, pattern, damage):
    run("-c", JOB)
    damaged = {path: damage(path.read_bytes()) for path in cache_folder.glob(pattern)}
    assert damaged
    for path, data in damaged.items():
        path.write_bytes(data)
    run("-c", JOB)
    assert all(path.read_bytes() != data for path, data in damaged.items())


@pytest.mark.parametrize("filled_with", ["own vectors", pytest.param("narrow vectors", marks=slow)])
def test_a_filled_cache_serves_a_node_without_a_compiler(cache_folder, monkeypatch, filled_with):
    run("-c", JOB, filled_with)
    monkeypatch.setenv("CC", "absent-cc")
    run("-c", JOB, "never generate")


@slow
@pytest.mark.mpirun
def test_ranks_with_caches_of_their_own(cache_folder, monkeypatch):
    own_cache = """
import os
from mpi4py import MPI
os.environ["XDG_CACHE_HOME"] += f"/{MPI.COMM_WORLD.rank}"
"""
    no_compiler_on_rank_1 = "if MPI.COMM_WORLD.rank == 1: os.environ['CC'] = 'absent-cc'\n"
    failed = run("-c", own_cache + no_compiler_on_rank_1 + JOB, ranks=2, check=False)
    assert failed.returncode and failed.stderr.count("The C compiler 'absent-cc'") >= 2
    run("-c", own_cache + JOB, ranks=2)
    run("-c", own_cache + no_compiler_on_rank_1 + JOB, ranks=2)


@pytest.mark.parametrize("dropped", [1, 2], ids=["narrower", "narrowest"])
@slow
def test_narrower_vectors_share_a_cache_with_wider_ones(dropped, empty_cache, monkeypatch):
    V = space(half_curved(2), "HZ", 3)
    u, v, f = ufl.TrialFunction(V), ufl.TestFunction(V), random_function(V)
    a = (inner(u, v) + dot(div(u), div(v))) * dx(degree=5)
    a += f[0, 1] * u[0, 0] * tr(v) * ds(degree=7)
    forms = [a, ufl.action(a, f)]
    wanted = [assembled(item) for item in form(forms, jit_options=empty_cache)]
    own = jit.instruction_flags()
    narrower = own[min(dropped, len(own) - 1) :]
    monkeypatch.setattr(cache, "_libraries", {})
    monkeypatch.setattr(jit, "instruction_flags", lambda: narrower)
    for item, values in zip(form(forms, jit_options=empty_cache), wanted, strict=True):
        assert largest(assembled(item) - values) < 1e-13 * largest(values)
    assert len(list(empty_cache["cache_dir"].glob("*.npz"))) == 2
    assert len(list(empty_cache["cache_dir"].glob("*.so"))) == (2 if narrower == own else 4)


@pytest.mark.parallel
@pytest.mark.parametrize("compiler", ["absent-cc", "false", "true", "/"])
def test_a_compiler_that_builds_nothing_is_named(compiler, empty_cache, monkeypatch):
    functional = unit_trace(box(2)) * dx
    with monkeypatch.context() as patch:
        patch.setenv("CC", compiler)
        with pytest.raises(RuntimeError, match=f"The C compiler '{compiler}'.* variable CC"):
            form(functional, jit_options=empty_cache)
    compiled = form(functional, jit_options=empty_cache)
    assert compiled.module.__name__.startswith("basix_templates")
    assert COMM.allreduce(fem.assemble_scalar(compiled)) == pytest.approx(1)


def test_a_compiler_without_vector_types_gives_ffcxs_path(empty_cache, monkeypatch, caplog):
    compiler = jit._compiler()[0]
    plain = f'case "$*" in *library.c*) echo no vectors >&2; exit 1;; esac\nexec {compiler} "$@"'
    monkeypatch.setenv("CC", script(empty_cache["cache_dir"].with_name("plain-cc"), plain))
    field = unit_trace(box(2))
    with caplog.at_level(logging.WARNING):
        compiled = form(field * dx, jit_options=empty_cache)
        # Points that no other test has cached.
        values = sample(field, np.random.default_rng().uniform(0, 0.5, (2, 2)))
    assert fem.assemble_scalar(compiled) == pytest.approx(1)
    np.testing.assert_allclose(values, 1)
    (record,) = caplog.records
    assert "FFCx" in record.message and "plain-cc" in record.message


def test_warnings_that_cc_makes_errors_keep_the_tuned_path(empty_cache, monkeypatch):
    monkeypatch.setenv("CC", f"{jit._compiler()[0]} -Werror -Wall")
    compiled = form(unit_trace(box(2)) * dx, jit_options=empty_cache)
    assert compiled.module.__name__.startswith("basix_templates")
    assert fem.assemble_scalar(compiled) == pytest.approx(1)


def test_the_warning_shows_the_flags_in_cc_and_the_complaint(empty_cache, monkeypatch, caplog):
    # It spoils a name that FFCx's C does not have.
    command = f"{jit._compiler()[0]} -Dnegative_zero=0"
    monkeypatch.setenv("CC", command)
    with caplog.at_level(logging.WARNING):
        form(unit_trace(box(2)) * dx, jit_options=empty_cache)
    (record,) = caplog.records
    assert command in record.message and "error: expected" in record.message
    assert "Install" not in record.message


def test_a_library_that_does_not_load_is_not_kept(empty_cache, monkeypatch):
    """As from a compiler for another kind of machine."""
    junk = 'while [ $# -gt 0 ]; do [ "$1" = -o ] && echo junk > "$2"; shift; done; exit 0'
    source = "int answer(void) { return 42; }"
    with monkeypatch.context() as patch:
        patch.setenv("CC", script(empty_cache["cache_dir"].with_name("cross-cc"), junk))
        with pytest.raises(RuntimeError, match="cross-cc' built a library that does not load"):
            jit.load_library(COMM, source, empty_cache)
    assert jit.load_library(COMM, source, empty_cache).answer() == 42


def test_flags_in_cc_get_a_library_of_their_own(empty_cache, monkeypatch):
    compiler = jit._compiler()[0]
    for number in (1, 2):
        monkeypatch.setenv("CC", f"{compiler} -DANSWER={number}")
        library = jit.load_library(COMM, "int answer(void) { return ANSWER; }", empty_cache)
        assert library.answer() == number
    monkeypatch.setenv("CC", f'{compiler} "')
    with pytest.raises(RuntimeError, match="variable CC"):
        jit.load_library(COMM, "int answer;", empty_cache)


@slow
@pytest.mark.mpirun
def test_the_plate_command_names_a_missing_compiler(cache_folder, monkeypatch):
    monkeypatch.setenv("CC", "absent-cc")
    plate = "meshes/disc.msh --young 1 --poisson 0.3 --thickness 0.1 --load 1 --support hard --json"
    result = run("-m", "basix_templates.plates", *plate.split(), ranks=2, check=False)
    assert result.returncode == 1
    assert "error: The C compiler 'absent-cc'" in result.stderr
    assert "Traceback" not in result.stderr


def test_a_cache_that_cannot_be_written_says_so(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(OSError, match="XDG_CACHE_HOME"):
        form(unit_trace(box(2)) * dx, jit_options={"cache_dir": tmp_path / "file" / "cache"})
