"""Every demo runs under mpirun, draws its picture, and prints a number that theory confirms."""

import json
import re
import shutil

import gauss_curvature
import hellinger_reissner
import laminated_plate
import numpy as np
import pytest
import stokes_mcs
import two_materials

from basix_templates.plates.analysis.static import solve

from helpers import curved_order
from helpers.inf_sup import gmsh_cube, inf_sup
from helpers.paper_plates import PAPERS_METHODS, TWO_MATERIALS
from helpers.slabs import grid_arrays, with_groups
from helpers.support import ROOT, box, norm, run

PLATES = ROOT / "demos" / "reissner_mindlin"


def printed(name, folder):
    """The numbers with a decimal point in each line that a demo prints, when copied alone."""
    script = shutil.copy(ROOT / "demos" / f"{name}.py", folder)
    output = run(script, "--output", folder, ranks=2).stdout
    assert (folder / f"{name}.png").stat().st_size > 10_000
    return [
        [float(n) for n in re.findall(r"\d+\.\d+(?:e[-+]\d+)?", line)]
        for line in output.splitlines()
    ]


@pytest.mark.slow
@pytest.mark.mpirun
def test_cooks_membrane(tmp_path):
    assert printed("cooks_membrane", tmp_path) == [[pytest.approx(23.97, abs=0.01)]]


@pytest.mark.slow
@pytest.mark.mpirun
def test_kirsch_plate(tmp_path):
    (concentration,), (error,) = printed("kirsch_plate", tmp_path)
    assert concentration == pytest.approx(3, abs=2e-3) and error < 5e-4


@pytest.mark.slow
@pytest.mark.mpirun
def test_lame_sphere(tmp_path):
    (stress_error,), (displacement_error,) = printed("lame_sphere", tmp_path)
    assert stress_error < 0.01 and displacement_error < 0.01


@pytest.mark.slow
@pytest.mark.mpirun
def test_laminated_plate(tmp_path):
    (deflection, exact), errors = printed("laminated_plate", tmp_path)
    assert deflection == pytest.approx(exact, rel=1e-4)
    assert len(errors) == 6 and max(errors) < 0.015


def test_paganos_solution_tends_to_laminate_theory():
    """With the bending stiffnesses D it sinks by 1 / (pi^4 (D11 + 2 D12 + 4 D66 + D22))."""
    t, stiffness = 1e-3, 0
    for angle, share in zip(laminated_plate.ANGLES, [13 / 27, 1 / 27, 13 / 27], strict=True):
        Q = np.linalg.inv(laminated_plate.compliance(angle)[np.ix_([0, 1, 5], [0, 1, 5])])
        stiffness += share * t**3 / 12 * (Q[:2, :2].sum() + 4 * Q[2, 2])
    deflections, _ = laminated_plate.exact_solution(t, np.array([0.5]))
    np.testing.assert_allclose(deflections, 1 / (np.pi**4 * stiffness), rtol=2e-4)


@pytest.mark.slow
@pytest.mark.mpirun
def test_thin_solid(tmp_path):
    assert printed("thin_solid", tmp_path) == [[pytest.approx(1, abs=5e-3)]]


@pytest.mark.slow
@pytest.mark.mpirun
def test_hellinger_reissner_does_not_lock(tmp_path):
    errors = np.array(printed("hellinger_reissner", tmp_path))[:, 1:]
    assert errors.max() < 2e-3
    assert (errors[1::2] < 2 * errors[::2]).all()


@pytest.mark.slow
@pytest.mark.mpirun
def test_large_elasticity_has_order_four_with_either_solver():
    def results(n, solver, ranks):
        words = f"--n {n} --nu 0.4999 --solver {solver} --json".split()
        return json.loads(run(ROOT / "demos" / "large_elasticity.py", *words, ranks=ranks).stdout)

    coarse, fine = results(2, "direct", 1), results(4, "iterative", 2)
    assert np.log2(coarse["stress_error"] / fine["stress_error"]) == pytest.approx(4, abs=0.2)
    assert 1 < fine["iterations"] <= 80 and fine["seconds"] > 0


@pytest.mark.slow
@pytest.mark.mpirun
def test_adaptive_elasticity_reaches_the_best_rate(tmp_path):
    *rounds, (rate,) = printed("adaptive_elasticity", tmp_path)
    errors, estimates = np.array(rounds).T
    assert 1.9 < rate < 2.8 and errors[-1] < 1e-3 * errors[0]
    assert (errors <= estimates).all() and (estimates <= 3 * errors).all()


@pytest.mark.slow
@pytest.mark.parametrize(("extra", "order"), [(0, 3.5), (1, 4)])
def test_one_more_degree_in_the_curved_cells_restores_hu_zhangs_order(extra, order):
    coarse, fine = (curved_order.stress_error(rings, 3, extra, True) for rings in (6, 12))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.15)


@pytest.mark.slow
@pytest.mark.mpirun
def test_stokes_mcs(tmp_path):
    for error, divergence in printed("stokes_mcs", tmp_path):
        assert error < 0.03 and divergence < 1e-11


@pytest.mark.slow
@pytest.mark.mpirun
def test_custom_element_has_the_order_of_arnold_falk_and_winther(tmp_path):
    errors, (order,) = printed("custom_element", tmp_path)
    assert order == pytest.approx(2, abs=0.1) and max(errors) < 3e-3


@pytest.mark.slow
@pytest.mark.mpirun
def test_gauss_curvature(tmp_path):
    errors, characteristics = np.array(printed("gauss_curvature", tmp_path)).T
    assert np.log2(errors[-2] / errors[-1]) == pytest.approx(2, abs=0.2)
    assert characteristics == pytest.approx(1, abs=1e-7)


@pytest.mark.slow
@pytest.mark.mpirun
@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_two_materials_json_is_the_table_on_any_number_of_ranks(ranks):
    lines = run(PLATES / "two_materials.py", "--json", ranks=ranks).stdout.splitlines()
    rows = {(row["cells"], row["method"]): row for row in map(json.loads, lines)}
    for cells, entries in TWO_MATERIALS.items():
        for method, entry in zip(PAPERS_METHODS, entries, strict=True):
            row = rows[cells, method]
            assert (row["dofs"], row["max_moment"], row["deflection_integral"]) == pytest.approx(
                entry, rel=1e-5
            )
            assert 0 < row["connected_dofs"] < row["dofs"] and row["seconds"] > 0


@pytest.mark.slow
@pytest.mark.mpirun
@pytest.mark.parametrize("method", ["primal", "tdnns", "ffsrm", "ffsrm-relaxed"])
def test_a_plate_script_runs_when_it_is_copied_out(method, tmp_path):
    script = shutil.copy(PLATES / f"{method.replace('-', '_')}.py", tmp_path)
    (peak,) = re.findall(r"peak M_yy = (\S+)", run(script, ranks=2, cwd=tmp_path).stdout)
    # Against the converged peak, as far as these methods come on the paper's meshes.
    assert float(peak) == pytest.approx(63.487, rel=0.03 if method == "ffsrm" else 6e-3)
    points, quads = grid_arrays(60, 12, (10, 2))
    same_mesh = with_groups(points - (5, 1), quads[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3))
    study = two_materials.STUDY
    tool = study.summary(solve(study.domain(same_mesh), method, 3))["max_moment"]
    assert float(peak) == pytest.approx(tool, rel=1e-5)


def test_no_demo_imports_a_demo():
    paths = list((ROOT / "demos").rglob("*.py"))
    shared = ("runs", "study", "study_pictures")
    names = "|".join(path.stem for path in paths if path.stem not in shared)
    for path in paths:
        assert not re.findall(rf"(?m)^\s*(?:from|import) ({names})\b", path.read_text("utf-8")), (
            path
        )


@pytest.mark.mpirun
def test_l_shape_writes_its_table_pictures_and_files(tmp_path):
    mesh = ROOT / "meshes" / "l_shape_coarse.msh"
    output = run(
        PLATES / "l_shape.py", "--method", "tdnns", "--mesh", mesh, "--output", tmp_path, ranks=2
    ).stdout
    assert output.count("tdnns") == 1 and "368.61" in output
    pictures = {f"l_shape_{name}.png" for name in ("moments", "deflection", "peaks")}
    assert {path.name for path in tmp_path.iterdir()} == {*pictures, "l_shape_coarse_tdnns.vtu"}


@pytest.mark.slow
@pytest.mark.parametrize(("family", "p"), [("HMS", 3), ("HZ", 4)])
@pytest.mark.parametrize("nu", [0.3, 0.4999])
def test_elasticity_approaches_order_p_plus_one_in_stress_and_p_in_displacement(family, p, nu):
    coarse, fine = (hellinger_reissner.errors(box(3, n), family, p, nu)[:2] for n in (2, 4))
    assert np.log2(np.divide(coarse, fine)) == pytest.approx([p + 1, p], abs=0.3)


@pytest.mark.slow
@pytest.mark.parametrize(("dim", "sizes", "p"), [(2, (8, 16), 1), (2, (8, 16), 2), (3, (3, 4), 2)])
def test_stokes_velocity_has_order_p_plus_one(dim, sizes, p):
    coarse, fine = (norm(u_h - u) for u_h, u in (stokes_mcs.solve(box(dim, n), p) for n in sizes))
    assert np.log(coarse / fine) / np.log(sizes[1] / sizes[0]) == pytest.approx(p + 1, abs=0.5)


@pytest.mark.slow
def test_curvature_converges_on_unstructured_meshes():
    # Gawlik's bound for a Regge metric of degree p: order p - 1 in L2.
    results = [gauss_curvature.lifted_curvature(box(2, n), 3) for n in (8, 16)]
    coarse, fine = (norm(found - exact) for found, exact, _ in results)
    assert np.log2(coarse / fine) > 1.7


@pytest.mark.slow
def test_hu_ma_sun_inf_sup_constant_does_not_decay():
    constants = [
        inf_sup(domain, "HMS", 3) for domain in (box(3, 1), box(3, 2), gmsh_cube("coarse"))
    ]
    assert min(constants) > 0.8 * max(constants) > 0.5
    assert inf_sup(box(3, 1), "HMS", 1) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(("family", "p"), [("HZ", 4), ("HMS", 2), ("HZ", 3)])
def test_the_other_measured_pairs_are_stable(family, p):
    # By Korn's inequality the continuous problem's constant is at least 0.968.
    assert 0.9 < inf_sup(box(3, 1), family, p) < 1
