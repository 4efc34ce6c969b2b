"""Sections against closed forms, and against published solutions by Navier's series."""

import dataclasses

import numpy as np
import pytest
import scipy.linalg

from basix_templates.sections import Ply, Section, SectionError, read_plies


def laminate(angles, thickness, young, shear, **options):
    return Section(Ply(thickness / len(angles), young, 0.25, shear, a, **options) for a in angles)


def navier_stiffness(section):
    """Of a simply supported unit square, for the amplitudes of (u, v, w, two rotations).

    The in-plane displacements suit an antisymmetric angle-ply laminate, and vanish in a symmetric
    one.
    """
    u, v, w, along_x, along_y = np.eye(5)
    strain = np.pi * np.array([u, v, -u - v])
    curvature = np.pi * np.array([-along_x, -along_y, along_x + along_y])
    shear = np.array([along_x + np.pi * w, along_y + np.pi * w])
    A, B, D = section.membrane, section.coupling, section.bending
    mixed = strain.T @ B @ curvature
    pure = strain.T @ A @ strain + curvature.T @ D @ curvature + shear.T @ section.shear @ shear
    return pure + mixed + mixed.T


def deflection(section):
    return 100 * section.thickness**3 * np.linalg.inv(navier_stiffness(section))[2, 2]


@pytest.mark.parametrize(("slenderness", "wanted"), [(4, 1.7095), (10, 0.6627), (100, 0.4337)])
def test_a_cross_ply_plate(slenderness, wanted):
    section = laminate([0, 90, 90, 0], 1 / slenderness, (25, 1), (0.5, 0.5, 0.2))
    assert not section.coupling.any()
    assert deflection(section) == pytest.approx(wanted, abs=1e-4)


@pytest.mark.parametrize(("slenderness", "wanted"), [(4, 1.1576), (10, 0.5773), (100, 0.4678)])
def test_an_angle_ply_plate_couples_bending_and_stretching(slenderness, wanted):
    """Kim, Thai and Lee's values."""
    section = laminate([45, -45], 1 / slenderness, (40, 1), (0.5, 0.5, 0.6))
    assert deflection(section) == pytest.approx(wanted, abs=1e-4)


@pytest.mark.parametrize(("slenderness", "wanted"), [(5, 10.854), (10, 15.143), (50, 18.674)])
def test_a_cross_ply_plates_frequency(slenderness, wanted):
    section = laminate([0, 90, 90, 0], 1 / slenderness, (40, 1), (0.6, 0.6, 0.5), density=1)
    mass, _, rotary = section.inertia
    values = scipy.linalg.eigvalsh(
        navier_stiffness(section)[2:, 2:], np.diag([mass, rotary, rotary])
    )
    assert np.sqrt(values[0]) * slenderness == pytest.approx(wanted, abs=1e-3)


def test_an_isotropic_section_is_the_same_in_any_plies_at_any_angles():
    E, nu, t = 2e11, 0.3, 0.02
    law = E / (1 - nu**2) * np.array([[1, nu, 0], [nu, 1, 0], [0, 0, (1 - nu) / 2]])
    parts = [Ply(share * t, E, nu, angle=a) for share, a in [(0.1, 17), (0.6, -80), (0.3, 200)]]
    for section in (Section(Ply(t, E, nu)), Section(parts)):
        np.testing.assert_allclose(section.membrane, t * law, atol=1e-14 * E * t)
        np.testing.assert_allclose(section.bending, t**3 / 12 * law, atol=1e-14 * E * t**3)
        np.testing.assert_allclose(section.shear, 5 * E * t / 12 / (1 + nu) * np.eye(2), atol=1e-5)
        assert not section.coupling.any()


def test_a_ply_is_stiff_along_its_angle():
    ply = Ply(1, (25, 1), 0.25, (0.5, 0.4, 0.2), 30, expansion=(1, 7))
    c, s = np.cos(np.pi / 6), np.sin(np.pi / 6)
    along, across = np.array([c * c, s * s, c * s]), np.array([s * s, c * c, -c * s])
    strain = np.linalg.solve(ply.stiffness, along)
    assert [strain @ along, strain @ across] == pytest.approx([1 / 25, -0.25 / 25])
    assert [ply.thermal_strain @ along, ply.thermal_strain @ across] == pytest.approx([1, 7])
    assert ply.shear_stiffness @ [c, s] == pytest.approx([0.4 * c, 0.4 * s])
    assert dataclasses.replace(ply, angle=0).stiffness[2] == pytest.approx([0, 0, 0.5])


def test_a_clamped_section_has_the_thermal_moment():
    E, nu, t, alpha = 7.0, 0.3, 0.2, 1e-2
    section = Section(Ply(t, E, nu, expansion=alpha))
    forces, moments = section.thermal_resultants(3, 5)
    assert forces == pytest.approx(E * alpha * 3 * t / (1 - nu) * np.array([1, 1, 0]))
    assert moments == pytest.approx(E * alpha * 5 * t**2 / (12 * (1 - nu)) * np.array([1, 1, 0]))
    free = section.stresses([3 * alpha, 3 * alpha, 0], [5 * alpha / t, 5 * alpha / t, 0], 3, 5)
    assert np.abs(free).max() < 1e-15


def test_a_bimetal_curls_as_timoshenko_found():
    """Equal layers of equal stiffness take 3/2 of the mismatch over the thickness."""
    section = Section([Ply(0.1, 5, 0.3, expansion=alpha) for alpha in (1e-3, 3e-3)])
    stiffness = np.block(
        [[section.membrane, section.coupling], [section.coupling, section.bending]]
    )
    state = np.linalg.solve(stiffness, np.concatenate(section.thermal_resultants(1)))
    assert state[3:] == pytest.approx([1.5 * 2e-3 / 0.2] * 2 + [0])


def test_the_stresses_add_up_to_the_forces_and_moments():
    plies = [Ply(t, (9, 2), 0.2, 1, a) for t, a in [(0.1, 20), (0.3, -50), (0.05, 90)]]
    section, (strains, curvatures) = Section(plies), np.random.default_rng(0).normal(size=(2, 4, 3))
    bottom, top = np.moveaxis(section.stresses(strains, curvatures), -2, 0)
    low, high = section.heights[:-1, None], section.heights[1:, None]
    forces = ((high - low) * (bottom + top) / 2).sum(axis=1)
    moments = ((high - low) * (bottom * (2 * low + high) + top * (low + 2 * high)) / 6).sum(axis=1)
    np.testing.assert_allclose(forces, strains @ section.membrane + curvatures @ section.coupling)
    np.testing.assert_allclose(moments, strains @ section.coupling + curvatures @ section.bending)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Ply(0, 1, 0.3), "thickness must be positive"),
        (lambda: Ply(1, (1, 2, 3), 0.3), "one number or 2"),
        (lambda: Ply(1, "2e11", 0.3), "finite number"),
        (lambda: Ply(1, (25, 1), 0.3), "needs its moduli shear"),
        (lambda: Ply(1, (1, 25), 0.25, 1), "between -0.2 and 0.2"),
        (lambda: Ply(1, 1, 0.7), "at most 0.5"),
        (lambda: Ply(1, 1, 0.3, angle=np.nan), "angle needs a finite"),
        (lambda: Ply(1, 1, 0.3, density=-1), "must not be negative"),
        (lambda: Section([]), "one Ply or more"),
        (lambda: Section(Ply(1, 1, 0.3), 0), "shear_factor must be positive"),
        (lambda: Section(Ply(1, 1, 0.3)).inertia, "Give density"),
        (lambda: Section(Ply(1, 1, 0.3)).thermal_resultants(1), "Give expansion"),
        (lambda: Section(Ply(1, 1, 0.3)).stresses([1], [0, 0, 0]), "three entries"),
    ],
)
def test_bad_input(make, words):
    with pytest.raises(SectionError, match=words):
        make()


TEXT = """
young = [25, 1]
poisson = 0.25
shear = [0.5, 0.5, 0.2]
thickness = 0.1

[[ply]]
[[ply]]
angle = 90
thickness = 0.2
"""


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n")])
def test_a_file_gives_shared_keys_to_every_ply(encoding, newline, tmp_path):
    (tmp_path / "plies.toml").write_text(TEXT, encoding, newline=newline)
    wanted = [Ply(t, (25, 1), 0.25, (0.5, 0.5, 0.2), a) for t, a in [(0.1, 0), (0.2, 90)]]
    assert read_plies(tmp_path / "plies.toml") == wanted


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("angle", "angel", "ply 2: the key 'angel' is unknown. Did you mean 'angle'"),
        ("[[ply]]", "[[plys]]", "Did you mean 'ply'"),
        ("[[ply]]\n[[ply]]", "[ply]", "has no plies"),
        ("poisson = 0.25", "", "ply 1: give poisson"),
        ("= 0.2\n", "= -0.2\n", "ply 2: thickness must be positive"),
        ("0.25", "0,25", "not valid TOML.*line 3"),
    ],
)
def test_a_faulty_file_names_the_place(old, new, words, tmp_path):
    (tmp_path / "plies.toml").write_text(TEXT.replace(old, new))
    with pytest.raises(SectionError, match=words):
        read_plies(tmp_path / "plies.toml")
