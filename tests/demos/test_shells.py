"""The shell demos, whose cells have mixed orientations, against published values and theory."""

import json

import cantilever
import hemisphere
import hyperboloid
import numpy as np
import pytest
import runs
import scordelis_lo
import slit_annulus
import t_section
import ufl
from dolfinx import fem, mesh
from shell import Shell

from helpers.support import ROOT, norm, run

# Neunteufel and Schöberl's notebooks.
HYPERBOLOID = {
    ("koiter", 0.1): 0.1856305,
    ("koiter", 1e-3): 0.1498749,
    ("naghdi", 0.1): 0.18954566,
    ("naghdi", 1e-3): 0.1498902,
}


@pytest.mark.slow
@pytest.mark.parallel
@pytest.mark.parametrize(("model", "thickness"), HYPERBOLOID)
def test_hyperboloid(model, thickness):
    _, deflection = hyperboloid.solve(thickness, 16, model=model)
    assert deflection == pytest.approx(HYPERBOLOID[model, thickness], rel=1e-3)


@pytest.mark.slow
def test_the_interpolant_cures_locking():
    for thickness in (1e-3, 1e-4):
        # Pure bending, which no longer depends on the thickness.
        assert hyperboloid.solve(thickness, 8)[1] == pytest.approx(0.1498749, rel=1e-3)
        assert hyperboloid.solve(thickness, 8, interpolates=False)[1] < 0.02
    assert hyperboloid.solve(1e-4, 6, degree=3)[1] == pytest.approx(0.1498749, rel=1e-3)


@pytest.mark.parallel
def test_scordelis_lo(caplog):
    with caplog.at_level("INFO", "basix_templates"):
        assert scordelis_lo.solve(16)[1] == pytest.approx(0.30059, rel=1e-3)
    assert "condensed" in caplog.text and "Fallback" not in caplog.text


@pytest.mark.slow
@pytest.mark.parallel
def test_a_t_section_is_a_beam():
    # Shear adds a few parts in a thousand.
    assert 1 < t_section.solve(2)[1] / t_section.beam_deflection() < 1.005


@pytest.mark.slow
@pytest.mark.parallel
def test_an_end_moment_rolls_a_strip_into_a_circle():
    _, path = cantilever.solve("moment", 1)
    for load, tip in path[1:]:
        angle = 2 * np.pi * load
        arc = 12 / angle * np.array([angle - np.sin(angle), 1 - np.cos(angle)])
        assert tip == pytest.approx(arc, abs=0.01 * 12)


@pytest.mark.slow
def test_the_elastica():
    assert cantilever.solve("force", 1)[1][-1][1] == pytest.approx([3.2894, 6.6996], rel=1e-3)


@pytest.mark.slow
@pytest.mark.parallel
@pytest.mark.parametrize(
    ("problem", "cells", "half", "full"),
    [
        # Sze, Liu and Lo (2004).
        (slit_annulus, 5, [10.468, 13.768], [13.891, 17.528]),
        (hemisphere, 20, [3.406, 5.902], [4.067, 8.178]),
    ],
    ids=["slit annulus", "hemisphere"],
)
def test_large_deflections(problem, cells, half, full):
    path = dict(problem.solve(1.0, cells)[1])
    assert [*path[0.5], *path[1.0]] == pytest.approx([*half, *full], rel=0.01)


@pytest.mark.slow
@pytest.mark.parallel
def test_a_large_rigid_rotation_leaves_no_stress():
    domain, _ = runs.mapped_square(hyperboloid.shape, 3, 3)
    shell, angle = Shell(domain, 1.0, 0.3, 0.1, is_linear=False), fem.Constant(domain, 0.0)
    x, y, z = ufl.SpatialCoordinate(domain)
    cosine, sine = ufl.cos(angle), ufl.sin(angle)
    turned = ufl.as_vector([cosine * x - sine * y - x, sine * x + cosine * y - y, 0 * z])
    # Springs draw the shell into its turned place.
    gap = shell.displacement - turned
    shell.load(-ufl.dot(gap, gap) * shell.dx, angle, 4.0, 10, lambda: None)
    assert norm(gap, 4) < 1e-9 < 1 < norm(turned, 4)
    assert norm(shell.moment, 4) < 1e-12 and norm(shell.strains()[0], 4) < 1e-9


def strip(section, cells):
    """A cantilever of length 12 along x, whose section runs through some points (y, z)."""
    points, triangles = runs.grid(cells, len(section) - 1)
    s, t = points.T
    corners = np.rint(t * (len(section) - 1)).astype(int)
    domain = runs.flat_cells(np.column_stack([12 * s, np.array(section)[corners]]), triangles)
    return domain, lambda axis, at: mesh.locate_entities(domain, 1, lambda x: x[axis] == at)


@pytest.mark.slow
@pytest.mark.parallel
def test_half_a_ridge_with_a_mirror_is_the_whole():
    tips = []
    for section in ([(0.5, 0.2), (0, 0), (-0.5, 0.2)], [(0.5, 0.2), (0, 0)]):
        domain, edges_at = strip(section, 48)
        tip, factor = mesh.meshtags(domain, 1, edges_at(0, 12), 1), fem.Constant(domain, 0.0)
        shell = Shell(domain, 1.2e6, 0.0, 0.1, is_linear=False, tags=tip)
        shell.clamp(edges_at(0, 0))
        if len(section) == 2:
            shell.mirror(edges_at(1, 0), 1)
        shell.load(12 * factor * shell.displacement[2] * shell.dK(1), factor, 1, 5, lambda: None)
        tips.append(shell.displacement_at((12, 0, 0))[::2])
    # The two halves' diagonals do not mirror each other.
    assert tips[0][1] > 6 and tips[1] == pytest.approx(tips[0], rel=0.01)


@pytest.mark.slow
@pytest.mark.parallel
def test_a_prescribed_rotation_goes_past_half_a_circle():
    domain, edges_at = strip([(0, 0), (1, 0)], 32)
    shell, angle = Shell(domain, 1.2e6, 0.0, 0.1, is_linear=False), fem.Constant(domain, 0.0)
    shell.clamp(edges_at(0, 0))
    shell.prescribe_rotation(edges_at(0, 12), angle)
    no_work = fem.Constant(domain, 0.0) * shell.displacement[2] * shell.dx
    for end in (2.0, 5.0):
        start = float(angle.value)
        path = shell.load(no_work, angle, end, 6, lambda: shell.displacement_at((12, 0, 0)))
        # A positive angle lifts the tip.
        arc = 12 / end * np.array([np.sin(end) - end, 0, 1 - np.cos(end)])
        assert path[0][0] == start and path[-1][1] == pytest.approx(arc, abs=0.01 * 12)


@pytest.mark.slow
@pytest.mark.parallel
def test_a_rim_that_is_turned_all_round_bends_a_disc_into_a_bowl():
    def disc(s, t):
        x, y = 2 * s - 1, 2 * t - 1
        return [x * np.sqrt(1 - y**2 / 2), y * np.sqrt(1 - x**2 / 2), 0 * s]

    domain, sides = runs.mapped_square(disc, 6, 6)
    shell, rim = Shell(domain, 1e6, 0.3, 0.01), np.concatenate(list(sides.values()))
    shell.hold(rim, range(3))
    shell.prescribe_rotation(rim, 1)
    shell.solve(fem.Constant(domain, 0.0) * shell.displacement[2] * shell.dx)
    # w = (r^2 - 1) / 2
    assert shell.displacement_at((0, 0, 0))[2] == pytest.approx(-0.5, rel=2e-3)
    with pytest.raises(ValueError, match="inner edge"):
        shell.prescribe_rotation(mesh.locate_entities(domain, 1, lambda x: abs(x[0]) < 1e-9), 1)


@pytest.mark.parallel
def test_a_point_on_a_slit_names_no_vertex():
    domain, _ = runs.mapped_square(slit_annulus.shape, 10, 1)
    shell = Shell(domain, 1, 0.3, 0.1)
    assert not shell.displacement_at((-10, 0, 0)).any()
    with pytest.raises(ValueError, match="Several vertices"):
        shell.displacement_at((10, 0, 0))


@pytest.mark.slow
@pytest.mark.parallel
def test_a_point_beside_a_gap_names_the_nearer_lip():
    def helix(s, t):
        x, y, _ = slit_annulus.shape(s**2, t)
        return [x, y, 1e-4 * s]

    domain, sides = runs.mapped_square(helix, 20, 1)
    shell = Shell(domain, 1e6, 0.3, 0.1)
    shell.clamp(sides["s=0"])
    shell.solve(shell.displacement[2] * shell.dx)
    assert shell.displacement_at((9.9995, 0, 0))[2] == pytest.approx(0, abs=1e-9)
    assert shell.displacement_at((9.9995, 0, 1e-4))[2] > 1


@pytest.mark.slow
@pytest.mark.parallel
def test_a_load_on_an_inner_line_of_a_mesh_that_has_moved():
    domain, edges_at = strip([(0, 0), (1, 0)], 8)
    shell = Shell(domain, 1.2e6, 0.0, 0.1, tags=mesh.meshtags(domain, 1, edges_at(0, 6), 1))
    shell.clamp(edges_at(0, 0))
    domain.geometry.x[:] = domain.geometry.x[:, [1, 0, 2]] * [-1, 1, 1]
    shell.solve(shell.displacement[2] * shell.dK(1))
    # A beam with E I = 100 and a force at 6 of its 12.
    assert shell.displacement_at((0, 12, 0))[2] == pytest.approx(6**2 * 30 / 600, rel=0.01)


@pytest.mark.slow
def test_no_load_leaves_a_curved_shell_at_rest():
    assert hemisphere.solve(0, 2)[1] == [(0, [0, 0])]


@pytest.mark.parallel
def test_what_a_shell_cannot_do_is_refused():
    domain = t_section.t_section(1)
    for material, options, words in [
        ((1, 0.3, 0.1), {"model": "naghdi"}, "three sheets meet"),
        ((1, 0.3, 0.1), {"model": "naghdi", "is_linear": False}, "if linear"),
        ((1, 0.3, -0.1), {}, "must be positive"),
        ((1, 3, 0.1), {}, "poisson in"),
    ]:
        with pytest.raises(ValueError, match=words):
            Shell(domain, *material, **options)
    shell = Shell(domain, 1, 0.3, 0.1, is_linear=False)
    with pytest.raises(ValueError, match="use load"):
        shell.solve(shell.displacement[2] * shell.dx)
    with pytest.raises(ValueError, match="no vertex"):
        shell.pin((1, 0.2, 0), 2)
    with pytest.raises(ValueError, match="three coordinates"):
        shell.pin((0, 0), 2)
    with pytest.raises(ValueError, match="0, 1 or 2"):
        shell.hold([], [3])
    with pytest.raises(TypeError, match="not an expression"):
        shell.prescribe_rotation([], 2 * fem.Constant(domain, 1.0))


@pytest.mark.slow
@pytest.mark.mpirun
def test_bad_options_end_all_ranks_at_once():
    script = ROOT / "demos" / "shells" / "hemisphere.py"
    for option, value in [("--cells", 0), ("--load", "nan"), ("--output", script)]:
        result = run(script, option, value, ranks=2, check=False)
        assert result.returncode == 2 and f"argument {option}" in result.stderr


@pytest.mark.slow
@pytest.mark.mpirun
@pytest.mark.parametrize(
    ("script", "words", "key", "expected"),
    [
        ("hyperboloid", "--model naghdi --thickness 0.1 --cells 8", "deflection", 0.18954566),
        ("scordelis_lo", "--cells 8", "deflection", 0.30059),
        ("t_section", "--cells 1", "deflection", t_section.beam_deflection()),
        ("cantilever", "--end force --cells 1", "deflections", [3.2894, 6.6996]),
        ("hemisphere", "--load 0.5 --cells 20", "deflections", [3.406, 5.902]),
        ("slit_annulus", "--load 0.5 --cells 4", "deflections", [10.468, 13.768]),
    ],
)
def test_each_script_prints_and_draws(script, words, key, expected, tmp_path):
    path = ROOT / "demos" / "shells" / f"{script}.py"
    printed = run(path, *words.split(), "--json", "--output", tmp_path, ranks=2).stdout
    assert json.loads(printed)[key] == pytest.approx(expected, rel=0.01)
    assert (tmp_path / f"{script}.png").stat().st_size > 10_000
